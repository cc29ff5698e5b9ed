"""The Es/N0 that a mode needs with a given waveform, found by a short simulation."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..modem.detection import quantize
from ..modem.noise import filtered_noise
from ..modem.waveform import Waveform
from . import MODES, carried_by, get_mode
from .base import Mode

# Packets are taken to have the next of these lengths, or the last.
_PROBE_BYTES = 96, 384, 1536
# The level is the lowest at which all but one of so many packets pass. About 10% then fail.
_DRAWS = 16
_RANGE_DB, _STEP_DB = (0, 64), 0.25
_AMPLE_DB = 4.5  # the uncoded modes, whose curves are flattest, then lose hardly any


def needed_esn0_db(mode: Mode, length: int) -> float:
    """With perfect synchronisation, for a packet of `length` bytes."""
    return _level(mode, next((size for size in _PROBE_BYTES if size >= length), _PROBE_BYTES[-1]))


def ample_esn0_db(mode: Mode, length: int) -> float:
    """The level over which noise is not what loses such packets."""
    return needed_esn0_db(mode, length) + _AMPLE_DB


def calibrate(mode: Mode) -> None:
    """Runs every simulation that `needed_esn0_db` could need."""
    for length in _PROBE_BYTES:
        _level(mode, length)


def ladder(wf: Waveform) -> tuple[Mode, ...]:
    """The modes that are worth choosing from: each is faster than the last, and needs more."""
    usable = [get_mode(wf, name) for name in carried_by(wf) if MODES[name].automatic]
    length, rungs = _PROBE_BYTES[-1], list[Mode]()
    for mode in sorted(usable, key=lambda mode: mode.signs_for(8 * length)):
        try:
            level = _level(mode, length)
        except ValueError:  # the pulses cannot make its patterns
            continue
        if level < (_level(rungs[-1], length) if rungs else _RANGE_DB[1]):
            rungs.append(mode)
    return tuple(reversed(rungs)) or (get_mode(wf, "zc"),)


@functools.lru_cache(maxsize=128)
def _level(mode: Mode, length: int) -> float:
    rng, rms = np.random.default_rng(0), math.sqrt(mode.symbol_energy / 2)

    def draw() -> Callable[[float], bool]:
        """Whether one random packet passes through one draw of the noise, at a level."""
        bits = rng.integers(2, size=8 * length, dtype=np.uint8)
        received = mode.precode(mode.encode(bits, 0)).received
        noise = rms * filtered_noise(mode.wf, rng, received.shape[1])
        return lambda level_db: np.array_equal(
            mode.decode(quantize(received + 10 ** (-level_db / 20) * noise), len(bits), 0), bits
        )

    first, *others = (draw() for _ in range(_DRAWS))
    low, high = map(float, _RANGE_DB)
    while high - low > _STEP_DB:
        middle = (low + high) / 2
        low, high = (low, middle) if first(middle) else (middle, high)
    levels = [high]
    for passes in others:  # from the second highest so far, as only the two highest matter
        level = sorted(levels)[-2:][0]
        while level < _RANGE_DB[1] and not passes(level):
            level += _STEP_DB
        levels.append(level)
    return sorted(levels)[-2]
