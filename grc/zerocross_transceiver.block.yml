id: zerocross_transceiver
label: Zero-Crossing Transceiver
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
- id: address
  label: Address
  dtype: int
  default: '1'
- id: peer
  label: Peer
  dtype: int
  default: '2'
- id: mode
  label: Mode
  dtype: string
  default: auto
  options: [auto, zc, zc-shaped, zc-coded, zc-ldpc-2, zc-ldpc-2.5, zc-ldpc-3, zc-ldpc-3.5, zc-ldpc-4, zc-ldpc-5]
  option_labels: [auto, zc, zc-shaped, zc-coded, zc-ldpc-2, zc-ldpc-2.5, zc-ldpc-3, zc-ldpc-3.5, zc-ldpc-4, zc-ldpc-5]
- id: duplex
  label: Duplex
  dtype: string
  default: full
  options: [full, half]
  option_labels: [Two frequencies, One frequency]
- id: papr_db
  label: PAPR Limit (dB)
  dtype: raw
  default: None
  options: [None, '"auto"']
  option_labels: [None, Auto]
  hide: ${ 'part' if papr_db is None else 'none' }
- id: level_dbfs
  label: Level (dBFS)
  dtype: raw
  default: None
  hide: ${ 'part' if level_dbfs is None else 'none' }
- id: queue_bytes
  label: Queue (bytes)
  dtype: int
  default: '48000'
  hide: part
- id: one_bit
  label: Raw Signs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['Off', 'On']
  hide: ${ 'none' if one_bit else 'part' }
- id: offset
  label: Offset (Symbol Rates)
  dtype: real
  default: '0'
  hide: ${ 'none' if one_bit or offset else 'part' }
- id: length_tag
  label: Length Tag
  dtype: string
  default: ''
  hide: part
- id: continuous
  label: Between Bursts
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Nothing, Zeros]
  hide: part
- id: output_sps
  label: Output Samples per Symbol
  dtype: raw
  default: None
  hide: part
- id: sample_rate
  label: Sample Rate
  dtype: raw
  default: None
  hide: part

inputs:
- domain: stream
  dtype: complex
- id: pdus
  domain: message
  optional: true

outputs:
- domain: stream
  dtype: complex
- id: pdus
  domain: message
  optional: true
- id: aligned
  domain: message
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(wf, zerocross.Waveform) }
- ${ wf.span is not None }
- ${ (8 if one_bit else 2) <= sps <= 1024 }
- ${ 1 <= address <= 255 and 1 <= peer <= 255 and address != peer }
- ${ wf.rx_oversampling >= zerocross._least_oversampling(mode) }
- ${ papr_db in (None, 'auto') or papr_db > 0 }
- ${ level_dbfs is None or level_dbfs < 0 }
- ${ queue_bytes > 0 }

templates:
  imports: from gnuradio import zerocross
  make: >-
    zerocross.transceiver(${wf}, ${sps}, address=${address}, peer=${peer}, mode=${mode},
    duplex=${duplex}, one_bit=${one_bit}, offset=${offset}, papr_db=${papr_db},
    level_dbfs=${level_dbfs}, queue_bytes=${queue_bytes}, length_tag=${length_tag},
    continuous=${continuous}, output_sps=${output_sps}, sample_rate=${sample_rate})
  callbacks:
  - set_level_dbfs(${level_dbfs})

documentation: |-
  One end of a two-way link, which delivers PDUs of up to 8,159 bytes once and in order. It resends
  what is lost, gathers small PDUs into one burst, and recovers from an outage or a restart. The
  link is not encrypted or authenticated.

  Its input is its clock, so feed it without pauses, from a radio or from an Air Channel in real
  time. Give the other node the same settings, with Address and Peer exchanged.

  The mode auto follows the Es/N0 that the peer measures, and the losses. A waveform with an Rx
  Oversampling of 3 or 7 gives it faster modes.

  Give a USRP Sink and this block the same Length Tag. For a Soapy sink, send zeros Between Bursts.

  PDUs that do not fit the Queue are dropped. For IP, a fifth of a second's worth keeps the delay
  short. Connect aligned and status to a Link Monitor.

file_format: 1
