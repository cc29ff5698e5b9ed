id: zerocross_base_station
label: Zero-Crossing Base Station
category: '[Zero Crossing]'
flags: [python]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: waveform
- id: users
  label: Users
  dtype: int
  default: '2'
- id: antennas
  label: Antennas
  dtype: int
  default: '2'
- id: sps
  label: Samples per Symbol
  dtype: real
  default: '4'
- id: mode
  label: Mode
  dtype: string
  default: zc
  options: [auto, zc, zc-shaped, zc-coded, zc-ldpc-2, zc-ldpc-2.5, zc-ldpc-3, zc-ldpc-3.5, zc-ldpc-4, zc-ldpc-5]
  option_labels: [auto, zc, zc-shaped, zc-coded, zc-ldpc-2, zc-ldpc-2.5, zc-ldpc-3, zc-ldpc-3.5, zc-ldpc-4, zc-ldpc-5]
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
- id: target_ber
  label: Target BER
  dtype: raw
  default: None
  hide: part
- id: sample_rate
  label: Sample Rate
  dtype: raw
  default: None
  hide: part
- id: start_time
  label: Start Time (s)
  dtype: raw
  default: None
  hide: part
- id: radio
  label: Time from USRP (ID)
  dtype: string
  default: ''
  hide: ${ 'none' if radio else 'part' }

inputs:
- id: pdus
  domain: message
  multiplicity: ${ users }
  optional: true
- id: reports
  domain: message

outputs:
- label: ant
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(wf, zerocross.Waveform) }
- ${ wf.span is not None }
- ${ 2 <= sps <= 1024 }
- ${ wf.rx_oversampling >= zerocross._least_oversampling(mode) }
- ${ wf.rx_oversampling >= 2 }
- ${ 1 <= users <= min(antennas, 64) }
- ${ antennas <= 128 }
- ${ 0 <= delay_spread <= 2 }
- ${ target_ber is None or (0 < target_ber <= 0.05 and mode not in ('zc-coded', 'auto') and 'ldpc' not in mode) }
- ${ (start_time is None and not radio) or sample_rate is not None }
- ${ not radio or radio.isidentifier() }

templates:
  imports: from gnuradio import zerocross
  make: >-
    zerocross.base_station(${wf}, ${users}, ${antennas}, ${sps}, mode=${mode},
    steering=${steering}, delay_spread=${delay_spread},
    target_ber=${target_ber}, sample_rate=${sample_rate}, start_time=${start_time}${
    ', device_time=lambda: getattr(self, %s).get_time_now().get_real_secs()' % radio if radio.strip('"\'') else '' })

documentation: |-
  Serves Sign-Only Users. It sounds the channel in every slot, learns it from the users'
  reports, and sends each user's PDUs by zero forcing, until they are acknowledged. Connect every
  user's reports port to this block, directly or over ZeroMQ.

  For real radios and rooms, turn Steering on and give a Delay Spread (0.3 suits a room), here
  and in every user. The mode auto gives each user the fastest mode that it can decode.

  Output 0 marks each slot with tx_sob and tx_eob. For a radio, give the Sample Rate, and the ID
  of the USRP Sink under Time from USRP. Every slot then has a tx_time on that device's clock,
  and the schedule catches up after a stall. A Start Time alone gives a fixed schedule.

  The status port tells of bad reports, late slots, and users that are silent, too weak, failing
  or taking turns. A Function Probe on links() shows each user's SNR, mode and throughput.

file_format: 1
