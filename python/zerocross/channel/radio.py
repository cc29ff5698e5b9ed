"""What a radio's analogue parts do to a signal of unit power."""

import math
from typing import NamedTuple

import numpy as np
import scipy.signal

from ..modem.interpolation import interpolate

# A locked oscillator's phase noise is flat up to its loop's bandwidth, in symbol rates. Past the
# pilots' rate it cannot be tracked, so this is the harder case.
_LOOP_BANDWIDTH = 0.05
_RAPP_SMOOTHNESS = 2  # usual for a solid-state amplifier


class Preset(NamedTuple):
    ppm: float  # the tolerance of each end's reference
    image_db: float
    phase_noise_deg: float
    leakage_db: float


# The worst of the published figures. A Pluto's AD9363 is of one family with a B210's AD9361, so
# only its crystal is taken to differ.
PRESETS = {"b210": Preset(2, -35, 1.5, -32), "pluto": Preset(25, -35, 1.5, -32)}


def phasor(level_db: float, rng: np.random.Generator) -> complex:
    """Of this power, at a random phase."""
    return complex(10 ** (level_db / 20) * np.exp(1j * rng.uniform(0, math.tau)))


def imbalance(samples: np.ndarray, image_db: float, rng: np.random.Generator) -> np.ndarray:
    """Unequal gains of I and Q, and a skew between them, add the signal's conjugate."""
    return samples + phasor(image_db, rng) * samples.conj()


def phase_noise(
    samples: np.ndarray, sps: float, degrees: float, rng: np.random.Generator
) -> np.ndarray:
    """A first-order Gauss-Markov phase, of `degrees` RMS."""
    pole = math.exp(-math.tau * _LOOP_BANDWIDTH / sps)
    white = rng.standard_normal(len(samples) + 1)
    phase, _ = scipy.signal.lfilter(
        [math.sqrt(1 - pole**2)], [1, -pole], white[1:], zi=pole * white[:1]
    )
    return samples * np.exp(1j * math.radians(degrees) * phase)


def phase_walk(
    samples: np.ndarray, sps: float, degrees: float, rng: np.random.Generator
) -> np.ndarray:
    """A free-running oscillator's Wiener phase, which moves by `degrees` RMS in 4,000 symbols."""
    return samples * np.exp(1j * walked_phase(len(samples), sps, degrees, rng))


def walked_phase(count: int, sps: float, degrees: float, rng: np.random.Generator) -> np.ndarray:
    return np.cumsum(rng.standard_normal(count) * math.radians(degrees) / math.sqrt(4000 * sps))


def amplifier(samples: np.ndarray, backoff_db: float) -> np.ndarray:
    """Rapp's model, which saturates `backoff_db` over the mean power."""
    drive = np.abs(samples) / 10 ** (backoff_db / 20)
    return samples / (1 + drive ** (2 * _RAPP_SMOOTHNESS)) ** (0.5 / _RAPP_SMOOTHNESS)


def clock_offset(samples: np.ndarray, ppm: float) -> np.ndarray:
    """As sampled by a clock that is this much faster, and cut to the same length."""
    positions = np.arange(len(samples)) / (1 + 1e-6 * ppm)
    return interpolate(samples.astype(np.complex64), positions)
