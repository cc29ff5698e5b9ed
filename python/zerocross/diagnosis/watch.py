"""Diagnoses a live stream whose bursts do not decode, on a thread of its own."""

import concurrent.futures

import numpy as np

from ..packet.reader import Reception
from .settings import Settings
from .verdicts import Diagnosis, Verdict

_PERIOD_SYMBOLS, _MOST_PERIOD_SAMPLES = 1 << 16, 1 << 21
_QUIET_SYMBOLS = 1 << 18  # without a packet, after which the link is taken to have stopped
_LOSSY_SHARE, _LEAST_FAILURES = 0.25, 3
_MOST_REST_PERIODS = 8  # while the verdict stays the same, it is checked less and less often
_SILENT_PERIODS = 3  # in a row, before silence replaces another cause: bursts may be sparse
_MOST_RECEPTIONS = 16


class Watch:
    """While packets arrive it only counts them. Otherwise it examines a period now and then."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._period = min(_PERIOD_SYMBOLS * settings.sps, _MOST_PERIOD_SAMPLES)
        self._pool = concurrent.futures.ThreadPoolExecutor(1)
        self._pending: concurrent.futures.Future[Verdict | None] | None = None
        self._cause: str | None = None  # the last that was told
        self._quiet = _QUIET_SYMBOLS * settings.sps  # samples since the last packet
        self._rest = self._resting = self._silent = 0
        self._arrived = self._failed = 0
        self._begin(True)

    def add(self, samples: np.ndarray, found: list[Reception]) -> Verdict | None:
        """Returns news: a new verdict, or the cause "receiving" once packets arrive again."""
        self._length += len(samples)
        arrived = sum(reception.failure is None for reception in found)
        self._arrived += arrived
        self._failed += len(found) - arrived
        self._quiet = 0 if arrived else self._quiet + len(samples)
        if self._keeps:
            self._samples.append(samples.copy())
            self._found += found[: _MOST_RECEPTIONS - len(self._found)]
        if self._length >= self._period:
            troubled, flowing = self._examine(), self._arrived
            self._resting = self._resting - 1 if troubled else 0
            self._begin(troubled and self._resting <= 0)
            if self._cause and flowing and not troubled:
                self._cause, self._rest = None, 0
                return Verdict("receiving", "packets arrive again")
        return self._news() if self._pending and self._pending.done() else None

    def finish(self) -> Verdict | None:
        """At the end of the stream: waits for a last verdict."""
        if not self._pending and not self._cause:
            self._examine()
        return self._news() if self._pending else None

    def close(self) -> None:
        self._pool.shutdown()

    def _begin(self, keeps: bool) -> None:
        self._keeps, self._length, self._arrived, self._failed = keeps, 0, 0, 0
        self._samples: list[np.ndarray] = []
        self._found: list[Reception] = []

    def _examine(self) -> bool:
        """Returns whether the period was a bad one. If it was kept, its diagnosis begins."""
        lossy = self._failed >= max(_LOSSY_SHARE * (self._failed + self._arrived), _LEAST_FAILURES)
        troubled = lossy or self._quiet >= _QUIET_SYMBOLS * self._settings.sps
        if troubled and self._length and self._keeps and not self._pending:
            self._pending = self._pool.submit(_diagnose, self._settings, self._samples, self._found)
            self._resting = self._rest + 1
        return troubled

    def _news(self) -> Verdict | None:
        assert self._pending
        verdict, self._pending = self._pending.result(), None
        self._silent = self._silent + 1 if verdict and verdict.cause == "no_signal" else 0
        if not verdict or verdict.cause == self._cause:
            self._rest = min(2 * self._rest + 1, _MOST_REST_PERIODS)
            return None
        if self._cause and 0 < self._silent < _SILENT_PERIODS:
            return None
        self._cause, self._rest = verdict.cause, 0
        return verdict


def _diagnose(
    settings: Settings, pieces: list[np.ndarray], found: list[Reception]
) -> Verdict | None:
    diagnosis = Diagnosis(settings)
    diagnosis.survey.add(np.concatenate(pieces))
    for reception in found:
        diagnosis.add(reception)
    return diagnosis.verdict(begun=False)
