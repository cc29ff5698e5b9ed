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
- id: steering
  label: Steering
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['Off', 'On']
  hide: ${ 'none' if steering else 'part' }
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
- id: sample_rate
  label: Sample Rate
  dtype: raw
  default: None
  hide: part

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
- ${ not offset or 2 * abs(offset) + (wf.bandwidth or 1 + wf.rolloff) <= sps }

templates:
  imports: from gnuradio import zerocross
  make: >-
    zerocross.receiver(${wf}, ${sps}, steering=${steering}, one_bit=${one_bit}, offset=${offset},
    sample_rate=${sample_rate})

documentation: |-
  Receives the bursts of the Zero-Crossing Transmitter. It finds each preamble, and corrects the
  DC offset, phase, timing and a carrier offset of up to 25% of the symbol rate. Where a burst
  needs it, it also removes echoes, I/Q images, leakage and tones. It then quantizes to 1 bit, and
  detects the data from those signs alone. Samples per Symbol need not be an integer.
  The mode and the oversampling are read from each burst's header.

  With Steering, it is a true 1-bit receiver instead: it moves its own oscillator, clock and
  thresholds by its signs alone. It then has no equaliser and no snr_db, holds a carrier offset of
  2%, and needs a transmitter with Steering and the same Rx Oversampling.

  With Raw Signs, it keeps only the sign of each input sample, as free-running comparators give
  them, and reconstructs the signal from those. That needs 8 or more samples per symbol, and the
  signal at an Offset of 1 to 3 symbol rates from the centre.

  Each PDU's metadata has sequence, mode, rx_oversampling, snr_db (Es/N0), frequency_offset (a
  fraction of the symbol rate), timing (the input sample at which the preamble starts) and
  clock_offset_ppm. Each failed burst gives a dictionary on the failures port.

  Connect aligned and status to a Link Monitor. When bursts do not decode, status gives the likely
  cause, with frequencies in Hz if there is a Sample Rate.

  The signs output has the 1-bit samples of each burst, with the tag zc_burst on the first. An
  rx_time tag, which a radio sends after an overflow, drops the burst in progress.

file_format: 1
