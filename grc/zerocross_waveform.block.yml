id: variable_zerocross_waveform
label: Zero-Crossing Waveform
category: '[Zero Crossing]'
flags: [show_id, python]

parameters:
- id: symbols
  label: Symbols per Frame
  dtype: int
  default: '50'
- id: rx_oversampling
  label: Rx Oversampling
  dtype: int
  default: '2'
- id: tx_oversampling
  label: Tx Oversampling
  dtype: int
  default: '2'
- id: rolloff
  label: Roll-off
  dtype: real
  default: '0.22'
- id: bandwidth
  label: Bandwidth (W*T)
  dtype: raw
  default: None
  hide: part
- id: span
  label: Pulse Span
  dtype: raw
  default: '8'
  hide: part

value: >-
  ${ zerocross.Waveform(symbols, rx_oversampling, tx_oversampling, rolloff, bandwidth, span) }

asserts:
- ${ 1 <= rx_oversampling <= 8 }
- ${ tx_oversampling >= 1 and rx_oversampling % tx_oversampling == 0 }
- ${ 1 <= symbols * rx_oversampling <= 2048 }
- ${ 0 <= rolloff <= 1 }
- ${ bandwidth is None or 0.1 <= bandwidth <= 32 }
- ${ span is None or 1 <= span <= 128 }

templates:
  imports: from gnuradio import zerocross
  var_make: >-
    self.${id} = ${id} = zerocross.Waveform(symbols=${symbols},
    rx_oversampling=${rx_oversampling}, tx_oversampling=${tx_oversampling}, rolloff=${rolloff},
    bandwidth=${bandwidth}, span=${span})

documentation: |-
  The settings that both ends of a link must share. Give this block's ID to the other blocks,
  which expect 'waveform' by default. It cannot change while the flowgraph runs.

  Rx Oversampling (M_rx, 1 to 8) is the number of 1-bit samples that the receiver takes per
  symbol. Tx Oversampling (M_tx) is the number of precoded samples per symbol, and must divide
  M_rx.

  Bandwidth is two-sided, in multiples of the symbol rate. None means 1 + roll-off, and less than
  that is faster-than-Nyquist signalling. Pulse Span is half the length of the transmit pulse and
  of the receive filter, in symbols.

file_format: 1
