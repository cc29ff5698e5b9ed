"""The base class of blocks that multiply their streams by a matrix."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from zerocross.modem.spatial import channel_matrix

from .block import Block, Streams
from .tags import PERIOD_TAG


class MatrixBlock(Block):
    """Applies a matrix made from the channel, and changes it only between frames."""

    def __init__(self, name: str, H: ArrayLike) -> None:
        channel = channel_matrix(H)
        self._shape = channel.shape
        self._matrix = self._wanted = self._matrix_for(channel).astype(np.complex64)
        outputs, inputs = self._matrix.shape
        self._scratch = np.empty((inputs + outputs, 0), np.complex64)
        super().__init__(name, [np.complex64] * inputs, [np.complex64] * outputs)
        self.add_message_input("channel", self._on_channel)

    def reset(self) -> None:
        self._first_frame, self._period = 0, 1

    def _matrix_for(self, channel: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def set_channel(self, H: ArrayLike) -> None:
        """Uses a new channel from the next frame boundary on.

        Args:
            H: the (users, antennas) channel, of the same shape as before.
        """
        channel = channel_matrix(H)
        if channel.shape != self._shape:
            raise ValueError(f"the new channel has shape {channel.shape}, not {self._shape}")
        self._wanted = self._matrix_for(channel).astype(np.complex64)

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        if key == PERIOD_TAG and port == 0:
            self._first_frame, self._period = offset, max(pmt.to_long(value), 1)
        super().on_tag(port, offset, key, value)

    def process(self, inputs: Streams) -> Streams:
        count, wanted = len(inputs[0]), self._wanted
        if self._scratch.shape[1] < count:  # kept, as fresh memory for many antennas is slow
            self._scratch = np.empty((len(self._scratch), count), np.complex64)
        samples, mixed = np.split(self._scratch[:, :count], [len(inputs)])
        np.stack(inputs, out=samples)
        boundary = (self._first_frame - self.taken) % self._period
        np.matmul(self._matrix, samples[:, :boundary], out=mixed[:, :boundary])
        if boundary < count:
            self._matrix = wanted
            np.matmul(wanted, samples[:, boundary:], out=mixed[:, boundary:])
        return list(mixed)

    def _on_channel(self, message: Any) -> None:
        values = pmt.to_python(pmt.cdr(message) if pmt.is_pair(message) else message)
        flat = np.ndim(values) == 1 and np.size(values) == np.prod(self._shape)
        self.set_channel(np.reshape(values, self._shape) if flat else values)
