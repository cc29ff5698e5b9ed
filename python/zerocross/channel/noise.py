"""White Gaussian noise at the receiver's input, and the level that gives an Es/N0."""

import math

import numpy as np

from .. import _checks
from ..modem.noise import MAX_DB, complex_normal
from ..modem.waveform import Waveform, require_waveform, symbol_energy


def noise_voltage(wf: Waveform, esn0_db: float, beta: float = 1.0) -> float:
    """The RMS of the complex noise in each sample that puts a stream of frames at an Es/N0.

    Es is one user's transmit energy per complex symbol, times beta^2. The pulses have unit energy,
    so the result does not depend on the samples per symbol.

    Args:
        wf: the waveform of the frames.
        esn0_db: the Es/N0 that is wanted.
        beta: the gain of zero forcing, from `zero_forcing`.
    """
    esn0 = 10 ** (_checks.real("esn0_db", esn0_db, -MAX_DB, MAX_DB) / 10)
    return _checks.real("beta", beta, 0) * math.sqrt(symbol_energy(require_waveform(wf)) / esn0)


def add_noise(samples: np.ndarray, voltage: float, rng: np.random.Generator) -> np.ndarray:
    """Adds complex noise of RMS `voltage` to (n,) samples, or to (streams, n).

    It is drawn in time order, so it does not depend on how a stream is cut into pieces.
    """
    return samples + voltage * complex_normal(rng, samples.shape[::-1]).T
