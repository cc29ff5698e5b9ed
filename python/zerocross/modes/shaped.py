"""The mode `zc-shaped`: trellis shaping, at 16/17 of the rate of `zc`.

Each block of 16 values (a value is the bits of two symbols) follows a flag of the same size:

    sent = data XOR mask(this flag, the two flags before it).

Short runs between crossings cost most of the energy, so the transmitter searches for the flags
that avoid them (modem/shaping.py). The receiver reads the flags and removes the masks.
"""

import math

import numpy as np

from ..modem import shaping
from .base import Objective
from .zc import ZeroCrossing, on_rails


class Shaped(ZeroCrossing):
    name, number = "zc-shaped", 1
    # A slightly soft margin. Uncoded, every sample that falls short adds to the error rate.
    objective = Objective(softness=0.16, floor=0.87)

    def signs_for(self, bits: int) -> int:
        values = math.ceil(bits / 2 / shaping.value_bits(self._rx))
        return self._rx * 2 * shaping.shaped_values(values) + 1

    def encode(self, bits: np.ndarray, offset: int) -> np.ndarray:
        shaped = shaping.shape(on_rails(bits, shaping.value_bits(self._rx), offset), self.wf)
        return self._pattern(shaped) * shaping.margins(shaped, self._rx)

    def _detect(self, signs: np.ndarray) -> np.ndarray:
        return shaping.unshape(super()._detect(signs), self._rx)
