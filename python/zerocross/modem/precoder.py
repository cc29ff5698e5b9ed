"""The temporal precoder: the samples that make a pattern with the largest margin."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .solvers import SOLVERS, Solver, native
from .waveform import Waveform, pattern_length, require_waveform, sample_count

# About 75 dB under a usual margin. A pattern that cannot reach it counts as impossible.
LEAST_MARGIN = 1e-5


@dataclass(frozen=True, eq=False)
class Frames:
    """Precoded frames of one rail.

    A pattern that cannot be made has zero samples, margin 0 and an infinite gap.

    Attributes:
        samples: (frames, N*M_tx + 1), p, at unit energy.
        margin: (frames,), gamma, the least distance of a received sample from the threshold.
        gap_db: (frames,), the optimal margin is proven to be at most this much larger.
        proven: (frames,), whether the gap is within the precoder's tolerance.
    """

    samples: np.ndarray
    margin: np.ndarray
    gap_db: np.ndarray
    proven: np.ndarray

    @property
    def feasible(self) -> np.ndarray:
        """(frames,), whether the samples make the pattern."""
        return self.margin > 0


class Precoder:
    """The max-min precoder: maximum distance to the decision threshold, at unit energy.

    For each pattern c it solves the paper's convex program for the samples p::

        maximise gamma  subject to  c * (V U p) >= gamma  and  |G_Tx^T U p|^2 <= 1.

    U upsamples from M_tx to M_rx, G_Tx^T is the transmit pulse, and V is both pulses in cascade.
    With a finite `wf.span`, the energy includes a ridge of 1e-3 p^T p. Samples nearest to zero are
    the first that noise flips, so the margin gamma governs the error rate.

    Args:
        wf: the waveform.
        solver: "native" (ADMM, with an active-set fallback), "osqp" or "cvxpy".
        tolerance_db: how far under the optimum a margin may stay.
        threads: for the native solver; None uses every core. The result does not depend on it.
    """

    _solvers: ClassVar[Mapping[str, Callable[[Waveform, float, int], Solver]]] = SOLVERS

    def __init__(
        self,
        wf: Waveform,
        solver: str = "native",
        tolerance_db: float = 0.05,
        *,
        threads: int | None = None,
    ) -> None:
        self._wf = require_waveform(wf)
        self._tolerance_db = _checks.real("tolerance_db", tolerance_db, 1e-9, 20)
        make = self._solvers[_checks.choice("solver", solver, SOLVERS)]
        self._solve = make(wf, self._tolerance_db, _checks.workers("threads", threads))
        self._arguments = wf, solver, tolerance_db, threads

    def __reduce__(self) -> tuple[Any, ...]:
        # A user's scheme may hold a precoder, and travels to Dask workers by pickle.
        return _rebuilt, (type(self), *self._arguments)

    def solve(self, patterns: ArrayLike, *, least_margin: ArrayLike = 0.0) -> Frames:
        """Precodes the patterns of one rail.

        Args:
            patterns: (frames, N*M_rx + 1) of +1 and -1, as from `map_bits`.
            least_margin: one value, or one per frame. A frame whose margin is proven to be under
                it may be given up early, and is then reported as one that cannot be made.

        Returns:
            The samples of each frame, with their margin and its proven distance from the optimum.
        """
        signs = _checks.rows_of("patterns", patterns, pattern_length(self._wf), (1, -1))
        shape = signs.shape[:-1]
        rows = signs.reshape(-1, signs.shape[-1])
        if isinstance(least_margin, float) and math.isfinite(
            least_margin
        ):  # quicker, for one frame
            floors = np.full(len(rows), max(least_margin, LEAST_MARGIN))
        else:
            floors = np.broadcast_to(np.maximum(least_margin, LEAST_MARGIN), shape).ravel()
            _checks.finite("least_margin", floors)
        samples, margin, bound = self._solve(rows, floors)
        gap_db = _gap_db(margin, bound).reshape(shape)
        return Frames(
            samples.reshape(*shape, sample_count(self._wf)),
            margin.reshape(shape),
            gap_db,
            gap_db <= self._tolerance_db,
        )


def _gap_db(margin: np.ndarray, bound: np.ndarray) -> np.ndarray:
    if len(margin) == 1 and (achieved := margin.item()) > 0:  # spares a lone frame six NumPy calls
        return np.array([20 * math.log10(max(bound.item() / achieved, 1))])
    ratio = np.divide(bound, margin, out=np.full_like(margin, np.inf), where=margin > 0)
    return 20 * np.log10(np.maximum(ratio, 1))


class ReproduciblePrecoder(Precoder):
    """Never searches in 16 bits, as only some CPUs do. A seeded result is then the same on all."""

    _solvers = SOLVERS | {"native": functools.partial(native, may_round=False)}


def _rebuilt(
    kind: type[Precoder], wf: Waveform, solver: str, tolerance_db: float, threads: int | None
) -> Precoder:
    precoder = kind.__new__(kind)  # a subclass may take other arguments
    Precoder.__init__(precoder, wf, solver, tolerance_db, threads=threads)
    return precoder
