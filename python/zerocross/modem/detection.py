"""The 1-bit quantizer and the hard-decision detector."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _native
from .alphabet import GrayCode, alphabet, pack, unpack
from .mapping import pattern_of
from .rails import rails
from .waveform import Waveform, pattern_length, require_waveform

_WEAKEST_SIGNS = 10


def quantize(samples: np.ndarray) -> np.ndarray:
    """The signs of real samples, as int8; zero counts as +1."""
    return 1 - 2 * (samples < 0).view(np.int8)


def threshold(samples: np.ndarray) -> np.ndarray:
    """From complex (..., n) samples to the (..., 2, n) signs of I and Q."""
    if samples.dtype != np.complex64 or not samples.size:
        return quantize(rails(samples))
    signs = _native.threshold(samples.reshape(-1, samples.shape[-1]))
    return signs.reshape(*samples.shape[:-1], 2, -1)


def quantize_complex(samples: np.ndarray) -> np.ndarray:
    """The signs of both rails, as +-1 +-1j."""
    return _native.complex_signs(samples)


def likely_signs(values: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """The signs of real values, and then with the weakest flipped, likeliest first (Chase)."""
    yield (signs := quantize(values))
    sizes = np.abs(values).ravel()
    weakest = np.argsort(sizes)[:_WEAKEST_SIGNS]
    flips = unpack(np.arange(2 ** len(weakest)), len(weakest)).reshape(-1, len(weakest)) > 0
    for flip in flips[np.argsort(flips @ sizes[weakest], kind="stable")[1:count]]:
        flipped = signs.copy()
        flipped.flat[weakest[flip]] *= -1
        yield flipped


def detect_bits(signs: ArrayLike, wf: Waveform) -> np.ndarray:
    """Detects the bits of one rail by minimum Hamming distance, symbol by symbol.

    With z a symbol's M_rx signs and the one before them, and c_k the codeword of symbol k,

        k = argmin_k min(Hamming(z, c_k), Hamming(z, -c_k)).

    A tie goes to the codeword that starts as z does, then to the lowest k. Unlike maximum
    likelihood detection, this needs neither the precoder nor the noise level.

    Args:
        signs: (frames, N*M_rx + 1) of +1 and -1.
        wf: the waveform that was sent.

    Returns:
        (frames, wf.bits_per_frame) of 0 and 1, as uint8.
    """
    checked = _checks.rows_of("signs", signs, pattern_length(require_waveform(wf)), (1, -1))
    return bits_of(checked, wf.rx_oversampling)


def bits_of(signs: np.ndarray, oversampling: int) -> np.ndarray:
    """`detect_bits` for any whole number of symbols, unchecked."""
    code, rows = alphabet(oversampling), signs.reshape(-1, signs.shape[-1])
    bits = _native.detect_from_signs(_labels(code.group, oversampling), rows)
    if spare := (rows.shape[1] - 1) % (code.group.symbols * oversampling):
        last = _native.detect_from_signs(_labels(code.single, oversampling), rows[:, -spare - 1 :])
        bits = np.hstack([bits, last])
    return bits.reshape(*signs.shape[:-1], bits.shape[1])


@functools.cache
def _labels(code: GrayCode, oversampling: int) -> np.ndarray:
    """The bits that are detected for each pattern of crossings in one word of the code."""
    width = code.symbols * oversampling
    signs = pattern_of(unpack(np.arange(2**width), width), 1)
    return code.decode(detect_symbols(signs, oversampling))


def detect_symbols(signs: np.ndarray, oversampling: int) -> np.ndarray:
    """From (..., n*M_rx + 1) signs, the pilot first, to (..., n) symbols."""
    crossings = signs[..., 1:] != signs[..., :-1]
    return _nearest_symbols(oversampling).take(pack(crossings, oversampling))


@functools.cache
def _nearest_symbols(oversampling: int) -> np.ndarray:
    """The decision table, (2^M_rx,). It is indexed by crossings, as z and -z decide alike."""
    crossings = unpack(np.arange(2**oversampling), oversampling)
    words = pattern_of(crossings, 1)
    codewords = pattern_of(np.arange(oversampling + 1)[:, None], oversampling)
    # In this order, a tie keeps the received first sample, then takes the lowest k.
    candidates = np.concatenate([codewords, -codewords])
    distances = (words[:, None] != candidates).sum(axis=-1)
    return (distances.argmin(axis=-1) % (oversampling + 1)).astype(np.uint8)
