"""A numerically controlled oscillator."""

import math

import numpy as np

_ROW = 128  # a long tone is the outer product of two short ones, which saves most of the sines


def tone(frequency: float, count: int, first: float = 0) -> np.ndarray:
    """exp(j frequency n) for n = first ... first + count - 1, in radians per sample."""
    fine = np.exp(1j * frequency * np.arange(_ROW)).astype(np.complex64)
    coarse = np.exp(1j * frequency * (first + _ROW * np.arange(math.ceil(count / _ROW))))
    return np.outer(coarse.astype(np.complex64), fine).ravel()[:count]
