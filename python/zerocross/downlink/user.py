"""All that a downlink user does after its comparators. It is given signs and nothing else."""

import collections
from collections.abc import Iterator

import numpy as np

from .. import _checks, _native
from ..modem.detection import threshold
from ..modem.history import History
from ..modem.peaks import PeakPicker
from ..modem.waveform import Waveform
from ..packet import burst
from . import slot
from .report import WINDOW, Report

_SYNC_THRESHOLD = 0.19  # noise scores 0.04, and this about once in 10^8 samples
_PREAMBLE_THRESHOLD = 0.7
_LEAST_BATCH = 64


class UserLogic:
    """Finds each slot, reports the signs of its pilots, and detects the burst that follows."""

    def __init__(self, wf: Waveform, user: int, antennas: int) -> None:
        burst.check_waveform(wf)
        self._wf, self._rx = wf, wf.rx_oversampling
        self._user = _checks.integer("the user's index", user, 0, slot.MAX_USERS - 1)
        self._pilots = slot.pilot_symbols(antennas) * self._rx
        self._burst_start = slot.burst_time(antennas) * self._rx
        spread = np.eye(1, self._rx)
        self._parts = [_native.FilterBank(np.kron(part, spread), 0) for part in slot.SYNC]
        self._history = History()
        self._peaks = PeakPicker(_SYNC_THRESHOLD, slot.SYNC.size * self._rx)
        self._syncs: collections.deque[int] = collections.deque()
        self._reported = False
        self._received: collections.deque[int] = collections.deque(maxlen=WINDOW)
        self._delivered: collections.deque[int] = collections.deque(maxlen=4 * WINDOW)

    def push(self, signs: np.ndarray) -> list[Report | burst.Decoded]:
        """Takes complex signs. Gives reports, each packet once, and the bursts that failed."""
        self._history.append(signs)
        self._syncs += self._find_syncs()
        found = list(self._advance())
        self._history.forget(self._syncs[0] if self._syncs else self._peaks.earliest)
        return found

    def _find_syncs(self) -> list[int]:
        """The sync's parts come on different beams, so only their powers can be added."""
        signs = self._history.view(self._peaks.scanned, self._history.end)
        count = len(signs) - slot.SYNC.size * self._rx
        if count < _LEAST_BATCH:
            return []
        starts, length = np.arange(float(count)), slot.SYNC.shape[1]
        sums = [
            part.apply(signs, starts + k * length * self._rx) for k, part in enumerate(self._parts)
        ]
        score = np.sum(np.abs(sums) ** 2, axis=0) / (2 * slot.SYNC.size * length)
        return [index for index, _ in self._peaks.push(score)]

    def _advance(self) -> Iterator[Report | burst.Decoded]:
        while self._syncs:
            pilots = self._syncs[0] + slot.SYNC.size * self._rx
            if not self._reported:
                if self._history.end < pilots + self._pilots:
                    return
                signs = self._signs(pilots, self._pilots)
                yield Report(self._user, self._rx, pilots, signs, tuple(self._received))
                self._reported = True
            tries = self._bursts_at(self._syncs[0] + self._burst_start)
            if tries is None and len(self._syncs) == 1:
                return
            yield from self._decode(tries or [])
            self._syncs.popleft()
            self._reported = False

    def _bursts_at(self, expected: int) -> list[np.ndarray] | None:
        """The signs of our burst at each likely start, best first. None until all have come."""
        rx, head = self._rx, burst.HEAD_SYMBOLS * self._rx
        if self._history.end < expected + rx + head:
            return None
        tries = []
        for start in range(expected - rx, expected + rx + 1):
            signs = self._signs(start, head)[:, ::rx]
            match = np.mean(signs[:, : len(burst.PREAMBLE)] * burst.PREAMBLE)
            if match > _PREAMBLE_THRESHOLD and (header := self._our_header(signs)):
                count = burst.layout_of(header, self._wf).signs
                if self._history.end < start + count:
                    return None
                tries.append((-match, abs(start - expected), start, count))
        return [self._signs(start, count) for *_, start, count in sorted(tries)]

    def _our_header(self, signs: np.ndarray) -> burst.Header | None:
        try:
            header = burst.read_header(signs)
        except burst.Unsupported:
            return None
        ours = header and (header.address, header.rx_oversampling) == (self._user + 1, self._rx)
        return header if ours else None

    def _decode(self, tries: list[np.ndarray]) -> Iterator[burst.Decoded]:
        """A preamble can match one sign early or late, so the CRC has the last word."""
        decoded = [d for signs in tries if (d := burst.decode(signs, self._rx, self._wf))]
        good = next((d for d in decoded if d.intact), None)
        if good is None:
            yield from decoded[:1]
            return
        self._received.append(good.header.sequence)
        if good.header.sequence not in self._delivered:
            self._delivered.append(good.header.sequence)
            yield good

    def _signs(self, start: int, count: int) -> np.ndarray:
        return threshold(self._history.view(start, start + count))
