"""Matches each report to its slot, and estimates that user's channel from it."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._native import ChannelTrack, PendingUpdate, Pilots
from ..modem.rails import from_rails
from ..modem.space_time import Band
from ..modem.waveform import Waveform
from . import slot
from .delay_basis import DelayBasis
from .report import Report
from .sounding import PilotModel, Sounding
from .tracking import Predictor
from .user_context import REMEMBERED_SLOTS, UserContext

# Slots tried for one report. Each costs a correlation search, during which other users wait.
_SEARCHED_SLOTS = 8
# A clock moves less than this between reports, and no slot is twice as short.
_CLOCK_SLACK_SYMBOLS = 128
# Echoes that exceed the basis by the first factor get one that is wider than they seem by the
# second, as the narrow one has hidden some.
_WIDENING_ONSET, _WIDENING = 1.35, 1.5


class _SentSlot(NamedTuple):
    sync_time: float
    amplitude: float  # of a broadcast symbol
    pilots: int

    @property
    def middle(self) -> float:
        """The time of the pilots."""
        return self.sync_time + slot.SYNC.size + self.pilots / 2


class _Begun(NamedTuple):
    report: Report
    number: int
    track: ChannelTrack
    update: PendingUpdate


class ChannelEstimator:
    """Attributes:
    modelled: the layout whose gains describe the channels. It widens with their echoes.
    band: where the precoder is designed for them.
    """

    def __init__(self, wf: Waveform, layout: slot.Layout, steering: bool) -> None:
        self._wf, self._layout, self._steering = wf, layout, steering
        self._slots: dict[int, _SentSlot] = {}
        self._begun: dict[int, _Begun] = {}  # by user
        self._model(layout)

    def new_track(self) -> ChannelTrack:
        return ChannelTrack(self._basis.prior, self._layout.antennas)

    def remember(self, number: int, sync_time: float, amplitude: float, pilots: int) -> None:
        self._slots[number] = _SentSlot(sync_time, amplitude, pilots)
        self._slots.pop(number - REMEMBERED_SLOTS, None)

    def expect(self, report: Report, links: Sequence[UserContext]) -> None:
        """Begins to fit a report to its likeliest slot on a spare core, ahead of `hear`."""
        self._check(report, len(links))
        link = links[report.user]
        if report.signs.size and (number := next(self._candidates(report, link), None)) is not None:
            update = self._update(link, number, report, ahead=True)
            self._begun[report.user] = _Begun(report, number, link.track, update)

    def hear(self, report: Report, links: Sequence[UserContext]) -> int | None:
        """The number of the report's slot, or None if it says nothing new."""
        self._check(report, len(links))
        link = links[report.user]
        if not link.introduce(report):
            return None
        if not report.signs.size:
            return self._by_clock_alone(report, link)
        for number in self._candidates(report, link):
            if found := self._update(link, number, report).result():
                if number <= link.last_fitted:
                    return None
                link.track, scalars, variances = found
                sounding = Sounding.of(scalars, variances, self._slots[number].pilots)
                self._learn(link, report, number, sounding)
                self._widen_for(link, links)
                return number if number > link.last_heard else None
        link.missed()
        if report.legacy and self._slots and not any(self._fits(report, n) for n in self._slots):
            return None  # its user has taken a short slot for one of version 1
        if link.fits or link.misses * _SEARCHED_SLOTS >= REMEMBERED_SLOTS:
            raise ValueError(f"the signs from user {report.user} match no recent slot")
        return None

    def predict(self, link: UserContext, start: float, end: float) -> None:
        """Sets what is expected of the user's channel during a burst."""
        motion = link.track.motion
        time = (start + 2 * end) / 3  # the error grows, so the end matters more
        gains = motion.at(time)
        pairs = zip(motion.errors(time, time), motion.errors(end, time), strict=True)
        errors = [(first + last) / 2 for first, last in pairs]
        link.error, link.echo_error = sum(errors), sum(errors[1:])
        # Beyond what can be predicted, any beam still brings one antenna's mean power.
        gains *= math.sqrt(1 + errors[0] / np.vdot(gains, gains).real)
        link.responses, link.predicted_at = self.responses(gains), start

    def responses(self, gains: np.ndarray) -> np.ndarray:
        """From (antennas, K) to (frequencies, antennas)."""
        return self._functions.dot(gains.T)

    def _model(self, layout: slot.Layout) -> None:
        self.modelled, self._basis = layout, DelayBasis(self._wf, layout)
        self.band = Band(self._wf, self._basis.reach)
        self._functions = self._basis.at(self.band.frequencies).T
        self._model_of = functools.cache(functools.partial(PilotModel, self._wf, self._basis))
        self._pilots = functools.lru_cache(1)(self._make_pilots)  # users mostly share a slot

    def _widen_for(self, link: UserContext, links: Sequence[UserContext]) -> None:
        """All users share the basis, so all their channels are then learnt anew."""
        modelled, spread = self.modelled.delay_spread, link.delay_spread or 0
        limit = min(spread / _WIDENING_ONSET, slot.MAX_DELAY_SPREAD)
        if 0 < modelled < limit and len(link.track.motion) > 1:
            wider = min(math.ceil(10 * _WIDENING * spread) / 10, slot.MAX_DELAY_SPREAD)
            self._model(slot.Layout(self._layout.antennas, wider))
            for other in links:
                other.track, other.predictor, other.fits = self.new_track(), None, 0
                other.lock.lose()

    def _by_clock_alone(self, report: Report, link: UserContext) -> int | None:
        """The slot of a report without signs."""
        if link.last_fitted >= 0:
            number, error = self._by_clock(report, link)
            if abs(error) < _CLOCK_SLACK_SYMBOLS:
                if number <= link.last_heard:
                    return None
                link.time_offset += error
                return number
        link.missed()  # its next signs will tell
        return None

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
        lengths = [self._layout.pilots] if report.legacy else self._layout.lengths
        if report.rx_oversampling != self._wf.rx_oversampling or (
            report.signs.shape[1] / report.rate not in lengths
        ):
            raise ValueError(
                f"user {report.user} is set for other antennas, rx_oversampling or delay_spread"
            )

    def _fits(self, report: Report, number: int) -> bool:
        return self._slots[number].pilots * report.rate == report.signs.shape[1]

    def _candidates(self, report: Report, link: UserContext) -> Iterator[int]:
        """The slots whose pilots a report is to be tried against, in order.

        A report has no slot number, but no two slots have the same pilots. The slot that the user's
        clock points to comes first. Then come _SEARCHED_SLOTS recent ones, from further back after
        each report that matched none. A delay that varies could dodge those, so a new user's first
        report is tried against all slots, and so is one in each round after it.
        """
        first = self._by_clock(report, link)[0] if link.last_fitted >= 0 else None
        if first is not None and self._fits(report, first):
            yield first
        numbers = [number for number in reversed(self._slots) if self._fits(report, number)]
        if link.last_heard >= 0 or link.misses * _SEARCHED_SLOTS % REMEMBERED_SLOTS:
            back = link.misses * _SEARCHED_SLOTS % max(len(numbers), _SEARCHED_SLOTS)
            numbers = numbers[back : back + _SEARCHED_SLOTS]
        yield from (number for number in numbers if number != first)

    def _update(
        self, link: UserContext, number: int, report: Report, ahead: bool = False
    ) -> PendingUpdate:
        begun = self._begun.pop(report.user, None)
        if begun and begun.report is report and (begun.number, begun.track) == (number, link.track):
            return begun.update
        pilots = self._pilots(self._slots[number], number, report.rate)
        return PendingUpdate(link.track, pilots, from_rails(report.signs), ahead)

    def _make_pilots(self, sent: _SentSlot, number: int, rate: int) -> Pilots:
        symbols = slot.broadcast(number, self._layout.antennas, sent.pilots)
        return self._model_of(sent.pilots).pilots(symbols, rate, sent.amplitude, sent.middle)

    def _learn(self, link: UserContext, report: Report, number: int, sounding: Sounding) -> None:
        jumped = link.fits > 0 and len(link.track.motion) == 1
        if jumped:
            link.note(number, "changed", "its channel has jumped, and is being learnt anew")
            link.lock.lose()
        known_offset = link.time_offset if link.last_fitted >= 0 else None
        start = self._slots[number].sync_time + slot.SYNC.size
        link.fitted(number, middle := self._slots[number].middle)
        link.delay_spread = self._basis.spread_of(link.track.motion.profile())
        link.doppler = link.track.motion.doppler
        link.time_offset = report.position / report.rate - sounding.timing_offset.value - start
        if known_offset is not None and abs(link.time_offset - known_offset) > _CLOCK_SLACK_SYMBOLS:
            link.outbox.reopen()
        if link.predictor:
            link.predictor.update(middle, sounding, link.time_offset, jumped)
        elif not report.steered:
            link.predictor = Predictor(middle, sounding, link.time_offset)
