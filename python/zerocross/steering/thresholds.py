"""Moves the comparators' thresholds onto the DC offset, by stochastic approximation.

A mean of signs shows which way the offset lies, but not how far, as the input's scale is unknown.
So the step adapts (after Kesten): it grows while the means agree, halves when they turn sharply,
and otherwise falls as 1 / n, which averages them.
"""

from typing import NamedTuple

# For a full scale of 1: the first step, and its limits.
_FIRST_STEP, _LEAST_STEP, _MOST_STEP = 0.02, 1e-9, 1e6
_GROWTH, _SHRINKAGE = 1.8, 0.5
# The trend is a running average of means, in their standard deviations. Its own is 0.42.
_TREND_WEIGHT, _SURE_TREND, _SHARP_TURN = 0.3, 1.3, -2.5
# The step has halved after so many blocks, and stops falling after so many, to follow a drift.
_HALVING_BLOCKS, _MOST_BLOCKS = 4, 600


class Reading(NamedTuple):
    """How far a block's mean sign can be trusted."""

    deviation: float  # with no offset
    weight: float  # less where a small offset moves it much


UNDER_TONE, IN_NOISE, AT_CROSSINGS = Reading(0.05, 1.0), Reading(0.3, 0.08), Reading(0.3, 0.08)


class Thresholds:
    def __init__(self) -> None:
        self._step, self._trend, self._blocks = _FIRST_STEP, 0j, 0

    def correction(self, mean: complex, reading: Reading) -> complex:
        """What to add to the thresholds, for the mean sign of a block."""
        score = mean / reading.deviation
        agreement = (score * self._trend.conjugate()).real
        self._trend += _TREND_WEIGHT * (score - self._trend)
        self._blocks = min(self._blocks + 1, _MOST_BLOCKS)
        step = self._step / (1 + self._blocks / _HALVING_BLOCKS)
        if agreement < _SHARP_TURN:
            self._step, self._trend, step = self._step * _SHRINKAGE, 0j, step * _SHRINKAGE
        elif agreement > _SURE_TREND**2 and abs(self._trend) > _SURE_TREND:
            self._step, self._blocks = step * _GROWTH * (1 + 1 / _HALVING_BLOCKS), 0
        self._step = min(max(self._step, _LEAST_STEP), _MOST_STEP)
        return step * reading.weight * mean
