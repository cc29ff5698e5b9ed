"""Undoes a real channel and real radios, for a burst that is not clean.

The burst is taken to a baseband at two samples per symbol, where it is modelled as

    y(t) = a(t) ((h * (x + e_tx conj(x)))(t) + tones(t) + dc(t)) + e_rx image(t) + noise.

The gain a, DC and tones are estimated over the whole burst (interference.py), and the echoes h and
the two I/Q images from its head (channel_estimate.py), in turn, since each disturbs the other's
estimate. A linear minimum mean square error (MMSE) equaliser then inverts the echoes.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from .. import _native
from ..modem.filters import receive_pulse
from ..modem.levels import at_unit_peak
from ..modem.oscillator import tone
from ..modem.waveform import Waveform, band
from . import interference
from .channel_estimate import EARLY_SYMBOLS, ChannelEstimate, HeadModel, work_rate
from .finder import Candidate

# The baseband reaches this many symbols beyond each end of the burst, for the equaliser's taps.
MARGIN_SYMBOLS = 16
_PADDING_SYMBOLS = 64  # zeros that keep the FFT's convolution from wrapping around
# Evidence updates in each round of estimates. Only the last round has to be exact.
_STEPS = 1, 3, 4, 8
# The head's model is exact to about -35 dB, so its samples get no more weight than that.
_MODEL_ERROR = 3e-4
# The signal's density in the MMSE rule, in the units in which a known symbol's power is 2.
_SIGNAL_DENSITY = 2.0
_NEGLIGIBLE_TAPS = 3e-5  # a share of a filter's energy, 10 dB under the model's error
_RESPONSE_POINTS = 1025  # at which H is evaluated; it is smooth between them


class Findings(NamedTuple):
    """What the equaliser met, for a diagnosis."""

    channel: ChannelEstimate
    tones: list[tuple[float, float]]  # symbol rates from the carrier, and dB against the signal
    image_db: float
    gain_swing_db: float


class Equalised(NamedTuple):
    samples: np.ndarray  # at `rate` per symbol, from MARGIN_SYMBOLS before the preamble
    rate: int
    start: Candidate  # of the strongest path, with the carrier offset that was removed
    tx_image: complex  # e_tx, which has not been removed
    findings: Findings


class FixedEqualiser:
    """The MMSE equaliser of one burst as a FIR filter, for later bursts through the same echoes.

    It removes no tone, I/Q image or change of gain.

    Args:
        snr: the Es/N0 that it gave, not in dB.
    """

    def __init__(self, findings: Findings, snr: float, wf: Waveform) -> None:
        self.findings, self.snr, self.rate = findings, snr, work_rate(wf)
        half, frequencies = (
            MARGIN_SYMBOLS * self.rate,
            scipy.fft.fftfreq(_RESPONSE_POINTS, 1 / self.rate),
        )
        # Outside the band the estimate means nothing, and fading it out keeps the filter short.
        outside = np.clip((2 * np.abs(frequencies) - band(wf)) / (self.rate - band(wf)), 0, 1)
        weights = (
            _mmse(findings.channel.response(frequencies), findings.channel)
            * np.cos(np.pi / 2 * outside) ** 2
        )
        taps = scipy.fft.ifft(weights)[np.arange(half, -half - 1, -1)]
        outer = np.cumsum(np.abs(taps) ** 2 + np.abs(taps[::-1]) ** 2)
        cut = min(int(np.searchsorted(outer, _NEGLIGIBLE_TAPS * outer[-1] / 2)), half)
        taps, half = taps[None, cut : len(taps) - cut], half - cut
        self.real, self.imaginary = (
            _native.FilterBank(part, half) for part in (taps.real, taps.imag)
        )


def equalise(
    raw: np.ndarray,
    start: Candidate,
    head: np.ndarray,
    length: int,
    *,
    wf: Waveform,
    sps: float,
    oversampled: bool,
    steady: bool,
) -> Equalised:
    """Equalises one burst.

    Args:
        raw: (n,) samples at `sps` per symbol. `start.position` counts from the first.
        head: the complex known symbols from time 0 on: the preamble, and maybe the header.
        length: of the burst, in symbols.
        oversampled: whether the sender's M_tx is taken to be 2 or more.
        steady: whether the gain is taken to be constant, whatever the power does.
    """
    rate, model = work_rate(wf), HeadModel(wf, head, oversampled)
    first, last = MARGIN_SYMBOLS * rate, (MARGIN_SYMBOLS + length) * rate
    y, image = _baseband(raw, start, last + first, wf, sps)
    gain = None if steady else interference.gain_track(y, rate, first, last)
    if gain is not None:
        y, image = y / gain, image / gain
    fitted = slice(first - EARLY_SYMBOLS * rate, first - EARLY_SYMBOLS * rate + len(model.times))
    ramp = model.times - model.times.mean()

    # The preamble is the same on both rails, so its image cannot be told from itself.
    shows_images = not np.array_equal(head.real, head.imag)

    frequency, others = start.frequency, np.zeros_like(y)
    frequencies: list[float] = []
    amplitudes: list[complex] = []
    estimate = model.fit(y[fitted], [], _STEPS[0])
    for steps in _STEPS[1:]:
        dc = tone(-frequency / rate, len(y))
        columns = [ramp * estimate.signal, shows_images * image[fitted]]
        columns += [shows_images * model.mirrored(estimate)]
        columns += [dc[fitted], ramp * dc[fitted], *(tone(f, len(ramp)) for f in [0, *frequencies])]
        estimate = model.fit((y - others)[fitted], columns, steps)
        drift, rx_image, tx_image = estimate.extras[:3]
        if steps == _STEPS[-1]:
            break
        # The phase's drift over the head is what is left of the carrier offset.
        turn = tone(-drift.imag / rate, len(y), -(fitted.start + fitted.stop - 1) / 2)
        y, image, frequency = y * turn, image * turn, frequency + drift.imag

        residual = y - rx_image * image
        known = estimate.signal * (1 + drift.real * ramp) + tx_image * model.mirrored(estimate)
        residual[fitted] -= known
        dc = tone(-frequency / rate, len(y))
        weights = _weights(residual - others * turn, fitted, estimate)
        frequencies, amplitudes, others = interference.find_tones(residual, weights, rate)
        others = others + dc * interference.dc_track((residual - others) / dc, rate, weights)

    samples = _invert(y - others - rx_image * image, estimate, rate)
    power = np.mean(np.abs(estimate.signal) ** 2) + 1e-30
    findings = Findings(
        estimate,
        [
            (f * rate / math.tau, _decibels(abs(a) ** 2 / power))
            for f, a in zip(frequencies, amplitudes, strict=True)
        ],
        _decibels(abs(rx_image) ** 2 + abs(tx_image) ** 2),
        0.0 if gain is None else _decibels((gain.max() / gain.min()) ** 2),
    )
    return Equalised(samples, rate, Candidate(start.position, frequency), tx_image, findings)


def _baseband(
    raw: np.ndarray, start: Candidate, count: int, wf: Waveform, sps: float
) -> tuple[np.ndarray, np.ndarray]:
    """The receive filter's output, and what it makes of the conjugate samples, at a peak of 1."""
    raw = at_unit_peak(raw)
    raw = raw - interference.dc_track(raw, sps)
    carrier = tone(-start.frequency / sps, len(raw))
    instants = start.position - MARGIN_SYMBOLS * sps, sps / work_rate(wf), count
    pulse = receive_pulse(wf, sps)
    return pulse.sweep(raw * carrier, *instants), pulse.sweep(raw.conj() * carrier, *instants)


