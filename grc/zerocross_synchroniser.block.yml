id: zerocross_synchroniser
label: Zero-Crossing Synchroniser
category: '[Zero Crossing]'
flags: [python]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: waveform
- id: sps
  label: Samples per Symbol
  dtype: real
  default: '4'

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
- id: failures
  domain: message
  optional: true

asserts:
- ${ isinstance(wf, zerocross.Waveform) }
- ${ wf.span is not None }
- ${ 2 <= sps <= 1024 }

templates:
  imports: from gnuradio import zerocross
  make: zerocross.synchroniser(${wf}, ${sps})

documentation: |-
  Finds the Framer's bursts, corrects DC, carrier and timing offsets and echoes, and gives back
  the frames at M_rx samples per symbol. It takes the place of the Receive Filter, before the
  Quantizer.

  Lost frames are reported on the failures port and replaced by zeros, so later frames keep their
  place. Each burst's first sample is tagged zc_burst, with its Es/N0 and offsets, and
  zc_frame_index, by which the detectors keep their descrambler in step.

file_format: 1
