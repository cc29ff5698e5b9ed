"""From bits to the signs that the receiver should see."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .alphabet import alphabet, look_up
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
    return pattern_of(alphabet(wf.rx_oversampling).encode(checked), wf.rx_oversampling)


def pattern_of(symbols: np.ndarray, oversampling: int) -> np.ndarray:
    """From (..., n) symbols to (..., n*M_rx + 1) signs, the pilot first."""
    crossing = np.arange(oversampling + 1)[:, None] == np.arange(oversampling, 0, -1)
    return signs_of(look_up(crossing, symbols))


def signs_of(crossings: np.ndarray) -> np.ndarray:
    """Differential encoding: the pilot, then signs that flip wherever `crossings` is true."""
    negative = np.zeros((*crossings.shape[:-1], crossings.shape[-1] + 1), bool)
    np.logical_xor.accumulate(crossings, axis=-1, out=negative[..., 1:])
    return 1 - 2 * negative.view(np.int8)
