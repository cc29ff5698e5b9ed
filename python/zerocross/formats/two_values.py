"""Sees whether samples are the two levels of comparators, and takes their signs."""

import numpy as np

from ..modem.detection import quantize_complex

_LEAST_SAMPLES = 256  # fewer may take two values by chance


class TwoValues:
    """Follows a stream. The levels may be any, such as 0 and 1, and each rail has its own."""

    def __init__(self) -> None:
        self._levels: list[set[float]] = [set(), set()]
        self._count, self._possible = 0, True

    @property
    def seen(self) -> bool:
        """Whether a rail has taken two values so far, and neither has taken more."""
        return self._possible and self._count >= _LEAST_SAMPLES and 2 in map(len, self._levels)

    def add(self, samples: np.ndarray) -> None:
        self._count += len(samples)
        for levels, rail in zip(self._levels, (samples.real, samples.imag), strict=True):
            if self._possible and len(rail):
                values = np.ascontiguousarray(rail)
                low, high = values.min(), values.max()
                levels.update((float(low), float(high)))
                between = (values != low) & (values != high)
                self._possible = len(levels) <= 2 and not between.any()

    def signs(self, samples: np.ndarray) -> np.ndarray:
        """Against the middle of the two levels, or else against zero."""
        if self.seen and (middle := complex(*(sum(both) / len(both) for both in self._levels))):
            samples = samples - np.complex64(middle)
        return quantize_complex(samples)
