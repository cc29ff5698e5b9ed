"""The mode `zc-coded`: bit-interleaved coded modulation, at 3/4 of the rate of `zc`.

The output of a convolutional code is sent as in `zc`. The receiver has only signs, but the
crossings in and around a group of symbols show how reliable it is. A table (modem/soft.py) gives

    LLR = ln(P(bit = 1 | crossings) / P(bit = 0 | crossings))

for each coded bit, and a Viterbi decoder takes those.
"""

import functools
import sys

import numpy as np

from ..coding import convolutional
from ..modem.scrambler import descramble_soft
from ..modem.soft import SoftTable
from .base import Objective
from .zc import ZeroCrossing

# The noise per rail, in margins, at which the LLR table is trained. The decoder is not told the
# SNR, so one table serves: that for the start of the code's waterfall (Es/N0 = 14 dB at (2,2)).
_TRAINING_SIGMA = 0.37
# Groups of symbols per rail in the training. More give rare windows better LLRs, but take longer.
_TRAINING_GROUPS = 30_000


class Coded(ZeroCrossing):
    name, number = "zc-coded", 2
    takes_target_ber = False
    most_guesses = 1  # the code has dealt with a few weak signs
    automatic = False  # zc-ldpc-2.5 carries more at a lower level, and needs no libfec
    # A softer margin than uncoded modes can afford, as the code corrects the weak samples.
    objective = Objective(softness=0.35, floor=0.6)

    @classmethod
    @functools.cache
    def decodable(cls) -> bool:
        try:
            convolutional.library()
        except ImportError as error:
            print(f"zerocross: warning: {error}, so its bursts are skipped", file=sys.stderr)
            return False
        return True

    def signs_for(self, bits: int) -> int:
        return super().signs_for(convolutional.coded_length(bits))

    def encode(self, bits: np.ndarray, offset: int) -> np.ndarray:
        return super().encode(convolutional.encode(bits), offset)

    def decode(self, signs: np.ndarray, bits: int, offset: int) -> np.ndarray:
        llrs = self._llr_table(signs).ravel()[: convolutional.coded_length(bits)]
        return convolutional.decode(descramble_soft(llrs, offset), bits)

    def source(self, rng: np.random.Generator, bits: int) -> tuple[np.ndarray, float]:
        return super().encode(rng.integers(2, size=bits, dtype=np.uint8), 0), bits

    @functools.cached_property
    def _llr_table(self) -> SoftTable:
        shape = 2, _TRAINING_GROUPS * self._alphabet.group.bits
        bits = np.random.default_rng(0).integers(2, size=shape, dtype=np.uint8)
        return SoftTable(self.wf, bits, self.precode(self._pattern(bits)).received, _TRAINING_SIGMA)
