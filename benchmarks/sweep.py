"""A sweep on the native solver beside the same sweep on cvxpy, and its memory."""

from collections.abc import Iterator

from measure import Rate, Row, medians, peak_megabytes, rate

from zerocross import ber_sweep

LEVELS = [10, 12, 14, 16, 18, 20]


def sweep_rate(solver: str, frames: int) -> Rate:
    def run() -> None:
        ber_sweep(esn0_db=LEVELS, solver=solver, max_frames=frames, frame_errors=10**9, workers=1)

    return rate(frames, run)


def rows() -> Iterator[Row]:
    ours, peer = medians(sweep_rate("native", 40_000), sweep_rate("cvxpy", 32), rounds=3)
    figures = f"{ours:,.0f} frames/s", f"on cvxpy, {peer:.1f}"
    yield Row("Sweep of six points, one core", *figures, ours / peer, 500)
    small, large = (
        peak_megabytes("ber", "--esn0", "30", "--max-frames", frames) for frames in ("5e4", "5e5")
    )
    figures = f"{large:.0f} MB", f"usual size, {small:.0f} MB"
    yield Row("Sweep, ten times the frames", *figures, large / small, at_most=1.1)
