"""The link layer: from PDUs to the payloads of bursts, and back. It has no clock and no radio."""

import collections
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from ..modem.seamless import EDGE
from ..modem.waveform import reach
from ..modes.base import Mode
from ..packet import burst
from . import frame as frames
from .access import DUPLEX, KEEPALIVE_SYMBOLS
from .frame import Frame, ahead
from .inbox import Inbox
from .mode_choice import ModeChoice
from .outbox import Outbox
from .rate_control import Attempt
from .session import Kind, Session

QUEUE_BYTES = 48_000
MOST_TRIES = 12
_PACKET_BYTES = 1700  # PDUs are gathered up to this: an IP packet and a few acknowledgements
_QUEUED_OVERHEAD_BYTES = 8  # of each PDU, so that empty ones fill the queue too
_LONELY_SYMBOLS = 3 * KEEPALIVE_SYMBOLS
_SNR_WEIGHT, _SNR_JUMP_DB = 0.25, 3  # the Es/N0 is averaged, unless it moves by this much
_COUNTS = (
    *("sent", "received", "dropped", "lost", "bursts", "resent"),
    *("sent_bytes", "received_bytes"),
    *("damaged", "malformed", "for_others", "sessions"),
)


class Burst(NamedTuple):
    mode: Mode
    number: int
    payload: bytes


class _Sent(NamedTuple):
    """A burst that the peer is expected to answer."""

    end: float
    choice: tuple[Attempt, float]


