"""The packet link's true 1-bit receiver. After its comparators there is nothing but signs."""

import math

import numpy as np

from .._native import Stage
from ..modem.waveform import Waveform
from ..steering.logic import Logic, SteeredFrontEnd, Steps
from . import burst
from .reader import Reception
from .steered_burst import SteeredBurst

_SEARCH_BLOCKS = 512  # between looks at a search. More would only hold more signs.


class PacketLogic(Logic[Reception]):
    """Acquires each burst afresh, as the next may be another sender's."""

    def __init__(self, wf: Waveform, sps: float, offset: float = 0.0) -> None:
        """`offset` is where its oscillator rests, in symbol rates from the centre."""
        self._wf, self._sps, self._centre = wf, sps, math.tau * offset
        self.open: tuple[SteeredBurst, burst.Header] | None = None
        super().__init__(wf)

    def cut_short(self) -> None:
        if self.open:
            self.found.append(Reception(self._quality(self.open[0]), "truncated", self.open[1]))
        self.restart()

    def _run(self) -> Steps[None]:
        controls = self.steering.controls
        while True:
            self.open, controls.period, controls.frequency = None, 1, self._centre
            yield Stage.search, _SEARCH_BLOCKS
            while self.steering.stage == Stage.search:
                yield Stage.search, _SEARCH_BLOCKS
            reading = SteeredBurst(self._wf, self.steering)
            if (yield from reading.find_preamble()):
                reception = yield from self._read(reading)
                self.found.append(reception)

    def _read(self, reading: SteeredBurst) -> Steps[Reception]:
        try:
            header = yield from reading.read_header()
        except burst.Unsupported:
            return Reception(self._quality(reading), "unsupported")
        # The comparators' clock has one rate, so a burst at another M_rx is of no use.
        if header is None or header.rx_oversampling != self._wf.rx_oversampling:
            return Reception(self._quality(reading), "unsupported" if header else "header", header)
        self.open = reading, header
        signs = yield from reading.read_signs(header)
        if signs is None:
            return Reception(self._quality(reading), "truncated", header)
        return reading.reader.packet(signs, header.rx_oversampling, self._quality(reading), header)

    def _quality(self, reading: SteeredBurst) -> dict[str, float]:
        """Signs do not show the SNR."""
        return {
            "frequency_offset": self.steering.controls.frequency / math.tau,
            "timing": reading.time * self._sps,
            "clock_offset_ppm": 1e6 * (self.steering.controls.period - 1),
        }


class SteeredReceiver:
    """Joins the front end and its logic. It is used like `Receiver`."""

    def __init__(self, wf: Waveform, sps: float, offset: float = 0.0) -> None:
        burst.check_waveform(wf)
        self._front_end, self._logic = SteeredFrontEnd(wf, sps), PacketLogic(wf, sps, offset)

    @property
    def in_burst(self) -> bool:
        return self._logic.open is not None

    def push(self, samples: np.ndarray) -> list[Reception]:
        self._front_end.push(samples, self._logic)
        return self._logic.results()

    def gap(self) -> list[Reception]:
        """Marks a break in the stream, or its end."""
        self._logic.cut_short()
        return self._logic.results()
