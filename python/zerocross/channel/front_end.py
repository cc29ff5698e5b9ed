"""A simulated receiver front end, with its own carrier, clock, DC offset and noise."""

from fractions import Fraction

import numpy as np

from ..modem.filters import Pulse, StreamFilter
from .noise import add_noise
from .oscillator import Offsets
from .radio import walked_phase


class FrontEnd:
    """Its last step is `pulse`, a filter or an interpolator, at `rate` samples per symbol."""

    def __init__(
        self, pulse: Pulse, sps: int, rate: int, offsets: Offsets, rng: np.random.Generator
    ) -> None:
        self._sps, self._offsets, self._rng, self._count, self._walked = sps, offsets, rng, 0, 0.0
        step = Fraction(sps / rate / (1 + offsets.clock))
        self._filter = StreamFilter(pulse, step, Fraction(-offsets.delay * sps))

    def push(self, samples: np.ndarray, noise_voltage: float) -> np.ndarray:
        """Takes the next samples at `sps` per symbol."""
        offsets, times = self._offsets, (self._count + np.arange(len(samples))) / self._sps
        self._count += len(samples)
        arriving = offsets.rotate(samples, times)
        if offsets.walk_deg and len(samples):
            phase = self._walked + walked_phase(
                len(samples), self._sps, offsets.walk_deg, self._rng
            )
            arriving, self._walked = arriving * np.exp(1j * phase), phase[-1]
        arriving += offsets.dc * noise_voltage
        return self._filter.push(add_noise(arriving, noise_voltage, self._rng))
