"""Wiener prediction of one user's channel, under a model of its motion that is learnt as it goes.

The gains' covariance over the delay basis is learnt, which gives the room's own delay profile.
Along each of its axes, a gain is a Gaussian process with a power P_k, and the autocorrelation of
Clarke's model beside a part that stands still:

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
_CALM_PRIOR = 0.4  # a model that is e times as fast must be likelier by this logarithm
_PLAUSIBLE = 2  # in the same unit, from the likeliest
_STEADY_SOUNDINGS = 6  # for which the models are kept, while soundings come at an even pace
_NEIGHBOURS = 3  # the factor in speed within which others are then tried
_STILL_CYCLES = 0.05  # over all the soundings
# The power of a function is learnt, down to this share of what the basis expects.
_LEAST_POWER = 0.02


class Measurement(NamedTuple):
    time: float
    gains: np.ndarray  # (antennas, K), of about unit norm, and of any phase
    noise: float  # the variance of each
    level: float  # the logarithm of their true norm,
    level_variance: float  # and its variance


class Forecast:
    """The Wiener filter of one model, for soundings at these times."""

    def __init__(
        self,
        model: np.ndarray,
        times: np.ndarray,
        vectors: np.ndarray,
        values: np.ndarray,
        powers: np.ndarray,
    ) -> None:
        self.model, self._times, self._vectors, self._powers = model, times, vectors, powers
        self._weights = powers / (values * powers + 1)

    @property
    def doppler(self) -> float:
        """In symbol rates. If only a part moves, that of a whole that would change as fast."""
        return float(_speed(self.model))

    def taps(self, time: float) -> np.ndarray:
        """(soundings, K): the weight of each in the prediction."""
        return (self._vectors * self._lags(np.array([time]))) @ self._weights

    def errors(self, times: np.ndarray, made_for: float | None = None) -> np.ndarray:
        """(times, K): the mean square error of a gain, as predicted for that time or another."""
        lags = self._lags(times)
        used = lags if made_for is None else self._lags(np.array([made_for]))
        return self._powers * np.maximum(1 - ((2 * lags - used) * used) @ self._weights, 1e-6)

    def _lags(self, times: np.ndarray) -> np.ndarray:
        return _correlation(self.model, times[:, None] - self._times) @ self._vectors


class Motion:
    """Attributes:
    likeliest: the forecast that is acted on.
    fastest: that of the fastest model that the soundings allow. It says when to sound again, which
        in a still room is ever more seldom as the evidence grows.
    powers: (K,) P_k, for each antenna.
    """

    likeliest: Forecast
    fastest: Forecast
    _axes: np.ndarray

    def __init__(self, prior: np.ndarray) -> None:
        self._prior, self.powers, self._kept = prior, prior, 0
        self._window: list[Measurement] = []
        self._scales = np.zeros(0, complex)

    def __len__(self) -> int:
        return len(self._window)

    def at(self, time: float) -> np.ndarray:
        """The (antennas, K) gains that are expected."""
        return np.einsum("wk,wak->ak", self.likeliest.taps(time), self._gains) @ self._axes.conj().T

    def variances(self, time: float) -> np.ndarray:
        """(K,): how far each of those may be off."""
        return np.abs(self._axes) ** 2 @ self.fastest.errors(np.array([time]))[0]

    def doubt(self, time: float) -> float:
        """The share of the channel's power that may be unknown at this time."""
        return float(self.variances(time).sum() / self.powers.sum())

    @property
    def is_still(self) -> bool:
        span = self._window[-1].time - self._window[0].time
        return self.likeliest.doppler * span < _STILL_CYCLES

    def profile(self) -> np.ndarray:
        """(K, K): rows of gains that have the channel's mean delay profile.

        Axes that noise alone could give, up to Marchenko and Pastur's edge, are left out.
        """
        count, antennas, functions = self._gains.shape
        noise = np.mean([m.noise for m in self._window] * np.abs(self._scales) ** 2)
        edge = noise * ((1 + math.sqrt(functions / count / antennas)) ** 2 - 1)
        sure = self.powers >= min(edge, self.powers[0])
        return np.sqrt(self.powers * sure)[:, None] * self._axes.conj().T

    def keep(self, count: int) -> None:
        """Forgets all but the latest soundings, just before another is added."""
        first = max(len(self._window) - count, 0)
        self._window, self._scales = self._window[first:], self._scales[first:]

    def rescale(self, level: float) -> None:
        """The whole channel has become stronger by this logarithm."""
        self._window = [m._replace(level=m.level + level) for m in self._window]
        self._scales = self._scales * math.exp(level)

    def add(self, new: Measurement) -> None:
        """The new sounding keeps its phase, and the others are turned to suit it."""
        if self._window:
            self._scales *= np.exp(1j * np.angle(np.vdot(self._gains[-1], new.gains @ self._axes)))
        self._window = [*self._window[1 - _WINDOW :], new]
        self._scales = np.append(self._scales[1 - _WINDOW :], math.exp(new.level))
        times, gains, noises, levels, variances = map(np.array, zip(*self._window, strict=True))
        sizes = np.abs(self._scales)
        gains, noises = gains * self._scales[:, None, None], noises * sizes**2
        least = _LEAST_POWER * np.mean(sizes**2) / gains.shape[1] * self._prior
        self.powers, self._axes = _principal(gains, noises.mean(), least)
        gains, errors = gains @ self._axes, levels - np.log(sizes)

        gaps = np.diff(times)
        steady = len(gaps) == _WINDOW - 1 and gaps[-1] < 2 * gaps.mean()
        self._kept = (self._kept + 1) % _STEADY_SOUNDINGS if steady else 0
        models = self._tried() if steady else _MODELS
        vectors, values = _decomposed(models, times, noises)
        steps, costs = _aligned(gains, vectors, values * self.powers + 1, errors, variances)
        speeds = _speed(models.T)
        best = np.argmin(costs + _CALM_PRIOR * np.log(speeds))
        # In the long run, a channel that moves as a whole strays further than any that does not.
        bound = np.argmax((speeds + (models[:, 1] == 1)) * (costs <= costs.min() + _PLAUSIBLE))
        self.likeliest, self.fastest = (
            Forecast(models[i], times, vectors[i], values[i], self.powers) for i in (best, bound)
        )

        factors = 1 + steps[best] / max(1, 2 * np.abs(steps[best]).max())
        level = np.average(errors - np.log(np.abs(factors)), weights=1 / variances)
        factors *= np.exp(level - 1j * np.angle(factors[-1]))
        self._scales *= factors
        self._gains: np.ndarray = gains * factors[:, None, None]

    def _tried(self) -> np.ndarray:
        """The models that are in use, and now and then their neighbours."""
        used = np.array([self.likeliest.model, self.fastest.model])
        if self._kept:
            return used[: 1 + (used[0] != used[1]).any()]
        low, high = np.sort(_speed(used.T)) * (1 / _NEIGHBOURS, _NEIGHBOURS)
        return _MODELS[(low < _speed(_MODELS.T)) & (_speed(_MODELS.T) < high)]


