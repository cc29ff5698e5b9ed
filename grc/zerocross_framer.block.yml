id: zerocross_framer
label: Zero-Crossing Framer
category: '[Zero Crossing]'
flags: [python]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: waveform
- id: sps
  label: Samples per Symbol
  dtype: int
  default: '4'
- id: frames
  label: Frames per Burst
  dtype: raw
  default: None
  hide: part
- id: length_tag
  label: Length Tag
  dtype: string
  default: ''
  hide: part
- id: padding
  label: Padding (samples)
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ isinstance(wf, zerocross.Waveform) }
- ${ wf.span is not None }
- ${ 2 <= sps <= 1024 }
- ${ frames is None or 1 <= frames <= 255 }
- ${ padding >= 0 }

templates:
  imports: from gnuradio import zerocross
  make: zerocross.framer(${wf}, ${sps}, frames=${frames}, length_tag=${length_tag}, padding=${padding})

documentation: |-
  Wraps precoded frames in bursts, with a preamble, a header and pilots for the Synchroniser. Put
  it between the precoder and the Pulse Shaper, and give it the shaper's Samples per Symbol.

  Whatever the scale of the input, the shaper's output then has an RMS amplitude of 0.15 during
  the frames, and peaks under 0.7. None for Frames per Burst gives about 5,000 symbols.

  Bursts are marked with tx_sob and tx_eob, as a USRP Sink with an empty TSB tag name expects.
  For a Soapy sink, give a Length Tag instead. Padding adds zeros after each burst.

file_format: 1
