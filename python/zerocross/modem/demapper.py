"""Soft-in, soft-out detection of a `WidthMapping`, from signs alone or from values.

It is the BCJR algorithm (include/zerocross/demapper.h) on an auxiliary channel: what is received
depends on the last few labels, and on what was received just before it, which stands for the
noise's colour. That channel is learnt in a short seeded simulation, because a precoder that gives
up costly signs has no closed form.
"""

import abc
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .. import _native
from .alphabet import pack
from .width_mapping import WidthMapping

_CONTEXT = 2  # received samples
_MEMORY = {4: 2, 8: 1}  # labels before the newest, by the number of labels
# Pseudo-counts. A context falls back on its branch as a whole, and that on even odds.
_CONTEXT_PRIOR, _BRANCH_PRIOR = 1.0, 0.2
_LEAST_LIKELIHOOD = 1e-7
_MOST_PRIOR = 9.0  # so that no product of them falls to zero in single precision
# Values are compressed beyond this many times the geometric mean of the noise's RMS and their own,
# as a large one says no more than its sign. They are trusted to this share of the noise's RMS.
_KNEE, _RESOLUTION = 1.5, 0.45
_POOLED_STEPS = 20  # pseudo-counts of the mean covariance, for rare branches


class Observed(NamedTuple):
    likelihoods: np.ndarray  # (rows, branches)
    rows: np.ndarray  # (rails, steps): the row of each step. A few steps run past the last symbol.


class Demapper(abc.ABC):
    """The trellis. `bits` is the (rails, n) that a subclass trains on."""

    def __init__(self, mapping: WidthMapping, bits: np.ndarray) -> None:
        self._mapping, self._memory = mapping, _MEMORY[mapping.labels]
        rx, symbols = mapping.oversampling, bits.shape[1] // mapping.bits
        # A step looks at the signs in the middle of the labels that its branch knows.
        self._delay = self._memory * rx // 2
        labels = np.pad(pack(bits, mapping.bits), [(0, 0), (self._memory, 0)])
        earlier = mapping.pattern(np.pad(bits, [(0, 0), (self._memory * mapping.bits, 0)]))
        branches = (earlier[:, ::rx][:, :symbols] < 0).astype(np.int64)
        for age in range(self._memory + 1):
            branches = branches * mapping.labels + labels[:, age : age + symbols]
        self._branches, self._count = branches, 2 * mapping.labels ** (self._memory + 1)

    @abc.abstractmethod
    def observe(self, received: np.ndarray) -> Observed:
        """From (rails, n * M_rx + 1) signs or values."""

    def extrinsic(self, observed: Observed, priors: np.ndarray) -> np.ndarray:
        """From (rails, bits) priors, ln(P(1) / P(0)), to what was observed and the others add."""
        rails, steps = observed.rows.shape
        odds, count = np.ones((rails, steps * self._mapping.bits), np.float32), priors.shape[1]
        odds[:, :count] = np.exp(_native.limited(priors, _MOST_PRIOR))
        for seen, rail in zip(observed.rows, odds.reshape(rails, steps, -1), strict=True):
            rail[:] = _native.demap(self._mapping.words[..., -1], observed.likelihoods, seen, rail)
        return np.log(odds[:, :count])

    def _padded(self, received: np.ndarray) -> np.ndarray:
        """So that step k looks at the M_rx + _CONTEXT samples from k M_rx on."""
        ends = self._delay + _CONTEXT - 1, -self._delay % self._mapping.oversampling
        first, last = (
            np.repeat(received[:, :1], ends[0], 1),
            np.repeat(received[:, -1:], ends[1], 1),
        )
        return np.concatenate([first, received, last], axis=1)


class SignDemapper(Demapper):
    """Counts what each branch gives, in several noisy receptions of the signs of `bits`."""

    def __init__(
        self, mapping: WidthMapping, bits: np.ndarray, receptions: Iterable[np.ndarray]
    ) -> None:
        super().__init__(mapping, bits)
        seen = np.zeros(2 ** (mapping.oversampling + _CONTEXT) * self._count)
        for signs in receptions:
            cells = self._words(signs)[:, : self._branches.shape[1]] * self._count + self._branches
            seen += np.bincount(cells.ravel(), minlength=len(seen))
        self._likelihoods = _chain_rule(seen.reshape(-1, self._count), mapping.oversampling)

    def observe(self, received: np.ndarray) -> Observed:
        return Observed(self._likelihoods, self._words(received))

    def _words(self, signs: np.ndarray) -> np.ndarray:
        rx, width = self._mapping.oversampling, self._mapping.oversampling + _CONTEXT
        levels: np.ndarray = self._padded(signs < 0).astype(np.uint16)
        # The windows at every sign, by doubling their length, cost less than those at every step.
        length = 1
        while length < width:
            more = min(length, width - length)
            levels = levels[:, :-more] << more | levels[:, more:] & (1 << more) - 1
            length += more
        return levels[:, ::rx].astype(np.int32)


class ValueDemapper(Demapper):
    """Fits a Gaussian to each branch's compressed values, at any scale.

    `noise` is the RMS of the noise in the receptions, as a share of that of their signal.
    """

    def __init__(
        self,
        mapping: WidthMapping,
        bits: np.ndarray,
        receptions: Iterable[np.ndarray],
        noise: float,
    ) -> None:
        super().__init__(mapping, bits)
        rx, self._knee = mapping.oversampling, _KNEE * math.sqrt(noise)
        width, branches = rx + _CONTEXT, self._branches
        windows = np.lib.stride_tricks.sliding_window_view(
            np.array([self._compressed(values) for values in receptions]), width, axis=-1
        )[:, :, ::rx][:, :, : branches.shape[1]]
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
        self._weights = np.ascontiguousarray(weights.T, np.float32)

    def observe(self, received: np.ndarray) -> Observed:
        rx = self._mapping.oversampling
        table = _native.weigh_branches(self._compressed(received), rx + _CONTEXT, rx, self._weights)
        return Observed(table, np.arange(len(table), dtype=np.int32).reshape(len(received), -1))

    def _compressed(self, values: np.ndarray) -> np.ndarray:
        values = values.astype(np.float32) / np.float32(np.std(values, dtype=float) + 1e-30)
        return self._padded(values / np.sqrt(1 + (values / self._knee) ** 2))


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
