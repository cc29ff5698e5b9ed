"""The native solver beside DAQP and cvxpy."""

import functools
from collections.abc import Iterator

import daqp
import numpy as np
from measure import Rate, Row, medians, rate

from zerocross import Precoder, Waveform, _native, map_bits
from zerocross.modem.model import frame_model
from zerocross.modem.solvers import native_solver

DAQP_TARGETS = {(2, 2): 70, (3, 3): 25, (2, 1): 45, (3, 1): 18}


def patterns_for(wf: Waveform, frames: int) -> np.ndarray:
    return map_bits(np.random.default_rng(0).integers(2, size=(frames, wf.bits_per_frame)), wf)


def precoder_rate(wf: Waveform, frames: int, solver: str = "native", threads: int = 1) -> Rate:
    precoder, patterns = Precoder(wf, solver, threads=threads), patterns_for(wf, frames)

    def solve() -> None:
        if not precoder.solve(patterns).proven.all():
            raise RuntimeError(f"{solver} left a frame unproven")

    return rate(frames, solve)


def lone_frame_rate(wf: Waveform) -> Rate:
    precoder, patterns = Precoder(wf, threads=1), patterns_for(wf, 200)
    return rate(len(patterns), lambda: [precoder.solve(pattern) for pattern in patterns])


def daqp_rate(wf: Waveform) -> Rate:
    """By DAQP's own clock, without its set-up, and with the same slack as ours.

    Directions that barely reach the receiver are left out, as our search leaves them out.
    """
    whitened = frame_model(wf).whitened
    whitened = np.ascontiguousarray(whitened[:, np.sum(whitened**2, axis=0) > 1e-4])
    signs, rank = whitened.shape
    patterns = patterns_for(wf, 200)
    optimum = Precoder(wf, tolerance_db=1e-4).solve(patterns).margin

    def solve(pattern: np.ndarray, best: float) -> float:
        bounds = np.full(signs, 1e30), np.ones(signs), np.zeros(signs, np.intc)
        rows = pattern[:, None] * whitened
        x, _, _, info = daqp.solve(np.eye(rank), np.zeros(rank), rows, *bounds, primal_tol=4e-3)
        if np.min(rows @ x) / np.linalg.norm(x) < 0.99 * best:
            raise RuntimeError("DAQP did not solve the same problem")
        return info["solve_time"]

    return lambda: len(patterns) / sum(map(solve, patterns, optimum))


def rows() -> Iterator[Row]:
    for (rx, tx), target in DAQP_TARGETS.items():
        wf = Waveform(rx_oversampling=rx, tx_oversampling=tx)
        ours, peer = medians(precoder_rate(wf, 10_000), daqp_rate(wf))
        work = f"Solver, ({rx},{tx}), one core"
        yield Row(
            work, f"{1e6 / ours:.1f} us/frame", f"DAQP, {1e6 / peer:.0f} us", ours / peer, target
        )

    wf = Waveform()
    ours, peer = medians(lone_frame_rate(wf), daqp_rate(wf))
    figures = f"{1e6 / ours:.0f} us", f"DAQP, {1e6 / peer:.0f} us"
    yield Row("Solver, (2,2), one frame at a time", *figures, ours / peer, 4)

    patterns = patterns_for(wf, 10_000)
    solve = functools.partial(
        native_solver(wf).solve, patterns, np.full(10_000, 1e-5), 0.05, 1, False
    )
    used, peak = medians(
        rate(solve()[3], solve), rate(3e9, lambda: _native.multiply_adds(3 * 10**9))
    )
    figures = f"{2e-9 * used:.0f} GFLOP/s", f"the core's peak, {2e-9 * peak:.0f}"
    yield Row("Solver, (2,2), in single precision", *figures, used / peak)
    one, two = medians(precoder_rate(wf, 30_000), precoder_rate(wf, 30_000, threads=2), rounds=9)
    yield Row(
        "Solver, (2,2), two threads", f"{1e6 / two:.1f} us/frame", "one thread", two / one, 1.7
    )
    ours, peer = medians(precoder_rate(wf, 10_000), precoder_rate(wf, 5, "cvxpy"), rounds=3)
    figure = f"{1e6 / ours:.1f} us/frame"
    yield Row(
        "Solver, (2,2), as in the paper", figure, f"cvxpy, {1e3 / peer:.0f} ms", ours / peer, 1000
    )
