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
  A 1-bit analogue-to-digital converter on each of I and Q. It keeps only their signs, so each
  sample becomes +-1 +-1j. Zero counts as +1.

file_format: 1
