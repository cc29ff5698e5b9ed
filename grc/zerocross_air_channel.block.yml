id: zerocross_air_channel
label: Air Channel
category: '[Zero Crossing]'
flags: [python, throttle]

parameters:
- id: air
  label: Impairments
  dtype: raw
  default: zerocross.Air(echo_db=-10, radio='b210')
- id: sps
  label: Samples per Symbol
  dtype: real
  default: '4'
- id: noise_voltage
  label: Noise Voltage
  dtype: real
  default: '0'
- id: sample_rate
  label: Real-Time Rate
  dtype: raw
  default: None
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: rms
  label: Signal RMS
  dtype: real
  default: '0.15'
  hide: part
- id: length_tag
  label: Length Tag
  dtype: string
  default: ''
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ air is None or isinstance(air, zerocross.Air) }
- ${ 1 <= sps <= 1024 }
- ${ noise_voltage >= 0 and rms > 0 and seed >= 0 }
- ${ sample_rate is None or sample_rate >= 1 }

templates:
  imports: from gnuradio import zerocross
  make: >-
    zerocross.air_channel(${air}, ${sps}, ${noise_voltage}, ${seed}, sample_rate=${sample_rate},
    rms=${rms}, length_tag=${length_tag})
  callbacks:
  - set_air(${air})
  - set_noise_voltage(${noise_voltage})

documentation: |-
  Simulates a room and a pair of radios: echoes, fading, carrier and clock offsets, phase noise,
  I/Q images, leakage, an amplifier, DC, a tone, and noise. Impairments is a zerocross.Air, with
  the settings of `zerocross ber`, or None. Name no variable like one of those settings, as
  Companion would rewrite the keyword too.

  With a Real-Time Rate, in samples per second, it needs no Throttle, and gives noise between
  bursts as a radio would. Idle time is never saved up, so a link shows its true throughput.

  For an Es/N0, set Noise Voltage to rms * (sps / 10 ** (esn0_db / 10)) ** 0.5. With many
  antennas, put one after each output of a MIMO Channel.

file_format: 1
