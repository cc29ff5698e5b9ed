"""The base station's side of the ARQ: packets leave in pieces that suit the length of a slot."""

import collections
import dataclasses
import math
import struct

from ..link.outbox import Outbox
from ..packet import burst

# The packet's number, the distance back to the oldest open one, this piece's index and the last.
PREFIX = struct.Struct(">IBB")
ADDRESS_FLAG = 128  # marks a burst that holds a piece
MOST_PIECES = 16
CLOSING = 0x10  # in place of the indices: no packet up to this number is still to come


class Piece(bytes):
    """A burst's payload that starts with PREFIX. A user of release 0.2 gets whole packets."""

    @property
    def number(self) -> int:
        return PREFIX.unpack_from(self)[0]


@dataclasses.dataclass
class _Open:
    payload: bytes | None  # None for a closing piece
    count: int
    arrived: list[Piece] = dataclasses.field(default_factory=list)


class Backlog(Outbox):
    """An Outbox of pieces. Its length, and its counts but for `resent`, are of whole packets."""

    def __init__(self, first_sequence: int, window: int) -> None:
        super().__init__(first_sequence, window)
        self._uncut: collections.deque[bytes] = collections.deque()
        self._open: dict[int, _Open] = {}  # by the packet's number, oldest first
        self._number, self._whole = first_sequence, 0
        self._has_holes = False  # for which a user that keeps packets in order may be waiting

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
        payloads = [packet.payload for packet in reversed(self._open.values())]
        self._uncut.extendleft(payload for payload in payloads if payload is not None)
        for number in list(self._open):
            self._forget(number)

    def reopen(self) -> None:
        """Sends the open packets' pieces again, as their user may have restarted without them."""
        for packet in reversed(self._open.values()):
            self._waiting.extendleft(reversed(packet.arrived))
            packet.arrived.clear()
        self._has_holes |= bool(self._open)

    def lists_a_piece(self, received: tuple[int, ...]) -> bool:
        sent = self.unacknowledged.items()
        return any(isinstance(own, Piece) and number % 2**32 in received for number, own in sent)

    def drop(self, sequence: int) -> None:
        """Gives up the whole packet."""
        fresh = sequence == self.next_sequence
        payload = self._waiting[0] if fresh else self.unacknowledged[sequence]
        super().drop(sequence)
        if isinstance(payload, Piece):
            self._has_holes = self._open[payload.number].payload is not None
            self._forget(payload.number)
            self._close()
        else:
            self._whole -= 1

    def _forget(self, number: int) -> None:
        def is_of_it(payload: bytes) -> bool:
            return isinstance(payload, Piece) and payload.number == number

        del self._open[number]
        self._waiting = collections.deque(p for p in self._waiting if not is_of_it(p))
        for sequence in [s for s, payload in self.unacknowledged.items() if is_of_it(payload)]:
            del self.unacknowledged[sequence], self.tries[sequence]
            self._in_flight.pop(sequence, None)

    def _arrived(self, payload: bytes) -> None:
        if not isinstance(payload, Piece):
            self._whole -= 1
            super()._arrived(payload)
            return
        packet = self._open[payload.number]
        packet.arrived.append(payload)
        if len(packet.arrived) == packet.count:
            del self._open[payload.number]
            if packet.payload is not None:
                super()._arrived(packet.payload)
            self._close()

    def _close(self) -> None:
        """Until the queue is empty, later pieces tell the user which holes will stay."""
        if self._has_holes and not self:
            number, self._has_holes = (self._number - 1) % 2**32, False
            self._open[number] = _Open(None, 1)
            self._waiting.append(Piece(PREFIX.pack(number, 0, CLOSING)))
