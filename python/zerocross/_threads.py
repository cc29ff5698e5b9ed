"""Threads for long native calls."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


class Helpers:
    """Two threads. Where they cannot run, as at exit or after a fork, the caller does the work."""

    def __init__(self) -> None:
        self._pool, self._process = ThreadPoolExecutor(2), os.getpid()

    def begin(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """Starts the work, and returns the call that gives its result."""
        if os.getpid() != self._process:
            return work
        try:
            future = self._pool.submit(work)
        except RuntimeError:  # the main thread has ended
            return work
        return lambda: future.result() if os.getpid() == self._process else work()
