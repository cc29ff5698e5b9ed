id: zerocross_soft_detector
label: Zero-Crossing Soft Detector
category: '[Zero Crossing]'
flags: [python]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: waveform
- id: esn0_db
  label: Es/N0 (dB)
  dtype: real
  default: '16'
- id: scramble
  label: Scramble
  dtype: bool
  default: 'True'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: float

asserts:
- ${ isinstance(wf, zerocross.Waveform) }

templates:
  imports: from gnuradio import zerocross
  make: zerocross.soft_detector(${wf}, ${esn0_db}, scramble=${scramble})
  callbacks:
  - set_esn0_db(${esn0_db})

documentation: |-
  A soft-decision version of the Zero-Crossing Detector. For each bit it outputs the
  log-likelihood ratio ln(P(1) / P(0)) as a float, which is the form that gr-fec's decoders take.
  The ratios are estimated from the 1-bit samples alone, and are calibrated for the given Es/N0.

file_format: 1
