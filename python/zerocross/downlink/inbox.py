"""A user's side of the ARQ: what it reports, and the packets that it puts together."""

import collections
import dataclasses

import numpy as np

from .. import _checks
from ..link import inbox
from ..link.frame import ahead
from ..packet import burst
from . import slot
from .pieces import ADDRESS_FLAG, CLOSING, PREFIX
from .report import NO_SIGNS, PASSIVE_WINDOW, STEERED_WINDOW, Report

# Packets' numbers kept to drop duplicates, in windows: well beyond when one can be resent.
_DUPLICATE_WINDOWS = 4
_SESSION_PACKETS = 1024  # a number that is further from the last is a new base station's


class Inbox:
    def __init__(self, user: int, rx_oversampling: int, steered: bool, in_order: bool) -> None:
        self.user = _checks.integer("the user's index", user, 0, slot.MAX_USERS - 1)
        self._rx, self._steered, self._in_order = rx_oversampling, steered, in_order
        window = STEERED_WINDOW if steered else PASSIVE_WINDOW
        # Sequence numbers, each with its packet's number if it is a piece.
        self._received: collections.deque[tuple[int, int | None]] = collections.deque(maxlen=window)
        self._seen = collections.deque[tuple[int, ...]](maxlen=_DUPLICATE_WINDOWS * window)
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
        if not is_piece:
            self._received.append((header.sequence, None))
            return [decoded] if self._is_new(header.address, header.sequence) else []
        number, lag, place = PREFIX.unpack_from(payload)
        number = (number + (place == CLOSING)) % 2**32
        self._received.append((header.sequence, number))
        self._move_on(oldest := (number - lag) % 2**32)
        packet = None if place == CLOSING else self._join(decoded, number, *divmod(place, 16))
        if self._in_order:
            return self._order.take(oldest, lag, packet)
        return [packet] if packet else []

    def _move_on(self, oldest: int) -> None:
        if self._oldest is None or abs(ahead(oldest, self._oldest)) > _SESSION_PACKETS:
            self._oldest, self._order = oldest, inbox.Inbox(oldest, _SESSION_PACKETS)
            self._pieces.clear()
        elif ahead(oldest, self._oldest) > 0:
            self._oldest = oldest
            self._pieces = {n: own for n, own in self._pieces.items() if self._is_open(n)}

    def _join(
        self, piece: burst.Decoded, number: int, index: int, last: int
    ) -> burst.Decoded | None:
        pieces = self._pieces.setdefault(number, {})
        pieces[index] = piece.payload[PREFIX.size :]
        if any(i not in pieces for i in range(last + 1)):
            return None
        whole = b"".join(map(self._pieces.pop(number).__getitem__, range(last + 1)))
        header = dataclasses.replace(piece.header, sequence=number, length=len(whole))
        return burst.Decoded(header, whole, True) if self._is_new(header.address, number) else None

    def _is_new(self, *name: int) -> bool:
        if new := name not in self._seen:
            self._seen.append(name)
        return new

    def _is_open(self, number: int | None) -> bool:
        return number is None or self._oldest is None or ahead(number, self._oldest) >= 0
