"""The base station's side of the ARQ: packets leave in pieces that suit the length of a slot."""

import collections
import dataclasses
import math
import struct

from ..link.outbox import Outbox
from ..packet import burst

# The packet's number, how far back the oldest open one is, and the piece's index and the last one's.
PREFIX = struct.Struct(">IBB")
ADDRESS_FLAG = 128  # marks a burst that holds a piece
MOST_PIECES = 16


class Piece(bytes):
    """A burst's payload that starts with PREFIX. A user of release 0.2 gets whole packets."""


@dataclasses.dataclass
class _Open:
    payload: bytes
    missing: int  # pieces


class Backlog(Outbox):
    """An Outbox of pieces. Its length, and its counts but for `resent`, are of whole packets."""

    def __init__(self, first_sequence: int, window: int) -> None:
        super().__init__(first_sequence, window)
        self._uncut: collections.deque[bytes] = collections.deque()
        self._open: dict[int, _Open] = {}  # by the packet's number, oldest first
        self._number, self._whole = first_sequence, 0

    def __len__(self) -> int:
        return len(self._uncut) + len(self._open) + self._whole

    def add(self, payload: bytes) -> None:
        self._uncut.append(payload)

    def cut(self, size: float | None) -> None:
        """Makes the next two pieces ready, of about this many bytes. None leaves packets whole."""
        while self._uncut and len(self._waiting) < 2:
            payload, number = self._uncut.popleft(), self._number % 2**32
            self._number += 1
            if size is None:
                self._waiting.append(payload)
                self._whole += 1
                continue
            least = math.ceil(len(payload) / (burst.MAX_PAYLOAD - PREFIX.size)) or 1
            count = min(max(round(len(payload) / size), least), MOST_PIECES)
            self._open[number] = _Open(payload, count)
            lag = min((number - next(iter(self._open))) % 2**32, 255)
            for index in range(count):
                first, end = (len(payload) * i // count for i in (index, index + 1))
                prefix = PREFIX.pack(number, lag, index << 4 | count - 1)
                self._waiting.append(Piece(prefix + payload[first:end]))

    def uncut(self) -> None:
        """Takes back all pieces, for a user that cannot read them."""
        self._uncut.extendleft(packet.payload for packet in reversed(self._open.values()))
        self._open.clear()
        self._waiting = collections.deque(p for p in self._waiting if not isinstance(p, Piece))
        for sequence in [s for s, p in self.unacknowledged.items() if isinstance(p, Piece)]:
            del self.unacknowledged[sequence], self.tries[sequence]
            self._in_flight.pop(sequence, None)

    def drop(self, sequence: int) -> None:
        fresh = sequence == self.next_sequence
        payload = self._waiting[0] if fresh else self.unacknowledged[sequence]
        super().drop(sequence)
        if not isinstance(payload, Piece):
            self._whole -= 1
        elif not self._open.pop(PREFIX.unpack_from(payload)[0], None):
            self.dropped -= 1  # with an earlier piece

    def _arrived(self, payload: bytes) -> None:
        if not isinstance(payload, Piece):
            self._whole -= 1
            super()._arrived(payload)
        elif packet := self._open.get(number := PREFIX.unpack_from(payload)[0]):
            packet.missing -= 1
            if not packet.missing:
                super()._arrived(self._open.pop(number).payload)
