"""Precoding under a limit on the peak-to-average power ratio (PAPR).

The iteration is in include/zerocross/peak_solver.h, and this file designs its filters. With x the
transmitted waveform and y = R x the received one, its linear step is

    x = (r_y R v_y + r_x v_x) / (1 + r_y R^2 + r_x),

inside the band that the transmit pulse T can fill. Times are in symbols.
"""

import copy
import math

import numpy as np
import scipy.linalg

from .. import _native
from . import pulses
from .filters import transmit_pulse
from .seamless import SeamlessPrecoder
from .waveform import Waveform, band, reach

_PENALTY_FACTOR = 4.5  # r_y, over that of the solver without a limit
# r_x / r_y is the first figure over Es, within the others: a large x moves far for its margin.
_WAVEFORM_PENALTY = 4.8, 0.05, 0.5
# The RMS primal residual, in margins, of a solve and of a quick one; and the most steps.
_STOPPING = 0.018, 0.035, 300
# Samples per unit of bandwidth: of the signal q, and of x. Peaks are cancelled at twice the latter.
_BASE_OVERSAMPLING, _DISC_OVERSAMPLING = 4 / 3, 3.25
_BETWEEN_SAMPLES_DB = 0.1  # what peaks still gain between those
# A filter gives up the band's edge where T^2 falls under its figure. The edge is worth having, but
# takes long filters, and raises the side lobes of T.
_SHAPE_EDGE_POWER, _INVERSE_EDGE_POWER = 7e-4, 1.5e-4
_SHAPE_HALVES, _INVERSE_HALF_SYMBOLS, _PULSE_HALF_SYMBOLS = (24, 36, 56), 30, 5
_LEAST_SLACK = 0.01  # the fit is closest where the gain of a step is nearest to 1
_FIT_ERROR = 0.015  # the RMS error in y, in margins, that the short filters may cause
_STOP_BAND_WEIGHT = 1e-5  # in their fit: small, but it keeps the normal equations regular
_DESIGN_SYMBOLS = 1024  # the length of the design's FFT
_RANGE_PER_RMS = 24  # room for the multipliers of the hardest patterns


def at_limit(precoder: SeamlessPrecoder, papr_db: float) -> SeamlessPrecoder:
    """A copy of one from `with_peak_limit`, for this limit on the continuous waveform."""
    other = copy.copy(precoder)
    other.peak_ratio = 10 ** ((papr_db - _BETWEEN_SAMPLES_DB) / 10)
    return other


