"""An upper bound on what the received signs leave unknown of the sent ones, in bits.

Any causal predictor q bounds the equivocation from above by its cross-entropy,

    H(c | y) <= sum_n E[-log2 q(c[n] | c[n - 1], c[n - 2], ..., y)].

Ours counts how often the next sent sign is a crossing in each context. Contexts grow by one sign at
a time, nearest first, and each falls back on the last where it has been seen seldom. No sign is
counted for its own prediction (leave-one-out), so more data can only tighten the bound.
"""

from collections.abc import Iterator

import numpy as np

# A context's own counts weigh as much as its parent's estimate once it has been seen this often.
_PRIOR_COUNT = 24
# The reach of the longest context: received signs ahead and behind, and sent ones behind.
_AHEAD_SYMBOLS, _BEHIND_SYMBOLS, _SENT_SYMBOLS = 3, 1, 3


def equivocation(sent: np.ndarray, received: np.ndarray, oversampling: int) -> np.ndarray:
    """The bits of each row, from (rows, n) signs. Each row's first sent sign is a known +1.

    `oversampling` is the signs per symbol. The pattern's law may repeat every two symbols.
    """
    before = sent[:, :-1]
    crossing = (sent[:, 1:] != before).ravel()
    period = 2 * oversampling
    context = np.broadcast_to(np.arange(before.shape[1]) % period, before.shape).ravel()
    best, probability = None, np.full(len(crossing), 0.5, np.float32)
    for sign in _context_signs(sent, received, oversampling):
        context = 2 * context + (sign != before).ravel()
        seen = np.bincount(context)
        context, seen = (np.cumsum(seen > 0) - 1)[context], seen[seen > 0].astype(np.float32)
        crossings = np.bincount(context[crossing], minlength=len(seen)).astype(np.float32)
        others = crossings[context] - crossing
        probability = (others + _PRIOR_COUNT * probability) / (seen[context] + (_PRIOR_COUNT - 1))
        probability = np.clip(probability, 1e-7, 1 - 1e-7)
        bits = -np.log2(np.where(crossing, probability, 1 - probability)).reshape(before.shape)
        rows = bits.sum(axis=1, dtype=float)
        best = rows if best is None or rows.sum() < best.sum() else best
    assert best is not None
    return best


def _context_signs(sent: np.ndarray, received: np.ndarray, rate: int) -> Iterator[np.ndarray]:
    """For each sign but the first, one neighbour after another."""

    def shifted(signs: np.ndarray, by: int) -> np.ndarray:
        return signs.take(np.arange(1, signs.shape[1]) + by, axis=1, mode="clip")

    for distance in range(max(_AHEAD_SYMBOLS, _SENT_SYMBOLS) * rate):
        yield shifted(received, distance)
        yield shifted(sent, -2 - distance)
        if distance < _BEHIND_SYMBOLS * rate:
            yield shifted(received, -1 - distance)
