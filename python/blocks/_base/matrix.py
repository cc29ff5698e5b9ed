"""The base class of blocks that pass their streams through a matrix, of gains or of filters."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from zerocross import SelectiveChannel
from zerocross.channel.selective import any_channel
from zerocross.modem.matrix_filter import MatrixFilter, Overlap

from .block import Block, Streams
from .tags import PERIOD_TAG


class MatrixBlock(Block):
    """Applies a matrix made from the channel, and changes it only between frames.

    Output n is centred on input n, so filters hold back half their length until the stream ends.
    """

    def __init__(self, name: str, H: ArrayLike | SelectiveChannel) -> None:
        channel = any_channel(H)
        self._shape = channel.shape
        self._filter = self._wanted = self._in_use = self._filter_for(channel)
        inputs, outputs = self._filter.inputs, self._filter.outputs
        self._scratch = np.empty((inputs + outputs, 0), np.complex64)
        # A subclass with a `process` of its own must not be passed by.
        members = next(vars(kind) for kind in type(self).__mro__ if "process" in vars(kind))
        self._may_fill = "_fill" in members
        super().__init__(name, [np.complex64] * inputs, [np.complex64] * outputs)
        self.add_message_input("channel", self._on_channel)

    def reset(self) -> None:
        self._first_frame, self._period = 0, 1
        self._overlap = Overlap(self._filter.inputs, self._filter.half)

    def _filter_for(self, channel: np.ndarray | SelectiveChannel) -> MatrixFilter:
        return MatrixFilter(self._taps_for(channel))

    def _taps_for(self, channel: np.ndarray | SelectiveChannel) -> np.ndarray:
        """(outputs, inputs, taps), with the middle tap at no delay."""
        raise NotImplementedError

    def set_channel(self, H: ArrayLike | SelectiveChannel) -> None:
        """Uses a new channel from the next frame boundary on.

        Args:
            H: a channel of the same shape as the first, and flat if that was.
        """
        channel = any_channel(H)
        if channel.shape != self._shape:
            raise ValueError(f"the new channel has shape {channel.shape}, not {self._shape}")
        wanted = self._filter_for(channel)
        if wanted.half and not self._filter.half:
            raise ValueError("a block that was made for a flat channel cannot take one with echoes")
        self._wanted = wanted

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        if key == PERIOD_TAG and port == 0:
            self._first_frame, self._period = offset, max(pmt.to_long(value), 1)
        super().on_tag(port, offset, key, value)

    def process(self, inputs: Streams) -> Streams:
        count = len(inputs[0])
        if self._scratch.shape[1] < count:  # kept, as fresh memory for many antennas is slow
            self._scratch = np.empty((len(self._scratch), count), np.complex64)
        samples, mixed = np.split(self._scratch[:, :count], [len(inputs)])
        wanted, changing = self._wanted, self._wanted is not self._in_use
        if changing and wanted.half > self._filter.half:
            self._overlap.widen(wanted.half)
            self._filter = self._filter.padded(wanted.half)
        samples, overlap = self._overlap.push(np.stack(inputs, out=samples)), 2 * self._filter.half
        mixed = mixed[:, : max(samples.shape[1] - overlap, 0)]
        boundary = (self._first_frame - self.made) % self._period * changing
        if boundary:
            self._filter.valid(samples[:, : boundary + overlap], mixed[:, :boundary])
        if boundary < mixed.shape[1]:
            if changing:
                self._filter, self._in_use = wanted.padded(self._filter.half), wanted
            self._filter.valid(samples[:, boundary:], mixed[:, boundary:])
        return list(mixed)

    def _fills(self) -> bool:
        return self._may_fill and not self._filter.half and self._wanted is self._in_use

    def _fill(self, inputs: Streams, outputs: Streams) -> None:
        self._filter.fill(inputs, outputs)

    def holds_input(self) -> bool:
        """Whether `flush` would return anything now."""
        return self.made < self.taken

    def flush(self) -> Streams:
        """The last outputs of the filters."""
        self._wanted = self._in_use
        return self.process([np.zeros(self._filter.half, np.complex64)] * self._filter.inputs)

    def _flushes(self) -> bool:
        return self._filter.half > 0

    def _on_channel(self, message: Any) -> None:
        values = pmt.to_python(pmt.cdr(message) if pmt.is_pair(message) else message)
        flat = np.ndim(values) == 1 and np.size(values) == np.prod(self._shape)
        self.set_channel(np.reshape(values, self._shape) if flat else values)
