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

# Samples per symbol in the search, as lib/preamble.cc assumes. Timing is within a quarter symbol.
_SEARCH_SPS = 2
_WINDOW_SAMPLES = _SEARCH_SPS * len(PREAMBLE)
# Trades missed bursts against false alarms, which the receiver must then reject. A clean preamble
# has |M| = 1, or 0.5 at the worst timing and frequency offsets.
_THRESHOLD = 0.3
# A peak must be the highest for this long, which covers M's sidelobes two words (32 symbols) away.
_PEAK_HOLD_SYMBOLS = 40
# Every scan filters one window more than it searches, so wait for a few new positions.
_MIN_SCAN_POSITIONS = 8
# The DC estimate only has to be rough, so it averages about this many samples.
_DC_ESTIMATE_SAMPLES = 64


class Candidate(NamedTuple):
    position: float  # of the first preamble symbol, in samples
    frequency: float  # the carrier frequency offset, in radians per symbol


class Finder:
    """Preamble detection by segmented correlation, with differential combining.

    With y the output of the receive filter, t in symbols, and k counting the word's four repeats,

        z_k(t) = sum_i WORD[i] y(t + 16 k + i),
        M(t) = sum_{k<3} COVER[k] COVER[k+1] z_{k+1}(t) conj(z_k(t)) / (3 * 16^2 * var(y)).

    A peak of |M| is a candidate, and arg(M) / 16 is its carrier frequency offset. The word is
    short, so that offset hardly weakens z. It sums to zero, which rejects DC, and dividing by the
    variance over the preamble's length removes the gain.
    """

    def __init__(self, pulse: PulseFilter, sps: float, start: int) -> None:
        self._pulse, self._step, self._start = pulse, sps / _SEARCH_SPS, start
        self._peaks = PeakPicker(_THRESHOLD, _SEARCH_SPS * _PEAK_HOLD_SYMBOLS)

    @property
    def earliest(self) -> float:
        """No later candidate lies before this sample."""
        return self._start + self._peaks.earliest * self._step

    def skip_to(self, sample: float) -> None:
        self._peaks.skip_to(int((sample - self._start) / self._step))

    def scan(self, history: History, symbols: int) -> list[Candidate] | None:
        """Searches up to `symbols` symbols further. None if too few samples are at hand."""
        first = self._start + self._peaks.scanned * self._step
        count = int((history.end - self._pulse.half - first) / self._step) - _WINDOW_SAMPLES
        if count < _MIN_SCAN_POSITIONS:
            return None
        count = min(count, _SEARCH_SPS * symbols)
        origin = max(math.floor(first) - self._pulse.half, history.start)
        raw = history.view(
            origin, math.ceil(first + (count + _WINDOW_SAMPLES) * self._step) + self._pulse.half + 1
        )
        positions = first - origin + self._step * np.arange(float(count + _WINDOW_SAMPLES))
        # A large DC offset would use up single precision, so most of it is removed first.
        dc = raw[:: len(raw) // _DC_ESTIMATE_SAMPLES + 1].mean()
        y = self._pulse.at(raw - dc, positions)
        peaks = self._peaks.push(_native.score_preamble(y, WORD.tolist(), COVER.tolist()))
        return [
            Candidate(self._start + index * self._step, cmath.phase(value) / len(WORD))
            for index, value in peaks
        ]
