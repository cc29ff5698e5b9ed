"""Precoding across antennas and time, by regularised zero forcing at each frequency.

With H(f) the (users, antennas) channel, and G = H H^H its Gram matrix,

    P(f) = H^H (G + alpha I)^-1 D.

The diagonal D makes each user's mean gain over the band 1. With alpha = 0, every user receives its
own pattern exactly, but a notch takes unbounded power. alpha = N0 / Es, with Es the energy sent per
symbol and user, gives the least mean square error (MMSE). A least-squares fit turns P(f) into taps.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from . import pulses
from .waveform import Waveform, band

# Half the filters' length for a channel without delays. An echo of -6 dB after two symbols has an
# inverse that falls by 48 dB in that time.
_LEAST_HALF_SYMBOLS = 16
_FREQUENCIES_PER_TAP = 1.5  # for each symbol of the filters' length, per symbol rate
# In the fit: the weight of the band's very edges, where the receive filter passes nothing, and the
# ridge, which keeps the gain outside the band small.
_EDGE_WEIGHT, _RIDGE = 1e-2, 1e-7
_ALPHA_STEPS = 3


class Inverse(NamedTuple):
    """P(f) = H^H mixing. Leading axes, if any, are those of a stack of channels."""

    mixing: np.ndarray  # (frequencies, users, users)
    error: np.ndarray  # (frequencies, users, users): H P - I
    cost: np.ndarray  # (frequencies, users): the power sent for unit power received

    @property
    def beta(self) -> np.ndarray:
        """The gain that keeps the total energy unchanged. Our spectra are nearly flat."""
        return self.cost.mean(axis=(-2, -1)) ** -0.5


class Band:
    """The frequencies at which a precoder is designed.

    Args:
        delay: the channel's longest delay, either way, in symbols. None is a flat channel, which
            needs one frequency and one tap.

    Attributes:
        half: half the length of its filters, in symbols.
        frequencies: (F,) across the band, in symbol rates.
        weights: (F,) the share of each in the received power.
    """

    def __init__(self, wf: Waveform, delay: float | None) -> None:
        self.half = 0 if delay is None else _LEAST_HALF_SYMBOLS + 2 * math.floor(delay)
        count = max(math.ceil(2 * _FREQUENCIES_PER_TAP * self.half * band(wf)), 1)
        self.frequencies = ((np.arange(count) + 0.5) / count - 0.5) * band(wf)
        power = pulses.spectrum(pulses.root_raised_cosine, wf, self.frequencies) ** 2
        self.weights = power / power.sum()
        self._fit = functools.lru_cache(maxsize=2)(self._make_fit)

    def invert(self, gram: np.ndarray, alpha: np.ndarray | float) -> Inverse:
        """From (..., F, users, users) Gram matrices, and an alpha for each channel of the stack."""
        identity = np.eye(gram.shape[-1])
        loading = np.asarray(alpha)[..., None, None, None]
        inverse = np.linalg.inv(gram + loading * identity)
        effective = gram @ inverse
        gains = (self.weights @ effective.diagonal(0, -2, -1).real)[..., None, None, :]
        mixing, effective = inverse / gains, effective / gains
        return Inverse(mixing, effective - identity, (mixing.conj() * effective).real.sum(axis=-2))

    def invert_for(self, gram: np.ndarray, esn0: float) -> Inverse:
        """The same for an Es/N0 at the users, where alpha = beta^2 / esn0 depends on the result."""
        alpha = gram.diagonal(0, -2, -1).real.mean(axis=(-2, -1)) / esn0
        for _ in range(_ALPHA_STEPS):
            inverse = self.invert(gram, alpha)
            alpha = inverse.beta**2 / esn0
        return inverse

    def taps(self, precoder: np.ndarray, sps: float) -> np.ndarray:
        """From (F, antennas, users) to (antennas, users, taps), at `sps` per symbol."""
        rows = precoder.astype(np.complex64).reshape(len(precoder), -1).T
        return rows.dot(self._fit(sps)).reshape(*precoder.shape[1:], -1)

    def _make_fit(self, sps: float) -> np.ndarray:
        """(F, taps): weighted least squares with a ridge, solved in its smaller dual form."""
        half = math.ceil(self.half * sps)
        fourier = np.exp(-2j * np.pi * np.outer(self.frequencies, np.arange(-half, half + 1) / sps))
        ridge = _RIDGE * fourier.shape[1] / (self.weights / self.weights.max() + _EDGE_WEIGHT)
        dual = np.linalg.solve(fourier @ fourier.conj().T + np.diag(ridge), fourier)
        return dual.conj().astype(np.complex64)


def gram_of(responses: np.ndarray) -> np.ndarray:
    return responses @ responses.conj().swapaxes(-1, -2)


def precoder_of(responses: np.ndarray, mixing: np.ndarray) -> np.ndarray:
    """P, for (F, users, antennas) responses."""
    return responses.conj().swapaxes(1, 2) @ mixing
