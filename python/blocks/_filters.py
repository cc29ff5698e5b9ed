"""Blocks that work sample by sample."""

import math
from typing import Any

import numpy as np
import pmt

from zerocross import Waveform
from zerocross.modem import filters
from zerocross.modem.detection import quantize_complex

from ._base import PERIOD_TAG, Block, Streams


class _Filter(Block):
    def __init__(self, name: str, stream: filters.StreamFilter) -> None:
        super().__init__(name, [np.complex64], [np.complex64])
        self.declare_rate(stream.step.denominator, stream.step.numerator)
        self._stream = stream

    def reset(self) -> None:
        super().reset()
        self._stream.reset()

    def output_offset(self, offset: int) -> int:
        return math.floor(offset / self._stream.step)

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        if key == PERIOD_TAG:
            value = pmt.from_long(self.output_offset(pmt.to_long(value)))
        super().on_tag(port, offset, key, value)

    def process(self, inputs: Streams) -> Streams:
        return [self._stream.push(inputs[0])]


class pulse_shaper(_Filter):
    """The raised-cosine transmit filter. It delays the signal by `wf.span` symbols.

    Input: M_tx samples per symbol. Output: `sps` samples per symbol, any whole number.
    Tags keep their time, so a frame's tag marks the start of its leading tail.
    """

    def __init__(self, wf: Waveform, sps: int) -> None:
        super().__init__("pulse_shaper", filters.shaping_stream(wf, sps))


class receive_filter(_Filter):
    """The root-raised-cosine receive filter, with its own delay and the shaper's taken out.

    Input: `sps` samples per symbol. Output: M_rx samples per symbol, the first being a pilot.
    """

    def __init__(self, wf: Waveform, sps: float) -> None:
        super().__init__("receive_filter", filters.receive_stream(wf, sps))


class quantizer(Block):
    """The 1-bit converter: each complex sample becomes +-1 +-1j. Zero counts as +1."""

    def __init__(self) -> None:
        super().__init__("quantizer", [np.complex64], [np.complex64])

    def process(self, inputs: Streams) -> Streams:
        return [quantize_complex(inputs[0])]
