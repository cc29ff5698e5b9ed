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
  The root-raised-cosine receive filter, down to M_rx samples per symbol. It takes out its own
  delay and the Pulse Shaper's, so its first output is the first frame's pilot. It does not
  synchronise.

file_format: 1
