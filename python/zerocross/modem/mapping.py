"""From bits to the signs that the receiver should see."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _native
from .alphabet import GrayCode, alphabet, look_up, unpack
from .waveform import Waveform, require_waveform


def map_bits(bits: ArrayLike, wf: Waveform) -> np.ndarray:
    """Maps the bits of one rail to zero-crossing patterns, c_out.

    The bits are Gray-coded into symbols from 0 to M_rx. Symbol k changes the sign before the last
    k samples of its interval, and 0 has no crossing.

    Args:
        bits: (frames, wf.bits_per_frame) of 0 and 1.
        wf: the waveform, which gives N and M_rx.

    Returns:
        (frames, N*M_rx + 1) of +1 and -1, as int8. Each frame starts with the pilot, +1.
    """
    checked = _checks.rows_of("bits", bits, require_waveform(wf).bits_per_frame, (0, 1))
    return signs_for(checked.view(np.uint8), wf.rx_oversampling).astype(np.int8)


def signs_for(bits: np.ndarray, oversampling: int) -> np.ndarray:
    """`map_bits` for any whole number of symbols, unchecked, and as floats."""
    code, rows = alphabet(oversampling), bits.reshape(-1, bits.shape[-1])
    whole = rows.shape[1] // code.group.bits * code.group.bits
    signs = _native.map_to_signs(_words(code.group, oversampling), rows[:, :whole])
    if whole < rows.shape[1]:
        last = _native.map_to_signs(_words(code.single, oversampling), rows[:, whole:])
        signs = np.hstack([signs, signs[:, -1:] * last[:, 1:]])
    return signs.reshape(*bits.shape[:-1], signs.shape[1])


@functools.cache
def _words(code: GrayCode, oversampling: int) -> np.ndarray:
    """(2, labels, signs): the signs of each label, after +1 and after -1."""
    words = pattern_of(code.encode(unpack(np.arange(2**code.bits), code.bits)), oversampling)[:, 1:]
    return np.array([words, -words], np.float32)


def pattern_of(symbols: np.ndarray, oversampling: int) -> np.ndarray:
    """From (..., n) symbols to (..., n*M_rx + 1) signs, the pilot first."""
    crossing = np.arange(oversampling + 1)[:, None] == np.arange(oversampling, 0, -1)
    return signs_of(look_up(crossing, symbols))


def signs_of(crossings: np.ndarray) -> np.ndarray:
    """Differential encoding: the pilot, then signs that flip wherever `crossings` is true."""
    negative = np.zeros((*crossings.shape[:-1], crossings.shape[-1] + 1), bool)
    np.logical_xor.accumulate(crossings, axis=-1, out=negative[..., 1:])
    return 1 - 2 * negative.view(np.int8)
