"""Fits each slot to the users' motion: who is sounded, by how many pilots, and for how long."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import slot
from .user_context import LEARNING_FITS, READY_FITS, REMEMBERED_SLOTS, UserContext

# A channel is sounded before its error, as interference, exceeds this share of the noise, or that
# share of the headroom that its user has beyond the fastest mode.
_ERROR_TO_NOISE, _ERROR_TO_HEADROOM = 0.25, 0.4
_MOST_ERROR = 0.05  # of its power, beyond which its beam would lose gain
# Where a sounding leaves more than that, so many are averaged, and then the error may double.
_AVERAGED = 6
_RESTS = [0, *np.geomspace(1000, 200_000, 24).tolist()]  # between soundings, in symbols
# A channel with this share of doubt is as good as unknown, and gets the whole length of pilots.
_UNKNOWN_SHARE = 0.25
# One that is being tracked gets these shares. The second does to confirm what is known, or where
# so many spare antennas for each other user make an error harmless.
_BRIEF, _BRIEFEST, _AMPLE_SPARE = 0.5, 0.25, 10
_PATIENCE = 3  # slots beyond its usual lateness, after which a user's silence is asked about
_RETRY_SLOTS = 8  # a user whose reports keep matching no slot is sounded only once in so many
# The Doppler cycles in a slot that leave two users on four antennas some 20 dB apart. More spare
# antennas allow more, by this power.
_CYCLES, _SPARE_POWER = 0.05, 0.45
_SPEED_STEP = 1.5  # a smaller change would only put the users' pieces out of step
# The shortest burst, over what else a slot holds. If late reports would need a slot that is shorter
# than that by the second factor, packets stay whole.
_LEAST_BURST, _HOPELESS = 2.0, 2.5


class _Rest(NamedTuple):
    slot: int  # of the sounding that it follows
    symbols: float  # for which the channel is then predicted well enough


class Pacing:
    def __init__(
        self, links: Sequence[UserContext], layout: slot.Layout, energy: float, exact: bool
    ) -> None:
        """With `exact`, each user's level must be well known, to meet a target error rate."""
        self._links, self._layout, self._energy, self._exact = links, layout, energy, exact
        self._asked = [(-1, 0.0)] * len(links)  # the slot and time of each one's last sounding
        self._rests, self._speed = [_Rest(-1, 0)] * len(links), 0.0

    def notice(self, number: int, time: float, length: float, whole: int) -> slot.Notice:
        """For a slot of about `length` symbols. `whole` pilots learn a channel from nothing."""
        if any(link.legacy and link.unanswered <= REMEMBERED_SLOTS for link in self._links):
            return slot.Notice()
        busy = len(self._busy())
        shares = [self._share(link, number, time, length, busy) for link in self._links]
        pilots, lengths = int(max(shares) * whole), self._layout.lengths
        index = min(bisect.bisect_left(lengths, pilots), len(lengths) - 1)
        groups = {
            1 << link.index % slot.GROUPS
            for link, share in zip(self._links, shares, strict=True)
            if share or _is_absent(link) or (not pilots and link.outbox.awaits_news)
        }
        return slot.Notice(index, False, sum(groups))

    def sent(self, notice: slot.Notice, number: int, time: float) -> None:
        for link in self._links:
            link.unanswered += notice.calls(link.index)
            if notice.calls(link.index) and notice.length:
                self._asked[link.index], link.unplaced = (number, time), False

    def burst_symbols(self, overhead: int) -> float:
        """How long the bursts should be, beside so many other symbols."""
        if not (ready := self._busy()):
            return math.inf
        # A prediction reaches one and a half slots ahead, and as many more as reports are late.
        speed = max(link.track.motion.doppler * (1 + link.lateness / 1.5) for link in ready)
        if not self._speed / _SPEED_STEP < speed < self._speed * _SPEED_STEP:
            self._speed = speed
        longest = _CYCLES * (self._spare(len(ready)) / 3) ** _SPARE_POWER / self._speed
        least = _LEAST_BURST * overhead
        if _HOPELESS * longest < least + overhead and max(link.lateness for link in ready) > 1:
            return math.inf
        return max(longest - overhead, least)

    def _busy(self) -> list[UserContext]:
        return [link for link in self._links if link.is_ready and not _is_absent(link)]

    def _spare(self, users: int) -> float:
        """A user's signal over the interference from an error of its channel's own size."""
        return (self._layout.antennas - users + 1) / max(users - 1, 0.2)

    def _share(
        self, link: UserContext, number: int, time: float, length: float, busy: int
    ) -> float:
        """Of the whole length of pilots, what this slot should have for the user."""
        if link.unplaced and (link.misses <= _RETRY_SLOTS or number % _RETRY_SLOTS == 0):
            return 1
        if _is_absent(link):  # it is called on anyway, and may answer without signs
            return float(not busy)
        if not link.fits or link.predictor:
            return 1
        asked_in, asked_at = self._asked[link.index]
        under_way = asked_in > link.last_heard
        since = time - (asked_at if under_way else link.fitted_at)
        if not link.outbox and link.fits >= READY_FITS:
            return _BRIEF * (since > _RESTS[-1])
        # These pilots serve the burst of the next slot, or a later one if reports are late.
        rest = self._rest(link)
        due = since + (2 + link.lateness) * length > rest or link.fits < LEARNING_FITS
        quiet = link.outbox.awaits_news and number - link.last_heard > link.lateness + _PATIENCE
        if not (due or ((link.fates or quiet) and not under_way)):
            return 0
        if not under_way and link.track.motion.doubt(time) > _UNKNOWN_SHARE:
            return 1
        confirming = rest > (3 + link.lateness) * length and not link.fates and link.is_ready
        return _BRIEFEST if confirming or self._spare(max(busy, 2)) > _AMPLE_SPARE else _BRIEF

    def _rest(self, link: UserContext) -> float:
        if self._rests[link.index].slot != link.last_fitted:
            motion = link.track.motion
            doubts = (motion.doubt(link.fitted_at + rest) for rest in _RESTS)
            limit = max(_ERROR_TO_NOISE, _ERROR_TO_HEADROOM * (link.headroom - 1)) / self._energy
            limit = min(limit / motion.power, _MOST_ERROR)
            limit = max(limit, 2 * motion.doubt(link.fitted_at) * (len(motion) >= _AVERAGED))
            within = next((k for k, doubt in enumerate(doubts) if doubt > limit), len(_RESTS))
            settled = within and (not self._exact or len(motion) >= 2 * _AVERAGED)
            self._rests[link.index] = _Rest(link.last_fitted, _RESTS[within - 1] if settled else 0)
        return self._rests[link.index].symbols


def wake(link: UserContext, time: float) -> None:
    """A user that has been idle is sounded before it is served, if its channel is now unknown."""
    if link.fits >= READY_FITS and link.track.motion.doubt(time) > _UNKNOWN_SHARE:
        link.fits = READY_FITS - 1


def _is_absent(link: UserContext) -> bool:
    return link.last_heard < 0 or link.unanswered > link.lateness + 2 * _PATIENCE
