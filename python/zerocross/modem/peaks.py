"""Peak detection in a correlation metric that arrives in pieces."""

import numpy as np


class PeakPicker:
    """Thresholding with non-maximum suppression.

    A value whose magnitude passes `threshold` is a peak, unless a larger one follows within
    `spread` samples. Smaller ones in that stretch are dropped.
    """

    def __init__(self, threshold: float, spread: int) -> None:
        self.scanned = 0
        self._threshold, self._spread = threshold, spread
        self._best: tuple[int, float, complex] | None = None  # index, power, value

    def push(self, measure: np.ndarray) -> list[tuple[int, complex]]:
        """The index and value of each peak in magnitude that is now certain."""
        power = measure.real**2 + measure.imag**2 if measure.dtype.kind == "c" else measure**2
        peaks, high = [], (power > self._threshold**2).nonzero()[0]
        # The extra index at the end confirms a peak that nothing in this piece has beaten.
        for i, value in zip(
            [*high.tolist(), len(power)], [*power[high].tolist(), None], strict=True
        ):
            index = self.scanned + i
            if self._best and index > self._best[0] + self._spread:
                peaks.append((self._best[0], self._best[2]))
                self._best = None
            if value is not None and (not self._best or value > self._best[1]):
                self._best = index, value, complex(measure[i])
        self.scanned += len(power)
        return peaks

    def skip_to(self, index: int) -> None:
        if index > self.scanned:
            self.scanned, self._best = index, None

    @property
    def earliest(self) -> int:
        """No later peak lies before this index."""
        return self._best[0] if self._best else self.scanned
