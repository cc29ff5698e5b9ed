"""Gray codes between bits and zero-crossing symbols.

Symbol k flips the last k samples of its interval; k = 0 is no crossing.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

Word = tuple[int, ...]

# The paper's table for M_rx = 2, in Gray order.
_PAPER_PAIRS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (2, 1), (2, 0), (2, 2)]


def pack(digits: np.ndarray, width: int, base: int = 2) -> np.ndarray:
    """Reads each `width` digits of the last axis as a number, most significant first."""
    values = digits[..., ::width].astype(np.int32)
    for place in range(1, width):
        values *= base
        values += digits[..., place::width]
    return values


def unpack(values: np.ndarray, width: int) -> np.ndarray:
    """The `width` bits of each value, most significant first, along a new last axis."""
    return (values[..., None] >> np.arange(width - 1, -1, -1) & 1).astype(np.uint8)


def look_up(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The table's rows for the indices, joined along the last axis."""
    shape = (*indices.shape[:-1], indices.shape[-1] * table.shape[1])
    return table.take(indices, axis=0).reshape(shape)


class GrayCode:
    """Labels 2^b words of symbols so that neighbours in the list differ in one bit."""

    def __init__(self, words: Sequence[Word], oversampling: int) -> None:
        self.symbols = len(words[0])
        self.bits = len(words).bit_length() - 1
        self._base = oversampling + 1
        rank = np.arange(len(words))
        labels = rank ^ rank >> 1
        self._words = np.array(words, np.uint8)[np.argsort(labels)]

        # An unused word decodes as the used word whose crossings are nearest. A tie goes to the
        # nearer first symbol, which reads the paper's unused pair (1, 2) as (1, 1).
        def distance(word: Word, index: int) -> tuple[int, int]:
            shifts = [abs(a - b) for a, b in zip(word, words[index], strict=True)]
            return sum(shifts), shifts[0]

        every_word = itertools.product(range(self._base), repeat=self.symbols)
        nearest = [min(range(len(words)), key=functools.partial(distance, w)) for w in every_word]
        self._labels = unpack(labels[nearest], self.bits)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        return look_up(self._words, pack(bits, self.bits))

    def decode(self, symbols: np.ndarray) -> np.ndarray:
        return look_up(self._labels, pack(symbols, self.symbols, self._base))


class Alphabet:
    """The code for one M_rx: single symbols where M_rx + 1 is a power of two, else pairs.

    A symbol left over after the last pair carries as many whole bits as it can.
    """

    def __init__(self, oversampling: int) -> None:
        size = oversampling + 1
        self.single = GrayCode([(k,) for k in range(_power_of_two(size))], oversampling)
        paired = size != _power_of_two(size)
        self.group = GrayCode(_pairs(oversampling), oversampling) if paired else self.single

    def bits_in(self, symbols: int) -> int:
        """How many bits this many symbols carry."""
        groups, spare = divmod(symbols, self.group.symbols)
        return groups * self.group.bits + spare * self.single.bits

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """From (..., bits) to (..., symbols)."""
        whole = bits.shape[-1] // self.group.bits * self.group.bits
        parts = self.group.encode(bits[..., :whole]), self.single.encode(bits[..., whole:])
        return np.concatenate(parts, axis=-1)

    def decode(self, symbols: np.ndarray) -> np.ndarray:
        """From (..., symbols) to (..., bits)."""
        whole = symbols.shape[-1] // self.group.symbols * self.group.symbols
        if whole == symbols.shape[-1]:
            return self.group.decode(symbols)
        parts = self.group.decode(symbols[..., :whole]), self.single.decode(symbols[..., whole:])
        return np.concatenate(parts, axis=-1)


@functools.cache
def alphabet(oversampling: int) -> Alphabet:
    return Alphabet(oversampling)


def _power_of_two(limit: int) -> int:
    """The largest one that does not exceed the limit."""
    return 1 << (limit.bit_length() - 1)


def _pairs(oversampling: int) -> Sequence[Word]:
    """The pairs in use, in Gray order.

    Like the paper's table, it leaves out those with the shortest run between their two crossings,
    which cost a band-limited signal the most energy.
    """
    if oversampling == 2:
        return _PAPER_PAIRS
    symbols = range(oversampling + 1)
    # Back and forth through the grid, so that neighbours differ in one symbol, and by one.
    snake = [(a, b) for a in symbols for b in (reversed(symbols) if a % 2 else symbols)]

    def run_length(pair: Word) -> int:
        first, second = pair
        return first + oversampling - second if first and second else 2 * oversampling

    kept = set(sorted(snake, key=run_length, reverse=True)[: _power_of_two(len(snake))])
    return [pair for pair in snake if pair in kept]
