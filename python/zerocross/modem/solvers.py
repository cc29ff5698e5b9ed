"""The precoder's back ends.

Each takes (frames, N_tot) patterns and a floor for each, and returns samples at unit energy, their
margins, and upper bounds on the best margins. A frame bounded under its floor has margin 0.
"""

import contextlib
import functools
import warnings
from collections.abc import Callable

import numpy as np
import scipy.sparse

from .. import _checks, _native
from .model import FrameModel, frame_model
from .waveform import Waveform

Solution = tuple[np.ndarray, np.ndarray, np.ndarray]
Solver = Callable[[np.ndarray, np.ndarray], Solution]
# From one pattern to samples at any scale, and multipliers of the sign constraints.
SolveOne = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

# OSQP stops on its residuals, not on the duality gap. A gap of 1 dB is 12%, so this asks for
# residuals about 60 times smaller than the gap allowed. Tighter ones take more iterations.
_OSQP_ACCURACY_PER_DB = 2e-3
_OSQP_LOOSEST_ACCURACY = 1e-4
# Strict, so that a pattern with a small margin is not taken for an infeasible one.
_OSQP_INFEASIBILITY_TOLERANCE = 1e-7
_OSQP_MAX_ITERATIONS = 100_000  # high, as such patterns converge slowly


def native(wf: Waveform, tolerance_db: float, threads: int, may_round: bool = True) -> Solver:
    """ADMM with a duality proof and an active-set fallback: include/zerocross/frame_solver.h."""
    solver = native_solver(wf)
    return lambda patterns, floors: solver.solve(
        patterns, floors, tolerance_db, threads, may_round
    )[:3]


@functools.lru_cache(maxsize=8)
def native_solver(wf: Waveform) -> _native.FrameSolver:
    model = frame_model(wf)
    return _native.FrameSolver(model.whitened, model.synthesis, model.even, wf.symbols)


def cvxpy(wf: Waveform, tolerance_db: float, threads: int) -> Solver:
    """The paper's QCQP as written, solved to Clarabel's own accuracy."""
    cp = _checks.optional("cvxpy", "solvers")
    model = frame_model(wf)
    pattern = cp.Parameter(len(model.response))
    p, gamma = cp.Variable(model.response.shape[1]), cp.Variable()
    distance = cp.multiply(pattern, model.response @ p) >= gamma
    problem = cp.Problem(cp.Maximize(gamma), [distance, cp.norm(model.cost @ p) <= 1])

    def solve_one(signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pattern.value = signs
        # Warnings add nothing to the duality gap, and a failure counts as a pattern not made.
        with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
            warnings.simplefilter("ignore")
            problem.solve(solver=cp.CLARABEL, warm_start=False)
            if p.value is not None:
                return p.value, distance.dual_value
        return np.zeros(p.size), np.zeros(len(signs))

    return functools.partial(_solve_each, model, solve_one)


def osqp(wf: Waveform, tolerance_db: float, threads: int) -> Solver:
    """The whitened QP: minimise |x|^2 subject to c * (B x) >= 1. Frames differ only in bounds."""
    model = frame_model(wf)
    signs, rank = model.whitened.shape
    accuracy = min(tolerance_db * _OSQP_ACCURACY_PER_DB, _OSQP_LOOSEST_ACCURACY)
    problem = _checks.optional("osqp", "solvers").OSQP()
    problem.setup(
        scipy.sparse.identity(rank, format="csc"),
        np.zeros(rank),
        scipy.sparse.csc_matrix(model.whitened),
        np.ones(signs),
        np.full(signs, np.inf),
        eps_abs=accuracy,
        eps_rel=accuracy,
        eps_prim_inf=_OSQP_INFEASIBILITY_TOLERANCE,
        max_iter=_OSQP_MAX_ITERATIONS,
        verbose=False,
    )

    def solve_one(pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem.update(l=np.where(pattern > 0, 1, -np.inf), u=np.where(pattern > 0, np.inf, -1))
        problem.warm_start(x=np.zeros(rank), y=np.zeros(signs))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = problem.solve()
        if "infeasible" in result.info.status:
            return np.zeros(len(model.synthesis)), -pattern * result.prim_inf_cert
        return model.synthesis @ result.x, -pattern * result.y

    return functools.partial(_solve_each, model, solve_one)


SOLVERS = {"native": native, "osqp": osqp, "cvxpy": cvxpy}


def _solve_each(
    model: FrameModel, solve_one: SolveOne, patterns: np.ndarray, floors: np.ndarray
) -> Solution:
    """Solves frame by frame, and bounds each margin by weak duality, as lib/prover.h does."""
    samples = np.zeros((len(patterns), model.response.shape[1]))
    margins, bounds = np.zeros(len(patterns)), np.full(len(patterns), np.inf)
    for frame, pattern in enumerate(patterns):
        p, multipliers = solve_one(pattern)
        multipliers = np.maximum(multipliers, 0)
        if multipliers.sum() > 0:
            dual_norm = np.linalg.norm((pattern * multipliers) @ model.whitened)
            bounds[frame] = dual_norm / multipliers.sum()
        min_distance = np.min(pattern * (model.response @ p))
        if min_distance > 0 and bounds[frame] >= floors[frame]:
            scale = 1 / np.linalg.norm(model.cost @ p)
            samples[frame], margins[frame] = p * scale, min_distance * scale
    return samples, margins, bounds
