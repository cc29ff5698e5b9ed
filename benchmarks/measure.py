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
    work: str
    figure: str
    peer: str = ""
    ratio: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        if self.ratio is None:
            return True
        return (self.at_least or 0) <= self.ratio <= (self.at_most or float("inf"))

    def __str__(self) -> str:
        ratio = (
            ""
            if self.ratio is None
            else f"{self.ratio:,.{0 if self.ratio > 99 else 2 if self.ratio > 0.3 else 3}f}"
        )
        target = f">= {self.at_least:,}" if self.at_least else ""
        target = f"<= {self.at_most:,}" if self.at_most else target
        missed = "" if self.met else " MISSED"
        return f"| {self.work} | {self.figure} | {self.peer} | {ratio} | {target}{missed} |"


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
