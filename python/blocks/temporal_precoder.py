"""The temporal precoder, as a block."""

import numpy as np
import pmt

from zerocross import Waveform
from zerocross.modem.stream_precoder import StreamPrecoder
from zerocross.modem.waveform import frame_period, pattern_length

from ._base.frames import FrameBlock
from ._base.tags import PERIOD_TAG


class temporal_precoder(FrameBlock):
    """Finds the samples that make each pattern with the largest margin.

    Input: N*M_rx + 1 complex signs per frame, from `mapper`.
    Output: per frame, N*M_tx + 1 samples with unit energy on each rail, then a guard of zeros.
    Tags: adds `zc_frame_period` to the first sample.
    Fails on a pattern that cannot be made, or that would not survive the pulse shaper.

    Args:
        wf: the waveform, which both ends must share.
        solver: "native", "osqp" or "cvxpy".
        tolerance_db: how far under the optimum a frame's margin may stay.
        threads: for the native solver; None uses every core.
        sps: the samples per symbol of the pulse shaper that follows. None means 4.
    """

    def __init__(
        self,
        wf: Waveform,
        solver: str = "native",
        tolerance_db: float = 0.05,
        *,
        threads: int | None = None,
        sps: int | None = None,
    ) -> None:
        self._precoder = StreamPrecoder(wf, solver, tolerance_db, threads, sps)
        size, made_size = pattern_length(wf), frame_period(wf) * wf.tx_oversampling
        super().__init__("temporal_precoder", (np.complex64, np.complex64), size, size, made_size)
        self._ask_for_input_buffer(1 << 17)  # for batches that fill the solver's SIMD lanes

    def margin(self) -> float:
        """The mean margin of the frames so far; NaN before the first."""
        return self._precoder.mean_margin

    def least_margin(self) -> float:
        """The smallest margin of any frame so far; NaN before the first."""
        return self._precoder.least_margin

    def _convert(self, frames: np.ndarray) -> np.ndarray:
        if self.frames_done == 0:
            self.tag(0, PERIOD_TAG, pmt.from_long(self._made_size))
        return self._precoder.precode(frames)
