"""The transmit pulse g_Tx and the receive filter g_Rx."""

import functools
import math
from collections.abc import Callable

import numpy as np

from .own_pulses import POINTS_PER_SYMBOL
from .waveform import PulsedWaveform, Waveform, band

Shape = Callable[[np.ndarray, float], np.ndarray]  # of times in Nyquist intervals, and the roll-off

# A tap this near the end of a pulse is on it: the difference is rounding error.
_CUT_TOLERANCE = 1e-9
# The model's samples per symbol, per unit of bandwidth. A cut pulse is not band-limited, so a finer
# grid is nearer to the continuous pulse; it only takes longer to set up.
_MODEL_OVERSAMPLING = 16
_SPECTRUM_SYMBOLS = 4096  # the FFT's length for `spectrum`, which is smooth between its bins


def raised_cosine(t: np.ndarray, rolloff: float) -> np.ndarray:
    """The transmit pulse, with t in Nyquist intervals. As sincs, it has no singular points."""
    return np.sinc(t) * (np.sinc(rolloff * t + 0.5) + np.sinc(rolloff * t - 0.5)) * np.pi / 4


def root_raised_cosine(t: np.ndarray, rolloff: float) -> np.ndarray:
    """The receive filter, with t in Nyquist intervals, also written without singular points."""
    skirts = sum(np.cos(np.pi * (t + q)) * np.sinc(rolloff * t + q) for q in (0.25, -0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * t) + rolloff * skirts


def pulse_at(shape: Shape, wf: Waveform, t: np.ndarray) -> np.ndarray:
    """The waveform's pulse, cut to its length, at times in symbols.

    The shape says which of the two is meant, and a user's own takes its place.
    """
    if isinstance(wf, PulsedWaveform) and (own := wf.pulses[shape is root_raised_cosine]):
        table = np.frombuffer(own, "<f8")
        values = np.interp(np.abs(t) * POINTS_PER_SYMBOL, np.arange(len(table)), table)
    else:
        values = shape(t * band(wf) / (1 + wf.rolloff), wf.rolloff)
    beyond = np.abs(t) - _half_length(wf)
    # Half weight on the cut, as in the trapezoidal rule, helps taps at different rates to agree.
    edge = 1.0 if wf.span is None else 0.5
    return values * np.where(np.abs(beyond) < _CUT_TOLERANCE, edge, beyond < 0)


def taps(shape: Shape, wf: Waveform, rate: int) -> np.ndarray:
    """The pulse at `rate` samples per symbol, centred, with unit energy."""
    half = math.floor(_half_length(wf) * rate + _CUT_TOLERANCE)
    values = pulse_at(shape, wf, np.arange(-half, half + 1) / rate)
    return values / np.linalg.norm(values)


def model_rate(wf: Waveform) -> int:
    """The samples per symbol at which the precoder models the pulses.

    The paper uses the receiver's grid. Real taps run at a rate that the precoder does not know,
    so it takes a grid fine enough to stand for all of them.
    """
    if wf.span is None:
        return wf.rx_oversampling
    return wf.rx_oversampling * math.ceil(
        _MODEL_OVERSAMPLING * max(band(wf), 1) / wf.rx_oversampling
    )


def overlap(first: Shape, second: Shape, wf: Waveform) -> np.ndarray:
    """The convolution of two pulses at M_rx samples per symbol, from its centre outwards."""
    rate = model_rate(wf)
    both = np.convolve(taps(first, wf, rate), taps(second, wf, rate))
    return both[len(both) // 2 :: rate // wf.rx_oversampling]


def spectrum(shape: Shape, wf: Waveform, frequencies: np.ndarray) -> np.ndarray:
    """The real Fourier transform of the pulse at unit energy, at frequencies in symbol rates."""
    return np.interp(np.abs(frequencies), *_spectrum_table(shape, wf))


@functools.lru_cache(maxsize=16)
def _spectrum_table(shape: Shape, wf: Waveform) -> tuple[np.ndarray, np.ndarray]:
    rate = model_rate(wf)
    values, size = taps(shape, wf, rate), _SPECTRUM_SYMBOLS * rate
    centred = np.roll(np.pad(values, (0, size - len(values))), -(len(values) // 2))
    return np.fft.rfftfreq(size, 1 / rate), np.fft.rfft(centred).real / math.sqrt(rate)


def _half_length(wf: Waveform) -> float:
    return wf.symbols + 1 / wf.rx_oversampling if wf.span is None else wf.span
