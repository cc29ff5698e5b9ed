"""The packet link's true 1-bit receiver. After its comparators there is nothing but signs."""

import math

import numpy as np

from ..modem.detection import threshold
from ..modem.waveform import Waveform
from ..steering.comparators import Comparators, Controls
from ..steering.lead_in import LOWER_SYMBOLS, Search
from ..steering.loops import Loops
from ..steering.nulling import Nulling
from ..steering.thresholds import Thresholds
from . import burst
from .receiver import Receiver, Reception, reception_of

# 85% of the preamble's signs must be right. Its own sidelobes reach a quarter.
_PREAMBLE_THRESHOLD = 0.7
_PIECE_SAMPLES = 1 << 17


class Logic:
    """Takes a block of signs, and sets the controls for the next. That is all that it is given."""

    def __init__(self, wf: Waveform, sps: float) -> None:
        self._wf, self._sps, self._rx = wf, sps, wf.rx_oversampling
        self._thresholds = Thresholds()
        self._search = Search(2 * self._rx, self._thresholds)
        self.controls = self._search.resume(Controls(0.0, 1.0, 0.0, 0.0, 0j))
        self._locked: Controls | None = None  # as they were when the lead-in gave them
        self._signs: list[np.ndarray] = []  # the data signs since then
        self._start: int | None = None  # of the preamble among them
        self._polarity, self._loops = 1, Loops(2 * self._rx, self._thresholds)
        self._nulling = Nulling()
        self.header: burst.Header | None = None

    def step(self, signs: np.ndarray) -> Reception | None:
        if self._locked is None:
            self.controls, found = self._search.step(signs, self.controls)
            if found:
                self._locked, self._nulling = self.controls, Nulling()
                self.controls = self._nulling.start(self.controls)
            return None
        self._signs.append(signs[::2])
        if not self._nulling.done:
            self.controls = self._nulling.step(signs, self.controls)
        elif self._start is None:  # what comes before the header would mislead the loops
            self.controls = self.controls.advanced()
        else:
            self.controls = self._loops.step(signs, self.controls, not self.header)
        count = len(self._signs) * len(self._signs[0])
        if self._start is None:
            self._find_preamble()
            if self._start is None and count > (LOWER_SYMBOLS + len(burst.PREAMBLE)) * self._rx:
                self.restart()
            return None
        if self.header is None:
            enough = count >= self._start + burst.HEAD_SYMBOLS * self._rx
            return self._read_header() if enough else None
        if count < self._start + (length := burst.layout_of(self.header, self._wf).signs):
            return None
        signs = self._burst_signs()[:, :length]
        reception = reception_of(signs, self._rx, self._wf, self._quality(), self.header)
        self.restart()
        return reception

    def restart(self) -> Reception | None:
        """Searches again. Gives the failure of a burst that this cuts short."""
        cut_short = Reception(self._quality(), "truncated", self.header) if self.header else None
        self.controls = self._search.resume(self.controls)
        self._locked, self._signs, self._start, self.header = None, [], None, None
        return cut_short

    def _find_preamble(self) -> None:
        symbols = np.concatenate(self._signs)[:: self._rx]
        if len(symbols) >= len(burst.PREAMBLE):
            match = np.correlate(symbols.real, burst.PREAMBLE)  # Q was nulled
            best = int(np.argmax(np.abs(match)))
            if abs(match[best]) > _PREAMBLE_THRESHOLD * len(burst.PREAMBLE):
                # The lead-in leaves the phase open by half a turn, which only inverts the signs.
                self._start, self._polarity = best * self._rx, int(np.sign(match[best]))
                self._loops = Loops(2 * self._rx, self._thresholds)

    def _read_header(self) -> Reception | None:
        head = self._burst_signs()[:, :: self._rx][:, : burst.HEAD_SYMBOLS]
        try:
            header = burst.read_header(head) or burst.correct_header(head)
            # The comparators' clock has one rate, so a burst at another M_rx is of no use.
            failure = "unsupported" if header else "header"
        except burst.Unsupported:
            header, failure = None, "unsupported"
        if header and header.rx_oversampling == self._rx:
            self.header = header
            return None
        reception = Reception(self._quality(), failure, header)
        self.restart()
        return reception

    def _burst_signs(self) -> np.ndarray:
        return threshold(self._polarity * np.concatenate(self._signs)[self._start :])

    def _quality(self) -> dict[str, float]:
        """Signs do not show the SNR."""
        assert self._locked and self._start is not None
        return {
            "frequency_offset": float(self.controls.frequency) / math.tau,
            "timing": float(self._locked.time + self._start / self._rx) * self._sps,
            "clock_offset_ppm": 1e6 * float(self.controls.period - 1),
        }


class SteeredReceiver:
    """Joins the comparators and their logic. It is used like `Receiver`."""

    def __init__(self, wf: Waveform, sps: float) -> None:
        burst.check_waveform(wf)
        self._comparators, self._logic = Comparators(wf, sps), Logic(wf, sps)

    @property
    def in_burst(self) -> bool:
        return self._logic.header is not None

    def push(self, samples: np.ndarray) -> list[Reception]:
        found = []
        for first in range(0, len(samples), _PIECE_SAMPLES):
            self._comparators.feed(samples[first : first + _PIECE_SAMPLES])
            while (signs := self._comparators.take(self._logic.controls)) is not None:
                if reception := self._logic.step(signs):
                    found.append(reception)
        return found

    def gap(self) -> list[Reception]:
        """Marks a break in the stream, or its end."""
        cut_short = self._logic.restart()
        return [cut_short] if cut_short else []


def packet_receiver(
    wf: Waveform, sps: float, steering: bool, offset: float = 0.0
) -> Receiver | SteeredReceiver:
    if steering and offset:
        raise ValueError("a steered receiver looks only at the centre, and takes no offset")
    return SteeredReceiver(wf, sps) if steering else Receiver(wf, sps, offset)
