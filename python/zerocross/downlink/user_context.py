"""All that the base station knows of one user."""

import collections
import math
from typing import Any

import numpy as np

from .._native import ChannelTrack
from ..link.rate_control import PATIENCE, Attempt, RateControl
from .lock import Lock
from .pieces import Backlog
from .report import PASSIVE_WINDOW, STEERED_WINDOW, Report
from .tracking import Predictor

REMEMBERED_SLOTS = 64  # how late a report may be. More would lengthen the search for its slot.
# The soundings that a user needs before it is served, and before it is called weak.
READY_FITS, LEARNING_FITS = 2, 4
# What a user needs beyond the ideal level of its mode at first, in dB.
_PASSIVE_ALLOWANCE_DB, _STEERED_ALLOWANCE_DB = 0.3, 1.0
# A packet lost further back than this went to a user that was not hearing the slots at all.
_MISSED_SLOTS = 3
_UNNOTICED_SLOTS = 12  # after which a user that has read notices is taken for one that cannot
# A user that has lost PATIENCE packets in a row sits out, twice as long after each further one.
LONGEST_WAIT_SLOTS = 32

Event = dict[str, Any]


class UserContext:
    """Attributes:
    responses: its channel during the next burst, as (frequencies, antennas), over the RMS of its
        complex noise.
    error: the mean square error of each of those, of which `echo_error` varies over the band.
    fits: the soundings of its channel, since that was last unknown.
    air: the symbols of the slots in which it was served, for the scheduler's fairness.
    """

    def __init__(
        self, index: int, track: ChannelTrack, outbox: Backlog, events: list[Event]
    ) -> None:
        self.index, self.track, self.outbox, self._events = index, track, outbox, events
        self.responses: np.ndarray = np.zeros((0, 0), complex)
        self.error = self.echo_error = 0.0
        self.predicted_at = -math.inf  # the start of the burst that those are for
        self.steered: bool | None = None  # until it has reported
        self.legacy = False  # it knows only slots of version 1
        self.predictor: Predictor | None = None  # if it is passive
        self.lock = Lock()  # if it is steered
        self.time_offset = 0.0  # its time minus ours, at its last report
        self.fitted_at = 0.0  # the time of the last pilots from which its channel was learnt
        self.last_heard = self.last_served = self.last_fitted = -1
        self.reports = self.report_bytes = self.fits = 0
        self.misses = 0  # reports in a row that matched no slot
        self.unplaced = False  # whether one has done so since it was last sounded
        self.unanswered = 0  # calls on it since its last report
        self.lateness = 0  # the slots that were made while its last report was on its way
        self.unready = 0  # slots in a row for which its predictor was too unsure
        self.rate, self.air = RateControl(0), 0.0
        self.state, self.mode = "idle", ""
        self.headroom = 1.0  # of its last burst's SINR over its need, if that was the fastest mode
        self.snr_db: float | None = None
        self.doppler: float | None = None
        self.delay_spread: float | None = None
        self.fates: list[tuple[Attempt, bool]] = []  # from a loss on, until a sounding explains it
        self._bursts: dict[int, Attempt] = {}  # by slot
        self._noted: dict[str, int] = {}
        self._progress = collections.deque([(0.0, 0)], REMEMBERED_SLOTS)
        self._rested = False
        self._unnoticed: set[int] | None = None  # slots in a row, once it has read a notice

    @property
    def is_ready(self) -> bool:
        return self.fits >= READY_FITS and bool(self.outbox)

    def introduce(self, report: Report) -> bool:
        """A report says what kind of user it is. False if its user has only missed a notice."""
        if not report.legacy:
            self._unnoticed = set()
        elif self._unnoticed is not None and not self.legacy:
            if not self.outbox.lists_a_piece(report.received):
                self._unnoticed.add(report.position)
            if len(self._unnoticed) < _UNNOTICED_SLOTS:
                return False
        if report.legacy and not self.legacy:
            self.outbox.uncut()
        self.legacy, self.unanswered = report.legacy, 0 if report.legacy else self.unanswered
        if report.steered != self.steered:
            self.steered, self.predictor, self.fits = report.steered, None, 0
            self.outbox.window = STEERED_WINDOW if report.steered else PASSIVE_WINDOW
            self.rate.allowance_db = self.rate.usual_allowance_db = (
                _STEERED_ALLOWANCE_DB if report.steered else _PASSIVE_ALLOWANCE_DB
            )
        return True

    def missed(self) -> None:
        self.misses, self.unplaced = self.misses + 1, True

    def fitted(self, slot: int, time: float) -> None:
        self._rested = slot > self.last_fitted + 1
        self.last_fitted, self.fitted_at, self.predicted_at = slot, time, -math.inf
        self.fits, self.misses, self.unplaced = self.fits + 1, 0, False

    def sent(self, sequence: int, slot: int, margin: float, rung: int) -> None:
        self.outbox.sent(sequence, slot)
        self.last_served, self._bursts[slot] = slot, Attempt(rung, margin, self.rate.allowance_db)

    def acknowledge(self, report: Report, slot: int, loss_rate: float) -> None:
        """Losses are not held against a mode if a change between two soundings explains them."""
        self.last_heard, self.unanswered, self.reports = slot, 0, self.reports + 1
        self.lock.hear(slot, report.locked)
        for sent_in, arrived in self.outbox.acknowledge(report.received, slot):
            attempt = self._bursts.pop(sent_in)
            if arrived or sent_in >= slot - _MISSED_SLOTS:
                self.fates.append((attempt, arrived))
        sounded = slot == self.last_fitted
        if sounded or all(arrived for _, arrived in self.fates):
            explained = sounded and self._rested and self.track.surprised
            for attempt, arrived in self.fates:
                if arrived or not explained:
                    self.rate.record(attempt, arrived, loss_rate, False)
            self.fates.clear()

    def backing_off(self, slot: int, hopeless: bool) -> bool:
        if not hopeless and self.rate.losses < PATIENCE:
            return False
        wait = LONGEST_WAIT_SLOTS if hopeless else 2 << min(self.rate.losses - PATIENCE, 8)
        return slot - self.last_served <= min(wait, LONGEST_WAIT_SLOTS)

    def note(self, slot: int, state: str, reason: str) -> None:
        """Enters a troubled state. It is an event unless it was so a moment ago."""
        if slot - self._noted.get(state, -np.inf) > REMEMBERED_SLOTS:
            self._events.append({"event": state, "user": self.index, "reason": reason})
        self.state, self._noted[state] = state, slot

    def mark(self, time: float) -> None:
        """Called once per slot."""
        self._progress.append((time, self.outbox.delivered_bytes))

    def summary(self) -> dict[str, Any]:
        (start, before), (end, after) = self._progress[0], self._progress[-1]
        rate = 8 * (after - before) / (end - start or 1)
        return {
            "state": self.state,
            "snr_db": self.snr_db,
            "mode": self.mode,
            "bits_per_symbol": rate,
            "doppler": self.doppler,
            "delay_spread": self.delay_spread,
        }
