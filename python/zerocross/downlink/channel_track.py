"""One user's channel, learnt from report after report by a Kalman filter.

The state is the gains g of sounding.py, with a variance for each function of the delay basis. Each
report is fitted under that prior, and its result is the next state. The process noise adapts: a
still channel is averaged over many slots, and a moving one is followed slot by slot.
"""

import math
from typing import NamedTuple

import numpy as np

from . import slot
from .pilot_model import SHIFT_SYMBOLS, PilotModel
from .pilot_search import Alignment, blind_search, guided_search
from .sounding import Fit, Innovation, Sounding

# The most reports that the gains, and the amplitude, are in effect averaged over.
_AVERAGED_REPORTS, _AMPLITUDE_REPORTS = 32, 12
# A change of the gains is believed beyond this many standard deviations of its estimate.
_CHANGE_SIGMAS = 3
# The channel has jumped if this share of its power is new, beyond so many deviations.
_JUMP_SHARE, _JUMP_SIGMAS = 0.1, 6
# The share of a change that is expected to recur, and how that fades from report to report.
_RECURRENCE, _FADING = 0.5, 0.8
# An amplitude that differs by this factor (4 dB) is a new level, not noise.
_NEW_LEVEL = 1.6
# A fit under this has collapsed: it is an SNR of -6 dB, at which a user would have missed the sync.
_LEAST_AMPLITUDE = 0.7
# After this many reports with no change, the channel counts as still. The interval between fits
# then doubles each time, from about one slot of 1,500 bytes to sixteen. In symbols.
_CALM_REPORTS, _FIRST_REST, _LONGEST_REST = 16, 6000, 96_000


class Pilots(NamedTuple):
    """Those of one slot."""

    symbols: np.ndarray  # (antennas, L)
    spectra: np.ndarray  # from PilotModel.spectra
    amplitude: float  # at which they were sent

    @classmethod
    def of(cls, model: PilotModel, sent: np.ndarray, amplitude: float) -> "Pilots":
        return cls(sent[:, slot.SYNC.size :], model.spectra(sent), amplitude)


class ChannelTrack:
    """Attributes:
    gains: (antennas, K), of unit norm.
    strength: the norm of the channel, over the RMS of the user's complex noise.
    reports: how many it has taken in since it started or jumped.
    """

    def __init__(self, model: PilotModel, antennas: int) -> None:
        self._model, self._prior = model, model.basis.prior / antennas
        self.gains = np.zeros((antennas, len(self._prior)), complex)
        self.strength, self.reports, self._levels = 0.0, 0, 0
        self._variances, self._drift = self._prior, 0.0
        self._calm = 0

    @property
    def error(self) -> float:
        """The expected power of the error on one antenna, a slot later, over strength^2."""
        return float(np.sum(self._variances + self._drift * self._prior))

    @property
    def rest(self) -> int:
        """The symbols that may pass between fits. With 0, each report is fitted."""
        doublings = min(self._calm - _CALM_REPORTS, _LONGEST_REST.bit_length())
        return 0 if doublings < 0 else min(_FIRST_REST << doublings, _LONGEST_REST)

    def update(self, pilots: Pilots, signs: np.ndarray) -> Sounding | None:
        """Takes a report's (n,) complex signs. None, and no change, if they are of another slot."""
        model, rate = self._model, len(signs) // self._model.symbols
        start = self._find(pilots, signs) if self.reports else None
        if start and (aligned := self._aligned(pilots, signs, start)):
            fit, innovation = aligned
            change, deviation = self._change(innovation)
            if change < max(_JUMP_SHARE, _JUMP_SIGMAS * deviation):
                seen = change if change > _CHANGE_SIGMAS * deviation else 0
                variances = self._variances + (self._drift + seen) * self._prior
                self._calm = 0 if seen else self._calm + 1
                self._drift = _FADING * self._drift + _RECURRENCE * seen
                return self._accept(fit, self.gains, variances, pilots.amplitude)
        start = blind_search(pilots.symbols, signs, rate) or start
        if start is None:
            return None
        fit = Fit(model, pilots.spectra, signs, start._replace(phase=0.0), None)
        fit.align()
        self.reports, self._levels, self._drift, self._calm = 0, 0, 0.0, 0
        return self._accept(fit, np.zeros_like(self.gains), self._prior, pilots.amplitude)

    def recognises(self, pilots: Pilots, signs: np.ndarray) -> bool:
        """Whether the signs are of this slot. Nothing is learnt from them."""
        rate = len(signs) // self._model.symbols
        return bool(self._find(pilots, signs) or blind_search(pilots.symbols, signs, rate))

    def _find(self, pilots: Pilots, signs: np.ndarray) -> Alignment | None:
        model, rate = self._model, len(signs) // self._model.symbols
        spectrum = model.spectrum(pilots.spectra, self.gains) * model.advance(-SHIFT_SYMBOLS)
        expected = model.signals(spectrum, rate, len(signs) + 2 * SHIFT_SYMBOLS * rate)
        return guided_search(expected, signs, rate)

    def _aligned(
        self, pilots: Pilots, signs: np.ndarray, start: Alignment
    ) -> tuple[Fit, Innovation] | None:
        """The known gains, fitted to the signs. None if they explain nothing.

        After a jump, a fit can collapse to an amplitude so low that no change is significant. It
        does that more readily from the known amplitude, so it is then tried from a low one.
        """
        expected = math.sqrt(2) * self.strength * pilots.amplitude
        for first in expected, 0.0:
            fit = Fit(self._model, pilots.spectra, signs, start, self.gains, first)
            innovation = fit.align()
            if fit.amplitude > expected / _NEW_LEVEL**2:
                return fit, innovation
        return (fit, innovation) if fit.amplitude > _LEAST_AMPLITUDE else None

    def _change(self, innovation: Innovation) -> tuple[float, float]:
        """The share of the channel's power that is newer than expected, and its deviation.

        A change shows most in the strong functions of the basis, so they count most.
        """
        expected = self._variances + self._drift * self._prior + innovation.variance
        excess = np.mean(np.abs(innovation.change) ** 2, axis=0) - expected
        weights = self._prior / (self._prior @ self._prior)
        deviation = float(np.linalg.norm(weights * expected)) / math.sqrt(len(self.gains))
        return weights @ excess, deviation

    def _accept(self, fit: Fit, mean: np.ndarray, variances: np.ndarray, sent: float) -> Sounding:
        noise = fit.refine(mean, variances)
        floor = np.minimum(noise / _AVERAGED_REPORTS, self._prior)
        self.gains, self._variances = fit.gains, np.maximum(1 / (1 / variances + 1 / noise), floor)
        sounding = fit.sounding()
        strength = sounding.amplitude / sent / math.sqrt(2)
        same = self.strength / _NEW_LEVEL < strength < self.strength * _NEW_LEVEL
        self._calm *= same
        self._levels = min(self._levels + 1, _AMPLITUDE_REPORTS if same else 2)
        self.strength = self.strength ** (1 - 1 / self._levels) * strength ** (1 / self._levels)
        self.reports += 1
        return sounding
