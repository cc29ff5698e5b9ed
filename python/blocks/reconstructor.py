"""The block that estimates a signal from raw signs."""

from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from zerocross import Waveform
from zerocross.modem.reconstructor import OUTPUT_SPS, Reconstructor, check_signs

from ._base.block import Block, Streams
from ._base.bursts import BUFFER_ITEMS, RadioInput, one_stream


class reconstructor(RadioInput):
    """Estimates the complex baseband signal from the raw signs of free-running comparators.

    Input: `sps` samples per symbol, of which only the signs are used. For one comparator, leave Q
    constant. An `rx_time` or `rx_rate` tag marks a break in the stream.
    Output: 4 samples per symbol, with the signal at the centre. Tags are passed on.

    Args:
        wf: gives the signal's bandwidth.
        sps: signs per symbol, 8 or more, whole or not.
        offset: the signal's distance from the centre of the input, in symbol rates. It should be
            1 to 3, of either sign (docs/how-to/one-bit.md).
    """

    def __init__(self, wf: Waveform, sps: float, offset: float) -> None:
        self._settings = wf, *check_signs(wf, sps, offset)
        self._reconstructor = Reconstructor(*self._settings)
        super().__init__("reconstructor", [np.complex64], [np.complex64])
        rate = (OUTPUT_SPS / Fraction(self._reconstructor.sps)).limit_denominator(1 << 24)
        self.declare_rate(rate.numerator, rate.denominator)
        self._ask_for_input_buffer(BUFFER_ITEMS)
        self.set_min_output_buffer(0, BUFFER_ITEMS)

    def reset(self) -> None:
        super().reset()
        self._reconstructor = Reconstructor(*self._settings)

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        super().on_tag(port, offset, key, value)
        if key == "rx_rate" and pmt.is_real(value):
            value = pmt.from_double(pmt.to_double(value) * OUTPUT_SPS / self._reconstructor.sps)
        Block.on_tag(self, port, offset, key, value)

    def holds_input(self) -> bool:
        return self._reconstructor.holds_input

    def flush(self) -> Streams:
        return [self._reconstructor.flush()]

    def process(self, inputs: Streams) -> Streams:
        push, flush = self._reconstructor.push, self._reconstructor.flush
        return one_stream([flush() if x is None else push(x) for x in self._with_gaps(inputs[0])])
