"""Finds a slot's pilots in a report's signs, by correlating over delay and carrier offset.

It says whether the signs are of that slot, and gives the maximum likelihood fit its start.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

# Products are summed over this many symbols before the FFT. A carrier offset of 4% of the symbol
# rate, beyond which no sync is found, then loses 0.4 dB.
_GROUP_SYMBOLS = 4
_FFT_PADDING = 3  # an offset halfway between two bins then loses 0.4 dB
# The coherence that must be reached. Against all antennas, another slot's pilots score up to 0.12,
# or more if they are brief: the mean is antennas / L, and this allows for its spread and its tail.
_MIN_BLIND_COHERENCE, _CHANCE_SIGMAS, _CHANCE_TAIL = 0.17, 4.5, 12
# Against one known signal they score up to about 12 over the number of pilots.
_MIN_GUIDED_COHERENCE = 25


class Alignment(NamedTuple):
    delay: float  # tau: how many symbols late the user samples the pilots
    advance: float  # Omega: the phase that the carrier offset adds over the pilots
    phase: float  # at their middle


def blind_search(pilots: np.ndarray, signs: np.ndarray, rate: int) -> Alignment | None:
    """For an unknown channel. The (antennas, L) pilots p are matched to one sign r per symbol:

    coherence = sum_a |mean_i conj(p[a, i]) r[i] exp(-j 2 pi f i)|^2 / 2.
    """
    shifts = np.arange(-rate, rate + 1, max(rate // 3, 1))
    rows = np.array([np.roll(signs, shift)[::rate] for shift in shifts])
    spectra = _spectra(pilots.conj() * rows[:, None]) / pilots.shape[1]
    coherence = np.sum(spectra.real**2 + spectra.imag**2, axis=1) / 2
    row, peak = np.unravel_index(np.argmax(coherence), coherence.shape)
    chance = (len(pilots) + _CHANCE_SIGMAS * len(pilots) ** 0.5 + _CHANCE_TAIL) / pilots.shape[1]
    if not coherence[row, peak] > max(_MIN_BLIND_COHERENCE, chance):
        return None
    return Alignment(
        shifts[row] / rate, _advance(int(peak), spectra.shape[-1], pilots.shape[1]), 0.0
    )


def guided_search(expected: np.ndarray, signs: np.ndarray, rate: int) -> Alignment | None:
    """For a channel that is roughly known. `expected` is its signal, longer at both ends."""
    symbols, margin = len(signs) // rate, (len(expected) - len(signs)) // 2
    rows = np.lib.stride_tricks.sliding_window_view(expected.conj(), len(signs))[:, ::rate]
    spectra = _spectra(rows * signs[::rate])
    row, peak = np.unravel_index(np.argmax(spectra.real**2 + spectra.imag**2), spectra.shape)
    energy = 2 * np.vdot(rows[row], rows[row]).real
    if not abs(spectra[row, peak]) ** 2 > _MIN_GUIDED_COHERENCE * energy:
        return None
    advance = _advance(int(peak), spectra.shape[-1], symbols)
    phase = float(np.angle(spectra[row, peak])) + advance * (0.5 - _GROUP_SYMBOLS / 2 / symbols)
    return Alignment((int(row) - margin) / rate, advance, phase)


def _spectra(products: np.ndarray) -> np.ndarray:
    end = products.shape[-1] // _GROUP_SYMBOLS * _GROUP_SYMBOLS
    groups = sum(products[..., i:end:_GROUP_SYMBOLS] for i in range(_GROUP_SYMBOLS))
    return scipy.fft.fft(groups, scipy.fft.next_fast_len(_FFT_PADDING * end // _GROUP_SYMBOLS))


def _advance(peak: int, size: int, symbols: int) -> float:
    return math.tau * math.remainder(peak / size, 1) * symbols / _GROUP_SYMBOLS
