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
  Finds the samples that make each pattern with the largest distance from the threshold, at unit
  energy per frame and rail. Each frame is proven to be within Tolerance of the optimum.

  The output has M_tx samples per symbol, with a guard of zeros after each frame. Its first
  sample is tagged zc_frame_period. A pattern that cannot be made, through pulses at the given
  Samples per Symbol, stops the flowgraph with an error.

file_format: 1
