"""The receiver's second stage: from raw samples to samples on the symbol grid.

The method is data-aided. Each group of known symbols gives a carrier phase and a timing offset, and
a Kalman smoother interpolates them over the burst (lib/synchroniser.cc). The output is

    y[k] = (r(t_k + tau(t_k)) - dc) exp(-j theta(t_k)),    t_k = k / rate,

where r is the output of the receive filter, theta the phase and tau the timing offset.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import _native
from ..modem.interpolation import sinc_bank
from .equaliser import Findings, FixedEqualiser
from .finder import Candidate


class Known(NamedTuple):
    """The symbols known to the receiver: the preamble, a decoded header, and the pilots."""

    times: np.ndarray  # (groups, size), in symbols from the start of the preamble
    signs: np.ndarray  # (groups * size,), each +-1 +-1j


class Aligned(NamedTuple):
    """A burst with its carrier, timing and DC offsets removed, before any decision."""

    samples: np.ndarray  # (count,), complex, from the first preamble symbol on
    start: Candidate  # the position and carrier frequency offset, refined
    gain: float  # the amplitude of a known symbol on one rail
    snr: float  # Es/N0, not in dB
    clock_offset: float  # a symbol lasted sps * (1 + clock_offset) samples
    findings: Findings | None = None  # if the burst was equalised
    reused: bool = False  # whether that was with the equaliser of an earlier burst


def synchronise(
    raw: np.ndarray,
    first: int,
    start: Candidate,
    known: Known,
    *,
    bank: _native.FilterBank,
    sps: float,
    count: int,
    rate: int,
    passes: int,
    equaliser: FixedEqualiser | None = None,
) -> Aligned:
    """Fits the offsets to the known symbols, and takes `count` samples at `rate` per symbol.

    Args:
        raw: (n,) complex samples.
        first: the position of raw[0] in the stream.
        start: a first guess of where the burst starts, and of its carrier frequency offset.
        known: the symbols to fit.
        bank: the receive filter, or an interpolator if `raw` has passed it already.
        sps: samples per symbol in `raw`.
        count: the number of samples to return.
        rate: samples per symbol in the result.
        passes: Gauss-Newton steps for the timing offset.
        equaliser: one to apply after `bank`.
    """
    fit = _native.Synchroniser(bank, raw, sps, start.position - first, start.frequency)
    if equaliser:
        fit.equalise(equaliser.real, equaliser.imaginary, sinc_bank(), equaliser.rate)
    fit.fit(known.times, known.signs, passes)
    refined = Candidate(start.position + fit.delay * sps, fit.frequency)
    return Aligned(fit.resample(count, rate), refined, fit.gain, fit.snr, fit.clock_offset)


def quality_of(aligned: Aligned) -> dict[str, float]:
    """The estimates for a packet's metadata: frequency in symbol rates, timing in samples."""
    return {
        "snr_db": 10 * math.log10(max(aligned.snr, 1e-10)),
        "frequency_offset": float(aligned.start.frequency) / math.tau,
        "timing": float(aligned.start.position),
    }


def burst_quality(aligned: Aligned) -> dict[str, float]:
    """The same for a whole burst, which is long enough to show the clock's offset too."""
    return quality_of(aligned) | {"clock_offset_ppm": 1e6 * aligned.clock_offset}
