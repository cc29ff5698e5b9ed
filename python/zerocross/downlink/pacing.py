"""Fits each slot to the users' motion: who is sounded, by how many pilots, and how long it lasts."""

import math
from collections.abc import Sequence

import numpy as np

from . import slot
from .user_context import LEARNING_FITS, UserContext

# A channel is sounded before its error, as interference, exceeds this share of the noise. Against
# the user's own signal, -30 dB is little enough.
_ERROR_TO_NOISE, _ERROR_TO_SIGNAL = 0.25, 1e-3
# Where a sounding leaves more than that, so many are averaged, and then the error may double.
_AVERAGED = 6
_RESTS = np.append(0, np.geomspace(1000, 200_000, 24))  # between soundings, in symbols
# A channel with this share of error is as good as unknown, and gets the whole length of pilots.
_UNKNOWN_SHARE = 0.25
_BRIEF = 0.5  # of that length, for one that is being tracked
_PATIENCE = 3  # slots beyond its usual lateness, after which a user's silence is asked about
# The Doppler cycles in a slot that leave two users on four antennas some 18 dB apart. More spare
# antennas allow more, by this power.
_CYCLES, _SPARE_POWER = 0.07, 0.45
# The shortest burst, over what else a slot holds. If late reports would need a slot that is shorter
# than that by the second factor, packets stay whole.
_LEAST_BURST, _HOPELESS = 2.0, 2.5


class Pacing:
    def __init__(self, layout: slot.Layout, energy: float, exact: bool) -> None:
        """With `exact`, each user's level must be well known, to meet a target error rate."""
        self._layout, self._energy, self._exact = layout, energy, exact
        self._asked: dict[int, tuple[int, float]] = {}  # by user: the last sounding's slot and time
        self._rests: dict[int, tuple[int, float]] = {}  # by user: the fit that it is for, and it

    def notice(
        self, links: Sequence[UserContext], number: int, time: float, length: float, whole: int
    ) -> slot.Notice:
        """For a slot of about `length`, without its lead-in. `whole` pilots learn any channel."""
        if any(link.legacy and link.unanswered <= _PATIENCE + 64 for link in links):
            return slot.Notice()
        busy = any(link.outbox and link.fits >= 2 for link in links)
        wanted = {
            link: self._wanted(link, len(links), number, time, length, busy) for link in links
        }
        pilots = max(wanted.values()) * whole
        lengths = self._layout.lengths
        index = next(
            (i for i, count in enumerate(lengths) if count >= int(pilots)), len(lengths) - 1
        )
        called = [
            link
            for link, share in wanted.items()
            if share or self._is_absent(link) or (not pilots and link.outbox.awaits_news)
        ]
        return slot.Notice(index, True, sum({1 << link.index % slot.GROUPS for link in called}))

    def sent(
        self, links: Sequence[UserContext], notice: slot.Notice, number: int, time: float
    ) -> None:
        for link in links:
            if notice.calls(link.index):
                link.unanswered += 1
                if notice.length:
                    self._asked[link.index] = number, time

    def burst_symbols(self, links: Sequence[UserContext], overhead: int) -> float:
        """How long the bursts should be. It is infinite for channels that hardly move."""
        served = [link for link in links if link.outbox and link.fits >= 2]
        if not served:
            return math.inf
        spare = (self._layout.antennas - len(served) + 1) / max(len(served) - 1, 0.2)
        # The prediction reaches one and a half slots ahead, and as many more as reports are late.
        speed = max(
            link.track.motion.likeliest.doppler * (1 + link.lateness / 1.5) for link in served
        )
        longest, least = _CYCLES * (spare / 3) ** _SPARE_POWER / speed, _LEAST_BURST * overhead
        if _HOPELESS * longest < least + overhead and max(link.lateness for link in served) > 1:
            return math.inf
        return max(longest - overhead, least)

    def _is_absent(self, link: UserContext) -> bool:
        unknown = link.last_heard < 0 and not link.misses
        return unknown or link.unanswered > link.lateness + 2 * _PATIENCE

    def _wanted(
        self, link: UserContext, users: int, number: int, time: float, length: float, busy: bool
    ) -> float:
        """The share of the whole length of pilots that this slot should have for the user."""
        if self._is_absent(link) and busy:  # it is called on, and may answer without signs
            return 0
        if not link.fits or link.misses or link.predictor or self._is_absent(link):
            return 1
        slot_asked, asked = self._asked.get(link.index, (-1, 0.0))
        under_way = slot_asked > link.last_heard
        motion = link.track.motion
        since = time - (asked if under_way else link.fitted_at)
        if not link.outbox and link.fits >= 2:
            return float(since > _RESTS[-1])
        # These pilots serve the burst of the next slot, or a later one if reports are late.
        due = since + (2 + link.lateness) * length > self._rest(link, users)
        quiet = link.outbox.awaits_news and number - link.last_heard > link.lateness + _PATIENCE
        if not (due or link.fits < LEARNING_FITS or ((link.fates or quiet) and not under_way)):
            return 0
        return 1 if motion.doubt(time) > _UNKNOWN_SHARE and not under_way else _BRIEF

    def _rest(self, link: UserContext, users: int) -> float:
        """For how long after its last sounding the user's channel is predicted well enough."""
        fit, rest = self._rests.get(link.index, (-1, 0.0))
        if fit != link.last_fitted:
            motion, antennas = link.track.motion, self._layout.antennas
            errors = motion.fastest.errors(link.fitted_at + _RESTS).sum(axis=1)
            signal = motion.powers.sum() * antennas / users
            limit = max(_ERROR_TO_NOISE / self._energy, _ERROR_TO_SIGNAL * signal)
            if len(motion) >= _AVERAGED:
                limit = max(limit, 2 * errors[0])
            rest = float(_RESTS[max(int(np.argmax(np.append(errors, np.inf) > limit)) - 1, 0)])
            rest *= not self._exact or len(motion) >= 2 * _AVERAGED
            self._rests[link.index] = link.last_fitted, rest
        return rest
