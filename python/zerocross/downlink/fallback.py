"""Bars a user's faster modes for a while, after losses that its expected SNR does not explain."""

import sys

PATIENCE = 3  # packets lost in a row, after which something is changed
# A mode is barred until so many slower packets have arrived. That doubles each time that it fails
# again, up to the second number.
_FIRST_BAR_PACKETS, _LONGEST_BAR_PACKETS = 16, 256


class Fallback:
    """Adaptive automatic rate fallback, as in Wi-Fi. A rung counts the modes from the slowest.

    Attributes:
        top: the highest rung that may be used.
    """

    def __init__(self) -> None:
        self.top, self._bar = sys.maxsize, _FIRST_BAR_PACKETS
        self._losses = self._arrivals = 0
        self._on_trial = False  # whether `top` has just risen

    def record(self, rung: int, arrived: bool) -> None:
        if rung > self.top:  # it was sent before the last fall
            return
        self._losses = 0 if arrived else self._losses + 1
        self._arrivals += arrived
        if self._losses >= PATIENCE and rung > 0:
            self._bar = min(self._bar * (1 + self._on_trial), _LONGEST_BAR_PACKETS)
            self.top, self._losses, self._arrivals, self._on_trial = rung - 1, 0, 0, False
        elif self._arrivals >= self._bar:
            self._bar = _FIRST_BAR_PACKETS if self._on_trial else self._bar
            self.top, self._arrivals, self._on_trial = self.top + 1, 0, True
