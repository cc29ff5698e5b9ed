"""A buffer for the recent part of a stream."""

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
