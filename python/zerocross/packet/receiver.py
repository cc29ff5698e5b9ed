"""From raw samples to packets: find, synchronise, threshold, then detect from the signs."""

import collections
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ..modem.detection import threshold
from ..modem.filters import check_sps, receive_pulse
from ..modem.history import History
from ..modem.rails import from_rails
from ..modem.waveform import Waveform
from . import burst
from .finder import Candidate, Finder
from .synchroniser import Aligned, Known, quality_of, synchronise

FAILURES = ("header", "unsupported", "truncated", "crc")
_PIECE_SYMBOLS = 1 << 15
_LEAST_PREAMBLE_SNR = 3.0  # under it, a candidate was no burst
_SLACK_SYMBOLS = 3
_PREAMBLE = Known(
    np.arange(len(burst.PREAMBLE)).reshape(-1, len(burst.PILOT)), burst.PREAMBLE * (1 + 1j)
)
# The finder's timing may be a quarter of a symbol off. The whole burst starts from the head's fit.
_HEAD_PASSES, _BURST_PASSES = 3, 2


@dataclasses.dataclass(frozen=True, eq=False)
class Reception:
    """One burst. Either `payload` or `failure` (one of FAILURES) is None."""

    quality: dict[str, float]
    failure: str | None = None
    header: burst.Header | None = None
    payload: bytes | None = None
    signs: np.ndarray | None = None  # (2, n)

    def metadata(self) -> dict[str, float | str]:
        known: dict[str, float | str] = dict(self.quality)
        if self.header:
            known |= {
                name: getattr(self.header, name) for name in ("sequence", "mode", "rx_oversampling")
            }
        return known | ({"failure": self.failure} if self.failure else {})


class _Open(NamedTuple):
    """A burst whose header has been read, waiting for its end."""

    start: Candidate
    header: burst.Header
    layout: burst.Layout
    quality: dict[str, float]


def failure_counts(outcomes: collections.Counter[str | None]) -> dict[str, int]:
    return {name: outcomes[name] for name in FAILURES}


def reception_of(
    signs: np.ndarray, rx_oversampling: int, wf: Waveform, quality: dict[str, float]
) -> Reception:
    try:
        decoded = burst.decode(signs, rx_oversampling, wf)
    except burst.Unsupported:
        return Reception(quality, "unsupported")
    if decoded is None:
        return Reception(quality, "header")
    if not decoded.intact:
        return Reception(quality, "crc", decoded.header, signs=signs)
    return Reception(quality, None, decoded.header, decoded.payload, signs)


class Receiver:
    """Takes samples in pieces of any size. Mode and M_rx come from each burst's header."""

    def __init__(self, wf: Waveform, sps: float) -> None:
        burst.check_waveform(wf)
        self._wf, self._sps = wf, check_sps(wf, sps)
        self._pulse = receive_pulse(wf, self._sps)
        self._reach = self._pulse.half + math.ceil(_SLACK_SYMBOLS * self._sps)
        self._history = History()
        self._restart()

    @property
    def in_burst(self) -> bool:
        return self._open is not None

    def push(self, samples: np.ndarray) -> list[Reception]:
        found = []
        piece = math.ceil(_PIECE_SYMBOLS * self._sps)
        for first in range(0, len(samples), piece):
            self._history.append(samples[first : first + piece])
            found += self._advance()
            while (candidates := self._finder.scan(self._history, self._stride())) is not None:
                self._candidates += candidates
                found += self._advance()
            waiting = [self._open.start] if self._open else list(self._candidates)[:1]
            needed = min([self._finder.earliest, *(start.position for start in waiting)])
            self._history.forget(math.floor(needed) - self._reach)
        return found

    def gap(self) -> list[Reception]:
        """Samples are missing here, or have ended. A burst that lacks only its tail counts."""
        found = []
        if self._open and self._end_of(self._open) - self._reach <= self._history.end:
            found.append(self._finish(self._open))
        elif self._open:
            found.append(Reception(self._open.quality, "truncated", self._open.header))
        self._restart()
        return found

    def _stride(self) -> int:
        """Another burst often follows at once, and finding it early saves searching through it."""
        return 256 if self._finder.earliest < self._decoded_to + 256 * self._sps else 4096

    def _restart(self) -> None:
        self._history.forget(self._history.end)
        self._finder = Finder(self._pulse, self._sps, self._history.end)
        self._candidates: collections.deque[Candidate] = collections.deque()
        self._open: _Open | None = None
        self._decoded_to = 0

    def _advance(self) -> list[Reception]:
        found = []
        while True:
            if self._open and self._end_of(self._open) <= self._history.end:
                found.append(self._finish(self._open))
                if found[-1].failure is None:
                    self._decoded_to = self._end_of(self._open) - self._reach
                    self._finder.skip_to(self._decoded_to)
                self._open = None
            if not self._candidates:
                return found
            if self._span(self._candidates[0], burst.HEAD_SYMBOLS)[1] > self._history.end:
                return found
            start = self._candidates.popleft()
            head = self._acquire(start) if start.position > self._decoded_to else None
            if isinstance(head, Reception):
                found.append(head)
            elif head:
                # The search goes on inside a burst, so one cut short cannot hide the next.
                if self._open:
                    found.append(Reception(self._open.quality, "truncated", self._open.header))
                self._open = head

    def _acquire(self, start: Candidate) -> _Open | Reception | None:
        head = self._synchronise(start, _PREAMBLE, burst.HEAD_SYMBOLS, 1, _HEAD_PASSES)
        if not head.snr > _LEAST_PREAMBLE_SNR:
            return None
        quality = quality_of(head)
        try:
            header = burst.read_header(threshold(head.samples))
        except burst.Unsupported:
            return Reception(quality, "unsupported")
        if header is None:
            return Reception(quality, "header")
        return _Open(head.start, header, burst.layout_of(header, self._wf), quality)

    def _finish(self, opened: _Open) -> Reception:
        header, layout, rx = opened.header, opened.layout, opened.header.rx_oversampling
        known = Known(layout.known, from_rails(burst.known_signs(header, layout)))
        aligned = self._synchronise(opened.start, known, layout.signs, rx, _BURST_PASSES)
        quality = quality_of(aligned) | {"clock_offset_ppm": 1e6 * aligned.clock_offset}
        return reception_of(threshold(aligned.samples), rx, self._wf, quality)

    def _span(self, start: Candidate, symbols: int) -> tuple[int, int]:
        first = math.floor(start.position) - self._reach
        return first, math.ceil(start.position + symbols * self._sps) + self._reach

    def _end_of(self, opened: _Open) -> int:
        return self._span(opened.start, int(opened.layout.known[-1, -1]))[1]

    def _synchronise(
        self, start: Candidate, known: Known, count: int, rate: int, passes: int
    ) -> Aligned:
        first, last = self._span(start, max(int(known.times[-1, -1]), burst.HEAD_SYMBOLS))
        first = max(first, self._history.start)
        raw, pulse = self._history.view(first, last), self._pulse
        return synchronise(
            raw,
            first,
            start,
            known,
            pulse=pulse,
            sps=self._sps,
            count=count,
            rate=rate,
            passes=passes,
        )
