"""The least energy that meets a target error rate."""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.optimize
from scipy.special import ndtr

from .. import _checks
from ..modem.detection import quantize
from ..modem.noise import filtered_noise
from ..modem.waveform import Waveform
from . import MODES, get_mode
from .base import UNMAKEABLE, Mode, Objective

_AIM = 0.72  # of the target: the middle of the factor of two under it
_OBJECTIVES = [(0.0, 1.0), (0.06, 0.85), (0.12, 0.8), (0.25, 0.7), (0.5, 0.5)]  # softness, floor
_LOWEST_SIMULATED = 1e-4
_SIMULATED_ERRORS = 1500


class Operating(NamedTuple):
    mode: Mode  # with the objective that needs the least energy at this error rate
    sigma: float  # the most noise that it can bear, per rail, in margins

    @property
    def esn0_db(self) -> float:
        return 10 * math.log10(self.mode.symbol_energy / (2 * self.sigma**2))


def operating_point(mode: Mode, target_ber: float) -> Operating:
    if not mode.takes_target_ber:
        able = " and ".join(name for name, kind in MODES.items() if kind.takes_target_ber)
        raise ValueError(f"target_ber works with {able}, not with {mode.name}")
    return _operating_point(mode, _checks.real("target_ber", target_ber, 1e-12, 0.05))


@functools.lru_cache(maxsize=32)
def _operating_point(base: Mode, target_ber: float) -> Operating:
    bits, targets = base.probe(192_000)

    def attempt(softness: float, floor: float) -> tuple[float, Mode, np.ndarray]:
        mode = base.with_objective(Objective(softness, floor))
        samples, received = mode.precode(targets)
        sigma = _sigma_for(received * np.sign(targets), _AIM * target_ber * len(bits) / 1.5)
        return mode.precoder.energy(samples) / sigma**2, mode, received

    _, mode, received = min((attempt(*pair) for pair in _OBJECTIVES), key=lambda tried: tried[0])

    # Wrong signs follow from the margins. How many bits each spoils is found by simulation, which
    # also takes in errors that come together.
    distances, rate = received * np.sign(targets), max(_AIM * target_ber, _LOWEST_SIMULATED)
    rng, bits_per_sign = np.random.default_rng(0), 1.5
    draws = math.ceil(_SIMULATED_ERRORS / rate / len(bits))
    for _ in range(2):
        wrong_signs = rate * len(bits) / bits_per_sign
        sigma = _sigma_for(distances, wrong_signs)
        noisy = (
            received + sigma * filtered_noise(mode.wf, rng, received.shape[1]) for _ in range(draws)
        )
        errors = sum(np.sum(mode.decode(quantize(y), len(bits), 0) != bits) for y in noisy)
        bits_per_sign = errors / draws / wrong_signs
    return Operating(mode, _sigma_for(distances, _AIM * target_ber * len(bits) / bits_per_sign))


def _sigma_for(distances: np.ndarray, wrong_signs: float) -> float:
    """The noise at which this many signs are wrong, on average."""
    if not distances.min() > 0:
        raise ValueError(UNMAKEABLE)
    counts, edges = np.histogram(np.log(distances), 4000)
    levels = np.exp(edges[:-1] + np.diff(edges) / 2)
    return scipy.optimize.brentq(lambda s: counts @ ndtr(-levels / s) - wrong_signs, 1e-6, 100)


def mode_and_margin(
    wf: Waveform, name: str, target_ber: float | None, noise_voltage: float | None
) -> tuple[Mode, float | None]:
    """The mode, and the margin that meets the target if there is one."""
    if (target_ber is None) != (noise_voltage is None):
        raise ValueError("target_ber and noise_voltage go together")
    if target_ber is None:
        return get_mode(wf, name), None
    noise = _checks.real("noise_voltage", noise_voltage, 1e-12, 1e12) / math.sqrt(2)
    mode, sigma = operating_point(get_mode(wf, name), target_ber)
    return mode, noise / sigma
