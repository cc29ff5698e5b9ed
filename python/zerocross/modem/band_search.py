"""Tells the reconstructor where there is a signal, from short spectra of its rough estimate.

Behind a limiter, filtered noise is as strong as a signal. But the signal's band has sharper edges.
Frequencies are in cycles per knot, unless they are shares of the band.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.signal

from .._native import PRIOR_ORDER

WINDOW = 256  # knots: under 100 symbols, which is less than the shortest burst

_MOST_CARRIER_OFFSET, _CENTRES = 0.27, 19  # in symbol rates, and how many are tried
_BESIDE = 0.525, 0.7  # from the centre, in bands
# The power beside a signal's band, over that inside it, is under this from an Es/N0 of 7 dB on.
# Noise gives about 1 if it is white, and 0.5 behind a filter 1.25 bands wide.
_MOST_BESIDE = 0.25
_MOST_DISTORTION = 0.5  # in the same terms, in any one bin
_MIRROR_RATIO = 3.0  # I and Q count as swapped if the opposite band is this much stronger
# The prior's spectrum, in bands: the signal's edge and its steepness, and the same for some noise.
_SIGNAL_EDGE, _SIGNAL_ORDER = 0.475, 32
_NOISE_EDGE, _NOISE_ORDER, _NOISE_LEVEL, _WHITE_LEVEL = 0.655, 10, 2e-3, 1e-5


class Found(NamedTuple):
    """For each block."""

    signal: np.ndarray  # whether it holds one, or lies next to one
    mirrored: np.ndarray  # whether that is in the opposite band
    correlations: np.ndarray  # (blocks with a signal, PRIOR_ORDER + 1): the prior of its knots


class BandSearch:
    """`width` is the signal's band in cycles per knot, and `band` the same in symbol rates."""

    def __init__(self, width: float, band: float) -> None:
        frequencies = scipy.fft.fftfreq(WINDOW)
        centres = np.linspace(-1, 1, _CENTRES) * _MOST_CARRIER_OFFSET / band * width
        distance = np.abs((frequencies[:, None] - centres + 0.5) % 1 - 0.5) / width
        self._inside, self._beside = (
            (mask / np.maximum(mask.sum(axis=0), 1)).astype(np.float32)
            for mask in (distance < 0.5, (distance > _BESIDE[0]) & (distance < _BESIDE[1]))
        )
        self._blind = ~self._beside.any(axis=0)  # the signal fills all that the samples span
        self._window = scipy.signal.get_window(("tukey", 0.3), WINDOW).astype(np.float32)
        self._lift = np.sinc(frequencies).astype(np.float32) ** -8  # undoes the spline's droop
        spectra = 1 / (1 + (distance / _SIGNAL_EDGE) ** _SIGNAL_ORDER) + _WHITE_LEVEL
        spectra += _NOISE_LEVEL / (1 + (distance / _NOISE_EDGE) ** _NOISE_ORDER)
        self._spectra, self._outside = spectra.T, distance.T > 0.5

    def __call__(self, rough: np.ndarray, stride: int, per_block: int) -> Found:
        """`rough` is (2, n): the estimate and its mirror image, with a WINDOW more at each end.

        A window starts every `stride` knots, and a block every `per_block` windows.
        """
        spare, per_run = (rough.shape[1] - WINDOW) % stride, per_block + WINDOW // stride + 1
        windows = np.lib.stride_tricks.sliding_window_view(rough[:, spare:], WINDOW, axis=1)
        windows = windows[:, ::stride] * self._window
        # Row b picks the windows in and around block b.
        firsts = np.arange(0, windows.shape[1] - per_run + 1, per_block)[:, None]
        near = np.abs(np.arange(windows.shape[1]) - firsts - (per_run - 1) / 2) < per_run / 2
        parts = windows.view(np.float32)
        direct, opposite = np.einsum("swk,swk->sw", parts, parts) @ near.T
        mirrored = opposite > _MIRROR_RATIO * direct
        totals = np.zeros((len(near), _CENTRES), np.float32)
        seen = np.zeros((len(near), WINDOW), np.float32)
        for side in set(mirrored.tolist()):
            power, scores, sharp = self._judge(windows[int(side)])
            weights = (near & sharp & (mirrored == side)[:, None]).astype(np.float32)
            totals, seen = totals + weights @ scores, seen + weights @ power
        signal = totals.any(axis=1)
        return Found(signal, mirrored, self._prior(seen[signal], totals[signal].argmax(axis=1)))

    def _judge(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of each: its spectrum, a score for each centre, and whether the best has sharp edges."""
        spectra = scipy.fft.fft(windows, overwrite_x=True)
        power = (spectra.real**2 + spectra.imag**2) * self._lift + np.float32(1e-12)
        # Magnitudes and logarithms keep a tone from moving the centre, or filling the edges.
        scores = np.sqrt(power) @ self._inside
        beside = np.exp(np.log(power) @ self._beside + np.float32(np.euler_gamma))
        sharp = (beside < _MOST_BESIDE * (power @ self._inside)) | self._blind
        sharp = sharp[np.arange(len(sharp)), scores.argmax(axis=1)]
        return power, scores, sharp & np.append(False, sharp[:-1])  # noise seldom passes twice

    def _prior(self, seen: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """A typical signal's, and what was seen beside it beyond a limiter's distortion."""
        level = np.sum(seen * self._inside.T[centres], axis=1, keepdims=True)
        others = np.maximum(seen / level - _MOST_DISTORTION, 0) * self._outside[centres]
        spectra = self._spectra[centres] + others
        spectra *= self._lift / spectra.mean(axis=1, keepdims=True)
        return scipy.fft.ifft(spectra)[:, : PRIOR_ORDER + 1].astype(np.complex64)
