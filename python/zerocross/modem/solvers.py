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


def native(wf: Waveform, tolerance_db: float, threads: int) -> Solver:
    solver = native_solver(wf)
    return lambda patterns, floors: solver.solve(patterns, floors, tolerance_db, threads)[:3]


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
        # The proof says how good the answer is, and a missing one is reported as not made.
        with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
            warnings.simplefilter("ignore")
            problem.solve(solver=cp.CLARABEL, warm_start=False)
            if p.value is not None:
                return p.value, distance.dual_value
        return np.zeros(p.size), np.zeros(len(signs))

    return functools.partial(_solve_each, model, solve_one)


def osqp(wf: Waveform, tolerance_db: float, threads: int) -> Solver:
    """Least |x|^2 with pattern * y >= 1, whitened. Only the bounds change between frames."""
    model = frame_model(wf)
    signs, rank = model.whitened.shape
    accuracy = min(tolerance_db * 2e-3, 1e-4)
    problem = _checks.optional("osqp", "solvers").OSQP()
    problem.setup(
        scipy.sparse.identity(rank, format="csc"),
        np.zeros(rank),
        scipy.sparse.csc_matrix(model.whitened),
        np.ones(signs),
        np.full(signs, np.inf),
        eps_abs=accuracy,
        eps_rel=accuracy,
        eps_prim_inf=1e-7,
        max_iter=100_000,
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
    samples = np.zeros((len(patterns), model.response.shape[1]))
    margins, bounds = np.zeros(len(patterns)), np.full(len(patterns), np.inf)
    for frame, pattern in enumerate(patterns):
        p, multipliers = solve_one(pattern)
        multipliers = np.maximum(multipliers, 0)
        if multipliers.sum() > 0:  # weak duality
            reach = np.linalg.norm((pattern * multipliers) @ model.whitened)
            bounds[frame] = reach / multipliers.sum()
        lowest = np.min(pattern * (model.response @ p))
        if lowest > 0 and bounds[frame] >= floors[frame]:
            scale = 1 / np.linalg.norm(model.cost @ p)
            samples[frame], margins[frame] = p * scale, lowest * scale
    return samples, margins, bounds
