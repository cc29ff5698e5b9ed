"""The analogue part of a steered receiver: mixer, filter, sampling clock and two comparators.

It is all that ever sees an amplitude. Times are in symbols of the input's nominal clock.
"""

import dataclasses
import math

import numpy as np

from ..modem.detection import quantize_complex
from ..modem.filters import check_sps, receive_pulse
from ..modem.history import History
from ..modem.waveform import Waveform

BLOCK_SYMBOLS = 16  # between one setting of the controls and the next


@dataclasses.dataclass(frozen=True)
class Controls:
    """The settings for one block."""

    time: float  # of its first sign
    period: float  # of a symbol
    phase: float  # of the oscillator at `time`, in radians
    frequency: float  # in radians per symbol
    threshold: complex  # for I and Q, in the units of the input

    def instants(self, per_symbol: int) -> np.ndarray:
        return self.time + self.period / per_symbol * np.arange(BLOCK_SYMBOLS * per_symbol)

    def phase_at(self, times: np.ndarray | float) -> np.ndarray:
        return self.phase + self.frequency * (np.asarray(times) - self.time)

    def advanced(self, symbols: float = BLOCK_SYMBOLS) -> "Controls":
        """With both oscillators left running."""
        time = self.time + symbols * self.period
        return dataclasses.replace(self, time=time, phase=float(self.phase_at(time)))


class Comparators:
    """Gives 2 M_rx complex signs per symbol: those of the data, and one between each two.

    Each input sample is mixed once, when the filter first needs it. So, as in a circuit, a new
    phase or threshold takes the filter's delay to act. A circuit's offset arises after its mixer,
    but that of recorded samples lies before ours, so that is where the thresholds are applied.
    """

    def __init__(self, wf: Waveform, sps: float) -> None:
        self._sps, self.per_symbol = check_sps(wf, sps), 2 * wf.rx_oversampling
        self._pulse = receive_pulse(wf, self._sps)
        self._input, self._mixed = History(), History()

    def feed(self, samples: np.ndarray) -> None:
        self._input.append(samples)

    def take(self, controls: Controls) -> np.ndarray | None:
        """The signs of one block. None until its samples have come."""
        positions = controls.instants(self.per_symbol) * self._sps
        first, last = self._mixed.end, math.ceil(positions[-1]) + self._pulse.half + 1
        if last > self._input.end:
            return None
        oscillator = np.exp(-1j * controls.phase_at(np.arange(first, last) / self._sps))
        self._mixed.append((self._input.view(first, last) - controls.threshold) * oscillator)
        self._input.forget(last)
        self._mixed.forget(math.floor(positions[0] - self._sps) - self._pulse.half)
        start = self._mixed.start
        return quantize_complex(self._pulse.at(self._mixed.view(start, last), positions - start))
