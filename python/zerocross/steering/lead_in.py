"""The lead-in: a tone at +1/4 of the symbol rate, and then one at -1/4.

include/zerocross/tone_search.h says how a receiver acquires from its signs.
"""

import functools
import math

import numpy as np

from .._native import BLOCK_SYMBOLS
from ..modem.seamless import EDGE
from ..modem.waveform import Waveform, reach

UPPER_SYMBOLS, LOWER_SYMBOLS = 224, 96
_TONE_RAD = math.tau / 4  # per symbol
POWER = 0.5  # against the burst's
_RAMP_SYMBOLS = 8  # of each tone's raised-cosine edges, which keep it inside the band
LEAD_IN_SYMBOLS = UPPER_SYMBOLS + LOWER_SYMBOLS + _RAMP_SYMBOLS
SILENCE_SYMBOLS = BLOCK_SYMBOLS + 1  # after a burst, to complete its last block of signs


def with_lead_in(burst: np.ndarray, wf: Waveform, sps: float, rms: float) -> np.ndarray:
    """The lead-in, a burst of this RMS, and silence."""
    silence = np.zeros(math.ceil(SILENCE_SYMBOLS * sps), np.complex64)
    return np.concatenate([rms * lead_in(wf, sps), burst, silence])


@functools.lru_cache(maxsize=8)
def lead_in(wf: Waveform, sps: float) -> np.ndarray:
    """For a burst of unit RMS. Both tones would have a phase of 0 at the first preamble symbol."""
    count = math.ceil(LEAD_IN_SYMBOLS * sps)
    times = (np.arange(count) - count) / sps  # to the burst's first sample

    def tone(sign: int, start: float, end: float) -> np.ndarray:
        inside = np.clip(np.minimum(times - start, end - times) / _RAMP_SYMBOLS, 0, 1)
        phase = sign * _TONE_RAD * (times - EDGE - reach(wf))
        return np.sin(np.pi / 2 * inside) ** 2 * np.exp(1j * phase)

    both = tone(1, times[0], -LOWER_SYMBOLS) + tone(-1, -LOWER_SYMBOLS - _RAMP_SYMBOLS, 0)
    return (math.sqrt(POWER) * both).astype(np.complex64)
