"""The mapper, which pads the last frame of a stream."""

import numpy as np
import pmt

from zerocross import Waveform
from zerocross.modem.frames import map_frames
from zerocross.modem.waveform import pattern_length, require_waveform

from ._base import BITS_TAG, Hierarchy, Streams
from ._end_watch import EndWatch
from ._frames import FrameBlock


class mapper(Hierarchy):
    """Maps bits to zero-crossing patterns.

    Input: unpacked bits. A frame takes 2 * wf.bits_per_frame: first those of I, then those of Q.
    Output: N*M_rx + 1 complex signs per frame.
    Tags: a last frame that had to be padded carries `zc_frame_bits`.

    `scramble` must match the detector's. Without it, a regular payload starves the margin.
    """

    def __init__(self, wf: Waveform, *, scramble: bool = True) -> None:
        super().__init__("mapper", [np.uint8], [np.complex64])
        watch = EndWatch(1)
        self.connect(self, _FrameMapper(require_waveform(wf), scramble, watch), self)
        self.connect(self, watch.sink)


class _FrameMapper(FrameBlock):
    def __init__(self, wf: Waveform, scramble: bool, watch: EndWatch) -> None:
        size = 2 * wf.bits_per_frame
        super().__init__("mapper", (np.uint8, np.complex64), size, size, pattern_length(wf))
        self._wf, self._scramble, self._watch = wf, scramble, watch

    def needs_input(self) -> bool:
        return not len(self.held)

    def process(self, inputs: Streams) -> Streams | None:
        if len(inputs[0]) or not self._watch.ends_at(self.taken):
            return super().process(inputs)
        self.tag(self.made, BITS_TAG, pmt.from_long(len(self.held)))
        return super().process([np.zeros(self._size - len(self.held), np.uint8)])

    def convert(self, frames: np.ndarray) -> np.ndarray:
        return map_frames(frames, self._wf, self.frames_done, self._scramble)
