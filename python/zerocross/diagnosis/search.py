"""Looks for our bursts at another frequency or symbol rate, and proves it by decoding them."""

import math
import statistics
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..modem.filters import MAX_SPS
from ..modem.levels import at_unit_peak
from ..modem.waveform import Waveform, band
from ..packet.front_ends import ORDINARY, FrontEnd
from ..packet.reader import Reception
from .survey import Signal

# The spectrum's width gives the symbol rate to about this share. M_tx and echoes both change it.
_WIDTH_ERROR = 0.25
_PADDING = 4  # of the spectrum in which the line is looked for


class Found(NamedTuple):
    centre: float  # in cycles per sample
    sps: float


def find_bursts(samples: np.ndarray, signal: Signal, wf: Waveform, sps: float) -> Found | None:
    """Tries the signal at `sps`, and at the rate that it shows. None if no header decodes."""
    measured = _symbol_period(samples, signal, band(wf) / signal.width)
    # A header decodes up to some 0.5% from the true rate and a payload does not, so measuring is
    # tried first.
    for tried in [measured, sps] if measured and band(wf) <= measured <= MAX_SPS else [sps]:
        read = [r.quality for r in bursts_in(samples, wf, tried, signal.centre) if r.header]
        if read:
            centre = statistics.median(q["frequency_offset"] for q in read) / tried
            clock_ppm = statistics.median(q.get("clock_offset_ppm", 0) for q in read)
            return Found(centre, tried * (1 + 1e-6 * clock_ppm))
    return None


def bursts_in(
    samples: np.ndarray, wf: Waveform, sps: float, centre: float, front_end: FrontEnd = ORDINARY
) -> list[Reception]:
    """What a receiver makes of an excerpt. `centre` is in cycles per sample."""
    receiver = front_end.receiver(wf, sps, centre * sps)
    return receiver.push(samples) + receiver.gap()


def _symbol_period(samples: np.ndarray, signal: Signal, rough: float) -> float | None:
    """From the squared envelope's spectral line at the symbol rate (Oerder and Meyr)."""
    count = scipy.fft.next_fast_len(len(samples))
    spectrum = scipy.fft.fft(at_unit_peak(samples), count)
    # The line comes from the band's two edges, so the middle would only add noise.
    edge = np.arange(math.ceil(0.25 * signal.width * count), 0.6 * signal.width * count, dtype=int)
    bins = np.append(edge, -edge)
    # The envelope is formed at the lowest rate that holds it.
    edges = np.zeros(scipy.fft.next_fast_len(math.ceil(3 * signal.width * count)), np.complex64)
    edges[bins] = spectrum.take(round(signal.centre * count) + bins, mode="wrap")
    lines = np.abs(scipy.fft.rfft(np.abs(scipy.fft.ifft(edges)) ** 2, _PADDING * len(edges)))
    size = _PADDING * count
    low, high = (round(size / rough * (1 + side * _WIDTH_ERROR)) for side in (-1, 1))
    near = lines[low:high]
    return size / (low + int(np.argmax(near))) if low and len(near) else None
