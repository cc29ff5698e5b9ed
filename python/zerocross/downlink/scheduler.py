"""Chooses, for each slot, who is served, in which mode and with how much power.

Users are taken in the order of the air time that they have had. The first is always served. Each
other joins only if all can still decode, and a user that keeps failing gives way to the rest.
"""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _checks
from ..link.rate_control import AUTO, AUTO_LOSS_RATE, PATIENCE
from ..modem.space_time import Band
from ..modem.waveform import Waveform
from ..modes import MODES, get_mode
from ..modes.base import Mode
from ..modes.needs import calibrate, ladder, needed_esn0_db
from ..modes.target import operating_point
from ..packet import burst
from ..packet.precoding import warm_start
from .power import Group
from .user_context import LEARNING_FITS, REMEMBERED_SLOTS, UserContext

# The share of packets whose loss is borne. In a fixed mode the only cure is to take turns, which
# halves the rate.
_FIXED_LOSS_RATE = 0.15
# A user that lacks this much (3 dB) with all the power is only tried now and then.
_HOPELESS_MARGIN = 0.5
_SHORTER = 0.98  # a slot must shrink by this much to be worth a faster mode
# A packet waits if it would make the first user's slot longer than by this factor. One that is
# that much shorter than its slot is charged only for its own share of the air time.
_MOST_STRETCH = 2
# Slots without data that follow when a passive user's prediction is too poor to serve it. They are
# short, so its soundings come close enough together to unwrap its phase.
_CATCH_UP_SLOTS = 2
_UNSTEADY = (
    "its phase cannot be predicted; give both ends steering, or tune a sending USRP with a "
    "dsp_freq of 0"
)
_UNREADY_SLOTS = 32  # a steady one is ready within ten
# A user that fails is called weak unless it has this much more than its mode's ideal level.
_WEAK_DB = 2
_USUAL_BYTES = 1500
_KEPT_GROUPS = 6  # precoders, which serve again while no channel is predicted anew
_STEERING_LOSS_DB = 0.3  # at a bit error rate near 1e-3, on steady oscillators


class Grant(NamedTuple):
    link: UserContext
    sequence: int
    payload: bytes
    mode: Mode


class Plan(NamedTuple):
    grants: list[Grant]
    group: Group
    margin: float  # over what each user needs, as a ratio
    energies: np.ndarray  # per symbol, at each user, over its noise


