"""The base station's view of a user's channel, from the signs that the user reports.

A sign shows only a quadrant. But every antenna sends its own pseudo-random phases at once, so the
sum that arrives sweeps all angles, every pair of antennas adds and cancels in turn, and the signs
between symbols show the delay. The estimate is the channel under which the signs are likeliest.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg
from scipy.special import log_ndtr

from ..modem.filters import PulseFilter
from ..modem.pulses import raised_cosine
from ..modem.rails import from_rails
from ..modem.waveform import Waveform, band
from . import slot

_LEAST_COHERENCE = 0.17  # another slot's pilots, or noise, score up to 0.12
_RIDGE = 1e-4  # keeps the gain finite when noise has flipped no sign
_MOST_STEPS = 30
_FADE = np.geomspace(1, 0.03, 96)
_NUDGE = 0.05


class Estimate(NamedTuple):
    value: float
    variance: float


class Sounding(NamedTuple):
    """All at the middle of the pilots."""

    row: np.ndarray  # the channel, over the noise's standard deviation on one rail
    row_error: float  # the relative variance of its direction
    phase_variance: float
    frequency: Estimate  # radians per symbol
    lateness: Estimate  # of the user's first sign, in symbols after the first pilot


def broadcast(number: int, antennas: int) -> np.ndarray:
    """(antennas, symbols): the sync and the pilots of a slot, which are new each time."""
    rng = np.random.default_rng([number, antennas])
    phases = rng.random((antennas, len(slot.SYNC) + slot.pilot_symbols(antennas)))
    beams, pilots = np.split(np.exp(2j * np.pi * phases), [len(slot.SYNC)], axis=1)
    # Only noise shows how strong a channel is, so some pilots must be weak enough to meet it.
    pilots[:, -len(_FADE) :] *= _FADE
    sync = (beams[:, :, None] * slot.SYNC).reshape(antennas, -1)
    return np.hstack([sync, pilots]).astype(np.complex64)


def estimate(sent: np.ndarray, signs: np.ndarray, wf: Waveform, skew: float) -> Sounding | None:
    """Fits the (2, n) `signs` to a slot's `broadcast`. None if they are not of that slot.

    `skew` is how much faster the user's clock is thought to run than ours.
    """
    start = _search(sent[:, slot.SYNC.size :], from_rails(signs), wf.rx_oversampling)
    if start is None:
        return None
    model = _Model(sent, signs, wf, skew)
    values = start
    score, gradient, curvature = model.evaluate(values)
    for _ in range(_MOST_STEPS):
        step = scipy.linalg.cho_solve(scipy.linalg.cho_factor(curvature), gradient)
        if step @ gradient < 0.05:
            break
        for length in 1, 0.4, 0.1, 0.01:
            tried = model.evaluate(values + length * step)
            if tried[0] > score:
                values, (score, gradient, curvature) = values + length * step, tried
                break
        else:
            break

    # Signs closer than the band allows share their noise, which the fit took as independent.
    covariance = np.linalg.inv(curvature) * max(wf.rx_oversampling / band(wf), 1)
    row = values[:-2].view(complex)
    power = np.vdot(row, row).real
    along, turn = (
        v.view(float) @ covariance[:-2, :-2] @ v.view(float) / power**2 for v in (row, 1j * row)
    )
    row_error = max(np.trace(covariance[:-2, :-2]) / power - along - turn, 0)
    frequency = Estimate(values[-2] / model.symbols, covariance[-2, -2] / model.symbols**2)
    return Sounding(row, row_error, turn, frequency, Estimate(values[-1], covariance[-1, -1]))


def _search(pilots: np.ndarray, signs: np.ndarray, rx: int) -> np.ndarray | None:
    """A first guess by correlation, over every frequency offset and the nearest delays."""
    symbols = pilots.shape[1]
    size = scipy.fft.next_fast_len(3 * symbols)
    best: tuple[float, np.ndarray | None] = _LEAST_COHERENCE, None
    for shift in range(-(rx // 2), rx // 2 + 1):
        spectra = scipy.fft.fft(pilots.conj() * np.roll(signs, shift)[::rx], size) / symbols
        coherence = np.sum(spectra.real**2 + spectra.imag**2, axis=0) / 2
        peak = int(np.argmax(coherence))
        if coherence[peak] > best[0]:
            turn = math.tau * math.remainder(peak / size, 1) * symbols
            row = 2 * spectra[:, peak].astype(complex) * np.exp(0.5j * turn)
            best = coherence[peak], np.append(row.view(float), [turn, shift / rx])
    return best[1]


class _Model:
    """P(sign) = Phi(sign * y). Its values: the row, the turn over the pilots, the lateness."""

    def __init__(self, sent: np.ndarray, signs: np.ndarray, wf: Waveform, skew: float) -> None:
        self._sent, self._signs = sent, signs.T.ravel()
        self._pulse = _through_both_filters(wf)
        self.symbols = signs.shape[1] / wf.rx_oversampling
        self._centred = (np.arange(signs.shape[1]) / signs.shape[1] - 0.5) / (1 + skew)
        self._times = slot.SYNC.size + self.symbols * (0.5 + self._centred)

    def evaluate(self, values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, its gradient, and Gauss-Newton's curvature."""
        row, turn, times = values[:-2].view(complex), values[-2], self._times + values[-1]
        together = (row @ self._sent).astype(np.complex64)
        early, late = (self._pulse.at(together, times + nudge) for nudge in (-_NUDGE, _NUDGE))
        slopes = np.empty((len(values), len(times)), np.complex64)
        slopes[:-2:2] = [self._pulse.at(antenna, times) for antenna in self._sent]
        slopes[1:-2:2] = 1j * slopes[:-2:2]
        y = self._pulse.at(together, times)
        slopes[-2], slopes[-1] = 1j * self._centred * y, (late - early) / (2 * _NUDGE)
        rotation = np.exp(1j * turn * self._centred)
        slopes *= rotation.astype(np.complex64)

        distance = (y * rotation).view(float) * self._signs
        log_p = log_ndtr(distance)
        ratio = np.exp(-(distance**2) / 2 - log_p) / math.sqrt(math.tau)
        near = distance < 6  # the other signs are certain, and say nothing
        jacobian = slopes.view(np.float32)[:, near].astype(float)
        weighted = jacobian * np.sqrt(np.maximum(ratio * (ratio + distance), 0))[near]
        score = log_p.sum() - _RIDGE * (values @ values) / 2
        gradient = jacobian @ (ratio * self._signs)[near] - _RIDGE * values
        return score, gradient, weighted @ weighted.T + _RIDGE * np.eye(len(values))


@functools.lru_cache(maxsize=8)
def _through_both_filters(wf: Waveform) -> PulseFilter:
    """Pilots go out in the receive filter's own shape, so they arrive as raised cosines."""
    return PulseFilter(raised_cosine, wf, 1, 1, 1)
