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

# Trades missed slots against false alarms. On independent noise the sync metric has a mean of
# 1/24 and is about chi-squared with 16 degrees of freedom, so it passes at under 1 in 10^8 signs.
_SYNC_THRESHOLD = 0.19
# The preamble's normalised correlation: 85% of its signs must be right before a header is tried.
_PREAMBLE_THRESHOLD = 0.7
# Each search has a fixed overhead, so wait for this many new positions.
_MIN_SEARCH_POSITIONS = 64
# Sequence numbers kept to drop duplicates: well beyond the window in which a packet can be resent.
_DUPLICATE_HISTORY = 4 * WINDOW


class UserLogic:
    """Finds each slot, reports the signs of its pilots, and detects the burst that follows."""

    def __init__(self, wf: Waveform, user: int, antennas: int) -> None:
        burst.check_waveform(wf)
        self._wf, self._rx = wf, wf.rx_oversampling
        self._user = _checks.integer("the user's index", user, 0, slot.MAX_USERS - 1)
        self._pilots = slot.pilot_symbols(antennas) * self._rx
        self._burst_start = slot.burst_time(antennas) * self._rx
        upsample = np.eye(1, self._rx)
        self._correlators = [_native.FilterBank(np.kron(part, upsample), 0) for part in slot.SYNC]
        self._history = History()
        self._peaks = PeakPicker(_SYNC_THRESHOLD, slot.SYNC.size * self._rx)
        self._syncs: collections.deque[int] = collections.deque()
        self._reported = False
        self._received: collections.deque[int] = collections.deque(maxlen=WINDOW)
        self._delivered: collections.deque[int] = collections.deque(maxlen=_DUPLICATE_HISTORY)

    def push(self, signs: np.ndarray) -> list[Report | burst.Decoded]:
        """Takes complex signs. Gives reports, each packet once, and the bursts that failed."""
        self._history.append(signs)
        self._syncs += self._find_syncs()
        found = list(self._advance())
        self._history.forget(self._syncs[0] if self._syncs else self._peaks.earliest)
        return found

    def _find_syncs(self) -> list[int]:
        """Slot synchronisation by segmented correlation, with noncoherent combining.

        With r the complex signs, and SYNC of shape (P, L), a slot starts at each peak of

            metric[n] = sum_p |sum_i SYNC[p, i] r[n + (p L + i) M_rx]|^2 / (2 P L^2),

        which is at most 1. Each part arrives on another beam, with its own unknown phase, so only
        their powers can be added.
        """
        signs = self._history.view(self._peaks.scanned, self._history.end)
        count = len(signs) - slot.SYNC.size * self._rx
        if count < _MIN_SEARCH_POSITIONS:
            return []
        starts, length = np.arange(float(count)), slot.SYNC.shape[1]
        sums = [
            part.apply(signs, starts + k * length * self._rx)
            for k, part in enumerate(self._correlators)
        ]
        metric = np.sum(np.abs(sums) ** 2, axis=0) / (2 * slot.SYNC.size * length)
        return [index for index, _ in self._peaks.push(metric)]

    def _advance(self) -> Iterator[Report | burst.Decoded]:
        while self._syncs:
            pilots = self._syncs[0] + slot.SYNC.size * self._rx
            if not self._reported:
                if self._history.end < pilots + self._pilots:
                    return
                signs = self._signs(pilots, self._pilots)
                yield Report(self._user, self._rx, pilots, signs, tuple(self._received))
                self._reported = True
            candidates = self._bursts_at(self._syncs[0] + self._burst_start)
            if candidates is None and len(self._syncs) == 1:
                return
            yield from self._decode(candidates or [])
            self._syncs.popleft()
            self._reported = False

    def _bursts_at(self, expected: int) -> list[np.ndarray] | None:
        """The (2, n) signs of our burst, for each start within a symbol of `expected` that fits.

        The best preamble correlation comes first. None means that more signs are needed.
        """
        rx, head = self._rx, burst.HEAD_SYMBOLS * self._rx
        if self._history.end < expected + rx + head:
            return None
        candidates = []
        for start in range(expected - rx, expected + rx + 1):
            signs = self._signs(start, head)[:, ::rx]
            match = np.mean(signs[:, : len(burst.PREAMBLE)] * burst.PREAMBLE)
            if match > _PREAMBLE_THRESHOLD and (header := self._our_header(signs)):
                count = burst.layout_of(header, self._wf).signs
                if self._history.end < start + count:
                    return None
                candidates.append((-match, abs(start - expected), start, count))
        return [self._signs(start, count) for *_, start, count in sorted(candidates)]

    def _our_header(self, signs: np.ndarray) -> burst.Header | None:
        try:
            header = burst.read_header(signs) or burst.correct_header(signs)
        except burst.Unsupported:
            return None
        ours = header and (header.address, header.rx_oversampling) == (self._user + 1, self._rx)
        return header if ours else None

    def _decode(self, candidates: list[np.ndarray]) -> Iterator[burst.Decoded]:
        """A preamble can also match one sign early or late, so the CRC picks the candidate."""
        decoded = [d for signs in candidates if (d := burst.decode(signs, self._rx, self._wf))]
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
