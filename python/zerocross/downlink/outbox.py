"""One user's packets: waiting, under way, and due to be sent again."""

import collections
from collections.abc import Iterable

from .report import WINDOW


class Outbox:
    def __init__(self, first_sequence: int) -> None:
        self.delivered = self.resent = 0
        self._waiting: collections.deque[bytes] = collections.deque()
        self._open: dict[int, bytes] = {}  # numbered but not acknowledged, oldest first
        self._sent_in: dict[int, int] = {}  # the slot of each one's last try
        self._next = first_sequence
        self._heard = -1

    def __len__(self) -> int:
        return len(self._waiting) + len(self._open)

    def add(self, payload: bytes) -> None:
        self._waiting.append(payload)

    def peek(self) -> tuple[int, bytes] | None:
        """The sequence number and payload that should go next."""
        # A report follows the bursts of earlier slots, so it would have acknowledged them.
        for sequence, payload in self._open.items():
            if self._sent_in[sequence] < self._heard:
                return sequence, payload
        if self._waiting and self._next < next(iter(self._open), self._next) + WINDOW:
            return self._next, self._waiting[0]
        return None

    def sent(self, sequence: int, slot: int) -> None:
        if sequence == self._next:
            self._open[sequence] = self._waiting.popleft()
            self._next += 1
        else:
            self.resent += 1
        self._sent_in[sequence] = slot

    def acknowledge(self, received: Iterable[int], slot: int) -> None:
        """Takes the sequence numbers in the user's report on a slot."""
        self._heard = max(self._heard, slot)
        numbers = set(received)
        for sequence in [s for s in self._open if s % 2**32 in numbers]:
            del self._open[sequence], self._sent_in[sequence]
            self.delivered += 1
