"""The detector that gives log-likelihood ratios."""

import numpy as np

from zerocross import Waveform
from zerocross.modem.frames import soft_frames
from zerocross.modem.soft import frame_table

from ._plumbing.frames import DetectorBlock


class soft_detector(DetectorBlock):
    """Like `detector`, but gives a float for each bit: ln(P(1) / P(0)), as gr-fec's decoders take.

    The ratios come from the signs alone, and are calibrated for the given Es/N0.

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

    def _detect(self, frames: np.ndarray, first: int) -> np.ndarray:
        return soft_frames(frames, self._table, first, self._scramble)
