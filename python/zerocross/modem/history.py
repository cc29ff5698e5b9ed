"""Buffers for the recent part of a stream."""

from collections.abc import Iterator

import numpy as np

# The store is replaced when the samples would fill over half of it, by one that they fill a third
# of. The spare room costs memory, and makes moves so rare that appending takes linear time.
_MIN_HEADROOM = 2
_NEW_HEADROOM = 3


class History:
    """Holds samples `start` to `end` - 1 of a stream, contiguously, by their index in it."""

    def __init__(self, dtype: type = np.complex64) -> None:
        self.start = self.end = 0
        self._origin = 0  # the stream index of the store's first sample
        self._store: np.ndarray = np.zeros(0, dtype)

    def append(self, samples: np.ndarray) -> None:
        if self.end + len(samples) > self._origin + len(self._store):
            kept = self.view(self.start, self.end)
            needed = len(kept) + len(samples)
            if len(self._store) < _MIN_HEADROOM * needed:
                self._store = np.empty(_NEW_HEADROOM * needed, self._store.dtype)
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


class Parts:
    """Cuts a stream into parts of one length. Each is a new array, which its taker may keep."""

    def __init__(self, length: int) -> None:
        self._part, self._filled = np.empty(length, np.complex64), 0

    def __len__(self) -> int:
        return len(self._part)

    @property
    def rest(self) -> np.ndarray:
        """What has come since the last whole part."""
        return self._part[: self._filled]

    def push(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        while len(samples):
            room = len(self) - self._filled
            taken, samples = samples[:room], samples[room:]
            self._part[self._filled :][: len(taken)] = taken
            self._filled = (self._filled + len(taken)) % len(self)
            if not self._filled:
                whole, self._part = self._part, np.empty_like(self._part)
                yield whole
