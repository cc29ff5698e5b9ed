"""Runs an experiment's batches until each point meets its stopping rule."""

import collections
import dataclasses
import math
import time
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from .description import Description
from .experiment import Experiment
from .results import Sweep, make_point, tally_of
from .tally import Tally
from .workers import Workers

_POLL_SECONDS = 0.1
# The speed is taken over this many batches. It changes as points end and workers come and go.
_TIMED_BATCHES = 64


@dataclasses.dataclass(frozen=True)
class Limits:
    frame_errors: int
    max_frames: int
    max_seconds: float | None
    ber_floor: float


class Runner:
    """Batches may finish in any order but are counted in order, so workers cannot change a sum."""

    def __init__(
        self,
        experiment: Experiment,
        description: Description,
        levels: Sequence[float],
        limits: Limits,
        earlier: Sweep | None,
    ) -> None:
        self._experiment, self._limits = experiment, limits
        self._simulator = experiment.simulator()
        self._batch_draws = experiment.batch_draws(self._simulator)
        self._most_draws = math.ceil(limits.max_frames / experiment.users)
        self._earlier = {p[experiment.axis]: p for p in earlier.points} if earlier else {}
        self._notes = earlier.parameters if earlier else {}  # ours among them are written anew
        self._tallies = {
            level: tally_of(self._earlier[level]) if level in self._earlier else Tally()
            for level in levels
        }
        self._description = description
        self._out_of_time, self._deadline = False, math.inf
        self._finished_at: collections.deque[float] = collections.deque(maxlen=_TIMED_BATCHES)

    def run(self, workers: Workers) -> Generator[None, None, None]:
        """Keeps the workers busy. Yields whenever there may be news."""
        self._deadline = time.monotonic() + (self._limits.max_seconds or math.inf)
        pending: collections.deque[tuple[int, list[float], Any]] = collections.deque()
        batch = 0
        try:
            while next_batches := self._next_batches():
                batch, window = max(batch, min(next_batches.values())), workers.window()
                while len(pending) < window and batch * self._batch_draws < self._most_draws:
                    levels = [level for level, first in next_batches.items() if first <= batch]
                    pending.append((batch, levels, workers.submit(batch, levels)))
                    batch += 1
                errors = workers.result(pending[0][2], _POLL_SECONDS)
                if errors is not None:
                    self._count(*pending.popleft()[:2], errors)
                    self._finished_at.append(time.monotonic())
                self._out_of_time = time.monotonic() > self._deadline
                yield
        finally:
            workers.close([future for *_, future in pending])

    def result(self, with_earlier: bool = False) -> Sweep:
        """The points asked for; `with_earlier` adds the others that the resumed file held."""
        axis = self._experiment.axis
        points = dict(self._earlier) if with_earlier else {}
        for level, tally in self._wanted().items():
            if tally.draws:
                stop = self._stop(tally) or ("max_seconds" if self._out_of_time else "unfinished")
                point = make_point(axis, level, tally, stop, self._experiment.bursts)
                points[level] = self._earlier.get(level, {}) | point
        ordered = [points[level] for level in sorted(points)]
        return Sweep(
            self._notes | self._description.parameters(points),
            self._simulator.bits / self._simulator.symbols,
            ordered,
            self._seconds_left(),
        )

    def _seconds_left(self) -> float | None:
        """Points share their batches, so the one that needs the most draws sets the time."""
        running = [self._tallies[level] for level in self._next_batches()]
        if not running:
            return 0.0
        times, now = self._finished_at, time.monotonic()
        if len(times) < 4:  # the first batches end together, and carry the start-up
            return None
        last = max(map(self._expected_draws, running))
        batches = math.ceil((last - min(tally.draws for tally in running)) / self._batch_draws)
        seconds = max(batches, 1) * (now - times[0]) / (len(times) - 1)
        return max(min(seconds, self._deadline - now), 0.0)

    def _expected_draws(self, tally: Tally) -> float:
        """Where a point will stop, if its errors go on coming as they have."""
        if not tally.frame_errors:
            return self._most_draws
        return min(tally.draws * self._limits.frame_errors / tally.frame_errors, self._most_draws)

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
                tally.add(
                    rows[tally.draws - first : self._most_draws - first], self._simulator.bits
                )
                self._tallies[level] = tally
