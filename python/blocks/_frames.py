"""Blocks that work on whole frames."""

import sys
from typing import Any

import numpy as np
import pmt

from zerocross import Waveform
from zerocross.modem.frames import detect_frames, soft_frames
from zerocross.modem.soft import frame_table
from zerocross.modem.stream_precoder import StreamPrecoder
from zerocross.modem.waveform import frame_period, pattern_length, require_waveform

from ._base import BITS_TAG, PERIOD_TAG, Block, Streams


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
        super().reset()
        self.frames_done = 0
        self.held: np.ndarray = np.zeros(0, self._kind)
        self._guard_left = 0

    def convert(self, frames: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def output_offset(self, offset: int) -> int:
        return offset // self._period * self._made_size

    def process(self, inputs: Streams) -> Streams | None:
        items = np.concatenate([self.held, inputs[0][self._guard_left :]])
        self._guard_left = max(self._guard_left - len(inputs[0]), 0)
        if len(items) < self._size:
            self.held = items
            return []
        frames = np.lib.stride_tricks.sliding_window_view(items, self._size)[:: self._period]
        output = self.convert(frames).ravel()
        self.held = items[len(frames) * self._period :]
        self._guard_left = max(len(frames) * self._period - len(items), 0)
        self.frames_done += len(frames)
        return [output]

    def on_end(self) -> None:
        # No failure: a Head block upstream ends a stream mid-frame on purpose.
        if len(self.held):
            print(
                f"zerocross: warning: {self.name()}: the stream ended inside a frame, after "
                f"{len(self.held)} of its {self._size} items",
                file=sys.stderr,
            )


class temporal_precoder(FrameBlock):
    """Finds the samples that make each pattern with the largest margin.

    Input: N*M_rx + 1 complex signs per frame, from `mapper`.
    Output: per frame, N*M_tx + 1 samples with unit energy on each rail, then a guard of zeros.
    Tags: adds `zc_frame_period` to the first sample.
    Fails on a pattern that cannot be made, or that would not survive the taps at `sps` samples
    per symbol (by default 4).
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
        self.ask_for_input_buffer(1 << 17)  # for batches that fill the solver's SIMD lanes

    def margin(self) -> float:
        """The mean margin of the frames so far; NaN before the first."""
        return self._precoder.mean_margin

    def least_margin(self) -> float:
        """The smallest margin of any frame so far; NaN before the first."""
        return self._precoder.least_margin

    def convert(self, frames: np.ndarray) -> np.ndarray:
        if self.frames_done == 0:
            self.tag(0, PERIOD_TAG, pmt.from_long(self._made_size))
        return self._precoder.precode(frames)


class _Detector(FrameBlock):
    def __init__(self, name: str, kind: type, wf: Waveform, scramble: bool) -> None:
        self._wf, self._scramble = require_waveform(wf), scramble
        size, period = pattern_length(wf), frame_period(wf) * wf.rx_oversampling
        super().__init__(name, (np.complex64, kind), size, period, 2 * wf.bits_per_frame)

    def detect(self, frames: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def reset(self) -> None:
        super().reset()
        self._data_bits: dict[int, int] = {}

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        if key == BITS_TAG:
            self._data_bits[offset // self._period] = pmt.to_long(value)
        elif key != PERIOD_TAG:
            super().on_tag(port, offset, key, value)

    def convert(self, frames: np.ndarray) -> np.ndarray:
        bits = self.detect(frames)
        counts = [self._data_bits.pop(self.frames_done + i, None) for i in range(len(bits))]
        if counts.count(None) == len(counts):
            return bits
        return np.concatenate([row[:count] for row, count in zip(bits, counts, strict=True)])


class detector(_Detector):
    """Turns signs back into bits.

    Input: M_rx complex signs per symbol, from `quantizer`, starting with a frame's pilot.
    Output: unpacked bits.
    Tags: `zc_frame_bits` makes it drop the mapper's padding.
    """

    def __init__(self, wf: Waveform, *, scramble: bool = True) -> None:
        super().__init__("detector", np.uint8, wf, scramble)

    def detect(self, frames: np.ndarray) -> np.ndarray:
        return detect_frames(frames, self._wf, self.frames_done, self._scramble)


class soft_detector(_Detector):
    """Like `detector`, but gives a float for each bit: ln(P(1) / P(0)), as gr-fec's decoders take.

    The ratios come from the signs alone, and are calibrated for the given Es/N0.
    """

    def __init__(self, wf: Waveform, esn0_db: float, *, scramble: bool = True) -> None:
        super().__init__("soft_detector", np.float32, wf, scramble)
        self.set_esn0_db(esn0_db)

    def set_esn0_db(self, esn0_db: float) -> None:
        self._table = frame_table(self._wf, esn0_db)

    def detect(self, frames: np.ndarray) -> np.ndarray:
        return soft_frames(frames, self._table, self.frames_done, self._scramble)
