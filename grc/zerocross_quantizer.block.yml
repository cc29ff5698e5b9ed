id: zerocross_quantizer
label: 1-Bit Quantizer
category: '[Zero Crossing]'
flags: [python]

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

templates:
  imports: from gnuradio import zerocross
  make: zerocross.quantizer()

documentation: |-
  Keeps only the sign of I and of Q: each sample becomes +-1 +-1j. Zero counts as +1.

file_format: 1
