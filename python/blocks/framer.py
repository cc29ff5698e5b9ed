"""The block that makes a precoded stream ready for a radio."""

import sys
from typing import Any

import numpy as np
import pmt

from zerocross import Waveform, _checks
from zerocross.packet.framer import Framer

from ._base.block import Streams
from ._base.bursts import BUFFER_ITEMS, MAX_PADDING, BurstSource, one_stream
from ._base.tags import BITS_TAG, PERIOD_TAG


class framer(BurstSource):
    """Wraps precoded frames in bursts, with a preamble, a header and pilots for `synchroniser`.

    Input: M_tx samples per symbol, at any scale, as `temporal_precoder` or your own block makes.
    It warns once if the frames have no guard of zeros.
    Output: M_tx samples per symbol, for `pulse_shaper`, whose output then stays under 0.7 in size.
    Tags: `tx_sob` and `tx_eob` on a burst's first and last sample or, if `length_tag` names one,
    only that tag. `zc_frame_bits` goes into the header. Others move to the start of their burst.

    Args:
        wf: the waveform, which both ends must share.
        sps: the samples per symbol of the pulse shaper that follows.
        frames: in each burst, up to 255. None gives bursts of about 5,000 symbols.
        length_tag: the key of a tag that gives each burst's length after the pulse shaper, as a
            Soapy sink needs.
        padding: zeros after each burst, inside its tags, in samples after the pulse shaper.
    """

    def __init__(
        self,
        wf: Waveform,
        sps: int = 4,
        *,
        frames: int | None = None,
        length_tag: str = "",
        padding: int = 0,
    ) -> None:
        self._framer = Framer(wf, sps, frames)
        self._tx, self._sps = wf.tx_oversampling, int(sps)
        self._length_tag = _checks.text("length_tag", length_tag or "")
        symbols = -(-_checks.integer("padding", padding, 0, MAX_PADDING) // self._sps)
        self._padding = np.zeros(symbols * self._tx, np.complex64)
        frame = wf.symbols * self._tx + 1
        self._warning = (
            f"its input has no guard. Frames need {self._framer.period - frame} zeros after their "
            f"{frame} samples, or they disturb each other, and a detector misplaces them. Only a "
            "stream that is precoded as a whole can do without"
        )
        super().__init__("framer", [np.complex64], [np.complex64])
        self._burst_in = self._framer.frames * self._framer.period
        self._burst_out = self._framer.length(self._framer.frames) + len(self._padding)
        self.declare_rate(self._burst_out, self._burst_in)
        self.set_min_output_buffer(0, BUFFER_ITEMS)

    def reset(self) -> None:
        self._framer.reset()

    def output_offset(self, offset: int) -> int:
        return offset // self._burst_in * self._burst_out

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        period = self._framer.period
        if key == BITS_TAG:
            self._framer.mark_padded(offset // period, pmt.to_long(value))
        elif key == PERIOD_TAG and pmt.to_long(value) != period:
            raise ValueError(
                f"its input has frames of {pmt.to_long(value)} samples, not {period}: give it the "
                "precoder's waveform, and put it before the pulse shaper"
            )
        elif key != PERIOD_TAG:
            super().on_tag(port, offset, key, value)

    def process(self, inputs: Streams) -> Streams:
        return self._tagged(self._framer.push(inputs[0]))

    def holds_input(self) -> bool:
        return self._framer.holding

    def flush(self) -> Streams:
        return self._tagged(self._framer.flush())

    def _tagged(self, bursts: list[np.ndarray]) -> Streams:
        if self._framer.unguarded and self._warning:
            print(f"zerocross: {self.name()}: warning: {self._warning}", file=sys.stderr)
            self._warning = ""
        pieces: list[np.ndarray] = []
        offset = self.made
        for burst in bursts:
            length = len(burst) + len(self._padding)
            shaped = length // self._tx * self._sps
            self._tag_burst(offset, shaped if self._length_tag else length, self._length_tag)
            pieces += burst, self._padding
            offset += length
        return one_stream(pieces)
