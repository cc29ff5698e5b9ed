id: zerocross_pulse_shaper
label: Pulse Shaper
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
  make: zerocross.pulse_shaper(${wf}, ${sps})

documentation: |-
  The raised-cosine transmit filter. It interpolates from the waveform's Tx Oversampling (M_tx) to
  Samples per Symbol, which is an integer. It preserves the energy, and delays the signal by the
  waveform's Pulse Span.

file_format: 1
