"""The downlink's slot, as docs/downlink.md describes it.

A slot is a sync sequence and sounding pilots, sent to all from every antenna, then at most one
zero-forced burst for each user. Times are in symbols from the first sync symbol.
"""

import numpy as np

from .. import _checks
from ..modem.scrambler import scramble

MAX_ANTENNAS = 128
MAX_USERS = 64
SYNC = 1 - 2 * scramble(np.zeros(8 * 24, np.uint8), 12_000).view(np.int8).reshape(8, 24)
_PAUSE = 20  # between the pilots and the bursts' preambles


def pilot_symbols(antennas: int) -> int:
    return max(16 * _checks.integer("antennas", antennas, 1, MAX_ANTENNAS), 320)


def burst_time(antennas: int) -> int:
    return SYNC.size + pilot_symbols(antennas) + _PAUSE
