"""The detector that gives hard decisions."""

import numpy as np

from zerocross import Waveform
from zerocross.modem.frames import detect_frames

from ._base.frames import DetectorBlock


class detector(DetectorBlock):
    """Turns signs back into bits.

    Input: M_rx complex signs per symbol, from `quantizer`, starting with a frame's pilot.
    Output: unpacked bits.
    Tags: `zc_frame_bits` makes it drop the mapper's padding, and `zc_frame_index` places the
    descrambler after lost frames.

    Args:
        wf: the waveform, which both ends must share.
        scramble: must match the mapper's.
    """

    def __init__(self, wf: Waveform, *, scramble: bool = True) -> None:
        super().__init__("detector", np.uint8, wf, scramble)

    def _detect(self, frames: np.ndarray, first: int) -> np.ndarray:
        return detect_frames(frames, self._wf, first, self._scramble)
