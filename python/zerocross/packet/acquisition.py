"""Follows a stream of raw samples from burst to burst, for every kind of receiver."""

import abc
import collections
import math
from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..modem.filters import check_sps, receive_pulse
from ..modem.history import History
from ..modem.waveform import Waveform
from . import burst
from .capture import Capture, swap
from .equaliser import FixedEqualiser
from .finder import LOOK_BACK_SYMBOLS, Candidate, Finder
from .synchroniser import Aligned, Known, quality_of

# Input is taken in pieces of this length, so memory stays bounded however much is pushed at once.
_PIECE_SYMBOLS = 1 << 15
# Es/N0 (4.8 dB) under which a candidate is a false alarm, and is not counted as a failed burst.
# It is far below what any payload needs, so it costs no packets.
_MIN_PREAMBLE_SNR = 3.0
# An equaliser that is fitted to the preamble seems to raise its SNR by up to this factor (1 dB).
_EQUALISER_BIAS = 1.25
# Samples kept on each side of a burst for its timing to move: 100 ppm over 30,000 symbols.
_TIMING_SLACK_SYMBOLS = 3
# Symbols searched per scan. Long scans have less overhead. But a burst often follows the last at
# once, and a short scan finds it without also searching its payload.
_SHORT_SCAN_SYMBOLS, _LONG_SCAN_SYMBOLS = 256, 4096
_PREAMBLE = Known(
    np.arange(len(burst.PREAMBLE)).reshape(-1, len(burst.PILOT)), burst.PREAMBLE * (1 + 1j)
)


Outcome = TypeVar("Outcome")


class Plan(NamedTuple):
    """What a header says of the rest of its burst."""

    header: Any
    known: Known  # the last of which end the burst
    samples: int  # how many to take, from the first preamble symbol on
    rate: int  # per symbol


class _PendingBurst(NamedTuple):
    """A burst whose header has been read, waiting for its end."""

    start: Candidate
    plan: Plan
    quality: dict[str, float]
    swapped: bool  # whether I and Q are


class _Presumed(NamedTuple):
    """A burst that is taken to be whole while a spare core decodes it, and the state before."""

    finish: Callable[[], tuple[Any, bool]]
    end: int
    place: int  # among the outcomes
    equaliser: FixedEqualiser | None
    search: tuple[Finder, collections.deque[Candidate], int]


