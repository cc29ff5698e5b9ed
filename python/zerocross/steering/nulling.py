"""Measures the carrier phase on the preamble, which is the same on both rails.

Its signs show no phase within a quadrant. So the oscillator is turned by 45 degrees, which puts the
preamble on I alone. What is left on Q is the phase error times I, and the product of their signs
measures it. The oscillator is turned back before the header.
"""

import dataclasses
import math

import numpy as np
from scipy.special import ndtri

from .comparators import Controls

# The preamble starts two or three blocks after the lock. These are the blocks that see only it, or
# silence, and after the last there is just time to turn back.
_FIRST_BLOCK, _LAST_BLOCK = 3, 4
# The phase that equals the noise at 20 dB, in radians, and the most that the product is believed.
_NOISE_RAD, _MOST_PRODUCT = 0.1, 0.85
# Half of the error is put down to the frequency, over the symbols since the lead-in's middle.
_FREQUENCY_SHARE = 0.5 / 200


class Nulling:
    def __init__(self) -> None:
        self._products: list[float] = []

    @property
    def done(self) -> bool:
        return len(self._products) >= _LAST_BLOCK

    def start(self, controls: Controls) -> Controls:
        return dataclasses.replace(controls, phase=controls.phase + math.pi / 4)

    def step(self, signs: np.ndarray, controls: Controls) -> Controls:
        """The next block's controls."""
        self._products.append(float(np.mean(signs.real * signs.imag)))
        following = controls.advanced()
        if not self.done:
            return following
        product = np.clip(
            np.mean(self._products[_FIRST_BLOCK - 1 :]), -_MOST_PRODUCT, _MOST_PRODUCT
        )
        error = _NOISE_RAD * float(ndtri((1 + product) / 2))
        return dataclasses.replace(
            following,
            phase=following.phase - math.pi / 4 + error,
            frequency=following.frequency + _FREQUENCY_SHARE * error,
        )
