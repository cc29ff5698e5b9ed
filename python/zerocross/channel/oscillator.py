"""The errors of a free-running receiver: carrier phase and frequency, delay and sample clock."""

import dataclasses
import math

import numpy as np

from .. import _checks


@dataclasses.dataclass(frozen=True)
class Offsets:
    phase: float
    delay: float  # symbols
    frequency: float  # in symbol rates
    clock: float  # how much faster the user samples
    drift: float = 0.0  # of the frequency, per symbol

    @classmethod
    def draw(cls, rng: np.random.Generator, frequency: float, clock_ppm: float) -> "Offsets":
        """Uniform, up to the sizes given."""
        frequency = _checks.real("the frequency offset", frequency, 0, 0.25)
        clock = _checks.real("the clock offset", clock_ppm, 0, 1000) * 1e-6
        return cls(
            *map(float, rng.uniform([0, 0, -frequency, -clock], [math.tau, 10, frequency, clock]))
        )

    def rotate(self, samples: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Applies the carrier's phase, frequency offset and drift at `times`, in symbols."""
        cycles = self.frequency * times + self.drift * times**2 / 2
        return samples * np.exp(1j * (self.phase + math.tau * cycles))
