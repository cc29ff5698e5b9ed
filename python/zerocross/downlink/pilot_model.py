"""What a user would receive of one slot's pilots, for a given channel. It is computed by FFT.

    s(t) = sum_a sum_k g[a, k] (b_k * p_a)(t),

where p_a is antenna a's signal after both filters, and b_k a function of the delay basis. No matrix
of all the signs against all the gains is ever formed, so large arrays cost little.
"""

import math

import numpy as np
import scipy.fft

from ..modem import pulses
from ..modem.waveform import Waveform, band, reach
from . import slot
from .delay_basis import DelayBasis

SHIFT_SYMBOLS = 2  # how far the sync may be from where a user's channel puts it


class PilotModel:
    """Attributes:
    symbols: L, the number of pilots.
    """

    def __init__(self, wf: Waveform, basis: DelayBasis, symbols: int) -> None:
        self.basis, self.symbols, self._band = basis, symbols, band(wf)
        # The end of the sync reaches into the pilots, and as much room keeps them from wrapping.
        context = 2 * reach(wf) + math.ceil(self.basis.reach or 0) + SHIFT_SYMBOLS
        self._context = min(context, slot.SYNC.size)
        self._size = scipy.fft.next_fast_len(self.symbols + 2 * self._context)
        self._last = int(self._band * self._size / 2)
        self._bins = np.arange(-self._last, self._last + 1)
        frequencies = self._bins / self._size
        self._slope = (2j * np.pi * frequencies).astype(np.complex64)
        # Pilots go out in the receive filter's own shape.
        pulse = pulses.spectrum(pulses.root_raised_cosine, wf, frequencies) ** 2
        self._shapes = (self.basis.at(frequencies) * pulse).astype(np.complex64)
        self.power = float(np.sum(pulse**2)) / self._size  # of s, for gains of unit norm

    def spectra(self, sent: np.ndarray) -> np.ndarray:
        """(antennas, bins), of a slot's `broadcast`."""
        spectra = scipy.fft.fft(sent[:, slot.SYNC.size - self._context :], self._size)
        return spectra.take(self._bins % self._size, axis=1)

    def spectrum(self, spectra: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """(bins,) of s, for (antennas, K) gains."""
        return np.einsum("kf,kf->f", self._shapes, gains.T.astype(np.complex64) @ spectra)

    def advance(self, time: float) -> np.ndarray:
        """Multiplies a spectrum, so that its signal starts `time` after the first pilot."""
        return np.exp(self._slope * np.float32(time + self._context))

    def derivative(self, spectrum: np.ndarray) -> np.ndarray:
        return spectrum * self._slope

    def signals(self, spectra: np.ndarray, rate: int, count: int) -> np.ndarray:
        """From (..., bins) to the first (..., count) samples, at `rate` per symbol."""
        step, last = self._step(rate), self._last
        padded = np.zeros((*spectra.shape[:-1], self._size * rate * step), np.complex64)
        padded[..., : last + 1], padded[..., -last:] = spectra[..., last:], spectra[..., :last]
        signals = scipy.fft.ifft(padded, overwrite_x=True)[..., : count * step : step]
        return signals * np.float32(rate * step)

    def analysed(self, samples: np.ndarray, rate: int) -> np.ndarray:
        """The adjoint of `signals`."""
        spectra = scipy.fft.fft(samples, self._size * rate)
        return spectra.take(self._bins, axis=-1, mode="wrap") / np.float32(self._size)

    def correlations(self, spectra: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
        """The adjoint of `spectrum`: (antennas, K)."""
        return (spectra @ (self._shapes * spectrum.conj()).T).conj()

    def chance_power(self, spectrum: np.ndarray) -> float:
        """The mean square of `correlations`, for a spectrum unrelated to the pilots."""
        return float(np.mean(np.abs(self._shapes * spectrum) ** 2)) * len(self._bins) * self._size

    def _step(self, rate: int) -> int:
        """A band wider than the signs' rate is computed on a finer grid."""
        return int(self._band / rate) + 1
