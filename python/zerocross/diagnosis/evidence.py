"""Names what spoiled one burst that was found, from what the equaliser measured in it."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..packet.channel_estimate import LATE_SYMBOLS
from ..packet.reader import Reception
from ..packet.synchroniser import quality_of

_AGC_SWING_DB = 6.0
_COLLAPSE_DB = 10.0  # pilots that are out of place have less Es/N0, and lose more
_TONE_DB = -15.0  # a weaker one is removed, and costs nothing
# Echoes are to blame if the response is this uneven, and equalising it costs this much SNR.
_RIPPLE_DB, _EQUALISER_LOSS_DB = 6.0, 2.0
# A burst correlates less than this with itself, a few symbols on, once it is this long.
_ECHO_CORRELATION, _LEAST_SYMBOLS = 0.1, 1500
_LONGEST_ECHO_SYMBOLS = 200  # less than the pilots' spacing
# Gaussian values have 0.01% within 2% of their peak. Clipped ones pile up there.
_NEAR_PEAK, _CLIPPED_SHARE = 0.98, 0.002
_LEAST_STEPS = 12  # distinct values of I and Q, under which the converter's steps are the noise
_IMPROPER = 0.99  # |E x^2| / E |x|^2, which is 0 for our signal and 1 for a real one


class Evidence(NamedTuple):
    cause: str
    value: float  # what `cause` is measured by: see `examine`


def examine(reception: Reception) -> Evidence | None:
    """The first that fits of the following. None if the burst was not sampled to its end.

    quantisation  the number of values that I and Q take
    clipping      the share of them that are clipped
    agc           the swing of the gain, in dB
    truncated     the Es/N0 of the head, in dB, where that of the pilots is far lower
    tone          its distance from the carrier, in symbol rates
    long_echo     its delay, in symbols
    echoes        the ripple of the channel's response, in dB
    noise         Es/N0 in dB
    """
    capture, aligned = reception.capture, reception.aligned
    if capture is None or aligned is None:
        return None
    if steps := too_few_steps(capture.raw[:2048]):
        return Evidence("quantisation", steps)
    if (share := _clipped_share(capture.raw)) > _CLIPPED_SHARE:
        return Evidence("clipping", share)
    findings = aligned.findings
    if findings and findings.gain_swing_db > _AGC_SWING_DB:
        return Evidence("agc", findings.gain_swing_db)
    snr_db, head_db = reception.quality["snr_db"], quality_of(capture.head().plain())["snr_db"]
    if snr_db < min(head_db - _COLLAPSE_DB, _COLLAPSE_DB):
        return Evidence("truncated", head_db)
    if findings and (tones := [f for f, level_db in findings.tones if level_db > _TONE_DB]):
        return Evidence("tone", tones[0])
    if delay := _long_echo(aligned.samples[:: capture.rate]):
        return Evidence("long_echo", delay)
    if findings:
        channel = findings.channel
        response = np.abs(channel.response(np.linspace(-0.6, 0.6, 121))) + 1e-30
        ripple_db = 20 * math.log10(response.max() / response.min())
        before_db = 10 * math.log10(2 * np.mean(response**2) / channel.noise)
        if ripple_db > _RIPPLE_DB and before_db - snr_db > _EQUALISER_LOSS_DB:
            return Evidence("echoes", ripple_db)
    return Evidence("noise", snr_db)


def too_few_steps(samples: np.ndarray) -> int:
    """The number of values that I and Q take, if the converter's steps are the noise, or else 0."""
    steps = len(np.unique(samples.view(np.float32)))
    return steps * (steps < _LEAST_STEPS)


def is_real(samples: np.ndarray) -> bool:
    """Whether the samples lie on one line of the complex plane, once their mean is removed."""
    x = samples.astype(complex) - (samples.mean(dtype=complex) if len(samples) else 0)
    return bool(abs(x @ x) > _IMPROPER * np.vdot(x, x).real)


def _clipped_share(samples: np.ndarray) -> float:
    """Of I and Q, as a converter clips them, or of the magnitude, as an amplifier does."""
    shares = []
    for values in np.abs(samples.view(np.float32)), np.abs(samples):
        near = np.count_nonzero(values > _NEAR_PEAK * values.max(initial=0))
        under = np.count_nonzero(values > _NEAR_PEAK**3 * values.max(initial=0)) - near
        # A large DC offset also crowds the peak, but then the values just under it are commoner.
        shares.append(max(near - under - 8, 0) / max(len(values), 1))
    return max(shares)


def _long_echo(symbols: np.ndarray) -> int:
    """The lag of a peak in the autocorrelation, beyond the equaliser's reach, or 0."""
    if len(symbols) < _LEAST_SYMBOLS:
        return 0
    power = np.abs(scipy.fft.fft(symbols.astype(complex), 2 * len(symbols))) ** 2
    correlation = np.abs(scipy.fft.ifft(power))
    lags = np.arange(LATE_SYMBOLS, _LONGEST_ECHO_SYMBOLS)
    # The modes of long runs correlate with themselves this far, but less with each step.
    peaks = correlation[lags] * (correlation[lags] > correlation[lags - 1])
    return int(lags[np.argmax(peaks)]) * bool(peaks.max() > _ECHO_CORRELATION * correlation[0])