def _principal(gains: np.ndarray, noise: float, least: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The powers, from the strongest down, and the axes along which the gains are uncorrelated."""
    rows = gains.reshape(-1, len(least))
    values, axes = np.linalg.eigh(rows.conj().T @ rows / len(rows))
    values, axes = np.linalg.eigh(
        (axes * np.maximum(values - noise, 0)) @ axes.conj().T + np.diag(least)
    )
    return values[::-1], axes[:, ::-1]


def _speed(model: np.ndarray) -> np.ndarray:
    doppler, share = model
    return doppler * np.sqrt(share)


def _correlation(model: np.ndarray, lags: np.ndarray) -> np.ndarray:
    doppler, share = model
    return 1 - share + share * j0(math.tau * doppler * lags)


def _decomposed(
    models: np.ndarray, times: np.ndarray, noises: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """V and l for each model, so that V diag(1 / (l P_k + 1)) V^T inverts a gain's covariance."""
    roots = np.sqrt(noises)[:, None]
    correlations = _correlation(models.T[..., None, None], times[:, None] - times)
    values, vectors = np.linalg.eigh(correlations / roots / roots.T)
    return vectors / roots, np.maximum(values, 0)[..., None]


def _aligned(
    gains: np.ndarray,
    vectors: np.ndarray,
    spread: np.ndarray,
    errors: np.ndarray,
    variances: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each model, the likeliest factors 1 + s, and the negative log-likelihood there:

        (1 + s)^H Q (1 + s) - 2 n sum(Re s) + sum((Re s - errors)^2 / (2 variances)) + log det.

    The second term is the Jacobian of scaling n gains, without which all would shrink. `spread` is
    l P_k + 1, and `errors` are those of the soundings' present levels.
    """
    count, antennas, functions = gains.shape
    rows, each = gains.transpose(2, 0, 1), vectors[:, None]
    inverses = (each / spread.swapaxes(1, 2)[:, :, None]) @ each.swapaxes(2, 3)
    Q = np.einsum("gkij,kij->gij", inverses, rows.conj() @ rows.swapaxes(1, 2))
    sums, weights = Q.sum(axis=2), 1 / (2 * variances)
    jacobian = np.minimum(sums.real.mean(axis=1, keepdims=True), antennas * functions)
    halves = np.concatenate([Q, 1j * Q], axis=2)
    hessians = np.hstack([halves.real, halves.imag]) + np.diag([*weights, *[1] * count])
    slopes = np.hstack([jacobian + weights * errors - sums.real, -sums.imag])
    steps = np.linalg.solve(hessians, slopes[..., None])[..., 0]
    costs = sums.real.sum(axis=1) - np.sum(steps * slopes, axis=1)
    costs += antennas * np.log(spread).sum(axis=(1, 2)) + np.linalg.slogdet(hessians)[1] / 2
    return steps[:, :count] + 1j * steps[:, count:], costs
