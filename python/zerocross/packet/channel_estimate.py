"""Estimates a burst's channel from its preamble and header, by sparse Bayesian learning.

Between its known symbols the head of a burst is known too, as the precoder sends the least energy
that makes them. With x that waveform after the receive filter, the model of the received one is

    y(t) = sum_l h_l x(t - d_l) + sum_m c_m u_m(t) + noise,

with paths at delays d_l a quarter of a symbol apart, and columns u_m that the caller adds for other
impairments. Each unknown has a Gaussian prior whose variance is learnt from the data (MacKay's
evidence updates). Paths that are not there get a variance near zero, so a nearly flat channel is
estimated almost as well as if it were known to be flat.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..modem import pulses
from ..modem.model import RIDGE
from ..modem.waveform import Waveform, band

# The paths that are modelled, in symbols before and after the strongest.
EARLY_SYMBOLS, LATE_SYMBOLS = 4, 6
# The fit ends this far before the first unknown symbol, whose pulse reaches back.
_CLEARANCE_SYMBOLS = 6
_GRID_SYMBOLS = 256  # of the FFT that makes the known waveform
# Whitening stops at noise this far under its strongest part, beyond which the model is not exact.
_WHITENING_FLOOR = 0.02


class ChannelEstimate(NamedTuple):
    gains: np.ndarray  # (paths,) complex, h
    delays: np.ndarray  # (paths,) in symbols
    extras: np.ndarray  # c
    signal: np.ndarray  # the paths' part of y, over the fitted samples
    noise: float  # its variance at the receive filter's output, where a known symbol's power is 2

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        """H at frequencies in symbol rates."""
        turn, spacing = -2j * np.pi * frequencies, self.delays[1] - self.delays[0]
        return np.polyval(self.gains[::-1], np.exp(turn * spacing)) * np.exp(turn * self.delays[0])


def work_rate(wf: Waveform) -> int:
    """Samples per symbol for equalising: the band then fills at most 0.75 of the sample rate."""
    return max(math.ceil(band(wf) / 0.75), 2)


class HeadModel:
    """The regression for one set of known symbols.

    Args:
        symbols: (n,) complex, from time 0 on.
        oversampled: whether the sender's M_tx is 2 or more. The header does not say.

    Attributes:
        times: of the fitted samples, in symbols.
    """

    def __init__(self, wf: Waveform, symbols: np.ndarray, oversampled: bool) -> None:
        rate = work_rate(wf)
        fine = 2 * rate
        samples = np.arange(-EARLY_SYMBOLS * rate, (len(symbols) - _CLEARANCE_SYMBOLS) * rate)
        lags = np.arange(-EARLY_SYMBOLS * fine, LATE_SYMBOLS * fine + 1)
        spectrum = np.tile(np.fft.fft(symbols, _GRID_SYMBOLS), fine) * _pulse(wf, oversampled)
        self.times, self._delays = samples / rate, lags / fine
        self._paths = np.fft.ifft(spectrum)[2 * samples[:, None] - lags]
        self._whitener = _whitener(wf, len(samples))
        self._white_paths = self._whiten(self._paths)

    def mirrored(self, estimate: ChannelEstimate) -> np.ndarray:
        """What the channel makes of the conjugate waveform: the column of a sender's I/Q image."""
        return self._paths.conj() @ estimate.gains

    def fit(self, y: np.ndarray, extras: list[np.ndarray], steps: int) -> ChannelEstimate:
        """`y`, and each extra column, is sampled at `times`. The priors get `steps` updates."""
        white = self._whiten(np.array([y, *extras], complex).T)
        columns = np.hstack([self._white_paths, white[:, 1:]])
        norms = np.linalg.norm(columns, axis=0) + 1e-30
        values, noise = _sparse_bayes(columns / norms, white[:, 0], steps)
        gains, found = np.split(values / norms, [len(self._delays)])
        return ChannelEstimate(gains, self._delays, found, self._paths @ gains, noise)

    def _whiten(self, columns: np.ndarray) -> np.ndarray:
        return (self._whitener @ np.ascontiguousarray(columns).view(float)).view(complex)


def _sparse_bayes(columns: np.ndarray, y: np.ndarray, steps: int) -> tuple[np.ndarray, float]:
    """The posterior mean of the weights of unit-norm columns, and the noise's variance."""
    gram, matched, energy = columns.conj().T @ columns, columns.conj().T @ y, np.vdot(y, y).real
    if not energy > 0:
        return np.zeros(len(gram), complex), 1.0
    # The first prior follows the matched filter, and the first noise level is 20 dB down.
    prior, noise = np.abs(matched) ** 2 / 4 + 1e-3 * energy, 0.01 * energy / len(y)
    for _ in range(steps):
        scale = np.sqrt(prior / noise)
        inverse = np.linalg.inv(scale[:, None] * gram * scale + np.eye(len(gram)))
        mean = scale * (inverse @ (scale * matched))
        determined = np.maximum(1 - inverse.diagonal().real, 1e-12)  # degrees of freedom used
        residual = np.linalg.norm(y - columns @ mean) ** 2
        noise = max(residual / (len(y) - determined.sum()), 1e-7 * energy / len(y))
        prior = np.abs(mean) ** 2 / determined
    return mean, float(noise)


@functools.lru_cache(maxsize=16)
def _pulse(wf: Waveform, oversampled: bool) -> np.ndarray:
    """The spectrum of the received pulse that is 1 at time 0 and 0 at other whole times.

    With M_tx = 1 there is only one: the two filters' response V, over the sum of its aliases. With
    more, the precoder takes the one of least energy, in which V^2 / (T^2 + ridge) stands for V.
    T is the transmit pulse's response.
    """
    fine = 2 * work_rate(wf)
    sending, receiving = (
        _response(shape, wf, fine) for shape in (pulses.raised_cosine, pulses.root_raised_cosine)
    )
    weight = sending * receiving
    if oversampled:
        weight = weight**2 / (
            sending**2 + RIDGE * np.mean(sending**2) * fine / max(wf.tx_oversampling, 2)
        )
    aliases = np.tile(weight.reshape(fine, -1).mean(axis=0), fine)
    return weight / np.maximum(aliases, 1e-6 * aliases.max())


def _response(shape: pulses.Shape, wf: Waveform, rate: int) -> np.ndarray:
    size = _GRID_SYMBOLS * rate
    return np.fft.fft(pulses.pulse_at(shape, wf, np.fft.fftfreq(size, rate / size))).real


@functools.lru_cache(maxsize=16)
def _whitener(wf: Waveform, count: int) -> np.ndarray:
    """Turns `count` samples of filtered noise of unit variance into fewer that are independent."""
    taps = pulses.taps(pulses.root_raised_cosine, wf, work_rate(wf))
    correlation = np.pad(np.correlate(taps, taps, "full")[len(taps) - 1 :], (0, count))[:count]
    values, vectors = np.linalg.eigh(scipy.linalg.toeplitz(correlation))
    kept = values > _WHITENING_FLOOR * values.max()
    return np.ascontiguousarray((vectors[:, kept] / np.sqrt(values[kept])).T)