def with_peak_limit(precoder: SeamlessPrecoder, wf: Waveform, energy: float) -> SeamlessPrecoder:
    """A copy that can take a limit. `energy` is about Es, in margins."""
    rx, tx, rms = wf.rx_oversampling, wf.tx_oversampling, math.sqrt(energy)
    rate, disc = (math.ceil(band(wf) * n) for n in (_BASE_OVERSAMPLING, _DISC_OVERSAMPLING))
    # With few transmit samples, q is those samples. Otherwise it is x, which takes shorter filters.
    rate = tx if (direct := tx < band(wf)) else rate
    f = _aliases(wf, rate)
    sending = pulses.spectrum(pulses.raised_cosine, wf, f)
    to_x = sending if direct else np.abs(f) < rate / 2
    to_y = to_x * pulses.spectrum(pulses.root_raised_cosine, wf, f)
    responses = np.concatenate([_sampled(to_y, f, rx), _sampled(to_x, f, disc)])

    r_y = _PENALTY_FACTOR * precoder.penalty * rx
    r_x = r_y * float(np.clip(_WAVEFORM_PENALTY[0] / energy, *_WAVEFORM_PENALTY[1:]))
    weights = np.repeat([r_y / rx, r_x / disc], [rx, disc]) / (r_y + r_x)
    pulse_power = 1 if direct else sending[0] ** 2

    def gains(responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """That of the middle filter, and that of the other two together."""
        powers = weights[:, None] * np.abs(responses) ** 2
        cost = powers.sum(axis=0) + powers[rx:].sum(axis=0) / r_x
        ridge = _SHAPE_EDGE_POWER * (1 + r_x) / (r_y + r_x)
        return pulse_power / (pulse_power * cost + ridge), powers.sum(axis=0)

    spread = _shortest_fit(responses, np.minimum(gains(responses)[0], 1) ** 2, _FIT_ERROR / rms)
    gather = rate * (spread * weights[:, None, None]).transpose(1, 0, 2)[..., ::-1]
    shape = _stable_fit(*gains(_responses(spread)), _sampled(np.abs(f) < rate / 2, f, rate))

    to_samples = np.ones((1, 1))
    if not direct:
        weight = sending[0] ** 2 + _INVERSE_EDGE_POWER
        inverse = _sampled(to_x * sending, f, rate * tx)[:tx] / weight
        to_samples = _in_time(_fit(inverse, weight, _INVERSE_HALF_SYMBOLS))
    limited = copy.copy(precoder)
    limited.stopping = _STOPPING
    limited.solver = precoder.solver.with_peak_solver(
        [gather, shape, spread],
        _native.FilterBank(to_samples / tx, 0 if direct else _INVERSE_HALF_SYMBOLS * rate),
        _canceller(wf, 2 * disc),
        rx,
        tx,
        _RANGE_PER_RMS * rms,
        (1 + r_y + r_x) / r_y,
    )
    return limited


def _canceller(wf: Waveform, instants: int) -> _native.PeakCanceller:
    """Its pulses are the transmit pulse itself, sampled at M_tx. Sharper ones gain nothing."""
    tx, half = wf.tx_oversampling, min(_PULSE_HALF_SYMBOLS, reach(wf))
    times = np.arange(-half * tx, half * tx + 1) / tx - np.arange(instants)[:, None] / instants
    samples = pulses.pulse_at(pulses.raised_cosine, wf, times)
    shaper, span = transmit_pulse(wf, instants), half + 1  # the rest is negligible
    sweep = samples.shape[1] // 2 - span * tx, tx / instants, 2 * span * instants + 1
    waveforms = np.array([shaper.sweep(row + 0j, *sweep).real for row in samples])
    peaks = waveforms[:, span * instants :].diagonal()[:, None]
    return _native.PeakCanceller(shaper.bank, samples / peaks, waveforms / peaks, tx)


def _aliases(wf: Waveform, rate: int) -> np.ndarray:
    """(aliases, bins): the frequencies of an FFT at `rate`, and then those that fold onto them."""
    count = 2 * math.ceil(band(wf) / rate) + 1
    shifts = rate * np.fft.fftfreq(count, 1 / count)
    return np.fft.fftfreq(_DESIGN_SYMBOLS * rate, 1 / rate) + shifts[:, None]


def _sampled(response: np.ndarray, f: np.ndarray, instants: int) -> np.ndarray:
    """(instants, bins): the response to a filter's output at each of so many times in a symbol."""
    times = np.arange(instants)[:, None, None] / instants
    return np.sum(response * np.exp(2j * np.pi * f * times), axis=1)


def _fit(responses: np.ndarray, weight: np.ndarray, half: int) -> np.ndarray:
    """(responses, streams, 2 half + 1) taps at one sample per symbol, by weighted least squares."""
    rate = len(weight) // _DESIGN_SYMBOLS
    lags = np.arange(-half * rate, (half + 1) * rate)
    gram = scipy.linalg.toeplitz(np.fft.fft(weight).real[: len(lags)])
    taps = np.linalg.solve(gram, np.fft.fft(weight * responses).real[:, lags].T)
    return taps.reshape(-1, rate, len(responses)).T


def _shortest_fit(responses: np.ndarray, weight: np.ndarray, error: float) -> np.ndarray:
    """The shortest filters that come within a weighted RMS `error` of the responses."""
    for half in range(1, _SHAPE_HALVES[0] + 1):
        taps = _fit(responses, weight + _STOP_BAND_WEIGHT, half)
        if np.average(np.abs(_responses(taps) - responses) ** 2, 1, weight).max() < error**2:
            break
    return taps


def _stable_fit(gain: np.ndarray, rest: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """The shortest filter whose ripple keeps the gain of a step under 1, or ADMM would diverge."""
    for half in _SHAPE_HALVES:
        taps = _fit(gain * delays, 1 / np.clip(1 - gain * rest, _LEAST_SLACK, 1), half)
        if (most := np.max(np.abs(_responses(taps)) * rest)) <= 1:
            break
    return taps / max(most, 1)


def _responses(taps: np.ndarray) -> np.ndarray:
    """The inverse of `_fit`."""
    _, rate, length = taps.shape
    padded = np.pad(_in_time(taps), [(0, 0), (0, rate * (_DESIGN_SYMBOLS - length))])
    return np.fft.ifft(np.roll(padded, -(length // 2) * rate, axis=1), norm="forward")


def _in_time(taps: np.ndarray) -> np.ndarray:
    """Interleaves the streams of each filter."""
    return taps.transpose(0, 2, 1).reshape(len(taps), -1)
