"""Estimates what lies on top of a burst: a DC offset that moves, tones, and a changing gain.

The burst's own signal is the noise of these estimates. Over a long burst it averages out. Where the
signal is known and has been subtracted, the caller gives the samples far more weight.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.linalg

from ..modem.oscillator import tone

# DC is fitted to the means of blocks of this many symbols.
_BLOCK_SYMBOLS = 16
# The time constants tried for a DC offset that settles, in symbols. With its derivative, each
# stands for those between it and its neighbours.
_SETTLING_SYMBOLS = 48 * 1.6 ** np.arange(11)
# A tone with few cycles in the burst, such as leakage at a small carrier offset, looks like DC that
# moves. These numbers of cycles are tried; under one, a polynomial does fit it.
_SLOW_CYCLES = np.outer([-1, 1], np.arange(0.75, 6, 0.125)).ravel()
_LEAST_BLOCKS_FOR_TONES = 12  # fewer cannot tell so many models apart

MOST_TONES = 4
# A periodogram's peak over its mean. Noise passes it once in 10^9 bins, and the signal's own
# spectrum, which is twice its mean at the band's edges, seldom.
_TONE_THRESHOLD = 28
_NEWTON_STEPS = 3

_GAIN_BLOCK_SYMBOLS = 32
_GAIN_STIFFNESS = 40  # of the smoothing spline, which then spans some 400 symbols
# The power of a steady burst wanders by about 2 dB after that smoothing.
_MIN_GAIN_SWING_DB = 3.5


def dc_track(samples: np.ndarray, rate: float, weights: np.ndarray | None = None) -> np.ndarray:
    """The (n,) DC offset: none, a polynomial, or a + b exp(-t / tau).

    Each is fitted by weighted least squares, and the Bayesian information criterion picks one. A
    slow tone is fitted beside it if the criterion favours that, but is not a part of the result.

    Args:
        rate: samples per symbol.
        weights: (n,) inverse noise variances. By default, loud stretches count less.
    """
    size = max(round(_BLOCK_SYMBOLS * rate), 2)
    count = len(samples) // size
    blocks = samples[: count * size].reshape(count, size).astype(complex)
    if weights is None:
        variances = blocks.var(axis=1)
        floor = np.median(variances) or 1
        means, precisions = blocks.mean(axis=1), floor / np.maximum(variances, floor)
    else:
        shares = weights[: count * size].reshape(count, size)
        precisions = shares.sum(axis=1)
        means = (blocks * shares).sum(axis=1) / precisions
    # The models are evaluated at the blocks' centres, and one further at each end.
    centres = (np.arange(-1, count + 2) + 0.5) * size - 0.5
    times = centres / rate
    decay = np.exp(-times / _SETTLING_SYMBOLS[:, None])
    powers = (times / times[-1]) ** np.arange(3)[:, None]
    slopes = decay * times / _SETTLING_SYMBOLS[:, None]
    models = np.concatenate(
        [np.tri(3)[:, :, None] * powers, np.stack([np.ones_like(decay), decay, slopes], axis=1)]
    )
    models = np.concatenate([np.zeros_like(models[:1]), models])
    sizes = np.array([0, 1, 2, 3, *[3] * len(decay)])
    best, coefficients = _best_model(models[..., 1:-2], sizes, means, precisions)
    if best == 0:
        return np.zeros(len(samples), np.complex64)
    track = coefficients @ models[best]
    return np.interp(np.arange(len(samples)), centres, track).astype(np.complex64)


def _best_model(
    models: np.ndarray, sizes: np.ndarray, means: np.ndarray, precisions: np.ndarray
) -> tuple[int, np.ndarray]:
    """Which of the (models, 3, blocks) fits the means best for its size, and its coefficients."""
    count = len(means)

    def criterion(squared_error: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        return count * np.log(np.maximum(squared_error, 1e-300)) + unknowns * (2 + math.log(count))

    weighted = models * precisions
    grams = weighted @ models.swapaxes(1, 2) + 1e-12 * precisions.sum() * np.eye(3)
    fits = np.linalg.solve(grams, (weighted @ means)[..., None])
    errors = means - (fits * models).sum(axis=1)
    squared = np.abs(errors) ** 2 @ precisions
    scores = criterion(squared, sizes)
    best = int(np.argmin(scores))
    if not best or count < _LEAST_BLOCKS_FOR_TONES:
        return best, fits[best, :, 0]

    # One more column for each model and tone, by the part of the tone that the model leaves.
    tones = _slow_tones(count)
    overlaps = (weighted.reshape(-1, count) @ tones.view(float)).view(complex)
    overlaps = overlaps.reshape(len(models), 3, -1)
    shares = np.linalg.solve(grams, overlaps)
    left = precisions.sum() - (overlaps.conj() * shares).real.sum(axis=1)
    amplitudes = (errors * precisions) @ tones.conj() / np.maximum(left, 1e-9 * precisions.sum())
    beside = criterion(squared[:, None] - np.abs(amplitudes) ** 2 * left, sizes[:, None] + 2)
    model, which = divmod(int(np.argmin(beside)), len(_SLOW_CYCLES))
    if beside[model, which] >= scores[best]:
        return best, fits[best, :, 0]
    return model, fits[model, :, 0] - amplitudes[model, which] * shares[model, :, which]


@functools.lru_cache(maxsize=4)
def _slow_tones(blocks: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.outer(np.arange(blocks) / blocks, _SLOW_CYCLES))


def find_tones(
    samples: np.ndarray, weights: np.ndarray, rate: int
) -> tuple[list[float], list[complex], np.ndarray]:
    """Maximum likelihood tones, one after another, from the weighted periodogram

        |sum_n w[n] x[n] exp(-j omega n)|^2 / sum_n w[n].

    Args:
        weights: (n,) inverse noise variances.
        rate: samples per symbol. Neighbouring samples share their noise by about that factor.

    Returns:
        The frequencies in radians per sample, the amplitudes, and the (n,) sum of the tones.
    """
    size, n = scipy.fft.next_fast_len(2 * len(samples)), np.arange(len(samples))
    frequencies: list[float] = []
    amplitudes, total = np.zeros(0, complex), np.zeros(len(samples), np.complex64)
    weights = weights.astype(np.float32)
    for _ in range(MOST_TONES):
        weighted = weights * (samples - total)
        spectrum = np.abs(scipy.fft.fft(weighted, size))
        if spectrum.max() ** 2 < _TONE_THRESHOLD * rate * weights.sum():
            break
        frequencies.append(
            _peak(weighted, n, math.tau * np.argmax(spectrum) / size, math.pi / size)
        )
        amplitudes, total = _fit_tones(samples, weights, frequencies)
    if len(frequencies) > 1:  # each was pulled a little by those not yet found
        for index, (frequency, amplitude) in enumerate(zip(frequencies, amplitudes, strict=True)):
            alone = samples - total + amplitude * tone(frequency, len(n))
            frequencies[index] = _peak(weights * alone, n, frequency, math.pi / size)
        amplitudes, total = _fit_tones(samples, weights, frequencies)
    return [math.remainder(f, math.tau) for f in frequencies], list(amplitudes), total


def _peak(weighted: np.ndarray, n: np.ndarray, frequency: float, most_step: float) -> float:
    """Newton's method on the periodogram."""
    for _ in range(_NEWTON_STEPS):
        terms = weighted * tone(-frequency, len(n))
        value, first, second = terms.sum(), -1j * (terms @ n), -(terms @ n**2.0)
        slope = (first * value.conjugate()).real
        curvature = (second * value.conjugate()).real + abs(first) ** 2
        if curvature < 0:
            frequency -= min(max(slope / curvature, -most_step), most_step)
    return float(frequency)


