"""Blocks that multiply their streams by a matrix."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from zerocross import _checks, zero_forcing
from zerocross.channel.noise import add_noise
from zerocross.modem.spatial import channel_matrix

from ._base import PERIOD_TAG, Block, Streams


class _MatrixBlock(Block):
    """Applies a matrix made from the channel, and changes it only between frames."""

    def __init__(self, name: str, H: ArrayLike) -> None:
        channel = channel_matrix(H)
        self._shape = channel.shape
        self._matrix = self._wanted = self.matrix_for(channel).astype(np.complex64)
        outputs, inputs = self._matrix.shape
        self._work = np.empty((inputs + outputs, 0), np.complex64)
        super().__init__(name, [np.complex64] * inputs, [np.complex64] * outputs)
        self.add_message_input("channel", self._on_channel)

    def reset(self) -> None:
        super().reset()
        self._first_frame, self._period = 0, 1

    def matrix_for(self, channel: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def set_channel(self, H: ArrayLike) -> None:
        """Uses a new (users, antennas) channel from the next frame boundary on."""
        channel = channel_matrix(H)
        if channel.shape != self._shape:
            raise ValueError(f"the new channel has shape {channel.shape}, not {self._shape}")
        self._wanted = self.matrix_for(channel).astype(np.complex64)

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        if key == PERIOD_TAG and port == 0:
            self._first_frame, self._period = offset, max(pmt.to_long(value), 1)
        super().on_tag(port, offset, key, value)

    def process(self, inputs: Streams) -> Streams:
        count, wanted = len(inputs[0]), self._wanted
        if self._work.shape[1] < count:  # kept, as fresh memory for many antennas is slow
            self._work = np.empty((len(self._work), count), np.complex64)
        samples, mixed = np.split(self._work[:, :count], [len(inputs)])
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


class spatial_mixer(_MatrixBlock):
    """Zero forcing: each user receives its own stream, times beta, and nothing of the others.

    Inputs: one per user, before or after pulse shaping. Outputs: one per antenna.
    Message `channel`: a new H, as a vector in row order, alone or in a PDU. It takes effect at
    the next frame boundary that `zc_frame_period` gives, or at once without that tag.
    Tags go from input k to output k.
    """

    def __init__(self, H: ArrayLike) -> None:
        super().__init__("spatial_mixer", H)

    def matrix_for(self, channel: np.ndarray) -> np.ndarray:
        return zero_forcing(channel)[0]


class mimo_channel(_MatrixBlock):
    """A flat-fading channel: y = H x + noise. It neither delays nor drops samples.

    Inputs: one per antenna. Outputs: one per user.
    Message `channel`, and tags: as for `spatial_mixer`.

    `noise_voltage` is the RMS of the complex noise in each sample; see `noise_voltage()`.
    """

    def __init__(self, H: ArrayLike, noise_voltage: float = 0.0, seed: int = 0) -> None:
        self.set_noise_voltage(noise_voltage)
        self._rng = np.random.default_rng(_checks.integer("seed", seed, 0))
        super().__init__("mimo_channel", H)

    def set_noise_voltage(self, noise_voltage: float) -> None:
        self._noise_voltage = _checks.real("noise_voltage", noise_voltage, 0)

    def matrix_for(self, channel: np.ndarray) -> np.ndarray:
        return channel

    def process(self, inputs: Streams) -> Streams:
        outputs = super().process(inputs)
        if self._noise_voltage == 0:
            return outputs
        return list(add_noise(np.array(outputs), self._noise_voltage, self._rng))
