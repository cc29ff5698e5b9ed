"""An additive scrambler: regular payloads would otherwise make the weakest patterns."""

import functools

import numpy as np

PERIOD = 2**15 - 1


def scramble(bits: np.ndarray, offset: int = 0) -> np.ndarray:
    """XORs the bits with PRBS15 from its bit `offset` on. It is its own inverse."""
    start = offset % PERIOD
    mask = _two_periods()[start : start + PERIOD]
    return bits ^ (mask[: len(bits)] if len(bits) <= PERIOD else np.resize(mask, len(bits)))


def descramble_soft(llrs: np.ndarray, offset: int) -> np.ndarray:
    """Descrambles log-likelihood ratios, by negating them where `scramble` flips a bit."""
    return llrs * (1 - 2 * scramble(np.zeros(len(llrs), np.uint8), offset).view(np.int8))


@functools.cache
def _two_periods() -> np.ndarray:
    """s[n] = s[n - 14] ^ s[n - 15], from the start 100101010000000.

    It is held twice, so that a period from any offset is one slice.
    """
    sequence = np.zeros(PERIOD + 14, np.uint8)
    sequence[[0, 3, 5, 7]] = 1
    for n in range(15, PERIOD, 14):
        sequence[n : n + 14] = sequence[n - 14 : n] ^ sequence[n - 15 : n - 1]
    return np.tile(sequence[:PERIOD], 2)
