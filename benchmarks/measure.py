"""Timing, and the rows of the table."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

Rate = Callable[[], float]


@dataclass(frozen=True)
class Row:
    """`at_least` is a goal for a speed, and `at_most` a limit on any machine."""

    work: str
    figure: str
    peer: str = ""
    ratio: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    def holds(self, floor: float | None) -> bool:
        return self.ratio is None or (floor or 0) <= self.ratio <= (self.at_most or float("inf"))

    def line(self, floor: float | None) -> str:
        ratio = self.ratio or 0
        shown = f"{ratio:,.{0 if ratio > 99 else 2 if ratio > 0.3 else 3}f}" * bool(ratio)
        limit = f"<= {self.at_most:,}" if self.at_most else f">= {floor:,}" if floor else ""
        limit += " FAILED" * (not self.holds(floor))
        goal = f">= {self.at_least:,}{' missed' * (ratio < self.at_least)}" if self.at_least else ""
        return f"| {self.work} | {self.figure} | {self.peer} | {shown} | {limit} | {goal} |"


def rate(count: float, work: Callable[[], object]) -> Rate:
    """Measures how many of `count` things `work` does in a second."""

    def measure() -> float:
        start = time.perf_counter()
        work()
        return count / (time.perf_counter() - start)

    return measure


def medians(*rates: Rate, rounds: int = 5) -> list[float]:
    """The contenders take turns, so that a busy machine slows them alike. Round 0 warms up."""
    table = [[measure() for measure in rates] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*table[1:], strict=True)]


def peak_megabytes(*arguments: str) -> float:
    """The peak memory of a zerocross command, by GNU time."""
    command = ["time", "-f", "%M", sys.executable, "-m", "zerocross", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return int(done.stderr.split()[-1]) / 1024
