"""One user's channel, learnt from report after report.

Each report is fitted under the prior that the motion predicts for it. What the report alone says
then goes to the motion, as its next measurement.
"""

import math
from typing import NamedTuple

import numpy as np

from .._native import Motion
from .pilot_search import Alignment, blind_search, guided_search
from .sounding import Fit, Innovation, Pilots, Sounding

# A change of the gains is a surprise beyond this many standard deviations of its estimate.
_CHANGE_SIGMAS = 6
# It is a jump if this share of the channel's power is new, and so many times what was expected.
_JUMP_SHARE, _JUMP_RATIO = 0.1, 15
_SURPRISE_KEEPS = 3  # the soundings that still count after a surprise
# A prediction with this share of error may fail to find the pilots, though nothing has jumped.
_VAGUE_SHARE = 0.2
# An amplitude that differs by this factor (4 dB), and so many deviations, is a new level
# of a still channel.
_NEW_LEVEL, _LEVEL_SIGMAS = 1.6, 4
_LEVEL_DOUBT = 2  # few signs flip in the fade, so an amplitude varies more than its curvature says
# A fit under this has collapsed: it is an SNR of -6 dB, at which a user would have missed the sync.
_LEAST_AMPLITUDE = 0.7


class _Prior(NamedTuple):
    gains: np.ndarray  # (antennas, K), of unit norm
    variances: np.ndarray  # (K,), on that scale
    strength: float  # their true norm
    doubt: float = 0  # the sum of all their variances


class ChannelTrack:
    """Attributes:
    motion: predicts the (antennas, K) gains, over the RMS of the user's complex noise.
    surprised: whether the last report showed a change that the motion did not explain.
    """

    def __init__(self, shares: np.ndarray, antennas: int) -> None:
        """`shares` are those of the power that each function of the basis is expected to hold."""
        self._shares, self._antennas = shares / antennas, antennas
        self._weights = self._shares / (self._shares @ self._shares)
        self.motion, self.surprised = Motion(shares), False

    def update(self, pilots: Pilots, signs: np.ndarray) -> Sounding | None:
        """Takes a report's (n,) complex signs. None, and no change, if they are of another slot."""
        prior = self._prior(pilots)
        start = self._find(pilots, signs, prior) if prior else None
        if prior and start and (aligned := self._aligned(pilots, signs, start, prior)):
            fit, innovation = aligned
            change, deviation = self._change(innovation, prior)
            surprised = change > _CHANGE_SIGMAS * deviation
            if not surprised or change < max(_JUMP_SHARE, _JUMP_RATIO * prior.doubt):
                self.surprised = surprised
                if surprised:
                    self.motion.keep(_SURPRISE_KEEPS)
                    prior = prior._replace(variances=prior.variances + change * self._shares)
                return self._accept(fit, prior, pilots)
        start = blind_search(pilots.symbols, signs, pilots.rate) or start
        if start is None:
            return None
        fit = Fit(pilots, signs, start._replace(phase=0.0), None)
        fit.align()
        self.surprised = bool(prior and prior.doubt < _VAGUE_SHARE)
        if self.surprised:
            self.motion.keep(0)
        return self._accept(fit, _Prior(np.zeros_like(fit.gains), self._shares, 0), pilots)

    def recognises(self, pilots: Pilots, signs: np.ndarray) -> bool:
        """Whether the signs are of this slot. Nothing is learnt from them."""
        prior = self._prior(pilots)
        found = prior and self._find(pilots, signs, prior)
        return bool(found or blind_search(pilots.symbols, signs, pilots.rate))

    def _prior(self, pilots: Pilots) -> _Prior | None:
        if not self.motion:
            return None
        gains = self.motion.at(pilots.time)
        variances = self.motion.variances(pilots.time)
        square = np.vdot(gains, gains).real
        power = square + self._antennas * sum(self.motion.errors(pilots.time, pilots.time))
        doubt = self._antennas * self.motion.doubt(pilots.time) * self.motion.power / power
        return _Prior(gains * square**-0.5, variances / power, math.sqrt(power), doubt)

    def _find(self, pilots: Pilots, signs: np.ndarray, prior: _Prior) -> Alignment | None:
        return guided_search(pilots.expected(prior.gains), signs, pilots.rate)

    def _aligned(
        self, pilots: Pilots, signs: np.ndarray, start: Alignment, prior: _Prior
    ) -> tuple[Fit, Innovation] | None:
        """The known gains, fitted to the signs. None if they explain nothing.

        After a jump, a fit can collapse to an amplitude so low that no change is significant. It
        does that more readily from the known amplitude, so it is then tried from a low one.
        """
        expected = math.sqrt(2) * prior.strength * pilots.amplitude
        # What the gains do not explain acts as noise.
        expected /= math.sqrt(1 + expected**2 * prior.doubt / 2)
        for first in expected, 0.0:
            fit = Fit(pilots, signs, start, prior.gains, first)
            innovation = fit.align()
            if fit.amplitude > expected / _NEW_LEVEL**2:
                return fit, innovation
        return (fit, innovation) if fit.amplitude > _LEAST_AMPLITUDE else None

    def _change(self, innovation: Innovation, prior: _Prior) -> tuple[float, float]:
        """The share of the channel's power that is newer than expected, and its deviation.

        A change shows most in the strong functions of the basis, so they count most.
        """
        expected, change = prior.variances + innovation.variance, innovation.change
        excess = np.vdot(change, change * self._weights).real / self._antennas
        weighted = self._weights * expected
        return excess - self._weights @ expected, math.sqrt(weighted @ weighted / self._antennas)

    def _accept(self, fit: Fit, prior: _Prior, pilots: Pilots) -> Sounding:
        measured = fit.refine(prior.gains, prior.variances)
        sounding = fit.sounding()
        amplitude, variance = sounding.amplitude.value, _LEVEL_DOUBT * sounding.amplitude.variance
        strength = amplitude / pilots.amplitude / math.sqrt(2)
        level, known = math.log(strength), prior.strength and self.motion.is_still
        least = max(math.log(_NEW_LEVEL), _LEVEL_SIGMAS * math.sqrt(variance) / amplitude)
        if known and abs(step := level - math.log(prior.strength)) > least:
            self.motion.rescale(step)
            self.surprised = True
        gains, noise = fit.gains + measured.change, measured.variance
        self.motion.add(pilots.time, gains, noise, level, variance / amplitude**2)
        return sounding
