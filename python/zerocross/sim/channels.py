"""Fading and noise."""

import math

import numpy as np

from .. import _checks
from ..modem.waveform import Waveform, require_waveform, symbol_energy

MAX_DB = 200


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Circular Gaussian values of unit variance: noise, or a Rayleigh channel."""
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(math.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]


def noise_voltage(wf: Waveform, esn0_db: float, beta: float = 1.0) -> float:
    """The RMS of complex noise, per sample at any rate, that puts a stream of frames at Es/N0.

    Es is one user's transmit energy per complex symbol, times beta^2.
    """
    esn0 = 10 ** (_checks.real("esn0_db", esn0_db, -MAX_DB, MAX_DB) / 10)
    return _checks.real("beta", beta, 0) * math.sqrt(symbol_energy(require_waveform(wf)) / esn0)
