"""Zero-crossing symbols labelled by pulse width, so that one wrong sign spoils one bit.

The paper labels a symbol by where it crosses. A crossing that noise moves over the boundary of two
symbols then changes both. Here a label gives the number of negative signs in the symbol, and the
level before it says at which end they lie. The patterns are the same, but that move changes one
symbol by one step, which is one bit of a Gray code.
"""

import numpy as np

from .. import _native


class WidthMapping:
    """Maps `bits` bits to each symbol of a rail. A level is 1 where the signal is negative.

    Args:
        widths: the negative signs of a symbol, for each Gray-coded label in order, after a positive
            level. After a negative one, they are the positive signs, in reverse order.

    Attributes:
        words: (2, labels, M_rx): for the level before it and its label, a symbol's levels.
        entropy: of a symbol, in bits. It is less than `bits` if two labels share a width.
    """

    def __init__(self, oversampling: int, widths: np.ndarray) -> None:
        self.oversampling, self.labels = oversampling, len(widths)
        self.bits = self.labels.bit_length() - 1
        rank, place = np.arange(self.labels), np.arange(oversampling)
        negative = np.array([widths, oversampling - widths[::-1]])[
            :, np.argsort(rank ^ rank >> 1), None
        ]
        words = [place >= oversampling - negative[0], place < negative[1]]
        self.words = np.array(words, np.uint8)
        self._signs = 1 - 2 * self.words.astype(np.float32)
        self.entropy = float(self.bits - np.mean(np.log2(np.bincount(widths)[widths])))

    def pattern(self, bits: np.ndarray) -> np.ndarray:
        """From (rails, n * bits) bits to (rails, n * M_rx + 1) float signs, the first being +1."""
        return _native.map_to_signs(self._signs, bits)
