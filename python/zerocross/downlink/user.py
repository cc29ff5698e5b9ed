"""All that a passive user does after its comparators. It is given signs and nothing else."""

import collections
from collections.abc import Iterator

import numpy as np

from .._native import MOST_SYNC_SHIFT
from ..modem.detection import threshold
from ..modem.history import History
from ..modem.waveform import Waveform
from ..packet import burst
from ..packet.reader import Reader
from . import slot
from .inbox import Inbox
from .report import Report
from .sync import Sync, SyncFinder

# The preamble's normalised correlation: 85% of its signs must be right before a header is tried.
_PREAMBLE_THRESHOLD = 0.7


class UserLogic:
    """Finds each slot, reports the signs of its pilots, and detects the burst that follows."""

    def __init__(
        self,
        wf: Waveform,
        user: int,
        antennas: int,
        delay_spread: float = 0,
        in_order: bool = False,
    ) -> None:
        burst.check_waveform(wf)
        self._wf, self._rx, self._reader = wf, wf.rx_oversampling, Reader(wf)
        self._inbox = Inbox(user, self._rx, False, in_order)
        self._layout = slot.Layout(antennas, delay_spread)
        # With echoes, the sync may peak on another path than the one that the burst is timed to.
        self._slack = (MOST_SYNC_SHIFT if delay_spread else 1) * self._rx
        self._history, self._finder = History(), SyncFinder(self._rx)
        self._syncs: collections.deque[Sync] = collections.deque()
        self._reported = False

    def push(self, signs: np.ndarray) -> list[Report | burst.Decoded]:
        """Takes complex signs. Gives reports, each packet once, and the bursts that failed."""
        self._history.append(signs)
        self._syncs += self._finder.push(signs)
        found = list(self._advance())
        self._history.forget(self._syncs[0].start if self._syncs else self._finder.earliest)
        return found

    def _advance(self) -> Iterator[Report | burst.Decoded]:
        while self._syncs:
            start, _, heard = self._syncs[0]
            notice, pilots = heard or slot.Notice(), start + slot.SYNC.size * self._rx
            if not self._reported:
                count = self._layout.lengths[notice.length] * self._rx
                if self._history.end < pilots + count:
                    return
                yield from self._inbox.report(heard, pilots, threshold(self._signs(pilots, count)))
                self._reported = True
            candidates = self._bursts_at(start + self._layout.burst_time(notice) * self._rx)
            if candidates is None and len(self._syncs) == 1:
                return
            yield from self._decode(candidates or [])
            self._syncs.popleft()
            self._reported = False

    def _bursts_at(self, expected: int) -> list[np.ndarray] | None:
        """The complex signs of our burst, for each start near `expected` that fits.

        The best preamble correlation comes first. None means that more signs are needed.
        """
        rx, head = self._rx, burst.HEAD_SYMBOLS * self._rx
        if self._history.end < expected + self._slack + head:
            return None
        candidates = []
        for start in range(expected - self._slack, expected + self._slack + 1):
            signs = self._signs(start, head)[::rx]
            match = np.mean(threshold(signs)[:, : len(burst.PREAMBLE)] * burst.PREAMBLE)
            if match > _PREAMBLE_THRESHOLD and (header := self._our_header(signs)):
                count = burst.layout_of(header, self._wf).signs
                if self._history.end < start + count:
                    return None
                candidates.append((-match, abs(start - expected), start, count))
        return [self._signs(start, count) for *_, start, count in sorted(candidates)]

    def _our_header(self, signs: np.ndarray) -> burst.Header | None:
        try:
            header = self._reader.header(signs)
        except burst.Unsupported:
            return None
        return header if header and self._inbox.is_ours(header) else None

    def _decode(self, candidates: list[np.ndarray]) -> Iterator[burst.Decoded]:
        """A preamble can also match one sign early or late, so the CRC picks the candidate."""
        read = (self._reader.packet(signs, self._rx, {}) for signs in candidates)
        decoded = [reception.decoded for reception in read if reception.decoded]
        for best in [d for d in decoded if d.intact][:1] or decoded[:1]:
            yield from self._inbox.take(best)

    def _signs(self, start: int, count: int) -> np.ndarray:
        return self._history.view(start, start + count)
