id: zerocross_sign_sink
label: Sign Recorder
category: '[Zero Crossing]'
flags: [python]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: waveform
- id: path
  label: File
  dtype: file_save
  default: received.signs

inputs:
- domain: stream
  dtype: complex

asserts:
- ${ isinstance(wf, zerocross.Waveform) }
- ${ path.endswith('.signs') }

templates:
  imports: from gnuradio import zerocross
  make: zerocross.sign_sink(${wf}, ${path})

documentation: |-
  Records the signs output of the Zero-Crossing Receiver, at two bits per complex sample, with the
  metadata of each burst. An existing file is replaced. To decode the recording later, run:
  zerocross rx --from FILE.signs --out FILE

file_format: 1
