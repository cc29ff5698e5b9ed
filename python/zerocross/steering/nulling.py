"""Measures the carrier phase on the preamble, which is the same on both rails.

Its signs show no phase within a quadrant. So the oscillator is turned by 45 degrees, which puts the
preamble on I alone. What is left on Q is the phase error times I, and the product of their signs
measures it. The oscillator is turned back before the header.
"""

import math

import numpy as np

from .._native import Stage, Steering
from .logic import Steps

# The preamble starts two or three blocks after the lock. These are the blocks that see only it, or
# silence, and after the last there is just time to turn back.
_FIRST_BLOCK, _LAST_BLOCK = 3, 4
# The phase error, in radians at M_rx = 2, for which each size of the mean product stands. Up to 0.6
# that is as at an Es/N0 of 20 dB. A product near 1 more likely means little noise than much error.
_PRODUCTS, _ERRORS_RAD = (0, 0.6, 0.85, 1), (0, 0.075, 0.075, 0.025)
# Half of the error is put down to the frequency, over the symbols since the lead-in's middle.
_FREQUENCY_SHARE = 0.5 / 200


def null_phase(steering: Steering, rx: int) -> Steps[np.ndarray]:
    """Runs from the lock on, and gives the signs that it has taken."""
    controls = steering.controls
    controls.phase += math.pi / 4
    signs = yield Stage.hold, _LAST_BLOCK
    seen = signs[(_FIRST_BLOCK - 1) * steering.block_signs :]
    product = float(seen.real @ seen.imag) / len(seen)
    # More signs per symbol are used with less noise, and bear less of a wrong correction.
    error = (
        math.copysign(float(np.interp(abs(product), _PRODUCTS, _ERRORS_RAD)), product)
        * min(2 / rx, 1) ** 2
    )
    controls.phase += error - math.pi / 4
    controls.frequency += _FREQUENCY_SHARE * error
    return signs
