"""Both ends of a pipe, which cannot be rewound, and whose other end may fall silent or leave."""

import fcntl
import io
import os
import select
import sys
import termios
import time
from collections.abc import Callable
from typing import Any

from .archive import DAMAGE

_POLL_SECONDS = 0.1
_READ_BYTES = 1 << 20


class _Stream(io.BufferedIOBase):
    """Bytes that can be peeked into."""

    _buffer, _ended = b"", False

    def _more(self) -> bytes:
        """The next bytes, or none at the end."""
        raise NotImplementedError

    def readable(self) -> bool:
        return True

    def peek(self, size: int = 1) -> bytes:
        """At least `size` bytes, unless the stream ends first."""
        while len(self._buffer) < size and not self._ended:
            self._buffer += (data := self._more())
            self._ended = not data
        return self._buffer

    def read(self, size: int | None = -1) -> bytes:
        assert size is not None and size >= 0, "a pipe may never end"
        data, self._buffer = self.peek(size)[:size], self._buffer[size:]
        return data

    def read1(self, size: int = -1) -> bytes:
        return self.read(min(size, len(self.peek(min(size, 1)))))


class Pipe(_Stream):
    """Reads a file descriptor. While no byte comes, `give_up` can end the stream."""

    def __init__(self, descriptor: int, name: str, give_up: Callable[[], bool]) -> None:
        self.name, self._descriptor, self._give_up = name, descriptor, give_up

    def _more(self) -> bytes:
        while not select.select([self._descriptor], [], [], _POLL_SECONDS)[0]:
            if self._give_up():
                return b""
        return os.read(self._descriptor, _READ_BYTES)


class Unpacked(_Stream):
    """Reads a decompressor."""

    def __init__(self, file: Any, name: str) -> None:
        self.name, self._file = name, file

    def _more(self) -> bytes:
        try:
            return self._file.read1(_READ_BYTES)
        except (*DAMAGE, OSError) as error:
            raise ValueError(f"the compressed file is damaged or cut short: {error}") from None


class Outlet:
    """Writes to a pipe, and knows how much of that its reader has taken."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self.written, self.left = descriptor, 0, False

    def write(self, data: bytes) -> None:
        """Sets `left` if the reader has gone."""
        try:
            view = memoryview(data)
            while len(view):
                count = os.write(self._descriptor, view)
                view, self.written = view[count:], self.written + count
        except BrokenPipeError:
            self.left = True

    def delivers(self, needed: int, timeout: float) -> bool:
        """Waits until the reader has taken so many bytes, or has left."""
        poll, deadline = select.poll(), time.monotonic() + timeout
        poll.register(self._descriptor, select.POLLERR)
        while self._taken() < needed and time.monotonic() < deadline:
            if self.left or poll.poll(10):
                break
        return self._taken() >= needed

    def _taken(self) -> int:
        unread = fcntl.ioctl(self._descriptor, termios.FIONREAD, bytes(4))
        return self.written - int.from_bytes(unread, sys.byteorder)