class Acquisition(abc.ABC, Generic[Outcome]):
    """Feedforward burst synchronisation. It takes samples in pieces of any size.

    1. Find: the Finder gives a preamble's position and carrier frequency offset.
    2. Read the header, after synchronising to the preamble. It gives the places of the pilots.
    3. Synchronise: once the burst is complete, preamble, header and pilots give the carrier phase
       and timing throughout, and it is resampled to M_rx per symbol.

    Where stage 2 or 3 is not enough, the samples are equalised and it is tried again. So a clean
    burst costs neither the equaliser's time nor the noise of its estimates.

    While a spare core decodes one burst, the next ones are found and synchronised. If the first
    then fails, or changes the equaliser, that work is done again. So threads change no result.

    A subclass says what a header means, and what becomes of the aligned samples.
    """

    @abc.abstractmethod
    def _plan(self, head: np.ndarray, correct: bool) -> Plan | None:
        """From HEAD_SYMBOLS complex values, as `Reader.header`."""

    @abc.abstractmethod
    def _finish(self, header: Any, capture: Capture) -> tuple[Outcome, bool]:
        """The burst's outcome, and whether it was surely whole, so that no other starts in it."""

    def _begin(self, header: Any, capture: Capture) -> Callable[[], tuple[Outcome, bool]] | None:
        """Starts `_finish` on a spare core, if that pays, and returns the call that ends it."""
        return None

    @abc.abstractmethod
    def _failure(self, failure: str, quality: dict[str, float], header: Any = None) -> Outcome:
        """The outcome of a burst that failed as "header", "unsupported" or "truncated"."""

    def __init__(self, wf: Waveform, sps: float, offset: float = 0.0) -> None:
        """`offset` is the signal's distance from the centre of the samples, in symbol rates."""
        burst.check_waveform(wf)
        self._wf, self._sps = wf, check_sps(wf, sps)
        self._pulse = receive_pulse(wf, self._sps)
        self._guard_samples = self._pulse.half + math.ceil(_TIMING_SLACK_SYMBOLS * self._sps)
        self._look_back = self._guard_samples + math.ceil(LOOK_BACK_SYMBOLS * self._sps)
        self._centre = math.tau * offset
        self._history = History()
        self._equaliser: FixedEqualiser | None = None  # a subclass may keep one that has worked
        self._presumed: collections.deque[_Presumed] = collections.deque()  # only during a push
        self._steady = True  # whether the last burst could have been presumed
        self._restart()

    @property
    def in_burst(self) -> bool:
        return self._pending is not None

    def push(self, samples: np.ndarray) -> list[Outcome]:
        found: list[Outcome] = []
        piece = math.ceil(_PIECE_SYMBOLS * self._sps)
        for first in range(0, len(samples), piece):
            self._history.append(samples[first : first + piece])
            self._search(found)
            while not self._confirm(found):
                self._search(found)
            waiting = [self._pending.start] if self._pending else list(self._candidates)[:1]
            needed = min([self._finder.earliest, *(start.position for start in waiting)])
            self._history.forget(math.floor(needed) - self._look_back)
        return found

    def gap(self) -> list[Outcome]:
        """Marks a break in the stream, or its end. A burst that lacks only its tail is decoded."""
        found = []
        if self._pending and self._end_of(self._pending) - self._guard_samples <= self._history.end:
            found.append(self._finish(self._pending.plan.header, self._capture(self._pending))[0])
        elif self._pending:
            found.append(self._truncated(self._pending))
        self._restart()
        return found

    def _scan_symbols(self) -> int:
        after_burst = self._finder.earliest < self._decoded_to + _SHORT_SCAN_SYMBOLS * self._sps
        return _SHORT_SCAN_SYMBOLS if after_burst else _LONG_SCAN_SYMBOLS

    def _restart(self) -> None:
        self._history.forget(self._history.end)
        self._finder = Finder(self._pulse, self._sps, self._history.end, self._centre)
        self._candidates: collections.deque[Candidate] = collections.deque()
        self._pending: _PendingBurst | None = None
        self._decoded_to = 0

    def _search(self, found: list[Outcome]) -> None:
        self._advance(found)
        while (candidates := self._finder.scan(self._history, self._scan_symbols())) is not None:
            self._candidates += candidates
            self._advance(found)

    def _advance(self, found: list[Outcome]) -> None:
        """Runs stages 2 and 3 as far as the samples at hand allow."""
        while True:
            if self._pending and self._end_of(self._pending) <= self._history.end:
                self._complete(self._pending, found)
            if not self._candidates:
                return
            if self._sample_range(self._candidates[0], burst.HEAD_SYMBOLS)[1] > self._history.end:
                return
            start = self._candidates.popleft()
            if start.position > self._decoded_to:
                found += self._acquire(start)

    def _acquire(self, start: Candidate) -> list[Outcome]:
        """Stage 2. Gives the failure of this burst, or of the one that it cuts short."""
        capture = Capture(
            *self._raw(start, burst.HEAD_SYMBOLS),
            _PREAMBLE,
            burst.HEAD_SYMBOLS,
            1,
            False,
            self._equaliser,
        )
        heads: list[Aligned] = []

        def readings() -> Iterator[tuple[Aligned, bool]]:
            for head in capture.attempts():
                if head.snr > _MIN_PREAMBLE_SNR:
                    heads.append(head)
                    yield head, False
                    if not head.findings:
                        heads[-1] = capture.refitted(head)
                        yield heads[-1], False
            # Last, as errors that the equaliser would have mended could be corrected wrongly.
            heads.sort(key=lambda head: -head.snr / (_EQUALISER_BIAS if head.findings else 1))
            yield from ((head, True) for head in heads)

        for head, correct in readings():
            # The preamble is the same on both rails, so only the header shows a swap.
            for swapped in False, True:
                try:
                    plan = self._plan(swap(head.samples) if swapped else head.samples, correct)
                except burst.Unsupported:
                    return [self._failure("unsupported", quality_of(head))]
                if plan is not None:
                    # The search goes on inside a burst, so one cut short cannot hide the next.
                    cut_short = self._pending
                    self._pending = _PendingBurst(head.start, plan, quality_of(head), swapped)
                    return [self._truncated(cut_short)] if cut_short else []
        return [self._unreadable(capture, heads[0])] if heads else []

    def _unreadable(self, capture: Capture, head: Aligned) -> Outcome:
        """The outcome of a header that fails its CRC."""
        return self._failure("header", quality_of(head))

    def _complete(self, pending: _PendingBurst, found: list[Outcome]) -> None:
        """Stage 3."""
        header, capture, self._pending = pending.plan.header, self._capture(pending), None
        end = self._end_of(pending) - self._guard_samples
        busy = self._presumed or self._history.end - end > len(capture.raw)
        if busy and self._steady and (finish := self._begin(header, capture)):
            search = self._finder.copy(), self._candidates.copy(), self._decoded_to
            place = len(found) + len(self._presumed)
            self._presumed.append(_Presumed(finish, end, place, self._equaliser, search))
            self._skip_to(end)
        elif self._confirm(found):
            equaliser = self._equaliser
            outcome, whole = self._finish(header, capture)
            found.append(outcome)
            self._steady = whole and self._equaliser is equaliser
            if whole:
                self._skip_to(end)

    def _confirm(self, found: list[Outcome]) -> bool:
        """Waits for the presumed bursts. False if the search has had to go back to one."""
        while self._presumed:
            presumed = self._presumed.popleft()
            outcome, whole = presumed.finish()
            found.insert(presumed.place, outcome)
            if not whole or self._equaliser is not presumed.equaliser:
                del found[presumed.place + 1 :]
                self._presumed.clear()
                self._finder, self._candidates, self._decoded_to = presumed.search
                self._pending, self._steady = None, False
                if whole:
                    self._skip_to(presumed.end)
                return False
        return True

    def _skip_to(self, end: int) -> None:
        self._decoded_to = end
        self._finder.skip_to(end)

    def _capture(self, pending: _PendingBurst) -> Capture:
        _, known, count, rate = pending.plan
        raw = self._raw(pending.start, int(known.times[-1, -1]))
        return Capture(*raw, known, count, rate, pending.swapped, self._equaliser)

    def _raw(
        self, start: Candidate, symbols: int
    ) -> tuple[Waveform, float, np.ndarray, int, Candidate]:
        """The first fields of a Capture. The samples are a copy, as it may outlive the history."""
        first, last = self._sample_range(start, symbols)
        first = max(first, self._history.start)
        return self._wf, self._sps, self._history.view(first, last).copy(), first, start

    def _truncated(self, pending: _PendingBurst) -> Outcome:
        return self._failure("truncated", pending.quality, pending.plan.header)

    def _sample_range(self, start: Candidate, symbols: int) -> tuple[int, int]:
        """The range of stream positions needed to synchronise a burst's first `symbols`."""
        first = math.floor(start.position) - self._guard_samples
        return first, math.ceil(start.position + symbols * self._sps) + self._guard_samples

    def _end_of(self, pending: _PendingBurst) -> int:
        return self._sample_range(pending.start, int(pending.plan.known.times[-1, -1]))[1]
