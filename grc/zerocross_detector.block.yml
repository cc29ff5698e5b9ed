id: zerocross_detector
label: Zero-Crossing Detector
category: '[Zero Crossing]'
flags: [python]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: waveform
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
  dtype: byte

asserts:
- ${ isinstance(wf, zerocross.Waveform) }

templates:
  imports: from gnuradio import zerocross
  make: zerocross.detector(${wf}, scramble=${scramble})

documentation: |-
  Turns signs, M_rx per symbol, back into unpacked bits by least Hamming distance. It skips the
  guard between frames, and drops the padding of a frame tagged zc_frame_bits. Scramble must
  match the mapper.

file_format: 1
