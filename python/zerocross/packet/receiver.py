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
# Input is taken in pieces of this length, so memory stays bounded however much is pushed at once.
_PIECE_SYMBOLS = 1 << 15
# Es/N0 (4.8 dB) under which a candidate is a false alarm, and is not counted as a failed burst.
# It is far below what any payload needs, so it costs no packets.
_MIN_PREAMBLE_SNR = 3.0
# Samples kept on each side of a burst for its timing to move: 100 ppm over 30,000 symbols.
_TIMING_SLACK_SYMBOLS = 3
# Symbols searched per scan. Long scans have less overhead. But a burst often follows the last at
# once, and a short scan finds it without also searching its payload.
_SHORT_SCAN_SYMBOLS, _LONG_SCAN_SYMBOLS = 256, 4096
_PREAMBLE = Known(
    np.arange(len(burst.PREAMBLE)).reshape(-1, len(burst.PILOT)), burst.PREAMBLE * (1 + 1j)
)
# Gauss-Newton steps for the timing offset. The head starts from the finder's estimate, up to a
# quarter of a symbol off. The whole burst starts from the head's, and so needs fewer.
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


class _PendingBurst(NamedTuple):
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
    """A burst receiver with feedforward synchronisation. It takes samples in pieces of any size.

    1. Detection: the Finder gives a preamble's position and carrier frequency offset.
    2. Acquisition: synchronising to the preamble lets the header be read. It gives the mode, M_rx
       and the length, and so the places of the pilots.
    3. Synchronisation: once the burst is complete, preamble, header and pilots give the carrier
       phase and timing throughout, and it is resampled to M_rx per symbol.
    4. Quantisation to (2, n) signs. The mode decodes those alone, and the CRC is checked.
    """

    def __init__(self, wf: Waveform, sps: float) -> None:
        burst.check_waveform(wf)
        self._wf, self._sps = wf, check_sps(wf, sps)
        self._pulse = receive_pulse(wf, self._sps)
        self._guard_samples = self._pulse.half + math.ceil(_TIMING_SLACK_SYMBOLS * self._sps)
        self._history = History()
        self._restart()

    @property
    def in_burst(self) -> bool:
        return self._pending is not None

    def push(self, samples: np.ndarray) -> list[Reception]:
        found = []
        piece = math.ceil(_PIECE_SYMBOLS * self._sps)
        for first in range(0, len(samples), piece):
            self._history.append(samples[first : first + piece])
            found += self._advance()
            while (
                candidates := self._finder.scan(self._history, self._scan_symbols())
            ) is not None:
                self._candidates += candidates
                found += self._advance()
            waiting = [self._pending.start] if self._pending else list(self._candidates)[:1]
            needed = min([self._finder.earliest, *(start.position for start in waiting)])
            self._history.forget(math.floor(needed) - self._guard_samples)
        return found

    def gap(self) -> list[Reception]:
        """Marks a break in the stream, or its end. A burst that lacks only its tail is decoded."""
        found = []
        if self._pending and self._end_of(self._pending) - self._guard_samples <= self._history.end:
            found.append(self._demodulate(self._pending))
        elif self._pending:
            found.append(Reception(self._pending.quality, "truncated", self._pending.header))
        self._restart()
        return found

    def _scan_symbols(self) -> int:
        after_burst = self._finder.earliest < self._decoded_to + _SHORT_SCAN_SYMBOLS * self._sps
        return _SHORT_SCAN_SYMBOLS if after_burst else _LONG_SCAN_SYMBOLS

    def _restart(self) -> None:
        self._history.forget(self._history.end)
        self._finder = Finder(self._pulse, self._sps, self._history.end)
        self._candidates: collections.deque[Candidate] = collections.deque()
        self._pending: _PendingBurst | None = None
        self._decoded_to = 0

    def _advance(self) -> list[Reception]:
        """Runs stages 2 to 4 as far as the samples at hand allow."""
        found = []
        while True:
            if self._pending and self._end_of(self._pending) <= self._history.end:
                found.append(self._demodulate(self._pending))
                if found[-1].failure is None:
                    self._decoded_to = self._end_of(self._pending) - self._guard_samples
                    self._finder.skip_to(self._decoded_to)
                self._pending = None
            if not self._candidates:
                return found
            if self._sample_range(self._candidates[0], burst.HEAD_SYMBOLS)[1] > self._history.end:
                return found
            start = self._candidates.popleft()
            head = self._acquire(start) if start.position > self._decoded_to else None
            if isinstance(head, Reception):
                found.append(head)
            elif head:
                # The search goes on inside a burst, so one cut short cannot hide the next.
                if self._pending:
                    found.append(
                        Reception(self._pending.quality, "truncated", self._pending.header)
                    )
                self._pending = head

    def _acquire(self, start: Candidate) -> _PendingBurst | Reception | None:
        """Stage 2. Gives a Reception if the header fails, and None for a false alarm."""
        head = self._synchronise(start, _PREAMBLE, burst.HEAD_SYMBOLS, 1, _HEAD_PASSES)
        if not head.snr > _MIN_PREAMBLE_SNR:
            return None
        quality = quality_of(head)
        try:
            header = burst.read_header(threshold(head.samples))
        except burst.Unsupported:
            return Reception(quality, "unsupported")
        if header is None:
            return Reception(quality, "header")
        return _PendingBurst(head.start, header, burst.layout_of(header, self._wf), quality)

    def _demodulate(self, pending: _PendingBurst) -> Reception:
        """Stages 3 and 4."""
        header, layout, rx = pending.header, pending.layout, pending.header.rx_oversampling
        known = Known(layout.known, from_rails(burst.known_signs(header, layout)))
        aligned = self._synchronise(pending.start, known, layout.signs, rx, _BURST_PASSES)
        quality = quality_of(aligned) | {"clock_offset_ppm": 1e6 * aligned.clock_offset}
        return reception_of(threshold(aligned.samples), rx, self._wf, quality)

    def _sample_range(self, start: Candidate, symbols: int) -> tuple[int, int]:
        """The range of stream positions needed to synchronise a burst's first `symbols`."""
        first = math.floor(start.position) - self._guard_samples
        return first, math.ceil(start.position + symbols * self._sps) + self._guard_samples

    def _end_of(self, pending: _PendingBurst) -> int:
        return self._sample_range(pending.start, int(pending.layout.known[-1, -1]))[1]

    def _synchronise(
        self, start: Candidate, known: Known, count: int, rate: int, passes: int
    ) -> Aligned:
        first, last = self._sample_range(start, max(int(known.times[-1, -1]), burst.HEAD_SYMBOLS))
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
