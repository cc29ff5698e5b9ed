"""Soft-in, soft-out detection of a `WidthMapping`, from signs alone.

It is the BCJR algorithm (include/zerocross/demapper.h) on an auxiliary channel: a received sign
depends on the last few labels, and on the received signs just before it, which stand for the
noise's colour. Those probabilities are counted in a short seeded simulation, because a precoder
that gives up costly signs has no closed form.
"""

from collections.abc import Iterable

import numpy as np

from .. import _native
from .alphabet import pack
from .width_mapping import WidthMapping

_CONTEXT = 2  # received signs
_MEMORY = {4: 2, 8: 1}  # labels before the newest, by the number of labels
# Pseudo-counts. A context falls back on its branch as a whole, and that on even odds.
_CONTEXT_PRIOR, _BRANCH_PRIOR = 1.0, 0.2
_LEAST_LIKELIHOOD = 1e-7
_MOST_PRIOR = 9.0  # so that no product of them falls to zero in single precision


class Demapper:
    """Trains on `bits`, (rails, n), and on several noisy receptions of their pattern's signs."""

    def __init__(
        self, mapping: WidthMapping, bits: np.ndarray, receptions: Iterable[np.ndarray]
    ) -> None:
        self._mapping, self._memory = mapping, _MEMORY[mapping.labels]
        rx, symbols = mapping.oversampling, bits.shape[1] // mapping.bits
        # A step looks at the signs in the middle of the labels that its branch knows.
        self._delay = self._memory * rx // 2
        labels = np.pad(pack(bits, mapping.bits), [(0, 0), (self._memory, 0)])
        earlier = mapping.pattern(np.pad(bits, [(0, 0), (self._memory * mapping.bits, 0)]))
        branches = (earlier[:, ::rx][:, :symbols] < 0).astype(np.int64)
        for age in range(self._memory + 1):
            branches = branches * mapping.labels + labels[:, age : age + symbols]
        count, values = 2 * mapping.labels ** (self._memory + 1), 2 ** (rx + _CONTEXT)
        seen = np.zeros(values * count)
        for signs in receptions:
            cells = self.observe(signs)[:, :symbols] * count + branches
            seen += np.bincount(cells.ravel(), minlength=len(seen))
        self._likelihoods = _chain_rule(seen.reshape(values, count), rx)

    def observe(self, signs: np.ndarray) -> np.ndarray:
        """From (rails, n * M_rx + 1) signs to each step's observation. A few steps run past n."""
        rx, width = self._mapping.oversampling, self._mapping.oversampling + _CONTEXT
        ends = self._delay + _CONTEXT - 1, -self._delay % rx
        levels: np.ndarray = (signs < 0).view(np.uint8)
        first, last = (
            np.repeat(edge, n, 1)
            for edge, n in zip((levels[:, :1], levels[:, -1:]), ends, strict=True)
        )
        levels = np.concatenate([first, levels, last], axis=1, dtype=np.uint16)
        # The windows at every sign, by doubling their length, cost less than those at every step.
        length = 1
        while length < width:
            more = min(length, width - length)
            levels = levels[:, :-more] << more | levels[:, more:] & (1 << more) - 1
            length += more
        return levels[:, ::rx].astype(np.int32)

    def extrinsic(self, observations: np.ndarray, priors: np.ndarray) -> np.ndarray:
        """From (rails, bits) priors, ln(P(1) / P(0)), to what the signs and the others add."""
        rails, steps = observations.shape
        odds, count = np.ones((rails, steps * self._mapping.bits), np.float32), priors.shape[1]
        odds[:, :count] = np.exp(_native.limited(priors, _MOST_PRIOR))
        for seen, rail in zip(observations, odds.reshape(rails, steps, -1), strict=True):
            rail[:] = _native.demap(self._mapping.words[..., -1], self._likelihoods, seen, rail)
        return np.log(odds[:, :count])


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
