"""Watches the level of a stream, and keeps its strongest stretch."""

import math
from collections.abc import Iterable

import numpy as np

# A stretch is chosen from whole parts, so it holds any burst of under three parts whole.
_PARTS = 4
_LAGS = 0.25, 0.35, 0.45  # in symbols. On one rail, a carrier can null any one of them.


def at_unit_peak(samples: np.ndarray) -> np.ndarray:
    """I and Q are divided apart, as complex division overflows on a subnormal peak."""
    parts = samples.view(np.float32)
    return (parts / (np.abs(parts).max(initial=0) or np.float32(1))).view(np.complex64)


class Levels:
    """The peak of I or Q, its count of values over each of `limits`, and the strongest stretch.

    Signs all have the same power. So with `signs_per_symbol`, the strongest stretch is the one that
    correlates best with itself, as a signal is narrower than the noise.
    """

    def __init__(
        self, length: int, limits: Iterable[float] = (), signs_per_symbol: float | None = None
    ) -> None:
        self._lags = (
            [math.ceil(lag * signs_per_symbol) for lag in _LAGS] if signs_per_symbol else []
        )
        self.peak, self.over = 0.0, dict.fromkeys(limits, 0)
        self._part = max(length // _PARTS, 1)
        self._spare: np.ndarray = np.zeros(0, np.complex64)
        self._recent: list[tuple[float, np.ndarray]] = []
        self._loudest: list[tuple[float, np.ndarray]] = []

    def add(self, samples: np.ndarray) -> None:
        values = np.abs(samples.view(np.float32))
        self.peak = max(self.peak, float(values.max(initial=0)))
        for limit in self.over:
            self.over[limit] += int(np.count_nonzero(values > limit))
        self._spare = np.concatenate([self._spare, samples])
        while len(self._spare) >= self._part:
            self._recent = self._with(self._spare[: self._part].copy())[-_PARTS:]
            self._loudest = max(self._loudest, self._recent, key=_energy)
            self._spare = self._spare[self._part :]

    def loudest(self) -> np.ndarray:
        parts = max(self._loudest, self._with(self._spare)[-_PARTS:], key=_energy)
        return np.concatenate([self._spare[:0], *(samples for _, samples in parts)])

    def _with(self, part: np.ndarray) -> list[tuple[float, np.ndarray]]:
        """The recent parts and this one. DC does not count as energy."""
        if self._lags and len(part):
            x = part - part.mean()
            return [
                *self._recent,
                (math.hypot(*(abs(np.vdot(x[:-k], x[k:])) for k in self._lags)), part),
            ]
        scaled = part.view(np.float32) / np.float32(self.peak or 1)
        total = scaled.view(np.complex64).sum()
        energy = float(scaled @ scaled) - abs(total) ** 2 / max(len(part), 1)
        return [*self._recent, (energy * self.peak**2, part)]


def _energy(parts: list[tuple[float, np.ndarray]]) -> float:
    """Any stretch beats none, even one of DC alone, whose energy can round to under 0."""
    return sum(energy for energy, _ in parts) if parts else -math.inf
