"""The mode `zc`: the paper's mapping, with the same margin for every sign."""

import math
from collections.abc import Iterator

import numpy as np

from ..modem import mapping
from ..modem.alphabet import alphabet
from ..modem.detection import bits_of, likely_signs
from ..modem.scrambler import scramble
from ..modem.waveform import Waveform
from .base import Mode


class ZeroCrossing(Mode):
    """Uncoded zero-crossing modulation, with hard decisions by minimum Hamming distance.

    A symbol is one of M_rx + 1 choices: a zero crossing in one of its M_rx intervals, or none.
    The bits are scrambled, and the first half goes on I and the second on Q.
    """

    name, number = "zc", 0
    most_guesses = 32  # they spend 5 of the CRC's 32 bits

    def __init__(self, wf: Waveform) -> None:
        super().__init__(wf)
        self._alphabet = alphabet(self._rx)

    def signs_for(self, bits: int) -> int:
        group = self._alphabet.group
        return self._rx * group.symbols * math.ceil(bits / 2 / group.bits) + 1

    def encode(self, bits: np.ndarray, offset: int) -> np.ndarray:
        return self._pattern(on_rails(bits, self._alphabet.group.bits, offset))

    def decode(self, signs: np.ndarray, bits: int, offset: int) -> np.ndarray:
        return scramble(self._detect(signs).ravel()[:bits], offset)

    def guesses(self, values: np.ndarray, bits: int, offset: int) -> Iterator[np.ndarray]:
        return (
            self.decode(signs, bits, offset) for signs in likely_signs(values, self.most_guesses)
        )

    def _pattern(self, bits: np.ndarray) -> np.ndarray:
        return mapping.signs_for(bits, self._rx)

    def _detect(self, signs: np.ndarray) -> np.ndarray:
        return bits_of(signs, self._rx)


def on_rails(bits: np.ndarray, multiple: int, offset: int) -> np.ndarray:
    """(2, n) scrambled bits, padded with zeros so that n is a multiple of `multiple`."""
    padding = np.zeros(-len(bits) % (2 * multiple), np.uint8)
    return scramble(np.concatenate([bits, padding]), offset).reshape(2, -1)
