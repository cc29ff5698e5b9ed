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
from .precoder import Precoder
from .waveform import Waveform, pattern_length, require_waveform, symbol_energy

_TRAINING_SYMBOLS = 200_000
_NOISE_DRAWS = 5
_MOST_WINDOW = 14


class SoftTable:
    """For each window of crossings around a group of symbols, the LLR of each of its bits.

    The table counts what was sent in a seeded simulation, so it knows the precoder's uneven
    margins and the noise's colour, and its LLRs are calibrated by construction.
    """

    def __init__(self, wf: Waveform, bits: np.ndarray, received: np.ndarray, sigma: float) -> None:
        """Trains on (rows, bits), and the (rows, signs) that they make without noise."""
        rx, group = wf.rx_oversampling, alphabet(wf.rx_oversampling).group
        self._step = group.symbols * rx
        self._context = min(max((_MOST_WINDOW - self._step) // 2, 0), 2)
        size = 2 ** (self._step + 2 * self._context)
        seen, ones = np.zeros(size), np.zeros((group.bits, size))
        rng = np.random.default_rng(0)
        for _ in range(_NOISE_DRAWS):
            noise = filtered_noise(wf, rng, received.size // 2).reshape(received.shape)
            windows = self._windows(quantize(received + sigma * noise)).ravel()
            seen += np.bincount(windows, minlength=size)
            ones += [np.bincount(windows, b, size) for b in bits.reshape(-1, group.bits).T]
        # A window seldom seen leans a little towards the Hamming detector's decision.
        middle = unpack(np.arange(size) >> self._context, self._step).astype(bool)
        lean = 0.3 + 0.4 * group.decode(detect_symbols(signs_of(middle), rx)).T
        self._table = np.log((ones + lean) / (seen - ones + 1 - lean)).T.astype(np.float32)

    def __call__(self, signs: np.ndarray) -> np.ndarray:
        return look_up(self._table, self._windows(signs))

    def _windows(self, signs: np.ndarray) -> np.ndarray:
        crossings = signs[..., 1:] != signs[..., :-1]
        padded = np.pad(crossings, [(0, 0)] * (signs.ndim - 1) + [(self._context, self._context)])
        width = self._step + 2 * self._context
        windows = np.lib.stride_tricks.sliding_window_view(padded, width, axis=-1)
        return pack(windows[..., :: self._step, :], width)[..., 0]


def soft_bits(signs: ArrayLike, wf: Waveform, esn0_db: float) -> np.ndarray:
    """Like `detect_bits`, but gives ln(P(1) / P(0)) for each bit, as gr-fec's decoders expect.

    Args:
        signs: (frames, N*M_rx + 1) of +1 and -1.
        esn0_db: the Es/N0 at which the ratios are calibrated. Each new value takes a moment.

    Returns:
        (frames, wf.bits_per_frame) of float32.
    """
    checked = _checks.rows_of("signs", signs, pattern_length(require_waveform(wf)), (1, -1))
    return frame_table(wf, esn0_db)(checked)


@functools.lru_cache(maxsize=32)
def frame_table(wf: Waveform, esn0_db: float) -> SoftTable:
    esn0 = 10 ** (_checks.real("esn0_db", esn0_db, -MAX_DB, MAX_DB) / 10)
    if wf.symbols % alphabet(wf.rx_oversampling).group.symbols:
        raise ValueError("soft decisions need an even number of symbols at this rx_oversampling")
    frames = 2 * math.ceil(_TRAINING_SYMBOLS / wf.symbols / 2)
    bits = np.random.default_rng(0).integers(2, size=(frames, wf.bits_per_frame), dtype=np.uint8)
    received = Precoder(wf).solve(map_bits(bits, wf)).samples @ frame_model(wf).response.T
    return SoftTable(wf, bits, received, math.sqrt(symbol_energy(wf) / esn0 / 2))