def _weights(residual: np.ndarray, fitted: slice, estimate: ChannelEstimate) -> np.ndarray:
    """Inverse variances: of the noise where the signal was subtracted, and elsewhere of both."""
    signal = np.mean(np.abs(estimate.signal) ** 2)
    noise = np.mean(np.abs(residual[fitted]) ** 2) + _MODEL_ERROR * signal + 1e-30
    weights = np.full(len(residual), 1 / (signal + noise))
    weights[fitted] = 1 / noise
    return weights


def _invert(y: np.ndarray, estimate: ChannelEstimate, rate: int) -> np.ndarray:
    """Equalises by FFT."""
    size = scipy.fft.next_fast_len(len(y) + _PADDING_SYMBOLS * rate)
    coarse = np.linspace(-rate / 2, rate / 2, _RESPONSE_POINTS)
    response = np.interp(scipy.fft.fftfreq(size, 1 / rate), coarse, estimate.response(coarse))
    weights = _mmse(response, estimate)
    return scipy.fft.ifft(scipy.fft.fft(y, size) * weights.astype(np.complex64))[: len(y)]


def _mmse(response: np.ndarray, estimate: ChannelEstimate) -> np.ndarray:
    """W(f) = conj(H) / (|H|^2 + N0 / S)."""
    return response.conj() / (np.abs(response) ** 2 + estimate.noise / _SIGNAL_DENSITY)


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-10))
