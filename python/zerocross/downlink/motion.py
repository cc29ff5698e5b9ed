"""Wiener prediction of one user's channel, under a model of its motion that is learnt as it goes.

Each gain is a Gaussian process with the power P_k of its function of the delay basis, and the
autocorrelation of Clarke's model beside a part that stands still:

    R(t) = P_k (1 - share + share J0(2 pi doppler t)).

The Doppler shift and the moving share are those that make the latest soundings likeliest.

Signs show a channel only up to a complex factor: a steered user has no phase of its own, and the
amplitude is rough. Those factors are therefore fitted for all soundings together, again with each
new one. Aligning only the newest on its prediction would cost 10 dB at walking pace.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import j0

_WINDOW = 12  # soundings. Twice as many would gain under 1 dB.
_DOPPLERS = np.geomspace(1e-8, 1e-4, 27)  # in symbol rates
_MODELS = np.array([(d, share) for d in _DOPPLERS for share in (0.05, 1) if share == 1 or d > 5e-7])
# Of the models that are within this log-likelihood of the best, the fastest is taken. That errs on
# the safe side, and sounds a still channel ever more seldom as the evidence grows.
_PLAUSIBLE = 2
_STEADY_SOUNDINGS = 6  # for which a model is kept, while they come at an even pace
# The power of a function is learnt, down to this share of what the basis expects.
_LEAST_POWER = 0.02


class Measurement(NamedTuple):
    time: float
    gains: np.ndarray  # (antennas, K), of about unit norm, and of any phase
    noise: float  # the variance of each
    level: float  # the logarithm of their true norm,
    level_variance: float  # and its variance


class Motion:
    """Attributes:
    doppler: the largest shift that the soundings allow, in symbol rates.
    powers: (K,) P_k, for each antenna.
    """

    def __init__(self, prior: np.ndarray) -> None:
        self._prior, self._model, self._kept = prior, _MODELS[-1], 0
        self._window: list[Measurement] = []
        self._scales = np.zeros(0, complex)
        self.powers = prior

    def __len__(self) -> int:
        return len(self._window)

    @property
    def doppler(self) -> float:
        return float(self._model[0] * math.sqrt(self._model[1]))

    def keep(self, count: int) -> None:
        """Forgets all but the latest soundings."""
        first = max(len(self._window) - count, 0)
        self._window, self._scales, self._kept = self._window[first:], self._scales[first:], 0

    def rescale(self, level: float) -> None:
        """The whole channel has become stronger by this logarithm."""
        self._window = [m._replace(level=m.level + level) for m in self._window]
        self._scales = self._scales * math.exp(level)

    def add(self, new: Measurement) -> None:
        self._window = [*self._window[1 - _WINDOW :], new]
        self._scales = np.append(self._scales[1 - _WINDOW :], math.exp(new.level))
        self._times, gains, noises, levels, variances = map(
            np.array, zip(*self._window, strict=True)
        )
        gains, noises = gains * self._scales[:, None, None], noises * np.abs(self._scales) ** 2
        powers = np.mean(gains.real**2 + gains.imag**2, axis=(0, 1)) - noises.mean()
        strength = np.mean(np.abs(self._scales) ** 2) / gains.shape[1]
        self.powers = np.maximum(powers, _LEAST_POWER * strength * self._prior)

        gaps = np.diff(self._times)
        steady = len(gaps) == _WINDOW - 1 and gaps[-1] < 2 * gaps.mean()
        self._kept = (self._kept + 1) % _STEADY_SOUNDINGS if steady else 0
        models = self._model[None] if self._kept else _MODELS
        vectors, values = self._decomposed(models, noises)
        errors = levels - np.log(np.abs(self._scales))
        steps, costs = self._aligned(gains, vectors, values, errors, variances)
        chosen = np.flatnonzero(costs <= costs.min() + _PLAUSIBLE)
        best = chosen[np.argmax(models[chosen, 0] * np.sqrt(models[chosen, 1]))]

        factors = 1 + steps[best] / max(1, 2 * np.abs(steps[best]).max())
        level = np.average(errors - np.log(np.abs(factors)), weights=1 / variances)
        factors *= math.exp(level) * np.exp(
            -1j * np.angle(factors[-1])
        )  # the newest keeps its phase
        self._scales, self._model = self._scales * factors, models[best]
        self._vectors, self._weights = vectors[best], self.powers / (values[best] * self.powers + 1)
        projected = np.tensordot(self._vectors.T * factors, gains, 1)
        self._projected = projected * self._weights[:, None]

    def at(self, time: float) -> np.ndarray:
        """The (antennas, K) gains that are expected."""
        lags = _correlation(self._model, time - self._times) @ self._vectors
        return np.tensordot(lags, self._projected, 1)

    def errors(self, time: float, times: np.ndarray) -> np.ndarray:
        """(times, K): the mean square distance of each gain from `at(time)`."""
        lags = _correlation(self._model, np.append(times, time)[:, None] - self._times)
        lags = lags @ self._vectors
        explained = ((2 * lags[:-1] - lags[-1]) * lags[-1]) @ self._weights
        return self.powers * np.maximum(1 - explained, 1e-6)

    def variances(self, times: np.ndarray) -> np.ndarray:
        """(times, K): the same, for a prediction to each of the times."""
        lags = _correlation(self._model, times[:, None] - self._times) @ self._vectors
        return self.powers * np.maximum(1 - lags**2 @ self._weights, 1e-6)

    def _decomposed(self, models: np.ndarray, noises: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """V and l for each model, so that V diag(1 / (l P_k + 1)) V^T inverts the covariance."""
        roots = np.sqrt(noises)[:, None]
        correlations = _correlation(models.T[..., None, None], self._times[:, None] - self._times)
        values, vectors = np.linalg.eigh(correlations / roots / roots.T)
        return vectors / roots, np.maximum(values, 0)[..., None]

    def _aligned(
        self,
        gains: np.ndarray,
        vectors: np.ndarray,
        values: np.ndarray,
        errors: np.ndarray,
        variances: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each model, the likeliest factors 1 + s, and the negative log-likelihood there:

            (1 + s)^H Q (1 + s) - 2 n sum(Re s) + sum((Re s - errors)^2 / (2 variances)) + log det.

        The second term is the Jacobian of scaling n gains, without which all would shrink.
        """
        count, antennas, functions = gains.shape
        spread = values * self.powers + 1
        by_function = gains.transpose(2, 0, 1)
        inverses = (vectors[:, None] / spread.swapaxes(1, 2)[:, :, None]) @ vectors.swapaxes(1, 2)[
            :, None
        ]
        Q = np.einsum("gkij,kij->gij", inverses, by_function.conj() @ by_function.swapaxes(1, 2))
        sums, weights = Q.sum(axis=2), 1 / (2 * variances)
        jacobian = np.minimum(sums.real.mean(axis=1, keepdims=True), antennas * functions)
        hessians = np.block(
            [[Q.real + np.diag(weights), -Q.imag], [Q.imag, Q.real + np.eye(count)]]
        )
        slopes = np.hstack([jacobian + weights * errors - sums.real, -sums.imag])
        steps = np.linalg.solve(hessians, slopes[..., None])[..., 0]
        costs = sums.real.sum(axis=1) - np.sum(steps * slopes, axis=1)
        costs += antennas * np.log(spread).sum(axis=(1, 2)) + np.linalg.slogdet(hessians)[1] / 2
        return steps[:, :count] + 1j * steps[:, count:], costs


def _correlation(model: np.ndarray, lags: np.ndarray) -> np.ndarray:
    doppler, share = model
    return 1 - share + share * j0(math.tau * doppler * lags)
