"""A user's side of the ARQ: what it acknowledges, and what it has delivered already."""

import collections

from .. import _checks
from ..packet import burst
from . import slot

# Sequence numbers kept to drop duplicates, in windows: well beyond when a packet can be resent.
_DUPLICATE_WINDOWS = 4


class Inbox:
    def __init__(self, user: int, rx_oversampling: int, window: int) -> None:
        self.user = _checks.integer("the user's index", user, 0, slot.MAX_USERS - 1)
        self._rx = rx_oversampling
        self._received: collections.deque[int] = collections.deque(maxlen=window)
        self._delivered: collections.deque[int] = collections.deque(
            maxlen=_DUPLICATE_WINDOWS * window
        )

    @property
    def received(self) -> tuple[int, ...]:
        return tuple(self._received)

    def is_ours(self, header: burst.Header) -> bool:
        return (header.address, header.rx_oversampling) == (self.user + 1, self._rx)

    def take(self, decoded: burst.Decoded) -> list[burst.Decoded]:
        """Gives the burst back, unless its packet was delivered before."""
        if not decoded.intact:
            return [decoded]
        sequence = decoded.header.sequence
        self._received.append(sequence)
        if sequence in self._delivered:
            return []
        self._delivered.append(sequence)
        return [decoded]
