id: zerocross_receive_filter
label: Receive Filter
category: '[Zero Crossing]'
flags: [python]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: waveform
- id: sps
  label: Samples per Symbol
  dtype: int
  default: '4'

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ isinstance(wf, zerocross.Waveform) }
- ${ 1 <= sps <= 1024 }
- ${ sps >= (wf.bandwidth or 1 + wf.rolloff) }

templates:
  imports: from gnuradio import zerocross
  make: zerocross.receive_filter(${wf}, ${sps})

documentation: |-
  The root-raised-cosine receive filter. It resamples from Samples per Symbol to the waveform's Rx
  Oversampling (M_rx). It removes its own delay and the Pulse Shaper's, so its first output sample
  is the pilot of the first frame. It does no carrier or timing synchronisation.

file_format: 1
