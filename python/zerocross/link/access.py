"""When a node may send, on two frequencies or on one. Times are in symbols of its own input."""

import collections
import math
import statistics

import numpy as np

from .frame import Frame

# A timeout is twice the usual round trip, plus a long burst. The least covers two long bursts.
_FIRST_TIMEOUT, _LEAST_TIMEOUT, _MOST_TIMEOUT, _BURST_SYMBOLS = 30_000, 12_000, 120_000, 6000
_MOST_DOUBLINGS = 2  # after timeouts, while the round trip is unknown; later there is one
_ROUND_TRIPS = 9  # the usual one is their median, as a lost answer makes one far too long
# How much may wait to be sent. More rides out longer stalls of the computer, and adds delay.
LEAD_SYMBOLS = 3000
KEEPALIVE_SYMBOLS = 50_000
# Longer turns waste less on the radios' buffers, and make the other node wait longer.
_TURN_SYMBOLS = 18_000
_HOLD_SYMBOLS = 3000  # an idle node keeps the turn so long, as its host may be about to answer
_WAITS = (1, 1.2), (1.6, 2)  # in timeouts, for the senior node and the junior
_GUARD_SYMBOLS = 1500  # after the announced end of a turn whose last burst is lost


class FullDuplex:
    """Sends whenever the air is about to fall free. The `junior` node has the higher address.

    Attributes:
        busy_until: when all that has been sent will have left.
        misses: timeouts since the peer last confirmed a burst.
    """

    turn_symbols = 0  # so each turn is one burst

    def __init__(self, rng: np.random.Generator, junior: bool) -> None:
        self._rng, self._junior, self.busy_until, self.misses = rng, junior, -math.inf, 0
        self._round_trips = collections.deque([(_FIRST_TIMEOUT - _BURST_SYMBOLS) / 2], _ROUND_TRIPS)
        self._deadline = math.inf

    @property
    def timeout(self) -> float:
        usual = 2 * statistics.median_low(self._round_trips) + _BURST_SYMBOLS
        usual = min(max(usual, _LEAST_TIMEOUT), _MOST_TIMEOUT)
        known = len(self._round_trips) > _ROUND_TRIPS // 3
        return usual * 2 ** min(self.misses, 1 if known else _MOST_DOUBLINGS)

    def heard(self, now: float, frame: Frame | None, crossed: bool = False) -> None:
        """A burst from the peer has ended. It is None if it was damaged.

        `crossed` says that the peer sent it without having heard our last turn.
        """

    def confirmed(self, now: float, round_trip: float | None, pending: bool) -> None:
        """The peer has heard a new burst of ours. `pending` says that packets are still open."""
        self._round_trips.extend([] if round_trip is None else [round_trip])
        self.misses = 0
        self._restart(now, pending)

    def expired(self, now: float, receiving: bool) -> bool:
        """Whether an answer has just become overdue."""
        if now < self._deadline:
            return False
        self.misses, self._deadline = self.misses + 1, math.inf
        return True

    def may_send(self, now: float, wanting: bool, receiving: bool) -> bool:
        """`wanting` says that there is something to send."""
        waiting = self.misses and self._deadline < math.inf  # for the answer to a probe
        due = (wanting and not waiting) or now > self.busy_until + KEEPALIVE_SYMBOLS
        return due and self.busy_until < now + LEAD_SYMBOLS

    def sent(self, now: float, symbols: float, wants_answer: bool) -> None:
        self.busy_until = max(self.busy_until, now) + symbols
        if wants_answer and self._deadline == math.inf:
            self._restart(now, True)

    def _restart(self, now: float, pending: bool) -> None:
        self._deadline = max(self.busy_until, now) + self.timeout if pending else math.inf


class HalfDuplex(FullDuplex):
    """The nodes pass the turn, even when idle, as a radio's buffers make carrier sense too slow.

    Each burst says how long its turn still lasts. A node that gets no answer takes the turn back
    after a random time. The junior waits longer, so that two which collide do not do so again.
    """

    turn_symbols = _TURN_SYMBOLS

    def __init__(self, rng: np.random.Generator, junior: bool) -> None:
        super().__init__(rng, junior)
        self._turn: tuple[float, float] | None = None  # when ours begins, and when it must be used
        self._deadline = rng.uniform(0, _LEAST_TIMEOUT)

    def heard(self, now: float, frame: Frame | None, crossed: bool = False) -> None:
        if frame is None or (
            crossed and self._junior and not self.misses
        ):  # or else two turns would go round for good
            remaining = frame.remaining if frame else 0
            self._deadline = max(self._deadline, now + remaining + self.timeout / 2)
            return
        start = now + (frame.remaining and frame.remaining + _GUARD_SYMBOLS)
        self._turn, self._deadline = (start, start + _HOLD_SYMBOLS * (not frame.more)), math.inf

    def expired(self, now: float, receiving: bool) -> bool:
        if self._turn or receiving or not super().expired(now, receiving):
            return False
        self._turn = now, now
        return True

    def may_send(self, now: float, wanting: bool, receiving: bool) -> bool:
        if self._turn is None or receiving:
            return False
        return now >= max(self._turn[0 if wanting else 1], self.busy_until)

    def sent(self, now: float, symbols: float, wants_answer: bool) -> None:
        self.busy_until, self._turn = max(self.busy_until, now) + symbols, None
        self._deadline = self.busy_until + self.timeout * self._rng.uniform(*_WAITS[self._junior])

    def _restart(self, now: float, pending: bool) -> None:
        """Every turn is answered, so only `sent` starts the timer."""


DUPLEX = {"full": FullDuplex, "half": HalfDuplex}
