"""The recent part of a stream, and the peaks in a measure of it."""

import numpy as np


class History:
    """Holds a stream from `start` to `end`, by absolute index, in time linear in its length."""

    def __init__(self) -> None:
        self.start = self.end = 0
        self._origin = 0
        self._store = np.zeros(0, np.complex64)

    def append(self, samples: np.ndarray) -> None:
        if self.end + len(samples) > self._origin + len(self._store):
            kept = self.view(self.start, self.end)
            needed = len(kept) + len(samples)
            if len(self._store) < 2 * needed:
                self._store = np.empty(3 * needed, np.complex64)
            self._store[: len(kept)] = kept
            self._origin = self.start
        self._store[self.end - self._origin :][: len(samples)] = samples
        self.end += len(samples)

    def view(self, first: int, last: int) -> np.ndarray:
        """As much of first to last - 1 as is held."""
        first, last = (min(max(index, self.start), self.end) for index in (first, last))
        return self._store[first - self._origin : last - self._origin]

    def forget(self, before: int) -> None:
        self.start = min(max(before, self.start), self.end)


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
