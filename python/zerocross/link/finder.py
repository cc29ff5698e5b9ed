"""Finds preambles in raw samples, whatever their gain, phase, frequency offset and DC."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from .. import _native
from ..modem.filters import PulseFilter
from .burst import COVER, PREAMBLE, WORD
from .history import History, PeakPicker

_RATE = 2  # samples per symbol in the search
_WORD = _RATE * len(WORD)
_WINDOW = _RATE * len(PREAMBLE)
_THRESHOLD = 0.3  # a clean preamble scores 1, or 0.5 at the worst offsets
_LEAST_BATCH = 8


class Candidate(NamedTuple):
    position: float  # of the first preamble symbol, in samples
    frequency: float  # radians per symbol


class Finder:
    """Correlates with the preamble's word, and compares the phases of its four repeats.

    The word is short, so a frequency offset hardly weakens it, and it sums to zero, so DC is lost.
    """

    def __init__(self, pulse: PulseFilter, sps: float, start: int) -> None:
        self._pulse, self._step, self._start = pulse, sps / _RATE, start
        self._word = _native.FilterBank(np.kron(WORD, np.eye(1, _RATE))[:, : 1 - _RATE])
        self._peaks = PeakPicker(_THRESHOLD, _RATE * 40)

    @property
    def earliest(self) -> float:
        """No later candidate lies before this sample."""
        return self._start + self._peaks.earliest * self._step

    def scan(self, history: History) -> list[Candidate]:
        first = self._start + self._peaks.scanned * self._step
        count = int((history.end - self._pulse.half - first) / self._step) - _WINDOW
        if count < _LEAST_BATCH:
            return []
        origin = max(math.floor(first) - self._pulse.half, history.start)
        raw = history.view(origin, history.end)
        steps = np.arange(float(count + _WINDOW))
        y = self._pulse.at(
            raw - raw[:: len(raw) // 64 + 1].mean(), first - origin + self._step * steps
        )
        y /= max(np.abs(y.view(np.float32)).max(), np.float32(1e-30))  # so no square overflows

        words = self._word.apply(y, steps[: count + _WINDOW - _WORD])
        turns = words[_WORD:] * words[:-_WORD].conj()
        signs = (COVER[1:] * COVER[:-1]).tolist()
        agreement = sum(sign * turns[k * _WORD :][:count] for k, sign in enumerate(signs))
        scale = len(signs) * len(WORD) ** 2 * _variance(y, count)
        peaks = self._peaks.push(agreement * (1 / scale))
        return [
            Candidate(self._start + index * self._step, cmath.phase(value) / len(WORD))
            for index, value in peaks
        ]


def _variance(y: np.ndarray, count: int) -> np.ndarray:
    """Over each window, with a floor that keeps rounding in pure DC from looking like signal."""
    mean, power = y, y.real**2 + y.imag**2
    for doubling in range(_WINDOW.bit_length() - 1):
        half = 1 << doubling
        mean, power = mean[half:] + mean[:-half], power[half:] + power[:-half]
    mean, power = mean[:count], power[:count] * (1 / _WINDOW)
    return power * (1 + 1e-5) - (mean.real**2 + mean.imag**2) * _WINDOW**-2 + 1e-30
