"""The few numbers that describe one link's echoes: a Karhunen-Loeve expansion.

Within our band, a channel is H(f) = sum_k g_k B_k(f). The B_k are the eigenfunctions of the
covariance of H, for paths whose power falls exponentially to both sides of the strongest. They are
orthonormal over the pilots' received spectrum, so the pilots measure each g_k equally well.
"""

import math

import numpy as np

from ..modem import pulses
from ..modem.waveform import Waveform, band
from .slot import Layout

# The time constants of the power before and after the strongest path, in RMS delay spreads. They
# are on the long side, as few antennas may see much more than the mean spread.
_EARLY_DECAY, _LATE_DECAY = 0.7, 1.4
_DECAYS = 7  # of them that are modelled: down to -30 dB
_GRID_POINTS = 128  # of delays, and of frequencies
_LEAST_EIGENVALUE = 1e-7  # weaker functions would be rounding error
# No gain is taken to be weaker than -25 dB, so that a room unlike the model can still be learnt.
_LEAST_PRIOR = 3e-3


class DelayBasis:
    """Attributes:
    prior: (gains,) the share of the power that each function is expected to hold.
    reach: the longest delay that matters, in symbols, or None for a flat channel.
    """

    def __init__(self, wf: Waveform, layout: Layout) -> None:
        spread = layout.delay_spread
        self.reach = _DECAYS * _LATE_DECAY * spread / 2 if spread else None
        steps = np.linspace(-_EARLY_DECAY, _LATE_DECAY, _GRID_POINTS if spread else 1) * _DECAYS
        self._delays = steps * spread
        power = np.exp(np.minimum(steps / _EARLY_DECAY, -steps / _LATE_DECAY))
        root = np.sqrt(power / power.sum())
        frequencies = np.linspace(-0.5, 0.5, _GRID_POINTS) * band(wf)
        spectrum = pulses.spectrum(pulses.root_raised_cosine, wf, frequencies) ** 4
        paths = np.exp(-2j * np.pi * np.outer(self._delays, frequencies)) * root[:, None]
        values, vectors = np.linalg.eigh(
            ((paths * spectrum) @ paths.conj().T).real / spectrum.sum()
        )
        kept = np.flatnonzero(values > _LEAST_EIGENVALUE)[::-1][: layout.gains]
        self._paths = (vectors[:, kept] * root[:, None] / np.sqrt(values[kept])).T
        self.prior = np.maximum(values[kept], _LEAST_PRIOR)
        # The functions, and the same with each path weighted by its delay, under that spectrum.
        weighted = np.exp(-2j * np.pi * np.outer(self._delays, frequencies)) * np.sqrt(spectrum)
        values, slopes = self._paths @ weighted, self._paths * self._delays @ weighted
        pairs = (values, values), (values, slopes), (slopes, slopes)
        self._moments = np.array([(a.conj() @ b.T).ravel() for a, b in pairs])

    def spread_of(self, gains: np.ndarray) -> float:
        """The RMS delay spread of (rows, K) gains, as the pilots' spectrum sees it."""
        power, first, second = self._moments.dot(gains.conj().T.dot(gains).ravel()).real.tolist()
        mean, square = first / power, second / power
        return math.sqrt(max(square - mean**2, 0))

    def at(self, frequencies: np.ndarray) -> np.ndarray:
        """B, as (gains, frequencies), at frequencies in symbol rates."""
        return self._paths @ np.exp(-2j * np.pi * np.outer(self._delays, frequencies))
