"""The downlink's slot, as docs/reference/bursts.md describes it.

A slot is a sync sequence and sounding pilots, sent to all from every antenna, then at most one
zero-forced burst for each user. Times are in symbols from the first sync symbol.
"""

import math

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
# Between the pilots and the preambles. It holds a burst's lead, 16 symbols at the default span.
PAUSE_SYMBOLS = 20
# The last pilots fade by 30 dB. Signs do not change with the channel's gain unless noise flips
# some, so the gain is best estimated from pilots that are as weak as the noise.
FADE = np.geomspace(1, 0.03, 96, dtype=np.float32)
# A steered user looks for a lead-in for so long after the pilots, and cannot hear a sync meanwhile.
SEARCH_SYMBOLS = PAUSE_SYMBOLS + LEAD_IN_SYMBOLS + 3 * BLOCK_SYMBOLS
# Pilots trade overhead against estimation error. Each antenna adds a complex gain to estimate, and
# a small array still needs enough of them for the frequency offset, the timing and the fade.
_PILOTS_PER_ANTENNA, _MIN_PILOTS = 16, 320
# With echoes, each antenna has several gains. One slot must hold a few times as many pilots.
_PILOTS_PER_GAIN = 6


class Layout:
    """What both ends must agree on.

    Attributes:
        gains: how many describe the channel from one antenna to one user.
        pilots: their number, in symbols.
        burst_time: of the first preamble symbol of a burst, or else of the start of its lead-in.
    """

    def __init__(self, antennas: int, delay_spread: float = 0) -> None:
        self.antennas = _checks.integer("antennas", antennas, 1, MAX_ANTENNAS)
        self.delay_spread = _checks.real("delay_spread", delay_spread, 0, MAX_DELAY_SPREAD)
        # Enough for all but about -35 dB of a TDL-A channel.
        self.gains = 3 + math.ceil(round(10 * self.delay_spread, 6)) if delay_spread else 1
        each = max(_PILOTS_PER_ANTENNA, _PILOTS_PER_GAIN * self.gains)
        self.pilots = max(each * self.antennas, _MIN_PILOTS)
        self.burst_time = SYNC.size + self.pilots + PAUSE_SYMBOLS


def broadcast(number: int, layout: Layout) -> np.ndarray:
    """(antennas, symbols): the sync and the pilots of a slot, which are new each time."""
    rng = np.random.default_rng([number, layout.antennas])
    turns = rng.random((layout.antennas, len(SYNC) + layout.pilots))
    angles = (2 * np.pi * turns).astype(np.float32)
    phasors = np.empty(angles.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    beams, pilots = np.split(phasors, [len(SYNC)], axis=1)
    pilots[:, -len(FADE) :] *= FADE
    return np.hstack([(beams[:, :, None] * SYNC).reshape(layout.antennas, -1), pilots])
