"""The lead-in, and acquisition from its signs.

It is a tone at +1/4 of the symbol rate, and then one at -1/4. With the carrier phase theta and a
delay tau, they arrive at the phases theta - 2 pi tau / 4 and theta + 2 pi tau / 4. Their mean gives
theta modulo pi, their difference tau modulo two symbols, and their slope the carrier offset.
"""

import collections
import dataclasses
import functools
import math

import numpy as np

from ..modem.seamless import EDGE
from ..modem.waveform import Waveform, reach
from .comparators import BLOCK_SYMBOLS, Controls
from .thresholds import IN_NOISE, UNDER_TONE, Thresholds

UPPER_SYMBOLS, LOWER_SYMBOLS = 224, 96
_TONE_RAD = math.tau / 4  # per symbol
_POWER = 0.5  # against the burst's
_RAMP_SYMBOLS = 8  # of each tone's raised-cosine edges, which keep it inside the band

# While it searches, the oscillator runs off by an odd amount. The tone's phase then sweeps evenly
# over the comparators' quadrants, which averages their coarseness away.
_SEARCH_RAD = math.tau * 0.037
# A block's correlation with a tone that is there is 0.6 to 0.9. That of noise or data is 0.25 RMS.
_TONE_THRESHOLD = 0.5
# A block in which a tone starts or ends has a false mean. One tone alone is within these.
_WHOLE_TONE, _STRAY = 0.65, 0.15
_LEAST_UPPER_BLOCKS, _MOST_UPPER_BLOCKS, _LOWER_BLOCKS = 6, 12, 5
_LATEST_BLOCKS = 4


def with_lead_in(burst: np.ndarray, wf: Waveform, sps: float, rms: float) -> np.ndarray:
    """The lead-in, a burst of this RMS, and the silence that completes its last block of signs."""
    silence = np.zeros(math.ceil((BLOCK_SYMBOLS + 1) * sps), np.complex64)
    return np.concatenate([_lead_in(wf, sps, rms), burst, silence])


@functools.lru_cache(maxsize=8)
def _lead_in(wf: Waveform, sps: float, rms: float) -> np.ndarray:
    """Both tones would have a phase of 0 at the first preamble symbol."""
    count = math.ceil((UPPER_SYMBOLS + LOWER_SYMBOLS + _RAMP_SYMBOLS) * sps)
    times = (np.arange(count) - count) / sps  # to the burst's first sample

    def tone(sign: int, start: float, end: float) -> np.ndarray:
        inside = np.clip(np.minimum(times - start, end - times) / _RAMP_SYMBOLS, 0, 1)
        phase = sign * _TONE_RAD * (times - EDGE - reach(wf))
        return np.sin(np.pi / 2 * inside) ** 2 * np.exp(1j * phase)

    both = tone(1, times[0], -LOWER_SYMBOLS) + tone(-1, -LOWER_SYMBOLS - _RAMP_SYMBOLS, 0)
    return (math.sqrt(_POWER) * rms * both).astype(np.complex64)


class Search:
    """Waits for a lead-in, and meanwhile moves the thresholds onto the DC offset."""

    def __init__(self, per_symbol: int, thresholds: Thresholds) -> None:
        self._per_symbol = per_symbol
        window = np.hanning(BLOCK_SYMBOLS * per_symbol + 2)[1:-1]
        self._window = window / window.sum()
        self._thresholds = thresholds
        self._upper: collections.deque[tuple[float, complex]] = collections.deque(
            maxlen=_MOST_UPPER_BLOCKS
        )
        self._lower: list[tuple[float, complex]] = []
        self._since_upper = 0

    def resume(self, controls: Controls) -> Controls:
        """The controls with which to search again."""
        self._upper.clear()
        self._lower = []
        return dataclasses.replace(controls, period=1.0, frequency=_SEARCH_RAD)

    def step(self, signs: np.ndarray, controls: Controls) -> tuple[Controls, bool]:
        """The next block's controls, and whether they are locked to a coming burst."""
        times = controls.instants(self._per_symbol)
        # The input's phase, as coarsely as signs show it. Our own oscillator's is known.
        phasors = signs * np.exp(1j * controls.phase_at(times)) / math.sqrt(2)
        tone = np.exp(1j * _TONE_RAD * times) / len(times)
        upper, lower, centre = np.vdot(tone, phasors), tone @ phasors, times.mean()
        has_tone = max(abs(upper), abs(lower)) > _TONE_THRESHOLD
        steady = max(abs(upper), abs(lower)) > _WHOLE_TONE and min(abs(upper), abs(lower)) < _STRAY
        self._since_upper += 1
        if abs(upper) > _TONE_THRESHOLD and abs(upper) > abs(lower):
            if self._since_upper > 1:
                self._upper.clear()
            self._upper.append((centre, upper))
            self._lower, self._since_upper = [], 0
        elif has_tone and self._since_upper <= len(self._lower) + 2:
            self._lower.append((centre, lower))
        reading = UNDER_TONE if steady else IN_NOISE
        moved = self._thresholds.correction(self._window @ phasors, reading)
        following = dataclasses.replace(controls.advanced(), threshold=controls.threshold + moved)
        if len(self._upper) < _LEAST_UPPER_BLOCKS or len(self._lower) < _LOWER_BLOCKS:
            return following, False
        return self._locked(following), True

    def _locked(self, controls: Controls) -> Controls:
        """Fits two lines of one slope to the tones' phases, without the blocks at their edges."""
        tones = list(self._upper)[1:-1], self._lower[1:]
        times = [np.array([time for time, _ in blocks]) - controls.time for blocks in tones]
        phases = [np.unwrap(np.angle([value for _, value in blocks])) for blocks in tones]
        spreads = np.concatenate([t - t.mean() for t in times])
        frequency = float(spreads @ np.concatenate(phases) / (spreads @ spreads))
        # The phase wanders, so only the latest blocks give it.
        upper, lower = (
            np.mean((p - frequency * t)[-_LATEST_BLOCKS:])
            for p, t in zip(phases, times, strict=True)
        )
        delay = (lower - upper) / (2 * _TONE_RAD)
        locked = dataclasses.replace(controls, phase=(upper + lower) / 2, frequency=frequency)
        return locked.advanced((delay - controls.time) % 1)
