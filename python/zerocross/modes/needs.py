"""The Es/N0 that a mode needs with a given waveform, found by a short simulation."""

import functools
import math

import numpy as np

from ..modem.detection import quantize
from ..modem.noise import filtered_noise
from ..modem.waveform import Waveform
from . import MODES, get_mode
from .base import Mode

# Packets are taken to have the next of these lengths, or the last.
_PROBE_BYTES = 96, 384, 1536
# The level is the lowest at which so many draws of the noise all pass. About 10% then fail.
_DRAWS = 9
_RANGE_DB, _STEP_DB = (0, 64), 0.25


def needed_esn0_db(mode: Mode, length: int) -> float:
    """With perfect synchronisation, for a packet of `length` bytes."""
    return _level(mode, next((size for size in _PROBE_BYTES if size >= length), _PROBE_BYTES[-1]))


@functools.lru_cache(maxsize=8)
def ladder(wf: Waveform) -> tuple[Mode, ...]:
    """The modes that are worth choosing from: each is faster than the last, and needs more."""
    usable = [
        get_mode(wf, name)
        for name, kind in MODES.items()
        if kind.automatic and kind.least_oversampling <= wf.rx_oversampling
    ]
    length, rungs = _PROBE_BYTES[-1], list[Mode]()
    for mode in sorted(usable, key=lambda mode: mode.signs_for(8 * length)):
        try:
            level = _level(mode, length)
        except ValueError:  # the pulses cannot make its patterns
            continue
        if not rungs or level < _level(rungs[-1], length):
            rungs.append(mode)
    return tuple(reversed(rungs)) or (get_mode(wf, "zc"),)


@functools.lru_cache(maxsize=128)
def _level(mode: Mode, length: int) -> float:
    bits, targets = mode.probe(8 * length)
    received, rng = mode.precode(targets)[1], np.random.default_rng(0)
    rms = math.sqrt(mode.symbol_energy / 2)

    def passes(noise: np.ndarray, level_db: float) -> bool:
        signs = quantize(received + rms * 10 ** (-level_db / 20) * noise)
        return np.array_equal(mode.decode(signs, len(bits), 0), bits)

    first, *others = (filtered_noise(mode.wf, rng, received.shape[1]) for _ in range(_DRAWS))
    low, high = map(float, _RANGE_DB)
    while high - low > _STEP_DB:
        middle = (low + high) / 2
        low, high = (low, middle) if passes(first, middle) else (middle, high)
    for noise in others:
        while high < _RANGE_DB[1] and not passes(noise, high):
            high += _STEP_DB
    return high
