id: zerocross_user
label: Sign-Only User
category: '[Zero Crossing]'
flags: [python]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: waveform
- id: index
  label: User Index
  dtype: int
  default: '0'
- id: antennas
  label: Station Antennas
  dtype: int
  default: '2'
- id: sps
  label: Samples per Symbol
  dtype: real
  default: '4'
- id: steering
  label: Steering
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['Off', 'On']
- id: delay_spread
  label: Delay Spread (symbols)
  dtype: real
  default: '0'
- id: in_order
  label: Deliver in Order
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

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
- id: reports
  domain: message
  optional: true

asserts:
- ${ isinstance(wf, zerocross.Waveform) }
- ${ wf.span is not None }
- ${ 2 <= sps <= 1024 }
- ${ 0 <= index < 64 }
- ${ 1 <= antennas <= 128 }
- ${ 0 <= delay_spread <= 2 }

templates:
  imports: from gnuradio import zerocross
  make: >-
    zerocross.user(${wf}, ${index}, ${antennas}, ${sps}, steering=${steering},
    delay_spread=${delay_spread}, in_order=${in_order})

documentation: |-
  A 1-bit receiver for the Zero-Crossing Base Station. It is a receive filter, comparators on I
  and Q that run on the user's own clock, and logic that sees only their output. It finds each
  slot, reports the signs of the pilots when it is asked, and detects its own bursts. Connect
  its reports port to the base station.

  With Steering, it moves its own oscillator, clock and thresholds, and gives 2 M_rx signs per
  symbol. Without, it is passive: the base station must predict its phase, which needs very steady
  oscillators. Delay Spread must be the base station's.

  User Index counts from 0. Each packet is delivered once, with its sequence number. A packet that
  had to be resent arrives out of order, unless Deliver in Order holds later ones back.

file_format: 1
