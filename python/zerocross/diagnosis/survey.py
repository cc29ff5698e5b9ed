"""The spectrum of a whole stream, and the signals in it. Frequencies are in cycles per sample."""

import math
from typing import NamedTuple

import numpy as np
import scipy.ndimage
import scipy.signal

from .._native import periodograms
from ..modem.levels import Levels

# Beyond this many samples per symbol, bins and excerpt grow, so that a signal is no mere line.
_BINS, _USUAL_SPS, _MOST_GROWTH = 1024, 16, 16
# Periodograms in one spectrum of the max hold: about 4,000 symbols at 4 samples each.
_AVERAGED = 16
_SIGNS_STRIDE = 4  # raw signs are so many that one periodogram in this many will do
_EXCERPT_SAMPLES = 1 << 18
_LEAST_SCALE = 1e-35  # whose inverse still fits single precision
_TONE_BINS = 9  # a median over this many removes tones and DC
# A signal stands this far over the floor (7 dB). The max hold of noise alone reaches 3 or 4 dB.
_OVER_FLOOR = 5
# Its width is taken this far under its usual level (6 dB), and it ends at 20 dB under its peak.
_EDGE, _SKIRT = 0.25, 0.01
_SIGNS_SKIRT = 0.15  # a limiter spreads it further
_LEAST_LEVEL = 1e-5  # of the strongest signal; filters' sidelobes lie below it
_MOST_SIGNALS = 4
# A periodogram's 90th percentile over its 20th is 10 in noise alone. Over 30, a signal is there.
_PERCENTILES, _PAUSE_CONTRAST, _BUSY_CONTRAST = (0.2, 0.9), 16, 30
_LEAST_BLOCKS = 8  # of each kind, to compare their floors
# A band this wide may be only noise, through the radio's own filter.
_PASSBAND = 0.55


class Signal(NamedTuple):
    centre: float
    width: float
    level_db: float  # of its density, over the floor


