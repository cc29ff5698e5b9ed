"""One slot's pilots, and the fit of a report's signs to them (include/zerocross/sounding.h)."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from .. import _native
from ..modem import pulses
from ..modem.waveform import Waveform, band, reach
from . import slot
from .delay_basis import DelayBasis
from .pilot_search import Alignment

SHIFT_SYMBOLS = 2  # how far the sync may be from where a user's channel puts it


class Estimate(NamedTuple):
    value: float
    variance: float


class Sounding(NamedTuple):
    """The scalars of one report. They refer to the middle of the pilots."""

    amplitude: Estimate  # in standard deviations of the noise on a rail
    phase: Estimate
    frequency_offset: Estimate  # of the carrier, in radians per symbol
    timing_offset: Estimate  # how many symbols late the user samples the pilots


class Innovation(NamedTuple):
    """What a report alone says of the gains, to first order."""

    change: np.ndarray  # (antennas, K), from those of the fit
    variance: float  # of each entry


class PilotModel:
    """The spectra in which so many pilots are worked on."""

    def __init__(self, wf: Waveform, basis: DelayBasis, symbols: int) -> None:
        self.prior, self.symbols = basis.prior, symbols
        # The end of the sync reaches into the pilots, and as much room keeps them from wrapping.
        context = 2 * reach(wf) + math.ceil(basis.reach or 0) + SHIFT_SYMBOLS
        self._context = min(context, slot.SYNC.size)
        self._size = 1 << (symbols + 2 * self._context - 1).bit_length()
        last = int(band(wf) * self._size / 2)
        self._bins = np.arange(-last, last + 1)
        # Pilots go out in the receive filter's own shape.
        pulse = pulses.spectrum(pulses.root_raised_cosine, wf, self._bins / self._size) ** 2
        self._shapes = (basis.at(self._bins / self._size) * pulse).astype(np.complex64)
        self.power = float(np.sum(pulse**2)) / self._size  # of what arrives, for gains of unit norm

    def signal(self, sent: np.ndarray, rate: int) -> _native.PilotSignal:
        """Of a slot's `broadcast`, at `rate` samples per symbol."""
        spectra = scipy.fft.fft(sent[:, slot.SYNC.size - self._context :], self._size)
        spectra = spectra.take(self._bins, axis=1, mode="wrap")
        return _native.PilotSignal(spectra, self._shapes, self._size, self._context, rate)


class Pilots:
    """Those of one slot, as a user with `rate` signs per symbol sees them.

    Attributes:
        symbols: (antennas, L).
        amplitude: at which they were sent.
        time: of their middle.
    """

    def __init__(
        self, model: PilotModel, sent: np.ndarray, rate: int, amplitude: float, sync_time: float
    ) -> None:
        self.model, self.rate, self.amplitude = model, rate, amplitude
        self.symbols, self.signal = sent[:, slot.SYNC.size :], model.signal(sent, rate)
        self.time = sync_time + slot.SYNC.size + model.symbols / 2
        self.envelope = np.repeat(slot.envelope(model.symbols), rate)

    def expected(self, gains: np.ndarray) -> np.ndarray:
        """What arrives through these gains, and SHIFT_SYMBOLS more at each end."""
        count = (self.model.symbols + 2 * SHIFT_SYMBOLS) * self.rate
        return self.signal.samples(gains, -SHIFT_SYMBOLS, count)


class Fit:
    """The fit to one report's (n,) complex signs. `gains` is None if nothing is known of them.

    `amplitude` is the one that earlier reports lead one to expect, or 0.
    """

    def __init__(
        self,
        pilots: Pilots,
        signs: np.ndarray,
        start: Alignment,
        gains: np.ndarray | None,
        amplitude: float = 0.0,
    ) -> None:
        self._model, scalars = pilots.model, (amplitude, start.phase, start.advance, start.delay, 0)
        fit = _native.SoundingFit(pilots.signal, signs, pilots.envelope, self._model.power, scalars)
        fit.gains = fit.matched() * np.sqrt(self._model.prior) if gains is None else gains
        self._fit = fit

    @property
    def amplitude(self) -> float:
        return self._fit.scalars[0]

    @property
    def gains(self) -> np.ndarray:
        return self._fit.gains

    def align(self) -> Innovation:
        """Fits the scalars alone."""
        return Innovation(*self._fit.align())

    def refine(self, mean: np.ndarray, variances: np.ndarray) -> Innovation:
        """Fits everything, after `align`, under a prior on the gains with (K,) variances."""
        return Innovation(*self._fit.refine(mean, variances))

    def sounding(self) -> Sounding:
        size, phase, advance, delay, _ = map(Estimate, self._fit.scalars, self._fit.variances())
        symbols = self._model.symbols
        frequency = Estimate(advance.value / symbols, advance.variance / symbols**2)
        return Sounding(size._replace(value=abs(size.value)), phase, frequency, delay)
