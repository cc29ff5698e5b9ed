"""The downlink's slot, as docs/downlink.md describes it.

A slot is a sync sequence and sounding pilots, sent to all from every antenna, then at most one
zero-forced burst for each user. Times are in symbols from the first sync symbol.
"""

import numpy as np

from .. import _checks
from ..modem.scrambler import scramble

MAX_ANTENNAS = 128
MAX_USERS = 64
# (parts, symbols), from PRBS15. Each part goes out on its own random beam, so that no user is in a
# null for all of them. More parts give more diversity, and longer ones more coherent gain.
SYNC = 1 - 2 * scramble(np.zeros(8 * 24, np.uint8), 12_000).view(np.int8).reshape(8, 24)
# Between the pilots and the preambles. It holds a burst's lead, 16 symbols at the default span.
_PAUSE_SYMBOLS = 20
# Pilots trade overhead against estimation error. Each antenna adds a complex gain to estimate, and
# a small array still needs enough of them for the frequency offset, the timing and the fade.
_PILOTS_PER_ANTENNA, _MIN_PILOTS = 16, 320


def pilot_symbols(antennas: int) -> int:
    return max(
        _PILOTS_PER_ANTENNA * _checks.integer("antennas", antennas, 1, MAX_ANTENNAS), _MIN_PILOTS
    )


def burst_time(antennas: int) -> int:
    """The time of the first preamble symbol of the bursts."""
    return SYNC.size + pilot_symbols(antennas) + _PAUSE_SYMBOLS
