"""Fading and noise."""

import math

import numpy as np

from .. import _checks
from ..modem.noise import MAX_DB, complex_normal
from ..modem.waveform import Waveform, require_waveform, symbol_energy

MODELS = ("awgn", "rayleigh", "paper")

# The one fitted constant. Taken literally, the paper's channel is this much stronger than its
# plotted curves allow, and its text does not say why.
PAPER_FITTED_LOSS_DB = 24.55
_PAPER_PATH_GAIN = (300 / 1000) ** -3
_PAPER_SHADOWING_DB = 8


def draw_channels(
    model: str | np.ndarray, rng: np.random.Generator, shape: tuple[int, int, int]
) -> np.ndarray:
    """(draws, users, antennas) channels from a named model, or picked from a stack."""
    if isinstance(model, np.ndarray):
        return model[rng.integers(len(model), size=shape[0])]
    if model == "awgn":
        return np.broadcast_to(np.eye(*shape[1:], dtype=complex), shape)
    fading = complex_normal(rng, shape).astype(complex)
    if model == "rayleigh":
        return fading
    # The paper's D_H is N_t x N_t: one log-normal draw for each antenna.
    gain_db = rng.normal(-PAPER_FITTED_LOSS_DB, _PAPER_SHADOWING_DB, (shape[0], 1, shape[2]))
    return fading * np.sqrt(_PAPER_PATH_GAIN * 10 ** (gain_db / 10))


def noise_voltage(wf: Waveform, esn0_db: float, beta: float = 1.0) -> float:
    """The RMS of complex noise, per sample at any rate, that puts a stream of frames at Es/N0.

    Es is one user's transmit energy per complex symbol, times beta^2.
    """
    esn0 = 10 ** (_checks.real("esn0_db", esn0_db, -MAX_DB, MAX_DB) / 10)
    return _checks.real("beta", beta, 0) * math.sqrt(symbol_energy(require_waveform(wf)) / esn0)
