id: zerocross_reconstructor
label: Reconstructor
category: '[Zero Crossing]'
flags: [python]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: waveform
- id: sps
  label: Signs per Symbol
  dtype: real
  default: '32'
- id: offset
  label: Offset (Symbol Rates)
  dtype: real
  default: '2.2'

inputs:
- label: signs
  domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ isinstance(wf, zerocross.Waveform) }
- ${ 8 <= sps <= 1024 }
- ${ 2 * abs(offset) + (wf.bandwidth or 1 + wf.rolloff) <= sps }

templates:
  imports: from gnuradio import zerocross
  make: zerocross.reconstructor(${wf}, ${sps}, ${offset})

documentation: |-
  Estimates the complex baseband signal from the raw signs of free-running comparators, such as a
  1-Bit Quantizer directly behind a radio. Only the sign of each input is used. For one comparator,
  leave Q constant, as Float to Complex does.

  The signal must lie off centre, by an Offset of 1 to 3 symbol rates, of either sign. Signs per
  Symbol need not be an integer. 16 carry the modes up to zc-ldpc-3, and the others need 32 or 64.

  The output has 4 samples per symbol, with the signal at the centre, for a Synchroniser, a Downlink
  User or a Receiver. It comes up to 3,000 symbols late. For packets, a Receiver with Raw Signs does
  the same in one block, and needs about 2.5 dB less in the LDPC modes.

file_format: 1
