"""Channel sounding from 1-bit samples: maximum likelihood estimation in a probit model.

Without noise, and in units of the noise's standard deviation on one rail, a user's sample k is

    y[k] = exp(j Omega u_k) sum_a h_a s_a(t_0 + L u_k + tau),    u_k = (k / n - 1/2) / (1 + e),

where s_a is antenna a's signal after both filters, and the user takes n samples of the L pilots,
whose middle is t_0. The unknowns are the channel row h, the timing offset tau, and the phase Omega
that the carrier frequency offset adds over the pilots. The clock offset e comes from tracking.
On each rail, with Phi the normal distribution function,

    P(sign) = Phi(sign * y).

A correlation search gives a starting point, and Gauss-Newton maximises the sum of ln P.

A sign shows only a quadrant. But every antenna sends its own pseudo-random phases at once, so the
sum that arrives sweeps all angles, every pair of antennas adds and cancels in turn, and the signs
between symbols show the timing offset.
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

# The last pilots fade by 30 dB. Signs do not change with the channel's gain unless noise flips
# some, so the gain can only be estimated from pilots that are as weak as the noise.
_FADE = np.geomspace(1, 0.03, 96)

# The coarse search's detection threshold. Another slot's pilots, or noise, score up to 0.12.
_MIN_COHERENCE = 0.17
# Zero padding of its FFT. An offset halfway between two bins then loses 0.4 dB.
_FFT_PADDING = 3
# The correlation gives no gain, so the fit starts at a low SNR, where every sign has a gradient.
_INITIAL_GAIN = 2

# A weak Gaussian prior on the parameters. It keeps the gain finite when noise has flipped no sign.
_RIDGE = 1e-4
# Bounds the time spent on a report whose fit does not converge.
_MAX_ITERATIONS = 30
# The squared Newton decrement at which to stop: the step left is about 0.2 standard deviations.
_CONVERGED_DECREMENT = 0.05
# The backtracking line search. Each length that is tried costs one evaluation of the model.
_STEP_LENGTHS = 1, 0.4, 0.1, 0.01
# Half the span of the central difference for dy/dtau: short against the pulse, but long against
# the 1/1024 symbol to which PulseFilter rounds its instants.
_DERIVATIVE_STEP_SYMBOLS = 0.05
# A sign this many noise deviations on its own side is wrong once in 10^9. It adds next to nothing
# to the gradient or the Hessian, so it is skipped.
_CERTAIN_SIGMAS = 6


class Estimate(NamedTuple):
    value: float
    variance: float


class Sounding(NamedTuple):
    """The estimates from one report. They refer to the middle of the pilots."""

    row: np.ndarray  # (antennas,): the channel h, over the noise's standard deviation on one rail
    direction_variance: float  # of the error orthogonal to h, relative to |h|^2
    phase_variance: float  # of the phase common to all of h, in radians^2
    frequency_offset: Estimate  # of the carrier, in radians per symbol
    timing_offset: Estimate  # tau: how many symbols late the user samples the pilots


def broadcast(number: int, antennas: int) -> np.ndarray:
    """(antennas, symbols): the sync and the pilots of a slot, which are new each time."""
    rng = np.random.default_rng([number, antennas])
    phases = rng.random((antennas, len(slot.SYNC) + slot.pilot_symbols(antennas)))
    beams, pilots = np.split(np.exp(2j * np.pi * phases), [len(slot.SYNC)], axis=1)
    pilots[:, -len(_FADE) :] *= _FADE
    sync = (beams[:, :, None] * slot.SYNC).reshape(antennas, -1)
    return np.hstack([sync, pilots]).astype(np.complex64)


def estimate(
    sent: np.ndarray, signs: np.ndarray, wf: Waveform, clock_offset: float
) -> Sounding | None:
    """Fits the (2, n) `signs` to a slot's `broadcast`. None if they are not of that slot.

    `clock_offset` is the current estimate of the user's clock rate over ours, minus 1.
    """
    params = _coarse_search(sent[:, slot.SYNC.size :], from_rails(signs), wf.rx_oversampling)
    if params is None:
        return None
    model = _ProbitModel(sent, signs, wf, clock_offset)
    log_likelihood, gradient, hessian = model.evaluate(params)
    for _ in range(_MAX_ITERATIONS):
        step = scipy.linalg.cho_solve(scipy.linalg.cho_factor(hessian), gradient)
        if step @ gradient < _CONVERGED_DECREMENT:
            break
        for length in _STEP_LENGTHS:
            tried = model.evaluate(params + length * step)
            if tried[0] > log_likelihood:
                params = params + length * step
                log_likelihood, gradient, hessian = tried
                break
        else:
            break

    # The inverse Hessian is the covariance if the noise is independent from sign to sign. Only
    # `band` samples per symbol are, so it is scaled up by the oversampling beyond that.
    covariance = np.linalg.inv(hessian) * max(wf.rx_oversampling / band(wf), 1)
    row = params[:-2].view(complex)
    power = np.vdot(row, row).real
    # An error along h is one of gain, and along j h one of phase. The rest is one of direction.
    gain_variance, phase_variance = (
        v.view(float) @ covariance[:-2, :-2] @ v.view(float) / power**2 for v in (row, 1j * row)
    )
    total_variance = np.trace(covariance[:-2, :-2]) / power
    direction_variance = max(total_variance - gain_variance - phase_variance, 0)
    frequency = Estimate(params[-2] / model.symbols, covariance[-2, -2] / model.symbols**2)
    timing = Estimate(params[-1], covariance[-1, -1])
    return Sounding(row, direction_variance, phase_variance, frequency, timing)


def _coarse_search(pilots: np.ndarray, signs: np.ndarray, rx: int) -> np.ndarray | None:
    """Initial parameters for _ProbitModel, or None if the signs are not of these pilots.

    The (n,) complex signs r, taken once per symbol, are correlated with the (antennas, L) pilots p
    at every frequency offset f, by FFT, and at each timing offset within half a symbol. It picks
    the peak of the coherence, sum_a |mean_i conj(p[a, i]) r[i] exp(-j 2 pi f i)|^2 / 2.
    """
    symbols = pilots.shape[1]
    size = scipy.fft.next_fast_len(_FFT_PADDING * symbols)
    best: tuple[float, np.ndarray | None] = _MIN_COHERENCE, None
    for shift in range(-(rx // 2), rx // 2 + 1):
        spectra = scipy.fft.fft(pilots.conj() * np.roll(signs, shift)[::rx], size) / symbols
        coherence = np.sum(spectra.real**2 + spectra.imag**2, axis=0) / 2
        peak = int(np.argmax(coherence))
        if coherence[peak] > best[0]:
            phase_advance = math.tau * math.remainder(peak / size, 1) * symbols
            row = _INITIAL_GAIN * spectra[:, peak].astype(complex) * np.exp(0.5j * phase_advance)
            best = coherence[peak], np.append(row.view(float), [phase_advance, shift / rx])
    return best[1]


class _ProbitModel:
    """The likelihood of one report's signs.

    Its (2 antennas + 2,) real parameters are Re and Im of each h_a in order, then the phase advance
    Omega, then the timing offset tau.
    """

    def __init__(
        self, sent: np.ndarray, signs: np.ndarray, wf: Waveform, clock_offset: float
    ) -> None:
        self._sent, self._signs = sent, signs.T.ravel()
        self._pulse = _end_to_end_pulse(wf)
        self.symbols = signs.shape[1] / wf.rx_oversampling
        self._centred = (np.arange(signs.shape[1]) / signs.shape[1] - 0.5) / (1 + clock_offset)
        self._times = slot.SYNC.size + self.symbols * (0.5 + self._centred)

    def evaluate(self, params: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood with its prior, its gradient, and the Hessian of its negative.

        With d = sign * y on each rail, m = phi(d) / Phi(d) the inverse Mills ratio, and J the
        (parameters, 2 n) Jacobian of y, the signs contribute

            gradient = J (m sign),    Hessian = J diag(m (m + d)) J^T    (Gauss-Newton).
        """
        row, phase_advance, times = params[:-2].view(complex), params[-2], self._times + params[-1]
        combined = (row @ self._sent).astype(np.complex64)
        dt = _DERIVATIVE_STEP_SYMBOLS
        early, late = (self._pulse.at(combined, times + shift) for shift in (-dt, dt))
        derivatives = np.empty((len(params), len(times)), np.complex64)
        derivatives[:-2:2] = [self._pulse.at(antenna, times) for antenna in self._sent]
        derivatives[1:-2:2] = 1j * derivatives[:-2:2]
        y = self._pulse.at(combined, times)
        derivatives[-2], derivatives[-1] = 1j * self._centred * y, (late - early) / (2 * dt)
        rotation = np.exp(1j * phase_advance * self._centred)
        derivatives *= rotation.astype(np.complex64)

        distance = (y * rotation).view(float) * self._signs
        log_p = log_ndtr(distance)
        mills = np.exp(-(distance**2) / 2 - log_p) / math.sqrt(math.tau)
        informative = distance < _CERTAIN_SIGMAS
        jacobian = derivatives.view(np.float32)[:, informative].astype(float)
        weighted = jacobian * np.sqrt(np.maximum(mills * (mills + distance), 0))[informative]
        log_likelihood = log_p.sum() - _RIDGE * (params @ params) / 2
        gradient = jacobian @ (mills * self._signs)[informative] - _RIDGE * params
        return log_likelihood, gradient, weighted @ weighted.T + _RIDGE * np.eye(len(params))


@functools.lru_cache(maxsize=8)
def _end_to_end_pulse(wf: Waveform) -> PulseFilter:
    """Pilots go out in the receive filter's own shape, so they arrive as raised cosines."""
    return PulseFilter(raised_cosine, wf, 1, 1, 1)
