"""Finds preambles in raw samples, whatever their gain, carrier offset, echoes and DC."""

import copy
import functools
import math
from typing import NamedTuple

import numpy as np

from .. import _native
from ..modem.filters import PulseFilter
from ..modem.history import History
from ..modem.oscillator import tone
from ..modem.peaks import PeakPicker
from ..modem.waveform import MAX_OFFSET
from .burst import PREAMBLE, WORD

# A candidate's refinement reads this far before the peak of the metric.
LOOK_BACK_SYMBOLS = 12

# Samples per symbol in the search. Timing is within a quarter of a symbol.
_SEARCH_SPS = 2
_WINDOW_SAMPLES = _SEARCH_SPS * len(PREAMBLE)
# A preamble scores about SNR / (1 + SNR), so this is reached at an Es/N0 of some 1 dB.
_THRESHOLD = 0.42
# A peak must be the highest for this long, which covers the sidelobe two words (32 symbols) away.
_PEAK_HOLD_SYMBOLS = 40
# Every scan filters one window more than it searches, so wait for a few new positions.
_MIN_SCAN_POSITIONS = 8
# Tones are judged anew for so many positions (256 symbols). Over a whole scan, one that comes and
# goes, or DC that settles, could seem too weak to remove and still hide a preamble.
_TONE_POSITIONS = 512
_PREDICTOR_SAMPLES = _native.PREDICTOR_ORDER * _SEARCH_SPS

# The metric's peak is broad, so the correlation is tried this many samples to each side of it.
_TIMING_SEARCH = 8 * _SEARCH_SPS
_FREQUENCY_BINS = 256  # four for each that the preamble resolves
# The correlation's energy is summed over this many samples, to gather that of close echoes.
_PATH_SAMPLES = 5
_SHIFTS = 2 * _TIMING_SEARCH + 1
_WINDOWS = np.arange(_SHIFTS)[:, None] + _SEARCH_SPS * np.arange(len(PREAMBLE))
_BINS = np.arange(-round(MAX_OFFSET * _FREQUENCY_BINS), round(MAX_OFFSET * _FREQUENCY_BINS) + 1)
_PATH_SUMS = sum(
    np.eye(_SHIFTS - _PATH_SAMPLES + 1, _SHIFTS, k, np.float32) for k in range(_PATH_SAMPLES)
)
# The share of the window's energy that the preamble must explain. Noise reaches about 0.3.
_MIN_COHERENCE = 0.4


class Candidate(NamedTuple):
    position: float  # of the first preamble symbol, in samples
    frequency: float  # the carrier frequency offset, in radians per symbol


class Finder:
    """Preamble detection in two steps, on the receive filter's output y.

    1. A delayed autocorrelation looks for the four repeats of the word (lib/preamble.cc). It costs
       little, and needs no knowledge of the carrier or the channel.
    2. Around each of its peaks, the cross-ambiguity function

           C(t, f) = sum_k PREAMBLE[k] y(t + k) exp(-j 2 pi f k)

       gives the time t and the frequency offset f, and rejects false alarms.

    Args:
        centre: the middle of the search, in radians per symbol from the centre of the samples.
    """

    def __init__(self, pulse: PulseFilter, sps: float, start: int, centre: float) -> None:
        self._pulse, self._step, self._start = pulse, sps / _SEARCH_SPS, start
        self._centre, self._sps = centre, sps
        self._peaks = PeakPicker(_THRESHOLD, _SEARCH_SPS * _PEAK_HOLD_SYMBOLS)

    @property
    def earliest(self) -> float:
        """No later peak of the metric lies before this sample."""
        return self._start + self._peaks.earliest * self._step

    def skip_to(self, sample: float) -> None:
        self._peaks.skip_to(int((sample - self._start) / self._step))

    def copy(self) -> "Finder":
        other = copy.copy(self)
        other._peaks = copy.copy(self._peaks)
        return other

    def scan(self, history: History, symbols: int) -> list[Candidate] | None:
        """Searches up to `symbols` symbols further. None if too few samples are at hand."""
        first = self._start + self._peaks.scanned * self._step
        count = int((history.end - self._pulse.half - first) / self._step) - _WINDOW_SAMPLES
        if count < _MIN_SCAN_POSITIONS:
            return None
        count = min(count, _SEARCH_SPS * symbols)
        y = self._filtered(history, first, count + _WINDOW_SAMPLES)
        length = _PREDICTOR_SAMPLES + _TONE_POSITIONS + _WINDOW_SAMPLES
        scores = [
            _native.score_preamble(_without_tones(y[k : k + length]), _SEARCH_SPS * len(WORD))
            for k in range(0, count, _TONE_POSITIONS)
        ]
        peaks = self._peaks.push(np.concatenate(scores))
        refined = (self._refine(history, self._start + index * self._step) for index, _ in peaks)
        return [candidate for candidate in refined if candidate]

    def _refine(self, history: History, peak: float) -> Candidate | None:
        first = peak - _TIMING_SEARCH * self._step
        y = _without_tones(self._filtered(history, first, _SHIFTS + _WINDOW_SAMPLES))
        rows = y.take(_WINDOWS)
        spectra = rows @ _matched_tones()
        power = spectra.real**2 + spectra.imag**2
        gathered = _PATH_SUMS @ power
        row, column = divmod(int(gathered.argmax()), len(_BINS))
        shift = int(row + np.argmax(power[row : row + _PATH_SAMPLES, column]))
        # A lone path spreads over 1.9 samples' worth of the correlation.
        most = 1.9 * len(PREAMBLE) * np.vdot(rows[shift], rows[shift]).real
        if not gathered[row, column] > _MIN_COHERENCE * most:
            return None
        frequency = self._centre + math.tau * _BINS[column] / _FREQUENCY_BINS
        return Candidate(first + shift * self._step, float(frequency))

    def _filtered(self, history: History, first: float, count: int) -> np.ndarray:
        """`count` samples of y from the position `first`, after those that a predictor needs."""
        before = _PREDICTOR_SAMPLES
        first -= before * self._step
        origin = max(math.floor(first) - self._pulse.half, history.start)
        end = math.ceil(first + (before + count) * self._step) + self._pulse.half + 1
        raw = history.view(origin, end)
        # A large DC offset would use up single precision, so most of it is removed first.
        if dc := _native.rough_dc(raw):
            raw = raw - np.complex64(dc)
        if self._centre:
            raw = raw * tone(-self._centre / self._sps, len(raw))
        return self._pulse.sweep(raw, first - origin, self._step, before + count)


def _without_tones(y: np.ndarray) -> np.ndarray:
    """A linear predictor's error (lib/tone_removal.cc), which is _PREDICTOR_SAMPLES shorter."""
    return _native.without_tones(y, _SEARCH_SPS)


@functools.cache
def _matched_tones() -> np.ndarray:
    """(symbols, bins): the preamble, turned against each frequency offset that is searched."""
    turns = np.outer(np.arange(len(PREAMBLE)), _BINS) / _FREQUENCY_BINS
    return (PREAMBLE[:, None] * np.exp(-2j * np.pi * turns)).astype(np.complex64)
