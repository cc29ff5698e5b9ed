"""Watches the level of a stream, and keeps its strongest stretch."""

import math
from collections.abc import Iterable

import numpy as np

from .._native import largest_part
from .history import Parts

# A stretch is chosen from whole parts, so it holds any burst of under three parts whole.
_PARTS = 4
_LAGS = 0.25, 0.35, 0.45  # in symbols. On one rail, a carrier can null any one of them.


def at_unit_peak(samples: np.ndarray) -> np.ndarray:
    """I and Q are divided apart, as complex division overflows on a subnormal peak."""
    parts = samples.view(np.float32)
    return (parts / np.float32(largest_part(samples) or 1)).view(np.complex64)


class Levels:
    """The peak of I or Q, its count of values over each of `limits`, and the strongest stretch.

    Signs all have the same power. So with `signs_per_symbol`, the strongest stretch is the one that
    correlates best with itself, as a signal is narrower than the noise.
    """

    def __init__(
        self, length: int, limits: Iterable[float] = (), signs_per_symbol: float | None = None
    ) -> None:
        self._lags = (
            [math.ceil(lag * signs_per_symbol) for lag in _LAGS] if signs_per_symbol else [0]
        )
        self.peak, self.over = 0.0, dict.fromkeys(limits, 0)
        self.parts = Parts(max(length // _PARTS, 1))
        self._recent: list[tuple[float, np.ndarray]] = []
        self._loudest: list[tuple[float, np.ndarray]] = []

    def add(self, samples: np.ndarray) -> list[np.ndarray]:
        """Returns the parts that are now whole."""
        self.peak = max(self.peak, largest_part(samples))
        for limit in self.over:
            self.over[limit] += int(np.count_nonzero(np.abs(samples.view(np.float32)) > limit))
        whole = list(self.parts.push(samples))
        for part in whole:
            self._recent = self._with(part)[-_PARTS:]
            self._loudest = max(self._loudest, self._recent, key=_energy)
        return whole

    def loudest(self) -> np.ndarray:
        parts = max(self._loudest, self._with(self.parts.rest)[-_PARTS:], key=_energy)
        return np.concatenate([samples for _, samples in parts])

    def _with(self, part: np.ndarray) -> list[tuple[float, np.ndarray]]:
        """The recent parts and this one. DC does not count as energy."""
        x = part
        if self.peak != 1:
            x = (part.view(np.float32) / np.float32(self.peak or 1)).view(np.complex64)
        dc = abs(complex(x.sum())) ** 2 / max(len(x), 1) ** 2
        sums = [
            np.vdot(x[: len(x) - k], x[k:]) - dc * (len(x) - k) for k in self._lags if k < len(x)
        ]
        return [*self._recent, (math.hypot(*map(abs, sums)) * self.peak**2, part)]


def _energy(parts: list[tuple[float, np.ndarray]]) -> float:
    """Any stretch beats none."""
    return sum(energy for energy, _ in parts) if parts else -math.inf
