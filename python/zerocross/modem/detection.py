"""The 1-bit quantizer, and the way from its signs back to bits."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .alphabet import alphabet, pack, unpack
from .mapping import pattern_of
from .rails import rails
from .waveform import Waveform, pattern_length, require_waveform


def quantize(samples: np.ndarray) -> np.ndarray:
    """The signs of real samples, as int8; zero counts as +1."""
    return 1 - 2 * (samples < 0).view(np.int8)


def threshold(samples: np.ndarray) -> np.ndarray:
    """From complex (..., n) samples to the (..., 2, n) signs of I and Q."""
    return quantize(rails(samples))


def quantize_complex(samples: np.ndarray) -> np.ndarray:
    """The signs of both rails, as +-1 +-1j."""
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    return quantize(parts).astype(np.float32).view(np.complex64)


def detect_bits(signs: ArrayLike, wf: Waveform) -> np.ndarray:
    """Detects the bits of one rail by least Hamming distance, symbol by symbol.

    Args:
        signs: (frames, N*M_rx + 1) of +1 and -1.

    Returns:
        (frames, wf.bits_per_frame) of 0 and 1, as uint8.
    """
    checked = _checks.rows_of("signs", signs, pattern_length(require_waveform(wf)), (1, -1))
    return alphabet(wf.rx_oversampling).decode(detect_symbols(checked, wf.rx_oversampling))


def detect_symbols(signs: np.ndarray, oversampling: int) -> np.ndarray:
    """The symbols in a pilot and the signs that follow it."""
    crossings = signs[..., 1:] != signs[..., :-1]
    return _nearest_symbols(oversampling).take(pack(crossings, oversampling))


@functools.cache
def _nearest_symbols(oversampling: int) -> np.ndarray:
    """The decision for each word of crossings; a word and its negative share one."""
    crossings = unpack(np.arange(2**oversampling), oversampling)
    words = pattern_of(crossings, 1)
    codewords = pattern_of(np.arange(oversampling + 1)[:, None], oversampling)
    # In this order, a tie keeps the received first sample, then takes the lowest k.
    candidates = np.concatenate([codewords, -codewords])
    distances = (words[:, None] != candidates).sum(axis=-1)
    return (distances.argmin(axis=-1) % (oversampling + 1)).astype(np.uint8)
