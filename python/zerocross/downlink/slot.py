"""The downlink's slot, as docs/reference/bursts.md describes it.

A slot is a notice, a sync sequence and sounding pilots, sent to all from every antenna, then at
most one zero-forced burst for each user. Times are in symbols from the first sync symbol.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._native import BLOCK_SYMBOLS
from ..modem.scrambler import scramble
from ..steering.lead_in import LEAD_IN_SYMBOLS

MAX_ANTENNAS = 128
MAX_USERS = 64
MAX_DELAY_SPREAD = 2
# (parts, symbols), from PRBS15. Each part goes out on its own random beam, so that no user is in a
# null for all of them. More parts give more diversity, and longer ones more coherent gain.
SYNC = 1 - 2 * scramble(np.zeros(8 * 24, np.uint8), 12_000).view(np.int8).reshape(8, 24)
# The notice is sent just before the sync, in parts like it, as one of these words of PRBS15.
NOTICES = 1 - 2 * scramble(np.zeros(256 * 96, np.uint8), 12_192).view(np.int8).reshape(256, 8, 12)
NOTICE_SYMBOLS = NOTICES[0].size
GROUPS = 4  # a notice calls on users by their index, modulo this
# The pilots that a notice can announce, as multiples of the layout's.
_LENGTHS = 0, 0.25, 0.5, 1, 2, 3, 5, 9
_LEAST_PILOTS = 96
_QUIET_SYMBOLS = 64  # in place of pilots, while the users make sure of the sync
# Between the pilots and the preambles. It holds a burst's lead, 16 symbols at the default span.
PAUSE_SYMBOLS = 20
_FADE_SYMBOLS, _FADE_SHARE = 96, 0.3
# A steered user looks for a lead-in for so long after the pilots, and cannot hear a sync meanwhile.
SEARCH_SYMBOLS = PAUSE_SYMBOLS + LEAD_IN_SYMBOLS + 3 * BLOCK_SYMBOLS
# Pilots trade overhead against estimation error. Each antenna adds a complex gain to estimate, and
# a small array still needs enough of them for the frequency offset, the timing and the fade.
_PILOTS_PER_ANTENNA, _MIN_PILOTS = 16, 320
# With echoes, each antenna has several gains. One slot must hold a few times as many pilots.
_PILOTS_PER_GAIN = 6


class Notice(NamedTuple):
    """What a slot holds, and who is to report on it. The default is a slot of version 1."""

    length: int = _LENGTHS.index(1)  # of the pilots, as an index into Layout.lengths
    lead_in: bool = True
    called: int = 2**GROUPS - 1  # a bit for each group

    @property
    def word(self) -> int:
        return self.length << GROUPS + 1 | self.lead_in << GROUPS | self.called

    @classmethod
    def of(cls, word: int) -> "Notice":
        return cls(word >> GROUPS + 1, bool(word >> GROUPS & 1), word % 2**GROUPS)

    def calls(self, user: int) -> bool:
        return bool(self.called >> user % GROUPS & 1)


class Layout:
    """What both ends must agree on.

    Attributes:
        gains: how many describe the channel from one antenna to one user.
        pilots: the number that learns so many gains from nothing, in symbols.
        lengths: the numbers of pilots that a slot may have.
    """

    def __init__(self, antennas: int, delay_spread: float = 0) -> None:
        self.antennas = _checks.integer("antennas", antennas, 1, MAX_ANTENNAS)
        self.delay_spread = _checks.real("delay_spread", delay_spread, 0, MAX_DELAY_SPREAD)
        # Enough for all but about -35 dB of a TDL-A channel.
        self.gains = 3 + math.ceil(round(10 * self.delay_spread, 6)) if delay_spread else 1
        each = max(_PILOTS_PER_ANTENNA, _PILOTS_PER_GAIN * self.gains)
        self.pilots = max(each * self.antennas, _MIN_PILOTS)
        self.lengths = [0, *(max(int(x * self.pilots), _LEAST_PILOTS) for x in _LENGTHS[1:])]

    def burst_time(self, notice: Notice) -> int:
        """Of the start of a burst's lead-in, or else of its first preamble symbol."""
        return SYNC.size + (self.lengths[notice.length] or _QUIET_SYMBOLS) + PAUSE_SYMBOLS


@functools.lru_cache(maxsize=16)
def envelope(pilots: int) -> np.ndarray:
    """The pilots' amplitudes, of which the last fade by 30 dB.

    Signs do not change with the channel's gain unless noise flips some, so the gain is best
    estimated from pilots that are as weak as the noise.
    """
    fading = min(_FADE_SYMBOLS, round(_FADE_SHARE * pilots))
    fade = np.geomspace(1, 0.03, fading, dtype=np.float32)
    return np.append(np.ones(pilots - fading, np.float32), fade)


@functools.lru_cache(maxsize=2)  # a report often comes before the next slot is made
def broadcast(number: int, antennas: int, pilots: int) -> np.ndarray:
    """(antennas, symbols): the sync and the pilots of a slot, which are new each time."""
    rng = np.random.default_rng([number, antennas])
    angles = (2 * np.pi * rng.random((antennas, len(SYNC) + pilots))).astype(np.float32)
    phasors = np.empty(angles.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    sync = (phasors[:, : len(SYNC), None] * SYNC).reshape(antennas, -1)
    sent = np.concatenate([sync, phasors[:, len(SYNC) :] * envelope(pilots)], 1)
    sent.flags.writeable = False
    return sent


def announced(notice: Notice, sent: np.ndarray) -> np.ndarray:
    """A slot's `broadcast` behind its notice, whose parts go out on the sync's beams."""
    beams = sent[:, : SYNC.size : SYNC.shape[1], None]
    return np.concatenate([(beams * NOTICES[notice.word]).reshape(len(sent), -1), sent], 1)
