"""Runs an experiment's batches until each point meets its stopping rule."""

import collections
import concurrent.futures
import dataclasses
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .experiment import Experiment, run_batch
from .results import Sweep, make_point, tally_of
from .tally import Tally

_POLL_SECONDS = 0.1


@dataclasses.dataclass(frozen=True)
class Limits:
    frame_errors: int
    max_frames: int
    max_seconds: float | None
    ber_floor: float


class Runner:
    """Batches may finish in any order but are counted in order, so workers cannot change a sum."""

    def __init__(
        self, experiment: Experiment, levels: Sequence[float], limits: Limits, earlier: Sweep | None
    ) -> None:
        self._experiment, self._limits = experiment, limits
        self._scheme = experiment.make_scheme()
        self._batch_draws = experiment.batch_draws(self._scheme)
        self._most_draws = math.ceil(limits.max_frames / experiment.users)
        self._earlier = {p[experiment.axis]: p for p in earlier.points} if earlier else {}
        self._tallies = {
            level: tally_of(self._earlier[level]) if level in self._earlier else Tally()
            for level in levels
        }
        self._out_of_time = False

    def run(self, submit: Callable[..., Any], window: Callable[[], int]) -> Iterator[None]:
        """Keeps `window()` batches under way. Yields whenever there may be news."""
        deadline = time.monotonic() + (self._limits.max_seconds or math.inf)
        pending: collections.deque[tuple[int, list[float], Any]] = collections.deque()
        batch = 0
        try:
            while next_batches := self._next_batches():
                batch = max(batch, min(next_batches.values()))
                while len(pending) < window() and batch * self._batch_draws < self._most_draws:
                    levels = [level for level, first in next_batches.items() if first <= batch]
                    pending.append(
                        (batch, levels, submit(run_batch, self._experiment, batch, levels))
                    )
                    batch += 1
                try:
                    errors = pending[0][2].result(_POLL_SECONDS)
                except (TimeoutError, concurrent.futures.TimeoutError):
                    pass
                else:
                    self._count(*pending.popleft()[:2], errors)
                self._out_of_time = time.monotonic() > deadline
                yield
        finally:
            for *_, future in pending:
                future.cancel()

    def result(self, with_earlier: bool = False) -> Sweep:
        """The points asked for; `with_earlier` adds the others that the resumed file held."""
        axis = self._experiment.axis
        points = dict(self._earlier) if with_earlier else {}
        for level, tally in self._wanted().items():
            if tally.draws:
                stop = self._stop(tally) or ("max_seconds" if self._out_of_time else "unfinished")
                points[level] = make_point(axis, level, tally, stop)
        ordered = [points[level] for level in sorted(points)]
        return Sweep(
            self._experiment.parameters(), self._scheme.bits / self._scheme.symbols, ordered
        )

    def _wanted(self) -> dict[float, Tally]:
        """The points up to the first that has ended under the floor."""
        wanted = {}
        for level, tally in self._tallies.items():
            wanted[level] = tally
            if self._stop(tally) and tally.ber < self._limits.ber_floor:
                break
        return wanted

    def _stop(self, tally: Tally) -> str | None:
        # Only between batches, so that a resumed point ends where an unbroken one would.
        enough = tally.frame_errors >= self._limits.frame_errors
        if tally.draws >= self._most_draws:
            return "frame_errors" if enough else "max_frames"
        return "frame_errors" if enough and tally.draws % self._batch_draws == 0 else None

    def _next_batches(self) -> dict[float, int]:
        return {
            level: tally.draws // self._batch_draws
            for level, tally in self._wanted().items()
            if not self._stop(tally) and not (self._out_of_time and tally.draws)
        }

    def _count(self, batch: int, levels: list[float], errors: np.ndarray) -> None:
        first, running = batch * self._batch_draws, self._next_batches()
        for level, rows in zip(levels, errors, strict=True):
            if running.get(level) == batch:
                tally = dataclasses.replace(self._tallies[level])  # Ctrl-C must not split a sum
                tally.add(rows[tally.draws - first : self._most_draws - first], self._scheme.bits)
                self._tallies[level] = tally
