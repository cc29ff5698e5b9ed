id: zerocross_link_monitor
label: Link Monitor
category: '[Zero Crossing]'
flags: [python, need_qt_gui]

parameters:
- id: label
  label: Label
  dtype: string
  default: Link
- id: seconds
  label: Averaging (s)
  dtype: real
  default: '3'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: aligned
  domain: message
- id: status
  domain: message
  optional: true

asserts:
- ${ seconds >= 0.1 }

templates:
  imports: from gnuradio import zerocross
  make: |-
    zerocross.link_monitor(${label}, ${seconds})
    ${gui_hint() % ('self.%s.widget()' % id)}

documentation: |-
  Shows a link live: Es/N0, mode, lost bursts, throughput, carrier offset, the eye and the channel's
  response. Connect it to the ports aligned and status of a Zero-Crossing Receiver or Transceiver.

  When bursts do not decode, it shows the likely cause, as `zerocross rx` does. Without a screen,
  read that from the status port itself.

file_format: 1
