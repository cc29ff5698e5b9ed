"""The mapper from bits to zero-crossing patterns."""

import numpy as np
import pmt

from zerocross import Waveform
from zerocross.modem.frames import map_frames
from zerocross.modem.waveform import pattern_length, require_waveform

from ._base.block import Streams
from ._base.frames import FrameBlock
from ._base.hierarchy import Hierarchy
from ._base.tags import BITS_TAG


class mapper(Hierarchy):
    """Maps bits to zero-crossing patterns.

    Input: unpacked bits. A frame takes 2 * wf.bits_per_frame: first those of I, then those of Q.
    Output: N*M_rx + 1 complex signs per frame.
    Tags: a last frame that had to be padded carries `zc_frame_bits`.

    Args:
        wf: the waveform, which both ends must share.
        scramble: must match the detector's. Without it, a regular payload can make a pattern
            with hardly any margin.
    """

    def __init__(self, wf: Waveform, *, scramble: bool = True) -> None:
        super().__init__("mapper", [np.uint8], [np.complex64])
        self.connect(self, _FrameMapper(require_waveform(wf), scramble), self)


class _FrameMapper(FrameBlock):
    def __init__(self, wf: Waveform, scramble: bool) -> None:
        size = 2 * wf.bits_per_frame
        super().__init__("mapper", (np.uint8, np.complex64), size, size, pattern_length(wf))
        self._wf, self._scramble = wf, scramble

    def holds_input(self) -> bool:
        return bool(len(self.held))

    def flush(self) -> Streams:
        if not len(self.held):
            return []
        self.tag(self.made, BITS_TAG, pmt.from_long(len(self.held)))
        return self.process([np.zeros(self._size - len(self.held), np.uint8)])

    def _convert(self, frames: np.ndarray) -> np.ndarray:
        return map_frames(frames, self._wf, self.frames_done, self._scramble)
