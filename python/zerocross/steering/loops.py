"""Carrier and clock recovery from signs, by two second-order bang-bang loops.

Where a rail changes sign between two data signs, the edge sign between them should lie on its zero
crossing. If it has the new sign already, the clock is late (Alexander's detector). A phase error e
adds -e Q to I and e I to Q. So where only one rail crosses, its edge sign times the other rail's
shows the sign of e. An offset makes all edge signs at crossings lean its way.
"""

import math

import numpy as np

from ..modem.rails import rails
from .comparators import BLOCK_SYMBOLS, Controls
from .thresholds import AT_CROSSINGS, Thresholds

# Per vote, of which a block has about 15 for the phase and 24 for the timing. At (2,2) near 20 dB,
# that takes out a sixth of the phase error and a twelfth of the timing error. The first balances
# the votes' noise against a phase walk of 10 degrees in 4,000 symbols.
_PHASE_RAD, _FREQUENCY_RAD = 3.6e-3, 1.5e-6
_TIME_SYMBOLS, _PERIOD_SYMBOLS = 5e-4, 2.5e-7
# The lead-in's phase is stale, so the gain starts higher, and falls as a Kalman filter's would.
_FIRST_PHASE_RAD, _HALVING_BLOCKS = 7e-3, 6


class Loops:
    """Tracks one burst."""

    def __init__(self, per_symbol: int, thresholds: Thresholds) -> None:
        self._per_symbol, self._thresholds, self._blocks = per_symbol, thresholds, 0

    def step(self, signs: np.ndarray, controls: Controls, in_head: bool) -> Controls:
        """The next block's controls. In a burst's head, the data signs are a whole symbol apart."""
        half = self._per_symbol // 2 if in_head else 1
        both, between = rails(signs), slice(half, -half, 2 * half)
        change, edges = np.diff(both[:, :: 2 * half]) / 2, both[:, between]
        crossing = np.abs(change)
        late = float(np.vdot(change, edges))
        ahead = float((crossing[1] - crossing[0]) @ (edges[0] * edges[1]))
        oscillator = np.exp(1j * controls.phase_at(controls.instants(self._per_symbol)[between]))
        leaning = complex([1, 1j] @ (crossing * edges) @ oscillator)
        mean = math.sqrt(2) * leaning / max(crossing.sum(), 1)

        gain = max(_FIRST_PHASE_RAD / (1 + self._blocks / _HALVING_BLOCKS), _PHASE_RAD)
        self._blocks += not in_head
        following = controls.advanced(BLOCK_SYMBOLS - _TIME_SYMBOLS * late)
        return Controls(
            following.time,
            controls.period - _PERIOD_SYMBOLS * late,
            following.phase + gain * ahead,
            controls.frequency + _FREQUENCY_RAD * ahead,
            controls.threshold + self._thresholds.correction(mean, AT_CROSSINGS),
        )
