"""Soft-in, soft-out detection of a `WidthMapping`, from signs alone or from values.

It is the BCJR algorithm (include/zerocross/demapper.h) on an auxiliary channel: what is received
depends on the last few labels, and on what was received just before it, which stands for the
noise's colour. That channel is learnt in a short seeded simulation, because a precoder that gives
up costly signs has no closed form.
"""

import math
from collections.abc import Iterable

import numpy as np

from .. import _native
from .alphabet import pack
from .width_mapping import WidthMapping

_CONTEXT = 2  # received samples
_MEMORY = {4: 2, 8: 1}  # labels before the newest, by the number of labels
# Pseudo-counts. A context falls back on its branch as a whole, and that on even odds.
_CONTEXT_PRIOR, _BRANCH_PRIOR = 1.0, 0.2
_LEAST_LIKELIHOOD = 1e-7
# Values are compressed beyond this many times the geometric mean of the noise's RMS and their own,
# as a large one says no more than its sign. They are trusted to this share of the noise's RMS.
_KNEE, _RESOLUTION = 1.5, 0.45
_POOLED_STEPS = 20  # pseudo-counts of the mean covariance, for rare branches


class Demapper:
    """The trellis. `bits` is the (2, n) that a subclass trains its table on."""

    _table: np.ndarray
    _quadratic = False

    def __init__(self, mapping: WidthMapping, bits: np.ndarray) -> None:
        self._mapping, self._memory = mapping, _MEMORY[mapping.labels]
        rx, symbols = mapping.oversampling, bits.shape[1] // mapping.bits
        # A step looks at the signs in the middle of the labels that its branch knows.
        self._delay = self._memory * rx // 2
        self._lead = self._delay + _CONTEXT - 1
        labels = np.pad(pack(bits, mapping.bits), [(0, 0), (self._memory, 0)])
        earlier = mapping.pattern(np.pad(bits, [(0, 0), (self._memory * mapping.bits, 0)]))
        branches = (earlier[:, ::rx][:, :symbols] < 0).astype(np.int64)
        for age in range(self._memory + 1):
            branches = branches * mapping.labels + labels[:, age : age + symbols]
        self._branches, self._count = branches, 2 * mapping.labels ** (self._memory + 1)

    def observe(self, received: np.ndarray) -> _native.Observed:
        """From (2, n * M_rx + 1) signs or values. A few steps run past the last symbol."""
        rx = self._mapping.oversampling
        steps = math.ceil((received.shape[1] - 1 + self._delay) / rx)
        seen = self._prepared(received), rx + _CONTEXT, rx, self._lead, steps
        return _native.Observed(self._mapping.words[..., -1], self._table, self._quadratic, *seen)

    def _prepared(self, received: np.ndarray) -> np.ndarray:
        return received

    def _windows(self, receptions: Iterable[np.ndarray]) -> np.ndarray:
        """(receptions, 2, symbols, M_rx + _CONTEXT): what each step of the lesson sees."""
        rx, observed = self._mapping.oversampling, np.array(list(map(self._prepared, receptions)))
        firsts = rx * np.arange(self._branches.shape[1]) - self._lead
        return observed.take(firsts[:, None] + np.arange(rx + _CONTEXT), axis=-1, mode="clip")


class SignDemapper(Demapper):
    """Counts what each branch gives, in several noisy receptions of the signs of `bits`."""

    def __init__(
        self, mapping: WidthMapping, bits: np.ndarray, receptions: Iterable[np.ndarray]
    ) -> None:
        super().__init__(mapping, bits)
        width = mapping.oversampling + _CONTEXT
        words = (self._windows(receptions) < 0) @ (1 << np.arange(width)[::-1])
        cells = words * self._count + self._branches
        seen = np.bincount(cells.ravel(), minlength=2**width * self._count).astype(float)
        self._table = _chain_rule(seen.reshape(-1, self._count), mapping.oversampling)


class ValueDemapper(Demapper):
    """Fits a Gaussian to each branch's compressed values, at any scale.

    `noise` is the RMS of the noise in the receptions, as a share of that of their signal.
    """

    _quadratic = True

    def __init__(
        self,
        mapping: WidthMapping,
        bits: np.ndarray,
        receptions: Iterable[np.ndarray],
        noise: float,
    ) -> None:
        super().__init__(mapping, bits)
        self._knee, width = _KNEE * math.sqrt(noise), mapping.oversampling + _CONTEXT
        windows, branches = self._windows(receptions), self._branches
        terms = np.append(windows, np.ones_like(windows[..., :1]), axis=-1).astype(float)
        seen = (
            terms[:, branches == branch].reshape(-1, width + 1) for branch in range(self._count)
        )
        sums = np.array([rows.T @ rows for rows in seen])
        counts = sums[:, -1:, -1:]
        means = sums[:, :-1, -1:] / np.maximum(counts, 1)
        scatter = sums[:, :-1, :-1] - counts * means * means.swapaxes(1, 2)
        scatter += _POOLED_STEPS * scatter.sum(axis=0) / counts.sum()
        covariances = scatter / (counts + _POOLED_STEPS) + (_RESOLUTION * noise) ** 2 * np.eye(
            width
        )
        # The rows after the context whiten the new values, given that context.
        whiteners = np.linalg.inv(np.linalg.cholesky(covariances))[:, _CONTEXT:]
        errors = np.concatenate([whiteners, -whiteners @ means], axis=2)
        forms = -errors.swapaxes(1, 2) @ errors / 2
        forms[:, -1, -1] += np.log(whiteners.diagonal(_CONTEXT, 1, 2)).sum(axis=1)
        first, second = np.triu_indices(width + 1)
        weights = forms[:, first, second] * (1 + (first < second)) / math.log(2)
        self._table = np.ascontiguousarray(weights.T, np.float32)

    def _prepared(self, received: np.ndarray) -> np.ndarray:
        values = received.astype(np.float32) / np.float32(np.std(received, dtype=float) + 1e-30)
        return values / np.sqrt(1 + (values / self._knee) ** 2)


def _chain_rule(seen: np.ndarray, signs: int) -> np.ndarray:
    """Smooths (observations, branches) counts into P(new signs | context, branch), sign by sign."""
    likelihoods, values = np.ones(seen.shape, np.float32), np.arange(len(seen))
    for later in range(signs):
        cell = values >> later & 2 ** (_CONTEXT + 1) - 1
        counts = (np.eye(2 ** (_CONTEXT + 1))[cell].T @ seen).reshape(2**_CONTEXT, 2, -1)
        overall = counts.sum(axis=0) + _BRANCH_PRIOR
        counts += _CONTEXT_PRIOR * overall / overall.sum(axis=0)
        shares = counts / counts.sum(axis=1, keepdims=True)
        likelihoods *= shares.reshape(-1, seen.shape[1]).astype(np.float32)[cell]
    return np.maximum(likelihoods, np.float32(_LEAST_LIKELIHOOD))
