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
  Detects bits from 1-bit samples (signs), by minimum Hamming distance. The input has M_rx signs
  per symbol, where M_rx is the waveform's Rx Oversampling. The output is unpacked bits.

  It skips the guard interval between frames, and drops the padding of a frame tagged
  zc_frame_bits. Scramble must be set as in the mapper.

file_format: 1
