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

templates:
  imports: from gnuradio import zerocross
  make: zerocross.user(${wf}, ${index}, ${antennas}, ${sps})

documentation: |-
  A receive filter, two comparators on the user's own clock, and logic that sees only their
  signs. It finds each slot, reports the signs of the sounding pilots, and detects its own
  bursts.

  User Index counts from 0. Each packet is delivered once, with its sequence number; one that
  had to be resent comes after later ones.

file_format: 1
