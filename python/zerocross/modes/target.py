"""Calibration for a target BER: the least energy that meets it, by a semi-analytic estimate.

A random packet of B bits is precoded. With d_i the distance of its noiseless received sample i from
the threshold, and Gaussian noise of standard deviation sigma,

    BER = (m / B) sum_i Q(d_i / sigma),

where the sum is over (2, signs) samples, and m is the mean number of bit errors per sign error.
The objective with the least energy / sigma^2 at the target is chosen. Then a Monte Carlo run
measures m, which depends on the detector and on the noise's correlation, and the equation is
solved for sigma. This reaches error rates that simulation alone would take too long for.
"""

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
from .limited import with_limit

# The BER should land between half the target and the target, so aim near their geometric mean.
_AIM_FRACTION = 0.72
# (softness, floor), from a hard margin to a soft one. Each costs one more run of the precoder.
_OBJECTIVES = [(0.0, 1.0), (0.06, 0.85), (0.12, 0.8), (0.25, 0.7), (0.5, 0.5)]
# More bits sample the rare small margins better, but take longer to precode.
_CALIBRATION_BITS = 192_000
# The first guess of m. It ranks the objectives and starts the simulation, which then replaces it.
_INITIAL_BITS_PER_SIGN_ERROR = 1.5
# m depends on sigma, so it is measured again at the sigma that the first pass gives.
_SIMULATION_PASSES = 2
# The simulation's length grows as 1 / BER. Lower targets use the m measured at this BER.
_MIN_SIMULATED_BER = 1e-4
# Bit errors per pass. They give m to 1 / sqrt(1500) = 2.6% if independent, and worse in clusters.
_SIMULATED_ERRORS = 1500
# The root search sums over a histogram of ln d, which is much quicker than over every sample.
_HISTOGRAM_BINS = 4000
_SIGMA_BRACKET = 1e-6, 100  # in margins: from no sign errors to nearly half of them wrong


class Operating(NamedTuple):
    """The operating point at which a mode meets a target BER."""

    mode: Mode  # with the objective that needs the least energy at this error rate
    sigma: float  # the noise's standard deviation on one rail, in margins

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
    bits, targets = base.probe(_CALIBRATION_BITS)
    aim_ber = _AIM_FRACTION * target_ber

    def try_objective(softness: float, floor: float) -> tuple[float, Mode, np.ndarray]:
        mode = base.with_objective(Objective(softness, floor))
        samples, received, *_ = mode.precode(targets)
        sign_errors = aim_ber * len(bits) / _INITIAL_BITS_PER_SIGN_ERROR
        sigma = _sigma_for(received * np.sign(targets), sign_errors)
        return mode.precoder.energy(samples) / sigma**2, mode, received

    _, mode, received = min(
        (try_objective(*pair) for pair in _OBJECTIVES), key=lambda tried: tried[0]
    )

    distances, simulated_ber = received * np.sign(targets), max(aim_ber, _MIN_SIMULATED_BER)
    rng, bits_per_sign_error = np.random.default_rng(0), _INITIAL_BITS_PER_SIGN_ERROR
    draws = math.ceil(_SIMULATED_ERRORS / simulated_ber / len(bits))
    for _ in range(_SIMULATION_PASSES):
        sign_errors = simulated_ber * len(bits) / bits_per_sign_error
        sigma = _sigma_for(distances, sign_errors)
        noisy = (
            received + sigma * filtered_noise(mode.wf, rng, received.shape[1]) for _ in range(draws)
        )
        errors = sum(np.sum(mode.decode(quantize(y), len(bits), 0) != bits) for y in noisy)
        bits_per_sign_error = errors / draws / sign_errors
    return Operating(mode, _sigma_for(distances, aim_ber * len(bits) / bits_per_sign_error))


def _sigma_for(distances: np.ndarray, sign_errors: float) -> float:
    """Solves sum_i Q(distances_i / sigma) = sign_errors for sigma, by Brent's method."""
    if not distances.min() > 0:
        raise ValueError(UNMAKEABLE)
    counts, edges = np.histogram(np.log(distances), _HISTOGRAM_BINS)
    levels = np.exp(edges[:-1] + np.diff(edges) / 2)
    return scipy.optimize.brentq(
        lambda s: counts @ ndtr(-levels / s) - sign_errors, *_SIGMA_BRACKET
    )


def mode_and_margin(
    wf: Waveform,
    name: str,
    target_ber: float | None,
    noise_voltage: float | None,
    papr_db: float | str | None = None,
) -> tuple[Mode, float | None]:
    """The mode, and the margin that meets the target if there is one."""
    if (target_ber is None) != (noise_voltage is None):
        raise ValueError("target_ber and noise_voltage go together")
    mode = with_limit(get_mode(wf, name), papr_db)
    if target_ber is None:
        return mode, None
    noise = _checks.real("noise_voltage", noise_voltage, 1e-12, 1e12) / math.sqrt(2)
    mode, sigma = operating_point(mode, target_ber)
    return mode, noise / sigma