class Survey:
    """Takes samples in pieces, in constant memory.

    Attributes:
        strongest: the max hold of the power density, in the order of `frequencies`.
        quietest: the averaged spectrum of the stretch that had the least power.
    """

    def __init__(self, sps: float, raw_signs: bool = False) -> None:
        growth = min(2 ** math.ceil(math.log2(max(sps / _USUAL_SPS, 1))), _MOST_GROWTH)
        self._bins = _BINS * growth
        self.frequencies = np.arange(self._bins) / self._bins - 0.5
        window = scipy.signal.get_window("blackmanharris", self._bins)
        window[1::2] *= -1  # which puts 0 Hz in the middle of the spectrum
        self._window = (window / np.linalg.norm(window)).astype(np.float32)
        self.samples, self._skirt = 0, _SIGNS_SKIRT if raw_signs else _SKIRT
        self.levels = Levels(_EXCERPT_SAMPLES * min(growth, 4), (), sps if raw_signs else None)
        spectra = len(self.levels.parts) // (_AVERAGED * self._bins)
        self._stride = min(_SIGNS_STRIDE, spectra) if raw_signs else 1
        self.strongest, self.quietest = np.zeros(self._bins), np.full(self._bins, math.inf)
        self._total, self._count = np.zeros(self._bins), 0
        self._raw_signs, self._finished = raw_signs, False
        self._floors = np.zeros((2, 2))  # in pauses and under signals: a count, and a sum in dB

    @property
    def mean(self) -> np.ndarray:
        return self._total / max(self._count, 1)

    def add(self, samples: np.ndarray) -> None:
        self.samples += len(samples)
        for part in self.levels.add(samples):
            self._add_spectra(part, self._stride, _AVERAGED)

    def finish(self) -> None:
        """Takes the last samples, and fewer periodograms if there are too few for one spectrum."""
        rest, length = self.levels.parts.rest, self._stride * _AVERAGED * self._bins
        if len(rest) >= length and not self._finished:
            self._add_spectra(rest[: len(rest) // length * length], self._stride, _AVERAGED)
        if not self._count and len(rest) >= self._bins:
            self._add_spectra(rest, 1, len(rest) // self._bins)
        self._finished = True

    def signals(self) -> list[Signal]:
        """The bands that stand out in the max hold, the strongest first. Tones do not count."""
        spectrum = without_tones(self.strongest)
        floor = max(np.quantile(spectrum, 0.15), _LEAST_LEVEL * spectrum.max())
        found = self._bands(spectrum.copy(), floor)
        if found and found[0].width > _PASSBAND:  # then look for signals on top of it too
            inside = np.abs(self.frequencies - found[0].centre) < found[0].width / 2
            found = self._bands(spectrum, float(np.quantile(spectrum[inside], 0.15))) + found[:1]
        return found

    def is_passband(self, signal: Signal) -> bool:
        """Whether a band is as wide and as steady as filtered noise."""
        steady = without_tones(self.strongest).sum() < _OVER_FLOOR * self.quietest.sum()
        return bool(signal.width > _PASSBAND and steady)

    def _bands(self, spectrum: np.ndarray, floor: float) -> list[Signal]:
        """Each is erased from `spectrum` once it is found."""
        found: list[Signal] = []
        while len(found) < _MOST_SIGNALS and (peak := spectrum.max()) > _OVER_FLOOR * floor:
            threshold = max(self._skirt * peak, _OVER_FLOOR / 2 * floor)
            labels, _ = scipy.ndimage.label(spectrum > threshold)
            bins = np.flatnonzero(labels == labels[np.argmax(spectrum)])
            level = np.median(spectrum[bins])
            low, high = self.frequencies[bins[spectrum[bins] > _EDGE * level][[0, -1]]]
            level_db = 10 * math.log10(level / floor)
            found.append(Signal((low + high) / 2, high - low + 1 / self._bins, level_db))
            skirt = _TONE_BINS + len(bins) // 8
            spectrum[max(bins[0] - skirt, 0) : bins[-1] + skirt] = 0
        return found

    def floor_drop_db(self) -> float:
        """How far the noise floor sinks when a signal comes. Only an AGC makes it."""
        counts, sums = self._floors.T
        return float(-np.diff(sums / counts)[0]) if counts.min() >= _LEAST_BLOCKS else 0.0

    def tone_over(self, signal: Signal) -> float | None:
        """The frequency of a tone in this band that is stronger than all the rest of it."""
        inside = np.abs(self.frequencies - signal.centre) < signal.width / 2
        rest = without_tones(self.strongest)
        tones = (self.mean - rest) * inside * (np.abs(self.frequencies) > _TONE_BINS / self._bins)
        return self.frequencies[np.argmax(tones)] if tones.max() > rest[inside].sum() else None

    def snr_db(self, centre: float, sps: float) -> float | None:
        """The Es/N0 of a signal at `centre`, against the noise in its pauses or beside it."""
        distance = np.abs((self.frequencies - centre + 0.5) % 1 - 0.5) * sps  # in symbol rates
        inside, beside = distance < 0.6, (distance > 0.8) & (distance < 1.6)
        if not self._count or not inside.any():
            return None
        quiet, loud = (without_tones(s)[inside].mean() for s in (self.quietest, self.strongest))
        noise = quiet
        if loud < _OVER_FLOOR * quiet:  # it never pauses
            noise = np.median(self.mean[beside]) if beside.any() else 0
        if not 0 < noise < loud:
            return None
        # The max hold of 16 averaged periodograms lies some 2 dB over their mean.
        return 10 * math.log10(1.2 * (loud - noise) / noise) - 2 * (self._count > 1)

    def _add_spectra(self, samples: np.ndarray, stride: int, averaged: int) -> None:
        scale = max(self.levels.peak, _LEAST_SCALE)  # so that single precision holds the squares
        spectra = periodograms(samples, stride * self._bins, self._window / np.float32(scale))
        if not self._raw_signs:  # behind a limiter, the floor always sinks
            ranks = [round(share * _BINS / 4) for share in _PERCENTILES]
            low, high = np.sort(spectra[:, :: 4 * self._bins // _BINS])[:, ranks].T.astype(float)
            kinds = high < _PAUSE_CONTRAST * low, (high > _BUSY_CONTRAST * low) & (low > 0)
            self._floors += [[k.sum(), 10 * np.log10(low[k] * scale**2).sum()] for k in kinds]
        power = spectra.reshape(-1, averaged, self._bins).sum(axis=1).astype(float)
        power *= scale**2 / averaged
        self._total, self._count = self._total + power.sum(axis=0), self._count + len(power)
        self.strongest = np.maximum(self.strongest, power.max(axis=0))
        self.quietest = min(self.quietest, power[np.argmin(power.sum(axis=1))], key=np.sum)


def without_tones(spectrum: np.ndarray) -> np.ndarray:
    return scipy.ndimage.median_filter(spectrum, 2 * _TONE_BINS + 1, mode="wrap")
