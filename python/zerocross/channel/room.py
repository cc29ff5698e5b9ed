"""The air between many antennas and many users, over a stream of any length."""

import math

import numpy as np

from ..modem.matrix_filter import MatrixFilter, Overlap
from ..modem.noise import complex_normal
from .selective import SelectiveChannel, path_kernels

_RAYS = 12  # that make up a path, each from a direction of its own (Clarke's model)


class Room:
    """A channel, flat or with echoes, that starts as given and then moves.

    Each gain is a sum of rays, with Doppler shifts of up to `doppler` symbol rates. Within one
    piece of the stream, the channel moves along a straight line.
    """

    def __init__(
        self,
        channel: np.ndarray | SelectiveChannel,
        sps: int,
        doppler: float,
        rng: np.random.Generator,
    ) -> None:
        if isinstance(channel, SelectiveChannel):
            gains, self._kernels = channel.gains, path_kernels(channel.delays, sps)
        else:
            gains, self._kernels = channel[..., None], np.ones((1, 1))
        self._filter = MatrixFilter(gains @ self._kernels)
        self._overlap = Overlap(self._filter.inputs, self._filter.half)
        self._rays: np.ndarray | None = None
        if doppler:
            scatter = complex_normal(rng, (*gains.shape, _RAYS)) / math.sqrt(_RAYS)
            rms = np.sqrt(np.mean(np.abs(gains) ** 2, axis=1, keepdims=True))[..., None]
            self._rays = gains[..., None] / _RAYS + rms * (
                scatter - scatter.mean(-1, keepdims=True)
            )
            self._turns = math.tau * doppler / sps * np.cos(rng.uniform(0, math.tau, scatter.shape))

    def take_over(self, other: "Room") -> None:
        """Goes on with the stream of a room that has filters of the same length."""
        if other._filter.half == self._filter.half:
            self._overlap = other._overlap

    def push(self, samples: np.ndarray) -> np.ndarray:
        """From (antennas, n) to (users, about n)."""
        joined = self._overlap.push(samples)
        arriving = self._filter.valid(joined)
        if self._rays is not None:
            self._rays = self._rays * np.exp(1j * self._turns * samples.shape[1])
            self._filter = MatrixFilter(self._rays.sum(axis=-1) @ self._kernels)
            arriving = arriving + (self._filter.valid(joined) - arriving) * np.linspace(
                0, 1, arriving.shape[1]
            )
        return arriving
