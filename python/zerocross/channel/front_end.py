"""A simulated receiver front end, from the antenna to the output of the receive filter."""

from fractions import Fraction

import numpy as np

from ..modem.filters import StreamFilter, receive_pulse
from ..modem.waveform import Waveform
from .noise import add_noise
from .oscillator import Offsets


class FrontEnd:
    """Mixes down with its own carrier, adds noise, filters, and samples on its own clock."""

    def __init__(self, wf: Waveform, sps: int, offsets: Offsets, rng: np.random.Generator) -> None:
        self._sps, self._offsets, self._rng, self._count = sps, offsets, rng, 0
        step = Fraction(sps / wf.rx_oversampling / (1 + offsets.clock))
        self._filter = StreamFilter(receive_pulse(wf, sps), step, Fraction(-offsets.delay * sps))

    def push(self, samples: np.ndarray, noise_voltage: float) -> np.ndarray:
        """From the next samples at `sps` per symbol to samples at M_rx per symbol."""
        times = (self._count + np.arange(len(samples))) / self._sps
        self._count += len(samples)
        arriving = self._offsets.rotate(samples, times)
        return self._filter.push(add_noise(arriving, noise_voltage, self._rng))
