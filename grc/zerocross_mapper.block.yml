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
  Maps unpacked bits (one per byte) to zero crossings. The output is the signs that the receiver
  should see. A frame of N symbols has N * M_rx + 1 complex signs, of which the first is a pilot.
  M_rx is the waveform's Rx Oversampling.

  An incomplete last frame is padded and tagged zc_frame_bits, so that the detector drops the
  padding. Scramble must be set as in the detector. Without scrambling, regular data can give a
  pattern with almost no margin against noise.

file_format: 1
