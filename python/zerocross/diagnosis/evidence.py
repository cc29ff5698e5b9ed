"""Names what spoiled one burst that was found, from what the equaliser measured in it."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..modem.levels import at_unit_peak
from ..packet.capture import Capture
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
# Noise gives 0 dB of either, within 3 dB. A skew between I and Q gives up to 7.5 dB of the first.
_PHASE_NOISE_DB, _COMPRESSION_DB = 8.5, 5.0
_FLAT_KURTOSIS = 1.8  # E|x|^4 / (E|x|^2)^2. It is 2 for `zc`, and more if the gain moves.
# Half widths, in symbol rates. A narrower notch takes under 0.3% of the power.
_NARROWEST_NOTCH, _WIDEST_NOTCH = 0.001, 0.05
_LEAST_NOTCH_BINS, _NOTCH_DEPTH = 8, 0.15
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
    phase_noise   how far the known symbols' error across them exceeds that along them, in dB
    compression   the reverse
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
    across_db = _errors_across_db(capture, aligned.samples)
    if across_db > _PHASE_NOISE_DB:
        return Evidence("phase_noise", across_db)
    power = np.abs(at_unit_peak(aligned.samples)) ** 2
    if -across_db > _COMPRESSION_DB and np.mean(power**2) < _FLAT_KURTOSIS * power.mean() ** 2:
        return Evidence("compression", -across_db)
    return Evidence("noise", snr_db)


def notch(samples: np.ndarray, sps: float) -> tuple[float, float]:
    """The half width of a notch at 0 Hz in cycles per sample, and the share of power that it took.

    Both are 0 if there is none. Medians let neither a DC offset nor a tone fill it.
    """
    power = np.abs(scipy.fft.fft(at_unit_peak(samples))) ** 2 if len(samples) else np.zeros(0)
    width = _WIDEST_NOTCH / sps * len(power)
    while width >= max(_NARROWEST_NOTCH / sps * len(power), _LEAST_NOTCH_BINS):
        bins = np.arange(1, round(width) + 1)
        inside = np.median(power[[bins, -bins]])
        beside = min(np.median(power[side * (3 * bins[-1] + 2 * bins)]) for side in (1, -1))
        if inside < _NOTCH_DEPTH * beside:
            return width / len(power), float(math.pi * width * beside / power[1:].sum())
        width /= math.sqrt(2)
    return 0, 0


def _errors_across_db(capture: Capture, samples: np.ndarray) -> float:
    """Noise moves a known symbol alike in all directions. Only its phase errs across it."""
    places = (capture.known.times.ravel() * capture.rate).astype(int)
    inside = places < len(samples)
    turned = at_unit_peak(samples[places[inside]]) * capture.known.signs[inside].conj()
    return 10 * math.log10((turned.imag.var() + 1e-30) / (turned.real.var() + 1e-30))


def too_few_steps(samples: np.ndarray) -> int:
    """The number of values that I and Q take, if the converter's steps are the noise, or else 0."""
    steps = len(np.unique(samples.view(np.float32)))
    return steps * (steps < _LEAST_STEPS)


def is_real(samples: np.ndarray) -> bool:
    """Whether the samples lie on one line of the complex plane, once their mean is removed."""
    x = samples.astype(complex) - samples[:1]  # so that a constant leaves no rounding error
    x -= x.sum() / max(len(x), 1)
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
