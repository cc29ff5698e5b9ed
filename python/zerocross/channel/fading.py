"""Flat fading: one complex gain from each antenna to each user."""

import numpy as np

from ..modem.noise import complex_normal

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
