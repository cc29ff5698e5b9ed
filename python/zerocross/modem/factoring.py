"""Splits a long low-pass filter into three short ones, of which the middle runs at a lower rate."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.signal

_LEAST_RATE_PER_BAND = 1.4  # a lower rate would need longer outer filters than it saves
_OUTER_HALVES = 2, 3, 4  # that are tried, in samples of the lower rate
_STOP_WEIGHT = 1e3  # the middle filter makes up for a droop, but nothing undoes an alias
_RIDGE = 1e-7


class Factors(NamedTuple):
    """F = D^T G D, where D filters by `outer` and keeps one sample in `factor`."""

    factor: int
    outer: np.ndarray
    middle: np.ndarray  # G


def factored(taps: np.ndarray, half: int, width: float, error: float) -> Factors | None:
    """Factors whose every row is within a norm of `error` of the symmetric taps, if there are any.

    `half` of the taps to each side would do that alone. `width` is their two-sided band, in cycles
    per sample.
    """
    if (factor := math.floor(1 / width / _LEAST_RATE_PER_BAND)) < 2:
        return None
    aliases = np.arange(1, factor // 2 + 1)[:, None] / factor + [-width / 2, width / 2]
    edges = [0, 0.4 * width, *np.minimum(aliases, 0.5).ravel()]
    gains, weights = [1, 1, *[0] * aliases.size], [1, *[_STOP_WEIGHT] * len(aliases)]
    for outer_half in _OUTER_HALVES:
        outer = scipy.signal.firls(2 * outer_half * factor + 1, edges, gains, weight=weights, fs=1)
        for reach in range(half // factor, half // factor + 3):
            factors = Factors(factor, outer, _middle(taps, outer, factor, reach))
            if _error(taps, factors) < error:
                return factors
    return None


def _middle(taps: np.ndarray, outer: np.ndarray, factor: int, reach: int) -> np.ndarray:
    """By least squares, as if there were no aliases."""
    both = np.convolve(outer, outer) / factor
    auto, cross = (
        _central(np.convolve(both, other), 2 * reach * factor)[::factor] for other in (both, taps)
    )
    gram = scipy.linalg.toeplitz(auto[2 * reach :]) + _RIDGE * auto.max() * np.eye(2 * reach + 1)
    return np.linalg.solve(gram, _central(cross, reach))


def _error(taps: np.ndarray, factors: Factors) -> float:
    factor, outer, middle = factors
    rest = scipy.signal.upfirdn(outer, middle, factor)
    phases = np.arange(len(outer)) % factor
    rows = [np.convolve(outer * (phases == phase), rest) for phase in range(factor)]
    return max(float(np.linalg.norm(_central(row, len(taps) // 2) - taps)) for row in rows)


def _central(values: np.ndarray, half: int) -> np.ndarray:
    """The middle one and `half` to each side, with zeros beyond the ends."""
    return np.pad(values, half)[len(values) // 2 :][: 2 * half + 1]
