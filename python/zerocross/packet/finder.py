"""Finds preambles in raw samples, whatever their gain, phase, frequency offset and DC."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from .. import _native
from ..modem.filters import PulseFilter
from ..modem.history import History
from ..modem.peaks import PeakPicker
from .burst import COVER, PREAMBLE, WORD

_RATE = 2  # samples per symbol in the search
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
        self._peaks = PeakPicker(_THRESHOLD, _RATE * 40)

    @property
    def earliest(self) -> float:
        """No later candidate lies before this sample."""
        return self._start + self._peaks.earliest * self._step

    def skip_to(self, sample: float) -> None:
        self._peaks.skip_to(int((sample - self._start) / self._step))

    def scan(self, history: History, symbols: int) -> list[Candidate] | None:
        """Searches up to so many symbols further. None if too few samples are at hand."""
        first = self._start + self._peaks.scanned * self._step
        count = int((history.end - self._pulse.half - first) / self._step) - _WINDOW
        if count < _LEAST_BATCH:
            return None
        count = min(count, _RATE * symbols)
        origin = max(math.floor(first) - self._pulse.half, history.start)
        raw = history.view(
            origin, math.ceil(first + (count + _WINDOW) * self._step) + self._pulse.half + 1
        )
        positions = first - origin + self._step * np.arange(float(count + _WINDOW))
        # Most of a large DC offset goes first, to leave the precision to the signal.
        y = self._pulse.at(raw - raw[:: len(raw) // 64 + 1].mean(), positions)
        peaks = self._peaks.push(_native.score_preamble(y, WORD.tolist(), COVER.tolist()))
        return [
            Candidate(self._start + index * self._step, cmath.phase(value) / len(WORD))
            for index, value in peaks
        ]
