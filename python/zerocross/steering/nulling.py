"""Measures the carrier phase on the preamble, which is the same on both rails.

Its signs show no phase within a quadrant. So the oscillator is turned by 45 degrees, which puts the
preamble on I alone. What is left on Q is the phase error times I, and the product of their signs
measures it. The oscillator is turned back before the header.
"""

import math

import numpy as np
from scipy.special import ndtri

from .._native import Stage, Steering
from .logic import Steps

# The preamble starts two or three blocks after the lock. These are the blocks that see only it, or
# silence, and after the last there is just time to turn back.
_FIRST_BLOCK, _LAST_BLOCK = 3, 4
# The phase that equals the noise at 20 dB, in radians, and the most that the product is believed.
_NOISE_RAD, _MOST_PRODUCT = 0.1, 0.85
# Half of the error is put down to the frequency, over the symbols since the lead-in's middle.
_FREQUENCY_SHARE = 0.5 / 200


def null_phase(steering: Steering) -> Steps[np.ndarray]:
    """Runs from the lock on, and gives the signs that it has taken."""
    controls = steering.controls
    controls.phase += math.pi / 4
    signs = yield Stage.hold, _LAST_BLOCK
    seen = signs[(_FIRST_BLOCK - 1) * steering.block_signs :]
    product = min(max(float(seen.real @ seen.imag) / len(seen), -_MOST_PRODUCT), _MOST_PRODUCT)
    error = _NOISE_RAD * float(ndtri((1 + product) / 2))
    controls.phase += error - math.pi / 4
    controls.frequency += _FREQUENCY_SHARE * error
    return signs
