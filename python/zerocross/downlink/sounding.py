"""One slot's pilots, and what a report's signs say of them (include/zerocross/sounding.h)."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from .. import _native
from ..modem import pulses
from ..modem.waveform import Waveform, band, reach
from . import slot
from .delay_basis import DelayBasis


class Estimate(NamedTuple):
    value: float
    variance: float


class Sounding(NamedTuple):
    """The scalars of one report. They refer to the middle of the pilots."""

    amplitude: Estimate  # in standard deviations of the noise on a rail
    phase: Estimate
    frequency_offset: Estimate  # of the carrier, in radians per symbol
    timing_offset: Estimate  # how many symbols late the user samples the pilots

    @classmethod
    def of(cls, scalars: list[float], variances: list[float], symbols: int) -> "Sounding":
        """From those of a fit to so many pilots."""
        size, phase, advance, delay, _ = map(Estimate, scalars, variances)
        frequency = Estimate(advance.value / symbols, advance.variance / symbols**2)
        return cls(Estimate(abs(size.value), size.variance), phase, frequency, delay)


class PilotModel:
    """The spectra in which so many pilots are worked on."""

    def __init__(self, wf: Waveform, basis: DelayBasis, symbols: int) -> None:
        self._envelope = slot.envelope(symbols)
        # The end of the sync reaches into the pilots, and as much room keeps them from wrapping.
        context = 2 * reach(wf) + math.ceil(basis.reach or 0) + _native.MOST_SYNC_SHIFT
        self._context = min(context, slot.SYNC.size)
        self._size = 1 << (symbols + 2 * self._context - 1).bit_length()
        last = int(band(wf) * self._size / 2)
        self._bins = np.arange(-last, last + 1)
        # Pilots go out in the receive filter's own shape.
        pulse = pulses.spectrum(pulses.root_raised_cosine, wf, self._bins / self._size) ** 2
        self._shapes = (basis.at(self._bins / self._size) * pulse).astype(np.complex64)
        self._power = float(np.sum(pulse**2)) / self._size

    def pilots(self, sent: np.ndarray, rate: int, amplitude: float, time: float) -> _native.Pilots:
        """Those of a slot's `broadcast`, at `rate` signs per symbol. `time` is their middle."""
        spectra = scipy.fft.fft(sent[:, slot.SYNC.size - self._context :], self._size)
        signal = spectra.take(self._bins, 1, mode="wrap"), self._shapes, self._size, self._context
        symbols, envelope = sent[:, slot.SYNC.size :], self._envelope.repeat(rate)
        return _native.Pilots(*signal, rate, symbols, envelope, self._power, amplitude, time)
