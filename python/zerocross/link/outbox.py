"""The sender's side of the ARQ: a queue, and the retransmission of lost packets."""

import collections
import itertools
from collections.abc import Iterable


class Outbox:
    """Selective-repeat ARQ, with a `window` of sequence numbers.

    A slot is any count that grows from burst to burst. A packet is sent again once a report on a
    later slot fails to acknowledge it, or its owner's timer calls `expire`.

    Attributes:
        tries: how often each unacknowledged packet has been sent.
    """

    def __init__(self, first_sequence: int, window: int) -> None:
        self.delivered = self.resent = self.dropped = self.delivered_bytes = 0
        self.window, self.tries = window, collections.Counter[int]()
        self._waiting: collections.deque[bytes] = collections.deque()
        self.unacknowledged: dict[int, bytes] = {}  # by sequence number, oldest first
        self._in_flight: dict[int, int] = {}  # the slot of each whose fate is not yet known
        self.next_sequence = first_sequence

    def __len__(self) -> int:
        return len(self._waiting) + len(self.unacknowledged)

    @property
    def base(self) -> int:
        """The lowest sequence number that may still be sent."""
        return next(iter(self.unacknowledged), self.next_sequence)

    @property
    def awaits_news(self) -> bool:
        return bool(self._in_flight)

    @property
    def has_room(self) -> bool:
        """Whether one more packet would fit the window."""
        return self.next_sequence + len(self._waiting) < self.base + self.window

    def add(self, payload: bytes) -> None:
        self._waiting.append(payload)

    def peek(self, skip: int = 0) -> tuple[int, bytes] | None:
        """The sequence number and payload that should go next, or after `skip` others."""
        lost = (item for item in self.unacknowledged.items() if item[0] not in self._in_flight)
        numbers = range(self.next_sequence, self.base + self.window)
        due = itertools.chain(lost, zip(numbers, self._waiting, strict=False))
        return next(itertools.islice(due, skip, None), None)

    def sent(self, sequence: int, slot: int) -> None:
        if sequence == self.next_sequence:
            self.unacknowledged[sequence] = self._waiting.popleft()
            self.next_sequence += 1
        else:
            self.resent += 1
        self._in_flight[sequence] = slot
        self.tries[sequence] += 1

    def expire(self) -> None:
        """Takes the oldest packet to be lost."""
        self._in_flight.pop(self.base, None)

    def drop(self, sequence: int) -> None:
        """Gives up the packet that `peek` gave."""
        self.dropped += 1
        if sequence == self.next_sequence:
            self._waiting.popleft()
        else:
            del self.unacknowledged[sequence], self.tries[sequence]

    def acknowledge(self, received: Iterable[int], slot: int) -> list[tuple[int, bool]]:
        """Takes the sequence numbers in the receiver's report on a slot.

        Returns the bursts whose fate is now known, in order: each one's slot, and if it arrived.
        """
        numbers = set(received)
        # A report precedes its own slot's burst, so it speaks only of those of earlier slots.
        fates = [
            (sequence, sent_in, sequence % 2**32 in numbers)
            for sequence, sent_in in self._in_flight.items()
            if sent_in < slot or sequence % 2**32 in numbers
        ]
        for sequence, *_ in fates:
            del self._in_flight[sequence]
        for sequence in [s for s in self.unacknowledged if s % 2**32 in numbers]:
            self._arrived(self.unacknowledged.pop(sequence))
            del self.tries[sequence]
        return [fate[1:] for fate in fates]

    def _arrived(self, payload: bytes) -> None:
        self.delivered, self.delivered_bytes = (
            self.delivered + 1,
            self.delivered_bytes + len(payload),
        )
