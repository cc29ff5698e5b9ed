id: zerocross_mapper
label: Zero-Crossing Mapper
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
  dtype: byte

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ isinstance(wf, zerocross.Waveform) }

templates:
  imports: from gnuradio import zerocross
  make: zerocross.mapper(${wf}, scramble=${scramble})

documentation: |-
  Maps unpacked bits (one per byte) to the signs that the receiver should see: N * M_rx + 1
  complex signs per frame, the first a pilot.

  A last frame that is not full is padded and tagged zc_frame_bits, so that the detector drops
  the padding. Scramble must match the detector; without it, a regular payload starves the
  margin.

file_format: 1