class Scheduler:
    """Attributes:
    admits_all: turns admission and back-off off, to measure error rates where packets fail.
    """

    def __init__(
        self,
        wf: Waveform,
        mode: str,
        target_ber: float | None,
        energy: float,
    ) -> None:
        self._energy = energy
        self._target_db: float | None = None
        if mode == AUTO and target_ber is not None:
            raise ValueError(f"target_ber needs a fixed mode, such as zc, not {AUTO}")
        self._modes = (
            ladder(wf)
            if _checks.choice("mode", mode, [*MODES, AUTO]) == AUTO
            else (get_mode(wf, mode),)
        )
        if target_ber is not None:
            point = operating_point(self._modes[0], target_ber)
            self._modes, self._target_db = (point.mode,), point.esn0_db
        else:  # now, as it would make a slot late
            for known in self._modes:
                calibrate(known)
        for known in self._modes:
            warm_start(known)
        self._automatic = mode == AUTO
        self.loss_rate = AUTO_LOSS_RATE if self._automatic else _FIXED_LOSS_RATE
        self._groups: collections.deque[Group] = collections.deque(maxlen=_KEPT_GROUPS)
        self.admits_all, self._catching_up, self._air = False, 0, 0.0

    def plan(
        self, links: Sequence[UserContext], slot: int, burst_time: float, overhead: int, band: Band
    ) -> Plan | None:
        """`overhead` is the symbols of the slot beyond those of its longest burst."""
        self._band, self._overhead = band, overhead
        if self._catching_up:
            self._catching_up -= 1
            return None
        wanting = [grant for link in links if (grant := self._wish(link, slot))]
        aligned = [grant for grant in wanting if self._aligned(grant, slot, burst_time)]
        # Not for one that will never be ready, as catching up costs the others air time.
        lagging = any(0 < grant.link.unready <= _UNREADY_SLOTS for grant in wanting)
        for grant in aligned:  # time without packets earns no credit
            grant.link.air = max(grant.link.air, self._air)
        aligned.sort(key=lambda grant: grant.link.air)
        plan = self._admit(aligned, slot) if aligned else None
        if plan is None:
            return None
        self._catching_up = _CATCH_UP_SLOTS if lagging else 0
        self._air = plan.grants[0].link.air
        if self._target_db is not None and plan.margin > 1:
            plan = plan._replace(margin=1, energies=plan.group.least(self._needs(plan.grants)))
        length = self._overhead + _longest(plan)
        longest = max(map(self._length, plan.grants))
        for grant in plan.grants:
            link, share = grant.link, self._length(grant) / longest
            link.air += length * (share if share * _MOST_STRETCH < 1 else 1)
            link.headroom = plan.margin if grant.mode is self._modes[-1] else 1
            link.mode, link.snr_db = grant.mode.name, _decibels(plan.margin * self._need(grant))
        return plan

    def rung(self, mode: Mode) -> int:
        return self._modes.index(mode)

    def symbols_per_byte(self, link: UserContext) -> float:
        """In the user's last mode."""
        mode = next((mode for mode in self._modes if mode.name == link.mode), self._modes[-1])
        return burst.symbols_of(mode, _USUAL_BYTES) / _USUAL_BYTES

    def _fastest(self, link: UserContext) -> Mode:
        return self._modes[min(link.rate.fallback.top, len(self._modes) - 1)]

    def _length(self, grant: Grant) -> float:
        """The symbols of a slot for this packet alone, in the fastest mode."""
        return self._overhead + _symbols(grant._replace(mode=self._modes[-1]))

    def _may_join(self, grant: Grant, first: Grant) -> bool:
        return self.admits_all or self._length(grant) <= _MOST_STRETCH * self._length(first)

    def _wish(self, link: UserContext, slot: int) -> Grant | None:
        """Its next packet, in the most robust mode."""
        link.state = "served" if link.outbox else "idle"
        if link.outbox and link.unanswered > REMEMBERED_SLOTS:
            reason = "it has stopped reporting"
            if link.misses:
                reason = "its reports match no slot: they are too late, or it is too weak"
            elif link.last_heard < 0:
                reason = (
                    "no report has come: it is off, too weak to hear the sync, or not connected"
                )
            link.note(slot, "silent", reason)
        elif not link.is_ready:
            link.state = "learning" if link.outbox else "idle"
        elif packet := link.outbox.peek():
            return Grant(link, *packet, self._modes[0])
        return None

    def _aligned(self, grant: Grant, slot: int, burst_time: float) -> bool:
        """Whether a passive user's phase and timing are predicted well enough for this burst."""
        link = grant.link
        if link.predictor is None or link.predictor.ready(
            burst_time + _symbols(grant), self._modes[-1].rms
        ):
            link.unready = 0
            return True
        link.state, link.unready = "learning", link.unready + 1
        if link.unready > _UNREADY_SLOTS:
            link.note(slot, "unsteady", _UNSTEADY)
        return False

    def _admit(self, grants: list[Grant], slot: int) -> Plan | None:
        joining = [grant for grant in grants if self._may_join(grant, grants[0])]
        if self.admits_all or all(grant.link.rate.losses < PATIENCE for grant in grants):
            # The usual cases, at the cost of one inversion: all at the fastest, or else all at a
            # rate that no fewer could beat.
            group = self._group(joining)
            plan = self._share([grant._replace(mode=self._modes[-1]) for grant in joining], group)
            unbarred = all(self._fastest(grant.link) is self._modes[-1] for grant in joining)
            if self.admits_all or (unbarred and plan.margin >= 1):
                return plan
            fewer = self._rate(plan) * (1 - 1 / len(joining))
            if (plan := self._upgraded(self._share(joining, group))).margin >= 1 and self._rate(
                plan
            ) > fewer:
                return plan
        able, waiting = list[Plan](), list[Plan]()
        for grant in grants:
            alone = self._share([grant], self._group([grant]))
            if alone.margin >= 1 or grant.link.fits >= LEARNING_FITS:
                (waiting if self._gives_way(alone, slot) else able).append(alone)
            else:
                grant.link.state = "learning"
        # If all are failing, each other's signals may be the cause, so they take turns.
        if not (queue := able or waiting[:1]):
            return None
        plan = self._upgraded(queue[0])
        for (grant,), *_ in queue[1:]:
            if not self._may_join(grant, plan.grants[0]):
                continue
            robust = [g._replace(mode=self._modes[0]) for g in (*plan.grants, grant)]
            wider = self._upgraded(self._share(robust, self._group(robust)))
            if wider.margin >= 1 and (
                len(self._modes) == 1 or self._rate(wider) >= self._rate(plan)
            ):
                plan = wider
            elif grant.link.state == "served" and plan.margin >= 1:
                self._note_turns(grant.link, wider.group, slot)
        return plan

    def _note_turns(self, link: UserContext, group: Group, slot: int) -> None:
        if group.nearly_singular():
            link.note(slot, "rescheduled", "the channel is nearly singular with it included")
        elif all(other.fits >= LEARNING_FITS for other in group.links):
            link.note(
                slot, "rescheduled", "the power is too little to gain from serving all at once"
            )

    def _gives_way(self, alone: Plan, slot: int) -> bool:
        """Whether a user should leave this slot to others, and if so, why."""
        (grant,), link = alone.grants, alone.grants[0].link
        need, short = self._need(grant), alone.margin < _HOPELESS_MARGIN
        link.snr_db, hopeless = _decibels(alone.margin * need), short and link.rate.losses > 0
        # With a target error rate, packets may be meant to fail.
        if not hopeless and (link.rate.losses < PATIENCE or self._target_db is not None):
            return False
        enough_db = needed_esn0_db(grant.mode, len(grant.payload)) + _WEAK_DB
        if short or link.snr_db < enough_db:
            cure = "" if self._automatic else f"; try mode {AUTO}"
            reason = (
                f"with all the power it would have an Es/N0 of {link.snr_db:.1f} dB, and "
                f"{grant.mode.name} needs about {self._target_db or enough_db:.1f} dB{cure}"
            )
            link.note(slot, "weak", reason)
        else:
            cure = "its phase may wander too fast" if link.steered else "it may need steering"
            reason = (
                f"it loses every packet at an expected Es/N0 of {link.snr_db:.1f} dB. Its channel "
                "may move too fast, have a deep notch or echoes beyond delay_spread, or be too "
                f"like another user's; or {cure}"
            )
            link.note(slot, "failing", reason)
        return link.backing_off(slot, hopeless)

    def _upgraded(self, plan: Plan) -> Plan:
        """Speeds up the longest burst while all can decode. None is faster than the slot needs."""
        tried = plan
        while tried.margin >= 1:
            if _longest(tried) < _SHORTER * _longest(plan):
                plan = tried
            grants = list(tried.grants)
            grant = grants[index := max(range(len(grants)), key=lambda i: _symbols(grants[i]))]
            if grant.mode is self._fastest(grant.link):
                break
            grants[index] = grant._replace(mode=self._modes[self.rung(grant.mode) + 1])
            tried = self._share(grants, plan.group)
        return plan

    def _group(self, grants: Sequence[Grant]) -> Group:
        links = [grant.link for grant in grants]
        group = next((known for known in self._groups if known.is_for(links)), None)
        if group is None:
            self._groups.append(group := Group(links, self._band, self._energy))
        return group

    def _share(self, grants: list[Grant], group: Group) -> Plan:
        return Plan(grants, group, *group.share(self._needs(grants)))

    def _needs(self, grants: Sequence[Grant]) -> np.ndarray:
        return np.array([self._need(grant) for grant in grants])

    def _need(self, grant: Grant) -> float:
        if self._target_db is not None:
            return 10 ** ((self._target_db + _STEERING_LOSS_DB * bool(grant.link.steered)) / 10)
        allowance_db = 0 if self.admits_all else grant.link.rate.allowance_db
        return 10 ** ((needed_esn0_db(grant.mode, len(grant.payload)) + allowance_db) / 10)

    def _rate(self, plan: Plan) -> float:
        return sum(len(grant.payload) for grant in plan.grants) / (self._overhead + _longest(plan))


def _symbols(grant: Grant) -> float:
    return burst.symbols_of(grant.mode, len(grant.payload))


def _longest(plan: Plan) -> float:
    return max(map(_symbols, plan.grants))


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio)
