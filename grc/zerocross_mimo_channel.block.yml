id: zerocross_mimo_channel
label: MIMO Channel
category: '[Zero Crossing]'
flags: [python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '2'
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: source
  label: Channel From
  dtype: enum
  default: matrix
  options: [matrix, file]
  option_labels: [Matrix, File]
  hide: part
- id: H
  label: Channel Matrix
  dtype: raw
  default: '[[1, 0.5j, 0.3, -0.2], [0.2j, -0.4, 1, 0.6]]'
  hide: ${ 'none' if source == 'matrix' else 'all' }
- id: file
  label: Channel File
  dtype: file_open
  hide: ${ 'none' if source == 'file' else 'all' }
- id: symbol_rate
  label: Symbol Rate for File
  dtype: raw
  default: None
  hide: ${ 'part' if source == 'file' else 'all' }
- id: sps
  label: Samples per Symbol
  dtype: real
  default: '4'
  hide: part
- id: noise_voltage
  label: Noise Voltage
  dtype: real
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- label: ant
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- id: channel
  domain: message
  optional: true

outputs:
- label: user
  domain: stream
  dtype: complex
  multiplicity: ${ users }

asserts:
- ${ users >= 1 and antennas >= 1 }
- ${ noise_voltage >= 0 }
- ${ seed >= 0 }
- ${ source == 'file' or (H.shape == (users, antennas) if hasattr(H, 'shape') else len(H) == users and all(len(row) == antennas for row in H)) }
- ${ source == 'matrix' or bool(file) }

templates:
  imports: from gnuradio import zerocross
  make: >-
    zerocross.mimo_channel(${ H if source == 'matrix' else 'zerocross.read_channel(%s, users=%s, antennas=%s, symbol_rate=%s)' % (file, users, antennas, symbol_rate) },
    ${noise_voltage}, ${seed}, sps=${sps})
  callbacks:
  - >-
    set_channel(${ H if source == 'matrix' else 'zerocross.read_channel(%s, users=%s, antennas=%s, symbol_rate=%s)' % (file, users, antennas, symbol_rate) })
  - set_noise_voltage(${noise_voltage})

documentation: |-
  Simulates fading. Each user receives its row of the channel matrix times the antennas'
  samples, plus white Gaussian noise. No sample is delayed or dropped.

  The channel matrix has one row per user and one column per antenna. Give it as a Python
  expression, or as a NumPy, MATLAB or text file. A message on the channel port replaces it at the
  next frame boundary. The message is a complex vector, row after row, alone or in a PDU.

  A channel with echoes is a zerocross.SelectiveChannel, or a file of taps or frequency responses.
  Samples per Symbol then places its paths.

  Noise Voltage is the RMS of the complex noise. For a given Es/N0, use
  zerocross.noise_voltage(waveform, esn0_db, beta), where the zero-forcing gain is beta =
  zerocross.zero_forcing(H)[1].

file_format: 1
