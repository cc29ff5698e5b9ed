"""A stream of bytes that cannot be rewound, and may fall silent without ending."""

import io
import os
import select
from collections.abc import Callable

_POLL_SECONDS = 0.1
_READ_BYTES = 1 << 20


class Pipe(io.BufferedIOBase):
    """Reads a file descriptor. While no byte comes, `give_up` can end the stream."""

    def __init__(self, descriptor: int, name: str, give_up: Callable[[], bool]) -> None:
        self.name, self._descriptor, self._give_up = name, descriptor, give_up
        self._buffer, self._ended = b"", False

    def readable(self) -> bool:
        return True

    def peek(self, size: int = 1) -> bytes:
        """At least `size` bytes, unless the stream ends first."""
        while len(self._buffer) < size and not self._ended:
            if select.select([self._descriptor], [], [], _POLL_SECONDS)[0]:
                self._buffer += (data := os.read(self._descriptor, _READ_BYTES))
                self._ended = not data
            else:
                self._ended = self._give_up()
        return self._buffer

    def read(self, size: int | None = -1) -> bytes:
        assert size is not None and size >= 0, "a pipe may never end"
        data, self._buffer = self.peek(size)[:size], self._buffer[size:]
        return data

    def read1(self, size: int = -1) -> bytes:
        return self.read(min(size, len(self.peek(min(size, 1)))))
