"""The K = 7 convolutional code (133, 171), punctured to rate 3/4 as in IEEE 802.11.

    c[2n + j] = sum_i g_j[i] b[n - i] mod 2,    j = 0, 1,    i = 0 to 6.

Of every six coded bits, the four that PUNCTURING marks are sent.
Phil Karn's libfec decodes it. So does gr-fec's CC decoder, with polynomials [109, 79].
"""

import contextlib
import ctypes
import ctypes.util
import functools
import threading
from collections.abc import Iterator

import numpy as np

POLYNOMIALS = (109, 79)  # 133 and 171 (octal) with their bits reversed: bit i is the tap g[i]
TAIL = 6  # K - 1 zeros, which return the encoder to state 0
PUNCTURING = np.array([1, 1, 1, 0, 0, 1], bool)
# Neighbours on air are this many coded bits apart at the decoder, far beyond the code's memory.
# It is prime, so it shares no factor with the puncturing period. Part of the burst format.
_INTERLEAVER_COLUMNS = 97
# libfec takes bytes: 0 is a sure zero, 128 an erasure and 255 a sure one. The scale trades
# resolution against clipping, which here starts at |LLR| = 128 / 12 = 10.7.
_STEPS_PER_LLR = 12

_setup_lock = threading.Lock()  # libfec fills its tables on first use


def coded_length(bits: int) -> int:
    return int(np.count_nonzero(_puncture_mask(bits)))


def encode(bits: np.ndarray) -> np.ndarray:
    """Encodes, terminates, punctures and interleaves."""
    taps = [[polynomial >> i & 1 for i in range(TAIL + 1)] for polynomial in POLYNOMIALS]
    both = np.stack(
        [np.convolve(bits, np.array(row, np.uint8)) & 1 for row in taps], axis=1
    ).ravel()
    punctured = both[_puncture_mask(len(bits))]
    return punctured[_interleaver(len(punctured))]


def depuncture(llrs: np.ndarray, bits: int) -> np.ndarray:
    """Undoes the interleaver, and puts erasures (LLR = 0) where bits were punctured."""
    full = np.zeros(2 * (bits + TAIL), np.float32)
    full[np.flatnonzero(_puncture_mask(bits))[_interleaver(len(llrs))]] = llrs
    return full


def decode(llrs: np.ndarray, bits: int) -> np.ndarray:
    """Soft-decision Viterbi decoding: (bits,) from (coded_length(bits),) of ln(P(1) / P(0))."""
    soft = np.clip(128 + _STEPS_PER_LLR * depuncture(llrs, bits), 0, 255).astype(np.uint8)
    decoded = np.zeros(bits // 8 + 1, np.uint8)
    fec = library()
    with _setup_lock:
        decoder = ctypes.c_void_p(fec.create_viterbi27(bits))
    if not decoder:
        raise MemoryError("libfec could not make a decoder")
    try:
        fec.init_viterbi27(decoder, 0)
        fec.update_viterbi27_blk(decoder, soft.ctypes, bits + TAIL)
        fec.chainback_viterbi27(decoder, decoded.ctypes, bits, 0)
    finally:
        fec.delete_viterbi27(decoder)
    return np.unpackbits(decoded)[:bits]


@functools.cache
def library() -> ctypes.CDLL:
    for name in _library_names():
        with contextlib.suppress(OSError, AttributeError):  # missing, or another project's libfec
            fec = ctypes.CDLL(name)
            fec.create_viterbi27.restype = ctypes.c_void_p
            return fec
    raise ImportError("decoding zc-coded needs Phil Karn's libfec (Debian: libfec0)")


def _library_names() -> Iterator[str]:
    """As Debian, other distributions, its own Makefile and macOS name it."""
    yield from ("libfec.so.0", "libfec.so.1", "libfec.so.3", "libfec.so", "libfec.dylib")
    yield from filter(None, [ctypes.util.find_library("fec")])  # last, as it starts processes


def _puncture_mask(bits: int) -> np.ndarray:
    count = 2 * (bits + TAIL)
    return np.tile(PUNCTURING, count // len(PUNCTURING) + 1)[:count]


@functools.lru_cache(maxsize=8)
def _interleaver(count: int) -> np.ndarray:
    """A block interleaver (rows in, columns out). It spreads the bit errors of one wrong sign."""
    return np.argsort(np.arange(count) % _INTERLEAVER_COLUMNS, kind="stable")
