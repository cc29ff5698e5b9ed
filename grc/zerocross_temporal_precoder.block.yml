id: zerocross_temporal_precoder
label: Temporal Precoder
category: '[Zero Crossing]'
flags: [python]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: waveform
- id: solver
  label: Solver
  dtype: string
  default: native
  options: [native, osqp, cvxpy]
  option_labels: [Native, OSQP, CVXPY]
- id: tolerance_db
  label: Tolerance (dB)
  dtype: real
  default: '0.05'
  hide: part
- id: sps
  label: Samples per Symbol
  dtype: int
  default: '4'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ isinstance(wf, zerocross.Waveform) }
- ${ 0 < tolerance_db <= 20 }
- ${ 1 <= sps <= 1024 }

templates:
  imports: from gnuradio import zerocross
  make: zerocross.temporal_precoder(${wf}, ${solver}, ${tolerance_db}, sps=${sps})

documentation: |-
  For each frame of signs from the mapper, finds the transmit samples that maximise the margin:
  the least distance of a received sample from the decision threshold. Each frame has unit energy
  on I and on Q, and its margin is proven to be within Tolerance of the optimum.

  The output has the waveform's Tx Oversampling (M_tx) samples per symbol, with a guard interval
  of zeros after each frame. Its first sample is tagged zc_frame_period.

  Set Samples per Symbol as in the Pulse Shaper. If a frame would not give its signs through the
  filters at that rate, even without noise, the flowgraph stops with an error.

file_format: 1
