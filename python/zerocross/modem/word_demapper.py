"""A demapper for any mapping: it counts each bit against the signs in and around its word."""

from collections.abc import Iterable

import numpy as np

MOST_WORD_SIGNS = 14
_WINDOW_SIGNS, _MOST_CONTEXT = 12, 4  # a longer window would be seen too seldom to be learnt
_PRIOR_COUNT = 0.4


class WordDemapper:
    """It learns from (rails, words, k) bits, and receptions of their signs."""

    def __init__(self, bits: np.ndarray, word_signs: int, receptions: Iterable[np.ndarray]) -> None:
        self._signs = word_signs
        self._context = min(max((_WINDOW_SIGNS - word_signs) // 2, 1), _MOST_CONTEXT)
        counts = np.full((2 ** (word_signs + 2 * self._context), bits.shape[-1], 2), _PRIOR_COUNT)
        for received in receptions:
            np.add.at(
                counts, (self._windows(received)[..., None], np.arange(bits.shape[-1]), bits), 1
            )
        self._llrs = np.log(counts[..., 1] / counts[..., 0]).astype(np.float32)

    def __call__(self, received: np.ndarray) -> np.ndarray:
        """(rails, words * k) of ln(P(1) / P(0))."""
        return self._llrs[self._windows(received)].reshape(len(received), -1)

    def _windows(self, received: np.ndarray) -> np.ndarray:
        width = self._signs + 2 * self._context
        levels = np.pad(received < 0, [(0, 0), (self._context - 1, self._context)], "edge")
        windows = np.lib.stride_tricks.sliding_window_view(levels, width, 1)[:, :: self._signs]
        return windows @ (1 << np.arange(width))
