"""Matches each report to its slot, and estimates that user's channel from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..modem.rails import from_rails
from ..modem.space_time import Band
from ..modem.waveform import Waveform
from . import slot
from .channel_track import Pilots
from .pilot_model import PilotModel
from .report import Report
from .sounding import Sounding
from .tracking import Predictor
from .user_context import REMEMBERED_SLOTS, UserContext

# Slots tried for one report. Each costs a correlation search, during which other users wait.
_SEARCHED_SLOTS = 8
# A clock moves less than this between reports: 500 ppm of a slot of 8,192 bytes.
_CLOCK_SLACK_SYMBOLS = 16


class _SentSlot(NamedTuple):
    sync_time: float
    amplitude: float  # of a broadcast symbol


class ChannelEstimator:
    def __init__(self, wf: Waveform, layout: slot.Layout, steering: bool) -> None:
        self._wf, self._layout, self._steering = wf, layout, steering
        self.model = PilotModel(wf, layout)
        self.band = Band(wf, self.model.basis.reach)
        self._basis = self.model.basis.at(self.band.frequencies)
        self._slots: dict[int, _SentSlot] = {}
        self._latest: tuple[int, Pilots] | None = None  # users mostly report on the same slot

    def remember(self, number: int, sync_time: float, amplitude: float) -> None:
        self._slots[number] = _SentSlot(sync_time, amplitude)
        self._slots.pop(number - REMEMBERED_SLOTS, None)

    def hear(self, report: Report, links: Sequence[UserContext]) -> int | None:
        """The number of the report's slot, or None if it says nothing new."""
        self._check(report, len(links))
        link = links[report.user]
        link.surprised, rested = False, link.track.rest > 0
        if (resting := self._while_resting(report, link)) is not None:
            return resting
        signs = from_rails(report.signs)
        for number in self._candidates(report, link):
            if number <= link.last_heard:
                if link.track.recognises(self._pilots(number), signs):
                    return None
            elif sounding := link.track.update(self._pilots(number), signs):
                self._learn(link, report, number, sounding)
                link.surprised = rested and not link.track.rest
                return number
        link.misses += 1
        if link.last_heard >= 0 or link.misses * _SEARCHED_SLOTS >= REMEMBERED_SLOTS:
            raise ValueError(f"the signs from user {report.user} match no recent slot")
        return None

    def _while_resting(self, report: Report, link: UserContext) -> int | None:
        """The report's slot, by the user's clock alone, if its channel needs no fit now.

        That is while the channel is still, and the user steers itself and has lost nothing.
        """
        if not (link.steered and report.steered and link.track.rest):
            return None
        number, error = self._by_clock(report, link)
        if (
            abs(error) > _CLOCK_SLACK_SYMBOLS
            or number <= link.last_heard
            or self._slots[number].sync_time > link.fitted_at + link.track.rest
            or link.outbox.lacks(report.received, number)
        ):
            return None
        link.last_heard, link.misses, link.reports = number, 0, link.reports + 1
        link.time_offset += error
        return number

    def _by_clock(self, report: Report, link: UserContext) -> tuple[int, float]:
        """The slot that the user's clock points to, and how many symbols later it points."""
        seen = report.position / report.rate - slot.SYNC.size - link.time_offset
        number = next(reversed(self._slots))  # most reports are of the latest few
        while (earlier := self._slots.get(number - 1)) and (
            seen <= (earlier.sync_time + self._slots[number].sync_time) / 2
        ):
            number -= 1
        return number, seen - self._slots[number].sync_time

    def _check(self, report: Report, users: int) -> None:
        if report.user >= users:
            raise ValueError(f"there is no user {report.user}")
        if report.steered and not self._steering:
            raise ValueError(
                f"user {report.user} steers itself, so the base station needs steering"
            )
        expected = self._wf.rx_oversampling, self._layout.pilots * report.rate
        if (report.rx_oversampling, report.signs.shape[1]) != expected:
            raise ValueError(
                f"user {report.user} is set for other antennas, rx_oversampling or delay_spread"
            )

    def _candidates(self, report: Report, link: UserContext) -> list[int]:
        """The slots whose pilots a report is to be tried against, in order.

        A report has no slot number, but no two slots have the same pilots. The slot that the user's
        clock points to comes first. Then come _SEARCHED_SLOTS recent ones, from further back after
        each report that matched none. A delay that varies could dodge those, so a new user's first
        report is tried against all slots, and so is one in each round after it.
        """
        numbers = sorted(self._slots, reverse=True)
        if link.last_heard < 0 and link.misses * _SEARCHED_SLOTS % REMEMBERED_SLOTS == 0:
            return numbers
        back = link.misses * _SEARCHED_SLOTS % max(len(numbers), _SEARCHED_SLOTS)
        numbers = numbers[back : back + _SEARCHED_SLOTS]
        if link.last_heard >= 0:
            numbers.insert(0, self._by_clock(report, link)[0])
        return list(dict.fromkeys(numbers))

    def _pilots(self, number: int) -> Pilots:
        if self._latest is None or self._latest[0] != number:
            sent = slot.broadcast(number, self._layout)
            self._latest = number, Pilots.of(self.model, sent, self._slots[number].amplitude)
        return self._latest[1]

    def _learn(self, link: UserContext, report: Report, number: int, sounding: Sounding) -> None:
        jumped = link.last_heard >= 0 and link.track.reports == 1
        if jumped:
            link.note(number, "changed", "its channel has jumped, and is being learnt anew")
        link.introduce(report)
        link.last_heard, link.misses, link.reports = number, 0, link.reports + 1
        link.responses = np.ascontiguousarray(
            (link.track.strength * link.track.gains @ self._basis).T
        )
        link.fitted_at = self._slots[number].sync_time
        start = link.fitted_at + slot.SYNC.size
        link.time_offset = report.position / report.rate - sounding.timing_offset.value - start
        middle = start + self._layout.pilots / 2
        if link.predictor:
            link.predictor.update(middle, sounding, link.time_offset, jumped)
        elif not report.steered:
            link.predictor = Predictor(middle, sounding, link.time_offset)
