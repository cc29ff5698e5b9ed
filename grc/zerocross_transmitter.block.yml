id: zerocross_transmitter
label: Zero-Crossing Transmitter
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
- id: mode
  label: Mode
  dtype: string
  default: zc
  options: [zc, zc-shaped, zc-coded, zc-ldpc-2, zc-ldpc-2.5, zc-ldpc-3, zc-ldpc-3.5, zc-ldpc-4, zc-ldpc-5]
  option_labels: [zc, zc-shaped, zc-coded, zc-ldpc-2, zc-ldpc-2.5, zc-ldpc-3, zc-ldpc-3.5, zc-ldpc-4, zc-ldpc-5]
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
- id: length_tag
  label: Length Tag
  dtype: string
  default: ''
  hide: part
- id: target_ber
  label: Target BER
  dtype: raw
  default: None
  hide: part
- id: noise_voltage
  label: Noise Voltage
  dtype: raw
  default: None
  hide: ${ 'all' if target_ber is None else 'part' }
- id: padding
  label: Padding (samples)
  dtype: int
  default: '0'
  hide: part
- id: max_queued
  label: Max Queued PDUs
  dtype: raw
  default: None
  hide: ${ 'part' if max_queued is None else 'none' }
- id: steering
  label: Steering
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['Off', 'On']
  hide: ${ 'none' if steering else 'part' }
- id: quick
  label: Precoding
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Optimal, Quick]
  hide: ${ 'none' if quick else 'part' }

inputs:
- id: pdus
  domain: message

outputs:
- domain: stream
  dtype: complex
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(wf, zerocross.Waveform) }
- ${ wf.span is not None }
- ${ 2 <= sps <= 1024 }
- ${ wf.rx_oversampling >= zerocross._least_oversampling(mode) }
- ${ target_ber is None or (0 < target_ber <= 0.05 and mode != 'zc-coded' and 'ldpc' not in mode) }
- ${ target_ber is None or noise_voltage > 0 }
- ${ papr_db in (None, 'auto') or papr_db > 0 }
- ${ level_dbfs is None or level_dbfs < 0 }
- ${ padding >= 0 }
- ${ max_queued is None or max_queued >= 1 }

templates:
  imports: from gnuradio import zerocross
  make: >-
    zerocross.transmitter(${wf}, ${sps}, mode=${mode}, length_tag=${length_tag},
    target_ber=${target_ber}, noise_voltage=None if ${target_ber} is None else ${noise_voltage},
    padding=${padding}, max_queued=${max_queued}, steering=${steering}, quick=${quick},
    papr_db=${papr_db}, level_dbfs=${level_dbfs})
  callbacks:
  - >-
    set_mode(${mode}, target_ber=${target_ber},
    noise_voltage=None if ${target_ber} is None else ${noise_voltage})
  - set_papr_db(${papr_db})
  - set_level_dbfs(${level_dbfs})

documentation: |-
  Sends each PDU, of up to 8,192 bytes, as one burst. There is no output between bursts.

  PAPR Limit holds each burst's peaks within so many dB of its mean power, for any receiver. Auto
  is the limit that needs the least peak power. Level is the RMS, by default -16.5 dBFS. Both may
  change while the flowgraph runs, and a pair that would clip is refused.

  Bursts are marked with tx_sob and tx_eob, or else only with a Length Tag. Give a USRP Sink the
  same as its TSB tag name. A tx_time in a PDU's metadata times its burst.

  zc is the paper's mapping, zc-shaped needs less energy at 94% of its rate, and zc-coded adds a
  convolutional code of rate 3/4. The zc-ldpc modes need the least energy, and are named by their
  bits per symbol. Give the waveform an Rx Oversampling of 2 for zc-ldpc-2, of 3 up to zc-ldpc-3.5,
  and of 7 beyond.

  With a Target BER, bursts get the least power that meets it,
  given the receiver's Noise Voltage as it would measure at this block's output. These three may
  change while the flowgraph runs.

  Steering puts a lead-in before each burst, for a true 1-bit receiver. Others ignore it.

  Quick precoding takes each waveform from a table and a few solver steps. It reaches higher
  sample rates, and needs slightly more SNR.

  Padding adds zeros after each burst, which push its end through filters and resamplers. A PDU
  that is malformed, too long, or beyond Max Queued is dropped, and reported on the status port.

file_format: 1
