"""Echoes and fading between any number of antennas and users: the chain's middle stage."""

import itertools
import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..modem.matrix_filter import MatrixFilter, Overlap
from ..modem.noise import complex_normal
from .multipath import TDL, path_kernels, path_taps
from .selective import SelectiveChannel, responses_of
from .stages import Pieces, phasor, stage, to_the_end

_RAYS = 12  # that make up a Rayleigh path, each from a direction of its own (Clarke's model)
_DOPPLER_STEP = 0.02  # cycles over which a ray is taken to move along a straight line


class Paths(NamedTuple):
    delays: np.ndarray | None  # (paths,), in symbols. A flat channel has None, and no filters.
    rays: np.ndarray  # (users, antennas, paths, rays); a path's gain at the start is their sum

    @classmethod
    def fixed(cls, delays: np.ndarray, gains: np.ndarray) -> "Paths":
        """From one antenna to one user."""
        return cls(np.asarray(delays, float), np.asarray(gains, complex)[None, None, :, None])

    @classmethod
    def of_tdl(cls, model: str, delay_spread: float, rng: np.random.Generator) -> "Paths":
        delays, powers_db = map(np.array, TDL[model])
        rays = _scatter(rng, delays.shape)
        if model == "d":
            rays[0] = np.eye(_RAYS)[0] * phasor(0, rng)
        return cls(delays * delay_spread, (rays * 10 ** (powers_db[:, None] / 20))[None, None])

    @classmethod
    def starting_as(
        cls, channel: np.ndarray | SelectiveChannel, moving: bool, rng: np.random.Generator
    ) -> "Paths":
        if isinstance(channel, SelectiveChannel):
            delays, gains = channel.delays, channel.gains
        else:
            delays, gains = None, channel[..., None]
        rays = gains[..., None]
        if moving:
            scatter = _scatter(rng, gains.shape)
            rms = np.sqrt(np.mean(np.abs(rays) ** 2, axis=1, keepdims=True))
            rays = rays / _RAYS + rms * (scatter - scatter.mean(-1, keepdims=True))
        return cls(delays, rays)


class Room:
    """Each ray has a Doppler shift of up to `doppler` symbol rates."""

    def __init__(self, paths: Paths, sps: float, doppler: float, rng: np.random.Generator) -> None:
        self._rays, self._doppler = paths.rays, doppler
        self._most = math.ceil(_DOPPLER_STEP * sps / doppler) if doppler else sys.maxsize
        self._kernels = None if paths.delays is None else path_kernels(paths.delays, sps)
        self._filter = self._present_filter()
        self.half = self._filter.half
        self._overlap = Overlap(self._filter.inputs, self.half)
        if doppler:
            self._turns = (
                math.tau * doppler / sps * np.cos(rng.uniform(0, math.tau, self._rays.shape))
            )

    def take_over(self, other: "Room") -> None:
        """Goes on with the stream of a room that has filters of the same length."""
        if other.half == self.half:
            self._overlap = other._overlap

    def push(self, samples: np.ndarray) -> np.ndarray:
        """From (antennas, n) to (users, about n)."""
        starts = range(0, samples.shape[1] or 1, self._most)
        pieces = [self._straight(samples[:, start : start + self._most]) for start in starts]
        return pieces[0] if len(pieces) == 1 else np.hstack(pieces)

    def _straight(self, samples: np.ndarray) -> np.ndarray:
        joined = self._overlap.push(samples)
        arriving = self._filter.valid(joined)
        if self._doppler:
            self._rays = self._rays * np.exp(1j * self._turns * samples.shape[1])
            self._filter = self._present_filter()
            moved = self._filter.valid(joined) - arriving
            arriving = arriving + moved * np.linspace(0, 1, arriving.shape[1])
        return arriving

    def _present_filter(self) -> MatrixFilter:
        gains = self._rays.sum(axis=-1)
        return MatrixFilter(gains if self._kernels is None else path_taps(gains, self._kernels))


@stage
def echoes(
    pieces: Pieces,
    draw: Callable[[], Paths],
    sps: float,
    doppler: float,
    whole: bool,
    rng: np.random.Generator,
) -> Pieces:
    """At unit gain: exactly for a `whole` burst, and else over the band at the start."""
    first = next(pieces)
    room = Room(paths := draw(), sps, doppler, rng)

    def through(pieces: Pieces) -> Pieces:
        return map(room.push, pieces)

    if whole:
        y = next(to_the_end(through, room.half)(iter([first])))
        yield y * (np.linalg.norm(first) / (np.linalg.norm(y) or 1))
    else:
        assert paths.delays is not None
        response = responses_of(paths.rays.sum(axis=-1), paths.delays, np.linspace(-0.5, 0.5, 33))
        rms = np.sqrt(np.mean(np.abs(response) ** 2)) or 1
        yield from (y / rms for y in through(itertools.chain([first], pieces)))


def _scatter(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return complex_normal(rng, (*shape, _RAYS)) / math.sqrt(_RAYS)
