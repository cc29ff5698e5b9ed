"""Aligns one burst by steering, from the lock on its lead-in. Both links use it."""

import math

import numpy as np

from .._native import BLOCK_SYMBOLS, Stage, Steering
from ..modem.waveform import Waveform
from ..steering.lead_in import LOWER_SYMBOLS
from ..steering.logic import Steps
from ..steering.nulling import null_phase
from . import burst
from .reader import Reader

# 85% of the preamble's signs must be right. Its own sidelobes reach a quarter.
_PREAMBLE_THRESHOLD = 0.7
# A signal with a larger RMS, in margins, bears less jitter, so the loops' gain is lowered in
# proportion. Under the least gain they would not take out what the lead-in has left.
_FULL_GAIN_RMS, _LEAST_GAIN = 2.3, 0.3


class SteeredBurst:
    """It finds the preamble, and reads the header and the signs, for as long as each succeeds.

    Attributes:
        time: of the first preamble symbol, in symbols of the input's nominal clock.
    """

    def __init__(self, wf: Waveform, steering: Steering) -> None:
        self._wf, self._rx, self._steering = wf, wf.rx_oversampling, steering
        self.reader = Reader(wf)
        self._signs: np.ndarray = np.zeros(0, np.complex64)  # the data signs
        self._polarity, self.time = 1, steering.controls.time

    def find_preamble(self) -> Steps[bool]:
        """The loops are held, as what comes before the header would mislead them."""
        signs = (yield from null_phase(self._steering, self._rx))[::2]
        while not self.start_from(signs):
            symbols = len(signs) // self._rx
            if symbols > LOWER_SYMBOLS + len(burst.PREAMBLE) or self._steering.hears_lead_in():
                return False
            signs = np.concatenate([signs, (yield Stage.hold, 1)[::2]])
        return True

    def start_from(self, signs: np.ndarray) -> bool:
        """Whether these data signs hold the preamble. They run from a symbol's instant to now."""
        match = np.correlate(signs[:: self._rx].real, burst.PREAMBLE)  # Q may have been nulled
        best = int(np.argmax(np.abs(match)))
        if abs(match[best]) <= _PREAMBLE_THRESHOLD * len(burst.PREAMBLE):
            return False
        # The lead-in leaves the phase open by half a turn, which only inverts the signs.
        self._signs, self._polarity = signs[best * self._rx :], np.sign(match[best])
        self.time += best
        return True

    def read_header(self) -> Steps[burst.Header | None]:
        """None if it fails its CRC. It may raise Unsupported."""
        # Finer patterns come with less noise, in which all votes agree and the loops overshoot.
        self._steering.gain = min(2 / self._rx, 1) ** 2
        yield from self._extend(Stage.head, burst.HEAD_SYMBOLS * self._rx)
        return self.reader.header(self._upright(burst.HEAD_SYMBOLS * self._rx)[:: self._rx])

    def read_signs(self, header: burst.Header) -> Steps[np.ndarray | None]:
        """The complex data signs of the whole burst, or None if another's lead-in cuts it short."""
        count = burst.layout_of(header, self._wf).signs
        mode = burst.mode_of(header, self._wf)
        self._steering.gain = min(max(_FULL_GAIN_RMS / mode.rms, _LEAST_GAIN), 1)
        self._steering.expect_crossings(sum(1 << place for place in mode.crossings))
        yield from self._extend(Stage.payload, count)
        return self._upright(count) if len(self._signs) >= count else None

    def _extend(self, stage: Stage, count: int) -> Steps[None]:
        if count > len(self._signs):
            signs = yield stage, math.ceil((count - len(self._signs)) / self._rx / BLOCK_SYMBOLS)
            self._signs = np.concatenate([self._signs, signs[::2]])

    def _upright(self, count: int) -> np.ndarray:
        return self._signs[:count] * np.float32(self._polarity)
