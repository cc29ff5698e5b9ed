"""Channel sounding from 1-bit samples: maximum a posteriori estimation in a probit model.

Without noise, and in units of the noise's standard deviation on one rail, a user's sample i is

    y[i] = c exp(j (phi + Omega u_i)) s(i / rate + tau + e u_i),    u_i = i / n - 1/2,

where s is the signal of pilot_model.py for the (antennas, K) gains g, of unit norm. The other
unknowns are the amplitude c, the phase phi, the phase Omega that the carrier offset adds over the
pilots, the timing offset tau, and the time e that the clock offset adds. On each rail, with Phi the
normal distribution function,

    P(sign) = Phi(sign * y).

A sign shows only a quadrant. But every antenna sends its own pseudo-random phases at once, so the
sum that arrives sweeps all angles, every pair of antennas adds and cancels in turn, and the signs
between symbols show the timing offset and the echoes.

Gauss-Newton maximises the sum of ln P, plus a Gaussian prior on g. Each step is taken in a small
subspace: the five scalars, the gradient for g, and the last step of g, as conjugate gradients do.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from . import slot
from .pilot_model import PilotModel
from .pilot_search import Alignment

_AMPLITUDE, _PHASE, _ADVANCE, _DELAY, _STRETCH = range(5)
# The correlation gives no amplitude, so the fit starts at a low SNR, where all signs count.
_FIRST_AMPLITUDE = 3
# Newton's method raises it only by half in each step, so a known one is started near.
_FIRST_SHARE = 0.7
# Weak Gaussian priors, as inverse variances. They keep c finite when noise has flipped no sign.
_RIDGES = 1e-4, 1e-4, 1e-4, 1e-4
_CLOCK_OFFSET_STD = 300e-6
_MAX_STEPS = 30  # bounds the time spent on a report whose fit does not converge
# The squared Newton decrement at which to stop, for each real unknown: the step left is then about
# 0.3 standard deviations of each.
_CONVERGED_DECREMENT = 0.1
# A step is shortened to this many radians, or its like in time, beyond which y is not linear.
_LONGEST_STEP = np.array([math.inf, 0.4, 0.8, 0.2, 0.2])
# A sign this many noise deviations on its own side is wrong once in 10^6. It adds next to nothing
# to the gradient or the Hessian, so it is skipped.
_CERTAIN_SIGMAS = 4.8


class Estimate(NamedTuple):
    value: float
    variance: float


class Sounding(NamedTuple):
    """The scalars of one report. They refer to the middle of the pilots."""

    amplitude: Estimate  # c
    phase: Estimate  # phi
    frequency_offset: Estimate  # of the carrier, in radians per symbol
    timing_offset: Estimate  # tau: how many symbols late the user samples the pilots


class Innovation(NamedTuple):
    """What a report alone says of the gains, to first order."""

    change: np.ndarray  # (antennas, K), from those of the fit
    variance: float  # of each entry


class Fit:
    """The fit to one report's (n,) complex signs. `gains` is None if nothing is known of them.

    `amplitude` is the c that earlier reports lead one to expect, or 0.
    """

    def __init__(
        self,
        model: PilotModel,
        spectra: np.ndarray,
        signs: np.ndarray,
        start: Alignment,
        gains: np.ndarray | None,
        amplitude: float = 0.0,
    ) -> None:
        self._model, self._spectra, self._signs = model, spectra, signs.view(np.float32)
        self._rate, self._count = len(signs) // model.symbols, len(signs)
        self._centred = np.arange(self._count, dtype=np.float32) / self._count - 0.5
        self._fade = np.repeat(slot.envelope(model.symbols), self._rate)
        first = max(_FIRST_AMPLITUDE, _FIRST_SHARE * amplitude)
        self._scalars = np.array([first, start.phase, start.advance, start.delay, 0.0])
        self._ridges = np.array([*_RIDGES, (_CLOCK_OFFSET_STD * model.symbols) ** -2])
        # Signs taken within one symbol share their noise, so the likelihood is divided by this.
        self._redundancy = 1.0
        self._place()
        if gains is None:  # a linear estimate, from the signs as if they were samples
            matched = (
                model.analysed(signs * self._rotation.conj(), self._rate) * self._advance.conj()
            )
            gains = model.correlations(spectra, matched) * np.sqrt(model.basis.prior)
        self._set_gains(gains)

    @property
    def amplitude(self) -> float:
        return float(self._scalars[_AMPLITUDE])

    def align(self) -> Innovation:
        """Fits the scalars alone."""
        for _ in range(_MAX_STEPS):
            self._evaluate()
            _, decrement = self._step([], np.zeros(0), np.zeros((0, 0)))
            if decrement < _CONVERGED_DECREMENT * len(self._scalars):
                break
        self._evaluate()
        score, information = self._score()
        chance = self._model.analysed(self._residual * self._fade, self._rate)
        variance = self.amplitude**2 * self._model.chance_power(chance) / information**2
        self._redundancy = min(max(variance * information / 2, 1), self._rate)
        return Innovation(score / information, 2 * self._redundancy / information)

    def refine(self, mean: np.ndarray, variances: np.ndarray) -> Innovation:
        """Fits everything, after `align`, under a prior on the gains with (K,) variances."""
        precision, last = 2 * self._redundancy / variances, list[np.ndarray]()
        for _ in range(_MAX_STEPS):
            score, information = self._score()
            pull = precision * (mean - self.gains)
            direction = (score + pull) / (information + precision)
            directions = [d - self.gains * np.vdot(self.gains, d) for d in (direction, *last)]
            flat = np.array(directions).reshape(len(directions), -1).conj()
            weighted = (np.array(directions) * precision).reshape(len(directions), -1)
            lengths, decrement = self._step(
                directions, (flat @ pull.ravel()).real, (flat @ weighted.T).real
            )
            last = [np.tensordot(lengths, directions, 1)]
            self._set_gains(self.gains + last[0])
            unknowns = 2 * mean.size + len(self._scalars)
            if decrement < _CONVERGED_DECREMENT * self._redundancy * unknowns:
                break
            self._evaluate()
        self._evaluate()
        score, information = self._score()
        return Innovation(score / information, 2 * self._redundancy / information)

    def sounding(self) -> Sounding:
        scalars, symbols = self._scalars, self._model.symbols
        variances = np.linalg.inv(self._hessian).diagonal() * self._redundancy
        return Sounding(
            Estimate(abs(scalars[_AMPLITUDE]), variances[_AMPLITUDE]),
            Estimate(scalars[_PHASE], variances[_PHASE]),
            Estimate(scalars[_ADVANCE] / symbols, variances[_ADVANCE] / symbols**2),
            Estimate(scalars[_DELAY], variances[_DELAY]),
        )

    def _set_gains(self, gains: np.ndarray) -> None:
        self.gains = gains / np.linalg.norm(gains)
        self._spectrum = self._model.spectrum(self._spectra, self.gains)

    def _place(self) -> None:
        _, phase, advance, delay, _ = map(float, self._scalars)
        angles = phase + advance * self._centred
        self._rotation = np.cos(angles) + 1j * np.sin(angles)
        self._advance = self._model.advance(delay)

    def _evaluate(self) -> None:
        """With d = sign * y on each rail, and m = phi(d) / Phi(d) the inverse Mills ratio,

        d ln P / dy = m sign,    -d^2 ln P / dy^2 = m (m + d).
        """
        amplitude, stretch = self.amplitude, float(self._scalars[_STRETCH])
        placed = self._spectrum * self._advance
        both = np.array([placed, self._model.derivative(placed)])
        signal, slope = self._model.signals(both, self._rate, self._count) * self._rotation
        signal += stretch * self._centred * slope
        distance = amplitude * signal.view(np.float32) * self._signs
        self._open = np.flatnonzero(distance < _CERTAIN_SIGMAS)
        distance = distance[self._open].astype(float)
        mills = math.sqrt(2 / math.pi) / erfcx(distance * -math.sqrt(0.5))
        self._gradient, self._weights = mills * self._signs[self._open], mills * (mills + distance)
        turned, slope = 1j * amplitude * signal, amplitude * slope
        self._columns = [signal, turned, self._centred * turned, slope, self._centred * slope]

    def _score(self) -> tuple[np.ndarray, float]:
        """The gradient for the gains, and the curvature, which is about the same for all."""
        amplitude, residual = self._scalars[_AMPLITUDE], np.zeros(2 * self._count, np.float32)
        residual[self._open] = self._gradient
        self._residual = residual.view(np.complex64) * self._rotation.conj()
        matched = self._model.analysed(self._residual, self._rate) * self._advance.conj()
        weight = self._weights @ self._fade[self._open // 2] ** 2 + _RIDGES[0]
        score = amplitude * self._model.correlations(self._spectra, matched)
        return score, amplitude**2 * self._model.power * weight / 2

    def _step(
        self, directions: list[np.ndarray], pull: np.ndarray, stiffness: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Moves the scalars. Returns how far to go in each direction of g, and the decrement.

        `pull` and `stiffness` are the gradient and curvature of g's prior along the directions.
        """
        columns, scalars = self._columns, len(self._scalars)
        if directions:
            spectra = np.array([self._model.spectrum(self._spectra, d) for d in directions])
            moved = self._model.signals(spectra * self._advance, self._rate, self._count)
            columns = [*columns, *moved * (self.amplitude * self._rotation)]
        jacobian = np.array(columns).view(np.float32).take(self._open, axis=1).astype(float)
        hessian, gradient = (jacobian * self._weights) @ jacobian.T, jacobian @ self._gradient
        hessian[:scalars, :scalars] += np.diag(self._ridges)
        hessian[scalars:, scalars:] += stiffness + 1e-9 * np.eye(len(directions))
        gradient += np.append(-self._ridges * self._scalars, pull)
        self._hessian, step = hessian[:scalars, :scalars], np.linalg.solve(hessian, gradient)
        decrement = float(step @ gradient)
        step /= max(np.max(np.abs(step[:scalars]) / _LONGEST_STEP), 1)
        self._scalars += step[:scalars]
        self._place()
        return step[scalars:], decrement
