"""A line on standard error that shows how far a long run has come."""

import sys
import time
from collections.abc import Callable

# Before the first line and between lines: on a terminal, and in a log.
_TERMINAL_SECONDS, _LOG_SECONDS = 0.5, 10.0


class Progress:
    """On a terminal the line is redrawn in place, and erased at the end."""

    def __init__(self, line: Callable[[], str]) -> None:
        self._line, self._terminal, self._drawn = line, sys.stderr.isatty(), False
        self._interval = _TERMINAL_SECONDS if self._terminal else _LOG_SECONDS
        self._due = time.monotonic() + self._interval

    def tick(self) -> None:
        if time.monotonic() >= self._due:
            self._due, self._drawn = time.monotonic() + self._interval, True
            text = f"\r{self._line()}\x1b[K" if self._terminal else f"{self._line()}\n"
            print(text, end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._terminal and self._drawn:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