def _fit_tones(
    samples: np.ndarray, weights: np.ndarray, frequencies: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    tones = np.array([tone(frequency, len(samples)) for frequency in frequencies])
    weighted = tones.conj() * weights
    amplitudes = np.linalg.lstsq(weighted @ tones.T, weighted @ samples, rcond=1e-5)[0]
    return amplitudes, amplitudes @ tones


def gain_track(samples: np.ndarray, rate: int, first: int, last: int) -> np.ndarray | None:
    """The (n,) envelope, from a smoothing spline through the log power. None if it is steady.

    The burst lies between the samples `first` and `last`.
    """
    size = _GAIN_BLOCK_SYMBOLS * rate
    count = (last - first) // size
    if count < 4:
        return None
    power = np.mean(np.abs(samples[first:][: count * size].reshape(count, size)) ** 2, axis=1)
    level_db = 10 * np.log10(power + 1e-6 * power.max() + 1e-30)
    # Whittaker's smoother: (I + stiffness D^T D)^-1, with D the second difference.
    bands = np.array(
        [np.convolve(np.ones(count - 2), row) for row in ([1, 4, 1], [-2, -2, 0], [1, 0, 0])]
    )
    bands = _GAIN_STIFFNESS * bands + [[1], [0], [0]]
    smooth_db = scipy.linalg.solveh_banded(bands, level_db, lower=True)
    if np.ptp(smooth_db) < _MIN_GAIN_SWING_DB:
        return None
    # One more block at each end continues the trend, which an AGC makes steepest at the start.
    extended = np.pad(smooth_db, 1, "reflect", reflect_type="odd") - np.median(smooth_db)
    centres = first + (np.arange(-1, count + 1) + 0.5) * size
    return (10 ** (np.interp(np.arange(len(samples)), centres, extended) / 20)).astype(np.float32)
