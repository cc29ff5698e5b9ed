"""The base classes of blocks that work on whole frames."""

import sys
from typing import Any

import numpy as np
import pmt

from zerocross import Waveform
from zerocross.modem.waveform import frame_period, pattern_length, require_waveform

from .block import Block, Streams
from .tags import BITS_TAG, INDEX_TAG, PERIOD_TAG


class FrameBlock(Block):
    """Gathers `size` items out of every `period`, and makes `made_size` items of each such frame.

    A tag anywhere in a frame or its guard moves to the first item made of that frame.
    """

    def __init__(
        self, name: str, kinds: tuple[type, type], size: int, period: int, made_size: int
    ) -> None:
        super().__init__(name, kinds[:1], kinds[1:])
        self.declare_rate(made_size, period)
        self._kind, self._size, self._period, self._made_size = kinds[0], size, period, made_size

    def reset(self) -> None:
        self.frames_done = 0
        self.held: np.ndarray = np.zeros(0, self._kind)
        self._guard_left = 0

    def _convert(self, frames: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def output_offset(self, offset: int) -> int:
        return offset // self._period * self._made_size

    def process(self, inputs: Streams) -> Streams:
        items = np.concatenate([self.held, inputs[0][self._guard_left :]])
        self._guard_left = max(self._guard_left - len(inputs[0]), 0)
        if len(items) < self._size:
            self.held = items
            return []
        frames = np.lib.stride_tricks.sliding_window_view(items, self._size)[:: self._period]
        output = self._convert(frames).ravel()
        self.held = items[len(frames) * self._period :]
        self._guard_left = max(len(frames) * self._period - len(items), 0)
        self.frames_done += len(frames)
        return [output]

    def _on_end(self) -> None:
        # No failure: a Head block upstream ends a stream mid-frame on purpose.
        if len(self.held):
            print(
                f"zerocross: warning: {self.name()}: the stream ended inside a frame, after "
                f"{len(self.held)} of its {self._size} items",
                file=sys.stderr,
            )


class DetectorBlock(FrameBlock):
    """Skips the guards, and drops the padding that `zc_frame_bits` marks."""

    def __init__(self, name: str, kind: type, wf: Waveform, scramble: bool) -> None:
        self._wf, self._scramble = require_waveform(wf), scramble
        size, period = pattern_length(wf), frame_period(wf) * wf.rx_oversampling
        super().__init__(name, (np.complex64, kind), size, period, 2 * wf.bits_per_frame)

    def _detect(self, frames: np.ndarray, first: int) -> np.ndarray:
        """`first` is the index of the first frame in the sender's stream, for the scrambler."""
        raise NotImplementedError

    def reset(self) -> None:
        super().reset()
        self._data_bits: dict[int, int] = {}
        self._indices: dict[
            int, int
        ] = {}  # the sender's index of each frame that is tagged with it
        self._next_index = 0

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        if key == INDEX_TAG:
            self._indices[offset // self._period] = pmt.to_long(value)
        if key == BITS_TAG:
            self._data_bits[offset // self._period] = pmt.to_long(value)
        elif key != PERIOD_TAG:
            super().on_tag(port, offset, key, value)

    def _detected(self, frames: np.ndarray) -> np.ndarray:
        """A row for each frame, with its padding."""
        tagged = sorted(i for i in self._indices if i < self.frames_done + len(frames))
        runs, frame = [], self.frames_done
        for run in np.split(frames, [i - self.frames_done for i in tagged if i > frame]):
            first = self._indices.pop(frame, self._next_index)
            runs.append(self._detect(run, first))
            frame, self._next_index = frame + len(run), first + len(run)
        return np.concatenate(runs)

    def _convert(self, frames: np.ndarray) -> np.ndarray:
        bits = self._detected(frames)
        counts = [self._data_bits.pop(self.frames_done + i, None) for i in range(len(bits))]
        if counts.count(None) == len(counts):
            return bits
        return np.concatenate([row[:count] for row, count in zip(bits, counts, strict=True)])
