"""The detector that gives log-likelihood ratios."""

from typing import Any

import numpy as np
import pmt

from zerocross import Waveform
from zerocross.modem.frames import soft_frames
from zerocross.modem.soft import frame_table

from ._base.frames import DetectorBlock
from ._base.tags import LOST_TAG


class soft_detector(DetectorBlock):
    """Like `detector`, but gives a float for each bit: ln(P(1) / P(0)), as gr-fec's decoders take.

    The ratios come from the signs alone, and are calibrated for the given Es/N0. Those of frames
    that a `synchroniser` has marked as lost are 0.

    Args:
        wf: the waveform, which both ends must share.
        esn0_db: the Es/N0 at which the ratios are calibrated.
        scramble: must match the mapper's.
    """

    def __init__(self, wf: Waveform, esn0_db: float, *, scramble: bool = True) -> None:
        super().__init__("soft_detector", np.float32, wf, scramble)
        self.set_esn0_db(esn0_db)

    def set_esn0_db(self, esn0_db: float) -> None:
        """Calibrates the ratios anew, which takes a moment.

        Args:
            esn0_db: the Es/N0 to calibrate for.
        """
        self._table = frame_table(self._wf, esn0_db)

    def reset(self) -> None:
        super().reset()
        self._lost: list[tuple[int, int]] = []  # runs of frames: the first, and the one after

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        if key == LOST_TAG:
            first = offset // self._period
            self._lost.append((first, first + pmt.to_long(value)))
        super().on_tag(port, offset, key, value)

    def _detected(self, frames: np.ndarray) -> np.ndarray:
        ratios, done = super()._detected(frames), self.frames_done
        for first, end in self._lost:
            ratios[max(first - done, 0) : max(end - done, 0)] = 0
        self._lost = [run for run in self._lost if run[1] > done + len(frames)]
        return ratios

    def _detect(self, frames: np.ndarray, first: int) -> np.ndarray:
        return soft_frames(frames, self._table, first, self._scramble)
