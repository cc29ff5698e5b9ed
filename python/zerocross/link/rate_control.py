"""Learns from losses what a receiver needs beyond the ideal Es/N0 of each mode."""

import sys
from typing import NamedTuple

PATIENCE = 3  # packets lost in a row, after which something is changed
# A mode is barred until so many slower packets have arrived. That doubles each time that it fails
# again, up to the second number.
_FIRST_BAR_PACKETS, _LONGEST_BAR_PACKETS = 16, 256
_LEAST_ALLOWANCE_DB, _MOST_ALLOWANCE_DB = -1.5, 8.0
_RISE_DB = 0.5  # for each loss
# A packet that arrives with more margin than this (3 dB) does not show that less would have done.
_TELLING_MARGIN = 2
AUTO = "auto"
AUTO_LOSS_RATE = 0.03  # a slower mode costs little, so it is taken soon


class Attempt(NamedTuple):
    """How a packet was sent."""

    rung: int  # of its mode, counted from the slowest
    margin: float  # its expected Es/N0 over the need, allowance included, as a ratio
    allowance_db: float


class RateControl:
    """Outer-loop link adaptation, and a fallback for losses that the Es/N0 does not explain.

    Attributes:
        allowance_db: the Es/N0 that a mode is given beyond its ideal level.
        losses: packets in a row.
    """

    def __init__(self, usual_allowance_db: float) -> None:
        self.allowance_db = self.usual_allowance_db = usual_allowance_db
        self.fallback, self.losses = Fallback(), 0

    def record(self, attempt: Attempt, arrived: bool, loss_rate: float, surprised: bool) -> None:
        """The allowance settles where `loss_rate` of the packets are lost.

        A loss raises the allowance that its packet had, so late news does not raise it many times.
        `surprised` says that the channel has changed since, which explains a loss.
        """
        self.losses = 0 if arrived else self.losses + 1
        self.fallback.record(attempt.rung, arrived)
        telling = attempt.margin < _TELLING_MARGIN or self.allowance_db > self.usual_allowance_db
        if arrived and telling:
            fall_db = _RISE_DB * loss_rate / (1 - loss_rate)
            self.allowance_db = max(self.allowance_db - fall_db, _LEAST_ALLOWANCE_DB)
        elif not arrived and attempt.margin >= 1 and not surprised:
            raised_db = max(self.allowance_db, attempt.allowance_db + _RISE_DB)
            self.allowance_db = min(raised_db, _MOST_ALLOWANCE_DB)


class Fallback:
    """Adaptive automatic rate fallback, as in Wi-Fi.

    Attributes:
        top: the highest rung that may be used.
    """

    def __init__(self) -> None:
        self.top, self._bar = sys.maxsize, _FIRST_BAR_PACKETS
        self._losses = self._arrivals = 0
        self._on_trial = False  # whether `top` has just risen

    def record(self, rung: int, arrived: bool) -> None:
        if rung > self.top:  # it was sent before the last fall
            return
        self._losses = 0 if arrived else self._losses + 1
        self._arrivals += arrived
        if self._losses >= PATIENCE and rung > 0:
            self._bar = min(self._bar * (1 + self._on_trial), _LONGEST_BAR_PACKETS)
            self.top, self._losses, self._arrivals, self._on_trial = rung - 1, 0, 0, False
        elif self._arrivals >= self._bar:
            self._bar = _FIRST_BAR_PACKETS if self._on_trial else self._bar
            self.top, self._arrivals, self._on_trial = self.top + 1, 0, True
