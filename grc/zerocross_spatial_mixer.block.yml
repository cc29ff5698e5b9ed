id: zerocross_spatial_mixer
label: Zero-Forcing Mixer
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
- id: wf
  label: Waveform
  dtype: raw
  default: None
  hide: part
- id: esn0_db
  label: Expected Es/N0 (dB)
  dtype: real
  default: '30'
  hide: part
- id: mixer
  label: Mixer
  dtype: raw
  default: None
  options: [None, '"mmse"', '"one-bit"']
  option_labels: [Zero forcing, MMSE, 1-bit converters]
  hide: ${ 'part' if mixer is None else 'none' }

inputs:
- label: user
  domain: stream
  dtype: complex
  multiplicity: ${ users }
- id: channel
  domain: message
  optional: true

outputs:
- label: ant
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= users <= antennas }
- ${ source == 'file' or (H.shape == (users, antennas) if hasattr(H, 'shape') else len(H) == users and all(len(row) == antennas for row in H)) }
- ${ source == 'matrix' or bool(file) }

templates:
  imports: from gnuradio import zerocross
  make: >-
    zerocross.spatial_mixer(${ H if source == 'matrix' else 'zerocross.read_channel(%s, users=%s, antennas=%s, symbol_rate=%s)' % (file, users, antennas, symbol_rate) },
    wf=${wf}, sps=${sps}, esn0_db=${esn0_db}, mixer=${mixer})
  callbacks:
  - >-
    set_channel(${ H if source == 'matrix' else 'zerocross.read_channel(%s, users=%s, antennas=%s, symbol_rate=%s)' % (file, users, antennas, symbol_rate) })

documentation: |-
  Zero-forcing precoding: mixes the users' streams onto the antennas so that each user receives
  only its own. It may come before or after the Pulse Shapers. The output ends when the shortest
  input does.

  The channel matrix has one row per user and one column per antenna. Give it as a Python
  expression, or as a NumPy, MATLAB or text file. A message on the channel port replaces it at the
  next frame boundary. The message is a complex vector, row after row, alone or in a PDU. A
  singular channel matrix stops the flowgraph with an error.

  A channel with echoes is a zerocross.SelectiveChannel, or a file of taps or frequency responses.
  The block then undoes the echoes too. It needs the Samples per Symbol of its streams, the
  Waveform (None is the default one), and the users' Expected Es/N0, which limits the power that
  a notch may take.

  Mixer replaces zero forcing: by MMSE at the Expected Es/N0, by zero forcing through 1-bit
  converters, or by an object of your own subclass of zerocross.Mixer.

file_format: 1
