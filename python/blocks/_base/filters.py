"""The base class of the two pulse filters."""

from typing import Any

import numpy as np
import pmt

from zerocross.modem import filters

from .block import Block, Streams
from .tags import PERIOD_TAG


class FilterBlock(Block):
    def __init__(self, name: str, stream: filters.StreamFilter) -> None:
        super().__init__(name, [np.complex64], [np.complex64])
        self.declare_rate(stream.step.denominator, stream.step.numerator)
        self._stream = stream

    def reset(self) -> None:
        self._stream.reset()

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        if key == PERIOD_TAG:
            value = pmt.from_long(self.output_offset(pmt.to_long(value)))
        if key == "tx_eob":  # the last output of its item, or a radio would cut the burst short
            self.tag(max(self.output_offset(offset + 1) - 1, self.made), key, value)
        else:
            super().on_tag(port, offset, key, value)

    def process(self, inputs: Streams) -> Streams:
        return [self._stream.push(inputs[0])]
