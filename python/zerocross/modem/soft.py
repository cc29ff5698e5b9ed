"""Log-likelihood ratios from signs alone."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .alphabet import alphabet, look_up, pack, unpack
from .detection import detect_symbols, quantize
from .mapping import map_bits, signs_of
from .model import frame_model
from .noise import MAX_DB, filtered_noise
from .precoder import ReproduciblePrecoder
from .waveform import Waveform, pattern_length, require_waveform, symbol_energy

# More training resolves larger LLRs, and makes a table slower to build. Noise is cheaper to draw
# than frames are to precode, so each frame is used with several draws.
_TRAINING_SYMBOLS = 200_000
_NOISE_DRAWS = 5
# A window takes up to so many crossings of context on each side, as long as it stays within
# `_MAX_WINDOW_BITS`. Each crossing adds information, but doubles the table and thins its counts.
_MAX_CONTEXT = 2
_MAX_WINDOW_BITS = 14
# The prior P(1) is 0.3 where the hard decision is 0, and 0.3 + 0.4 where it is 1. So a window never
# seen in training agrees with the hard decision, but weakly: |LLR| = 0.85.
_PRIOR_IF_ZERO = 0.3
_PRIOR_STEP = 0.4


class SoftTable:
    """A histogram estimate of each bit's log-likelihood ratio (LLR), given the crossings near it.

    A window w is the crossings of one group of symbols, with some context on each side. If a seeded
    simulation sees w n times, and the bit is 1 in n_1 of them, then

        LLR(w) = ln((n_1 + prior) / (n - n_1 + 1 - prior)),

    which is additive smoothing with one pseudo-count. The table is (2^window, bits of a group).
    Counting captures the precoder's uneven margins and the noise's colour, which have no simple
    closed form, and calibrates the LLRs by construction.
    """

    def __init__(self, wf: Waveform, bits: np.ndarray, received: np.ndarray, sigma: float) -> None:
        """Trains the table.

        Args:
            wf: the waveform.
            bits: (rows, bits) that were sent.
            received: (rows, signs), the noiseless samples that they make.
            sigma: the standard deviation of the filtered noise on one rail.
        """
        rx, group = wf.rx_oversampling, alphabet(wf.rx_oversampling).group
        self._step = group.symbols * rx
        self._context = min(max((_MAX_WINDOW_BITS - self._step) // 2, 0), _MAX_CONTEXT)
        size = 2 ** (self._step + 2 * self._context)
        seen, ones = np.zeros(size), np.zeros((group.bits, size))
        rng = np.random.default_rng(0)
        for _ in range(_NOISE_DRAWS):
            noise = filtered_noise(wf, rng, received.size // 2).reshape(received.shape)
            windows = self._windows(quantize(received + sigma * noise)).ravel()
            seen += np.bincount(windows, minlength=size)
            ones += [np.bincount(windows, b, size) for b in bits.reshape(-1, group.bits).T]
        middle = unpack(np.arange(size) >> self._context, self._step).astype(bool)
        prior = _PRIOR_IF_ZERO + _PRIOR_STEP * group.decode(detect_symbols(signs_of(middle), rx)).T
        self._table = np.log((ones + prior) / (seen - ones + 1 - prior)).T.astype(np.float32)

    def __call__(self, signs: np.ndarray) -> np.ndarray:
        """From (..., n*M_rx + 1) signs to (..., bits) LLRs."""
        return look_up(self._table, self._windows(signs))

    def _windows(self, signs: np.ndarray) -> np.ndarray:
        """The table index of each group of symbols."""
        crossings = signs[..., 1:] != signs[..., :-1]
        padded = np.pad(crossings, [(0, 0)] * (signs.ndim - 1) + [(self._context, self._context)])
        width = self._step + 2 * self._context
        windows = np.lib.stride_tricks.sliding_window_view(padded, width, axis=-1)
        return pack(windows[..., :: self._step, :], width)[..., 0]


def soft_bits(signs: ArrayLike, wf: Waveform, esn0_db: float) -> np.ndarray:
    """Like `detect_bits`, but gives ln(P(1) / P(0)) for each bit, as gr-fec's decoders expect.

    Args:
        signs: (frames, N*M_rx + 1) of +1 and -1.
        wf: the waveform that was sent.
        esn0_db: the Es/N0 at which the ratios are calibrated. A new value first trains a table.

    Returns:
        (frames, wf.bits_per_frame) of float32.
    """
    checked = _checks.rows_of("signs", signs, pattern_length(require_waveform(wf)), (1, -1))
    return frame_table(wf, esn0_db)(checked)


@functools.lru_cache(maxsize=32)
def frame_table(wf: Waveform, esn0_db: float) -> SoftTable:
    """The table for frames of this waveform, trained on random bits."""
    esn0 = 10 ** (_checks.real("esn0_db", esn0_db, -MAX_DB, MAX_DB) / 10)
    if wf.symbols % alphabet(wf.rx_oversampling).group.symbols:
        raise ValueError("soft decisions need an even number of symbols at this rx_oversampling")
    frames = 2 * math.ceil(_TRAINING_SYMBOLS / wf.symbols / 2)
    bits = np.random.default_rng(0).integers(2, size=(frames, wf.bits_per_frame), dtype=np.uint8)
    received = (
        ReproduciblePrecoder(wf).solve(map_bits(bits, wf)).samples @ frame_model(wf).response.T
    )
    return SoftTable(wf, bits, received, math.sqrt(symbol_energy(wf) / esn0 / 2))
