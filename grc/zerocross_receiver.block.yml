id: zerocross_receiver
label: Zero-Crossing Receiver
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
- label: signs
  domain: stream
  dtype: complex
  optional: true
- id: pdus
  domain: message
  optional: true
- id: failures
  domain: message
  optional: true

asserts:
- ${ isinstance(wf, zerocross.Waveform) }
- ${ wf.span is not None }
- ${ 2 <= sps <= 1024 }

templates:
  imports: from gnuradio import zerocross
  make: zerocross.receiver(${wf}, ${sps})

documentation: |-
  Finds bursts, removes DC, corrects frequency, phase and timing, thresholds to 1 bit, and
  detects from the signs. Samples per Symbol need not be whole. Mode and oversampling come from
  each burst's header.

  PDUs carry sequence, mode, rx_oversampling, snr_db, frequency_offset (in symbol rates), timing
  (a sample index) and clock_offset_ppm. Each failed burst gives a dictionary on the failures
  port. The signs output has the signs of each burst, the first tagged zc_burst. An rx_time tag,
  which follows an overflow, drops the open burst.

file_format: 1