class LinkLayer:
    """Delivers PDUs once and in order. Times are in symbols, and never go back.

    Attributes:
        events: what has happened, as an event and a reason. The owner takes them out.
    """

    def __init__(
        self,
        address: int,
        peer: int,
        ladder: Sequence[Mode],
        duplex: str = "full",
        queue_bytes: int = QUEUE_BYTES,
        rng: np.random.Generator | None = None,
    ) -> None:
        self.address = _checks.integer("address", address, 1, 255)
        self.peer = _checks.integer("peer", peer, 1, 255)
        if self.address == self.peer:
            raise ValueError(f"address and peer must differ, but both are {self.peer}")
        self._queue_bytes = _checks.integer("queue_bytes", queue_bytes, 1)
        rng = rng or np.random.default_rng()  # a restart must not repeat a session's name
        self.access = DUPLEX[_checks.choice("duplex", duplex, DUPLEX)](
            rng, self.address > self.peer
        )
        self._session, self._modes = Session(self.address, rng), ModeChoice(ladder)
        self._queue: collections.deque[bytes] = collections.deque()
        self._outbox, self._inbox = Outbox(0, frames.WINDOW), Inbox[bytes](0)
        self._sent: dict[int, _Sent] = {}  # by burst number
        self._number = self._confirmed = int(rng.integers(2**32))  # our last, and the last heard
        self._held_back: dict[
            int, int
        ] = {}  # the PDUs in each packet that the peer cannot yet deliver
        self._queued = self._heard = self._turn_began = 0
        self._last_heard, self._up = -math.inf, False
        self._owes_answer = self._owes_warning = False
        self._snr_db: float | None = None
        self._mode = ladder[0].name
        self._counts = collections.Counter(dict.fromkeys(_COUNTS, 0))
        self.events: collections.deque[tuple[str, str]] = collections.deque(maxlen=1000)

    def send(self, pdu: bytes) -> None:
        size = len(pdu) + _QUEUED_OVERHEAD_BYTES
        if len(pdu) > frames.MAX_PDU:
            self.drop(f"a PDU has {len(pdu)} bytes, and the link takes {frames.MAX_PDU}")
        elif self._queue and self._queued + size > self._queue_bytes:
            self.drop(f"the queue of {self._queue_bytes} bytes is full")
        else:
            self._queue.append(pdu)
            self._queued += size

    def drop(self, reason: str) -> None:
        """Counts a PDU that was never sent."""
        self._counts["dropped"] += 1
        self.events.append(("dropped", reason))

    def summary(self) -> dict[str, Any]:
        state = {"up": self._up, "mode": self._mode, "waiting": len(self._queue)}
        levels = {"snr_db": self._snr_db, "peer_snr_db": self._modes.snr_db}
        return state | levels | {"unacknowledged": self._open_pdus()} | self._counts

    def hear(
        self, now: float, header: burst.Header, payload: bytes | None, snr_db: float | None
    ) -> list[bytes]:
        """Takes a burst that has ended, with None for a damaged one. Returns the PDUs now due."""
        if header.address != self.address:
            own = header.address == self.peer and (
                not payload or payload[1:2] == bytes([self.address])
            )
            self._counts["for_others"] += not own
            return []
        if payload is None:
            self._counts["damaged"] += 1
            self._owes_warning |= self._measure(snr_db) and len(self._modes.ladder) > 1
            self.access.heard(now, None)
            return []
        try:
            frame = Frame.unpack(payload)
        except ValueError as error:
            if isinstance(error, frames.OtherVersion) and not self._counts["malformed"]:
                self.events.append(("version", str(error)))
            self._counts["malformed"] += 1
            return []
        if frame.source != self.peer:
            self._counts["for_others"] += 1
            return []
        self._measure(snr_db)
        ours = not frame.hello and (frame.session, frame.echo) == (
            self._session.peer,
            self._session.own,
        )
        self.access.heard(now, frame, ours and ahead(frame.heard, self._turn_began) < 0)
        return self._take(now, header.sequence, frame)

    def poll(self, now: float, receiving: bool = False) -> list[Burst]:
        """The bursts to send now. `receiving` says that one is coming in."""
        if self._up and now > self._last_heard + _LONELY_SYMBOLS + self.access.timeout:
            self._up = False
            self.events.append(("down", f"nothing is heard from address {self.peer}"))
        if self.access.expired(now, receiving):
            self._outbox.expire()
        bursts = []
        while self.access.may_send(now, self._wanting(), receiving):
            bursts += self._turn(now)
        return bursts

    def _measure(self, snr_db: float | None) -> bool:
        """Returns whether the Es/N0 has jumped."""
        if snr_db is None:
            return False
        jumped = self._snr_db is None or abs(snr_db - self._snr_db) > _SNR_JUMP_DB
        weight = 1 if jumped else _SNR_WEIGHT
        self._snr_db = weight * snr_db + (1 - weight) * (self._snr_db or 0)
        return jumped

    def _take(self, now: float, number: int, frame: Frame) -> list[bytes]:
        kind, packets = self._session.hear(frame, now > self._last_heard + _LONELY_SYMBOLS), []
        if kind is Kind.FOREIGN:
            return []
        if kind is Kind.OPENING:
            packets = self._open(now, number)
        self._owes_answer |= kind is not Kind.OURS or bool(frame.packet)
        self._last_heard = now
        if not self._up:
            self._up = True
            self.events.append(("up", f"address {self.peer} answers"))
        if not frame.hello and self._is_from_the_future(frame):
            self._counts["malformed"] += 1
            self._session.reopen()
        elif not frame.hello:
            if ahead(number, self._heard) >= 0:
                self._heard, self._modes.snr_db = number, frame.snr_db
            self._acknowledge(now, frame)
            packets += self._inbox.take(frame.base, frame.offset, frame.packet)
        pdus = [pdu for packet in packets for pdu in frames.split(packet)]
        self._counts.update(received=len(pdus), received_bytes=sum(map(len, pdus)))
        return pdus

    def _is_from_the_future(self, frame: Frame) -> bool:
        """Whether it acknowledges what we never sent. A false frame has then misled the peer."""
        return (
            max(ahead(frame.heard, self._number), ahead(frame.expected, self._outbox.next_sequence))
            > 0
        )

    def _open(self, now: float, number: int) -> list[bytes]:
        """Starts a session, and returns the packets that the last one still held.

        The peer's last life may have delivered an unacknowledged packet, so none is sent again.
        """
        if self._counts["sessions"]:
            self.events.append(("restarted", f"address {self.peer} has begun a new session"))
            self._lose(self._open_pdus(), "the peer restarted before it acknowledged them")
        held = self._inbox.take(self._inbox.expected + frames.WINDOW, 0, b"")
        self._outbox = Outbox(self._session.own, frames.WINDOW)
        self._inbox, self._heard, self._confirmed = Inbox(self._session.peer), number, self._number
        self._counts["sessions"] += 1
        self._sent.clear()
        self._held_back = {}
        self.access.confirmed(now, None, False)
        return held

    def _acknowledge(self, now: float, frame: Frame) -> None:
        heard, outbox = self._number + ahead(frame.heard, self._number), self._outbox
        arrived = [
            sequence % 2**32
            for sequence in outbox.unacknowledged
            if (offset := ahead(sequence, frame.expected)) < 0 or frame.held >> min(offset, 32) & 1
        ]
        self._held_back = {
            sequence: count
            for sequence, count in self._held_back.items()
            if ahead(sequence, frame.expected) >= 0
        } | {
            sequence: len(frames.split(packet))
            for sequence, packet in outbox.unacknowledged.items()
            if sequence % 2**32 in arrived and ahead(sequence, frame.expected) >= 0
        }
        for number, has_arrived in outbox.acknowledge(arrived, heard + 1):
            if number in self._sent:
                self._modes.record(self._sent[number].choice, has_arrived)
        if heard > self._confirmed or not outbox.unacknowledged:
            answered = self._sent.get(heard) if heard > self._confirmed else None
            self.access.confirmed(now, answered and now - answered.end, bool(outbox.unacknowledged))
            self._confirmed = max(heard, self._confirmed)
            self._sent = {number: sent for number, sent in self._sent.items() if number > heard}

    def _wanting(self) -> bool:
        if self._session.owes_hello or not self._session.own:
            return True
        return self._owes_answer or self._owes_warning or self._has_data()

    def _has_data(self) -> bool:
        outbox = self._outbox
        while (due := outbox.peek()) and outbox.tries[due[0]] >= MOST_TRIES:
            outbox.drop(due[0])
            self._lose(len(frames.split(due[1])), f"{MOST_TRIES} tries were not acknowledged")
            self._owes_answer = True  # so that the peer stops waiting for it
        return bool(due or (self._queue and outbox.has_room))

    def _turn(self, now: float) -> list[Burst]:
        """One burst, or on one frequency as many as fit a turn."""
        planned: list[tuple[Frame, Mode, float]] = []
        start, used, wants_answer = max(self.access.busy_until, now), 0.0, False
        self._turn_began = self._number + 1
        while not planned or (
            not (planned[-1][0].hello or self.access.misses)
            and used + planned[-1][2] <= self.access.turn_symbols
            and self._has_data()
        ):
            self._number += 1
            frame = self._next_frame()
            length = frames.HEADER_BYTES + len(frame.packet)
            choice = self._modes.choose(length, bool(self.access.misses) or not frame.packet)
            mode = self._modes.ladder[choice[0].rung]
            symbols = burst.symbols_of(mode, length) + 2 * (EDGE + reach(mode.wf))
            used += symbols
            planned.append((frame, mode, symbols))
            wants_answer |= bool(frame.packet) or (frame.hello and not self._session.own)
            if frame.packet or self.access.turn_symbols:
                self._sent[self._number] = _Sent(start + used, choice)
                self._sent.pop(self._number - 4 * frames.WINDOW, None)
            self._mode = mode.name if frame.packet else self._mode
        self.access.sent(now, used, wants_answer)
        self._counts["bursts"] += len(planned)
        more, bursts, remaining = self._session.own > 0 and self._has_data(), [], 0.0
        for back, (frame, mode, symbols) in enumerate(reversed(planned)):
            payload = frame._replace(more=more, remaining=remaining).pack()
            bursts.append(Burst(mode, (self._number - back) % 2**32, payload))
            remaining += symbols
        return bursts[::-1]

    def _next_frame(self) -> Frame:
        session, outbox, inbox = self._session, self._outbox, self._inbox
        if session.owes_hello or not session.own:
            return session.hello()
        # A peer whose bursts fail is told its Es/N0 in a short burst, which gets through.
        offset, packet = 0, b""
        if self._has_data() and not self._owes_warning:
            if outbox.peek() is None:
                outbox.add(self._gather())
            sequence, packet = outbox.peek() or (0, b"")
            self._counts["resent"] += sequence in outbox.unacknowledged
            outbox.sent(sequence, self._number)
            offset = sequence - outbox.base
        self._owes_answer = self._owes_warning = False
        return Frame(self.address, session.own, session.peer)._replace(
            snr_db=self._snr_db or 0,
            heard=self._heard,
            expected=inbox.expected,
            held=inbox.held,
            base=outbox.base,
            offset=offset,
            packet=packet,
        )

    def _gather(self) -> bytes:
        pdus, room = list[bytes](), _PACKET_BYTES
        while self._queue and (not pdus or len(self._queue[0]) + frames.PDU_OVERHEAD_BYTES <= room):
            pdus.append(self._queue.popleft())
            room -= len(pdus[-1]) + frames.PDU_OVERHEAD_BYTES
            self._queued -= len(pdus[-1]) + _QUEUED_OVERHEAD_BYTES
        self._counts.update(sent=len(pdus), sent_bytes=sum(map(len, pdus)))
        return frames.bundle(pdus)

    def _open_pdus(self) -> int:
        """Those on their way, which the peer is not known to have delivered."""
        packets = list(self._outbox.unacknowledged.values())
        return sum(len(frames.split(packet)) for packet in packets) + sum(self._held_back.values())

    def _lose(self, count: int, reason: str) -> None:
        if count:
            self._counts["lost"] += count
            self.events.append(("lost", f"{count} PDU{'s' * (count > 1)} given up, as {reason}"))
