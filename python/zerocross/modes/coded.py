"""The mode `zc-coded`: a convolutional code of rate 3/4, decoded from soft decisions."""

import functools

import numpy as np

from ..modem.scrambler import descramble_soft
from ..modem.soft import SoftTable
from . import convolutional
from .base import Objective
from .zc import ZeroCrossing

_TRAINING_SIGMA = 0.37  # in margins: about where the code starts to work


class Coded(ZeroCrossing):
    name, number = "zc-coded", 2
    takes_target_ber = False
    objective = Objective(softness=0.35, floor=0.6)

    def signs_for(self, bits: int) -> int:
        return super().signs_for(convolutional.coded_length(bits))

    def encode(self, bits: np.ndarray, offset: int) -> np.ndarray:
        return super().encode(convolutional.encode(bits), offset)

    def decode(self, signs: np.ndarray, bits: int, offset: int) -> np.ndarray:
        llrs = self._soft(signs).ravel()[: convolutional.coded_length(bits)]
        return convolutional.decode(descramble_soft(llrs, offset), bits)

    @functools.cached_property
    def _soft(self) -> SoftTable:
        shape = 2, 30_000 * self._alphabet.group.bits
        bits = np.random.default_rng(0).integers(2, size=shape, dtype=np.uint8)
        return SoftTable(self.wf, bits, self.precode(self._pattern(bits))[1], _TRAINING_SIGMA)
