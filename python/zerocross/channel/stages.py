"""The impairments of radios, as the streaming stages of one chain.

A stage takes an iterator of (streams, n) pieces, and yields one piece for each. Levels are against
a signal of unit power. A stage draws its random values when its first piece comes, for each stream.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.signal

from ..modem.filters import Pulse, StreamFilter
from ..modem.interpolation import HALF_LENGTH, Interpolator
from .oscillator import Offsets

Pieces = Iterator[np.ndarray]
Stage = Callable[[Pieces], Pieces]

# A locked oscillator's phase noise is flat up to its loop's bandwidth, in symbol rates. Past the
# pilots' rate it cannot be tracked, so this is the harder case.
_LOOP_BANDWIDTH = 0.05
_RAPP_SMOOTHNESS = 2  # usual for a solid-state amplifier
_WALK_SYMBOLS = 4000


class Chain:
    def __init__(self, *stages: Stage) -> None:
        self._waiting = waiting = list[np.ndarray]()
        self._pieces: Pieces = (waiting.pop() for _ in itertools.count())
        for stage in stages:
            self._pieces = stage(self._pieces)

    def push(self, samples: np.ndarray) -> np.ndarray:
        """Takes (n,) or (streams, n). Stages that filter hold the last few samples back."""
        self._waiting.append(np.atleast_2d(samples))
        return next(self._pieces)[0 if samples.ndim == 1 else slice(None)]


def stage(run: Callable[..., Pieces]) -> Callable[..., Stage]:
    """Lets a generator be given all its arguments but the pieces."""

    @functools.wraps(run)
    def bound(*arguments: Any) -> Stage:
        return lambda pieces: run(pieces, *arguments)

    return bound


def phasor(level_db: float, rng: np.random.Generator, shape: tuple[int, ...] = ()) -> np.ndarray:
    """Of this power, at a random phase."""
    return 10 ** (level_db / 20) * np.exp(1j * rng.uniform(0, math.tau, shape))


@stage
def image(pieces: Pieces, level_db: float, rng: np.random.Generator) -> Pieces:
    """Unequal gains of I and Q, and a skew between them, add the signal's conjugate."""
    gain = None
    for x in pieces:
        gain = phasor(level_db, rng, (len(x), 1)) if gain is None else gain
        yield x + gain * x.conj()


@stage
def tone(pieces: Pieces, level_db: float, cycles: float, rng: np.random.Generator) -> Pieces:
    """At so many cycles per sample. At none, it is a DC offset or a carrier's leakage."""
    gain = None
    for x, indices in _counted(pieces):
        gain = phasor(level_db, rng, (len(x), 1)) if gain is None else gain
        yield x + (gain * np.exp(2j * np.pi * cycles * indices) if cycles else gain)


@stage
def amplifier(pieces: Pieces, backoff_db: float) -> Pieces:
    """Rapp's model, which saturates `backoff_db` over the mean power."""
    for x in pieces:
        drive = np.abs(x) / 10 ** (backoff_db / 20)
        yield x / (1 + drive ** (2 * _RAPP_SMOOTHNESS)) ** (0.5 / _RAPP_SMOOTHNESS)


@stage
def carrier(pieces: Pieces, offsets: Offsets, sps: float) -> Pieces:
    for x, indices in _counted(pieces):
        yield offsets.rotate(x, indices / sps)


@stage
def phase_noise(pieces: Pieces, degrees: float, sps: float, rng: np.random.Generator) -> Pieces:
    """A first-order Gauss-Markov phase, of `degrees` RMS."""
    pole, state = math.exp(-math.tau * _LOOP_BANDWIDTH / sps), None
    for x in pieces:
        state = pole * rng.standard_normal((len(x), 1)) if state is None else state
        if x.size:
            white = rng.standard_normal(x.shape[::-1]).T
            phase, state = scipy.signal.lfilter(
                [math.sqrt(1 - pole**2)], [1, -pole], white, zi=state
            )
            x = x * np.exp(1j * math.radians(degrees) * phase)
        yield x


@stage
def phase_walk(pieces: Pieces, degrees: float, sps: float, rng: np.random.Generator) -> Pieces:
    """A free-running oscillator's Wiener phase, which moves by `degrees` RMS in 4,000 symbols."""
    step, reached = math.radians(degrees) / math.sqrt(_WALK_SYMBOLS * sps), np.zeros(1)
    for x in pieces:
        steps = step * rng.standard_normal(x.shape[::-1]).T
        yield x * np.exp(1j * (reached + np.cumsum(steps, axis=1)))
        reached = reached + steps.sum(axis=1, keepdims=True)


@stage
def sampler(pieces: Pieces, pulse: Pulse, step: float, delay: float) -> Pieces:
    """Filters, and takes a sample every `step` of its input's, which is `delay` samples late."""
    filters: list[StreamFilter] = []
    for x in pieces:
        filters = filters or [StreamFilter(pulse, Fraction(step), Fraction(-delay)) for _ in x]
        yield np.array([own.push(row) for own, row in zip(filters, x, strict=True)])


def clock(ppm: float, whole: bool) -> Stage:
    """A clock that is this much faster."""
    sampling = sampler(Interpolator(), 1 / (1 + 1e-6 * ppm), 0)
    return to_the_end(sampling, HALF_LENGTH + 1, abs(1e-6 * ppm)) if whole else sampling


@stage
def to_the_end(pieces: Pieces, inner: Stage, held: int, held_share: float = 0) -> Pieces:
    """For a piece that is a whole burst: pushes out what `inner` holds, and keeps the length."""
    for x in pieces:
        count = x.shape[1]
        padded = np.pad(x, [(0, 0), (0, held + math.ceil(2 * held_share * count))])
        yield next(inner(iter([padded])))[:, :count]


def _counted(pieces: Pieces) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each with the indices of its samples in the stream."""
    count = 0
    for x in pieces:
        yield x, count + np.arange(x.shape[1])
        count += x.shape[1]
