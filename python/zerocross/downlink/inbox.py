"""A user's side of the ARQ: what it reports, and the packets that it puts together."""

import collections
import dataclasses

import numpy as np

from .. import _checks
from ..link import inbox
from ..link.frame import ahead
from ..packet import burst
from . import slot
from .pieces import ADDRESS_FLAG, PREFIX
from .report import NO_SIGNS, PASSIVE_WINDOW, STEERED_WINDOW, Report

# Sequence numbers kept to drop duplicates, in windows: well beyond when a burst can be resent.
_DUPLICATE_WINDOWS = 4
_SESSION_PACKETS = 1024  # a number that is further from the last is a new base station's


class Inbox:
    def __init__(self, user: int, rx_oversampling: int, steered: bool, in_order: bool) -> None:
        self.user = _checks.integer("the user's index", user, 0, slot.MAX_USERS - 1)
        self._rx, self._steered, self._in_order = rx_oversampling, steered, in_order
        window = STEERED_WINDOW if steered else PASSIVE_WINDOW
        # Sequence numbers, each with its packet's number if it is a piece.
        self._received: collections.deque[tuple[int, int | None]] = collections.deque(maxlen=window)
        self._seen: collections.deque[int] = collections.deque(maxlen=_DUPLICATE_WINDOWS * window)
        self._pieces: dict[int, dict[int, bytes]] = {}
        self._oldest: int | None = None  # the first packet that may still be sent
        self._order = inbox.Inbox[burst.Decoded](0)
        self._has_news = False

    def report(self, notice: slot.Notice | None, position: int, signs: np.ndarray) -> list[Report]:
        """Its report on a slot, if it is called on or has had a burst in the slot before."""
        locked, self._has_news = self._has_news, False
        if notice and not notice.calls(self.user):
            if not locked:
                return []
            signs = NO_SIGNS
        received = tuple(sequence for sequence, number in self._received if self._is_open(number))
        state = self._steered, locked and bool(notice), not notice
        return [Report(self.user, self._rx, position, signs, received, *state)]

    def is_ours(self, header: burst.Header) -> bool:
        return (header.address & ~ADDRESS_FLAG, header.rx_oversampling) == (self.user + 1, self._rx)

    def take(self, decoded: burst.Decoded) -> list[burst.Decoded]:
        """Gives a burst that has failed back, or else the packets that are now due, each once."""
        header, payload, intact = decoded
        self._has_news, is_piece = True, header.address & ADDRESS_FLAG
        if not intact or (is_piece and len(payload) < PREFIX.size):
            return [burst.Decoded(header, payload[PREFIX.size if is_piece else 0 :], False)]
        number = PREFIX.unpack_from(payload)[0] if is_piece else None
        self._received.append((header.sequence, number))
        if header.sequence in self._seen:
            return []
        self._seen.append(header.sequence)
        return self._join(header, payload) if is_piece else [decoded]

    def _join(self, header: burst.Header, payload: bytes) -> list[burst.Decoded]:
        number, lag, place = PREFIX.unpack_from(payload)
        (index, last), oldest = divmod(place, 16), (number - lag) % 2**32
        if self._oldest is None or abs(ahead(oldest, self._oldest)) > _SESSION_PACKETS:
            self._oldest, self._order = oldest, inbox.Inbox(oldest, _SESSION_PACKETS)
            self._pieces.clear()
        elif ahead(oldest, self._oldest) > 0:
            self._oldest = oldest
            self._pieces = {n: own for n, own in self._pieces.items() if self._is_open(n)}
        pieces, packet = self._pieces.setdefault(number, {}), None
        pieces[index] = payload[PREFIX.size :]
        if all(i in pieces for i in range(last + 1)):
            whole = b"".join(pieces[i] for i in range(last + 1))
            header = dataclasses.replace(header, sequence=number, length=len(whole))
            packet = burst.Decoded(header, whole, True)
            del self._pieces[number]
        if self._in_order:
            return self._order.take(oldest, lag, packet)
        return [packet] if packet else []

    def _is_open(self, number: int | None) -> bool:
        return number is None or self._oldest is None or ahead(number, self._oldest) >= 0
