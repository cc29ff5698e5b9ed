"""One user's transmit queue, and the retransmission of its lost packets."""

import collections
from collections.abc import Iterable

from .report import WINDOW


class Outbox:
    """Selective-repeat ARQ, with a window of WINDOW sequence numbers.

    There is no timer. A packet is sent again once a report on a later slot fails to acknowledge it.
    """

    def __init__(self, first_sequence: int) -> None:
        self.delivered = self.resent = 0
        self._waiting: collections.deque[bytes] = collections.deque()
        self._unacknowledged: dict[int, bytes] = {}  # by sequence number, oldest first
        self._sent_in: dict[int, int] = {}  # the slot in which each was last sent
        self._next_sequence = first_sequence
        self._last_reported_slot = -1

    def __len__(self) -> int:
        return len(self._waiting) + len(self._unacknowledged)

    def add(self, payload: bytes) -> None:
        self._waiting.append(payload)

    def peek(self) -> tuple[int, bytes] | None:
        """The sequence number and payload that should go next."""
        # A report precedes its own slot's burst, so it can only acknowledge those of earlier slots.
        for sequence, payload in self._unacknowledged.items():
            if self._sent_in[sequence] < self._last_reported_slot:
                return sequence, payload
        window_start = next(iter(self._unacknowledged), self._next_sequence)
        if self._waiting and self._next_sequence < window_start + WINDOW:
            return self._next_sequence, self._waiting[0]
        return None

    def sent(self, sequence: int, slot: int) -> None:
        if sequence == self._next_sequence:
            self._unacknowledged[sequence] = self._waiting.popleft()
            self._next_sequence += 1
        else:
            self.resent += 1
        self._sent_in[sequence] = slot

    def acknowledge(self, received: Iterable[int], slot: int) -> None:
        """Takes the sequence numbers in the user's report on a slot."""
        self._last_reported_slot = max(self._last_reported_slot, slot)
        numbers = set(received)
        for sequence in [s for s in self._unacknowledged if s % 2**32 in numbers]:
            del self._unacknowledged[sequence], self._sent_in[sequence]
            self.delivered += 1
