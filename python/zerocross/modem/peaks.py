"""Peak detection in a correlation metric that arrives in pieces."""

import numpy as np


class PeakPicker:
    """Finds where a measure passes a threshold and has no higher value within `spread` after."""

    def __init__(self, threshold: float, spread: int) -> None:
        self.scanned = 0
        self._threshold, self._spread = threshold, spread
        self._best: tuple[int, float, complex] | None = None

    def push(self, measure: np.ndarray) -> list[tuple[int, complex]]:
        """The index and value of each peak in magnitude that is now certain."""
        peaks, size = [], measure.real**2 + measure.imag**2
        for i in map(int, [*np.flatnonzero(size > self._threshold**2), len(size)]):
            index = self.scanned + i
            if self._best and index > self._best[0] + self._spread:
                peaks.append((self._best[0], self._best[2]))
                self._best = None
            if i < len(size) and (not self._best or size[i] > self._best[1]):
                self._best = index, size[i], complex(measure[i])
        self.scanned += len(size)
        return peaks

    def skip_to(self, index: int) -> None:
        if index > self.scanned:
            self.scanned, self._best = index, None

    @property
    def earliest(self) -> int:
        """No later peak lies before this index."""
        return self._best[0] if self._best else self.scanned
