"""Files as packets. Each packet says where it belongs, so any of them may be lost or repeated."""

import bisect
import contextlib
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import BinaryIO

from .. import _checks
from .._files import Unwanted
from .burst import MAX_PAYLOAD

# "Z", version 1, the CRC-32 of the whole file, its size, and this piece's offset.
_MAGIC = b"Z\x01"
_PREFIX = struct.Struct(">2sI5s5s")
PREFIX_BYTES = _PREFIX.size
MAX_FILE_BYTES = 2**40 - 1
_READ_BYTES = 1 << 20  # at a time, so a file of any size is checksummed in bounded memory


def packet_count(size: int, packet_bytes: int) -> int:
    room = (
        _checks.integer("packet_bytes", packet_bytes, PREFIX_BYTES + 1, MAX_PAYLOAD) - PREFIX_BYTES
    )
    return max(-(-_checks.integer("the file's size", size, 0, MAX_FILE_BYTES) // room), 1)


def file_size(file: BinaryIO) -> int:
    if not file.seekable():
        raise ValueError(f"{file.name} must be a regular file, as it is read twice")
    return file.seek(0, os.SEEK_END)


def packets(file: BinaryIO, packet_bytes: int, rounds: int = 1) -> Iterator[bytes]:
    """The packets of the whole file in order, `rounds` times over."""
    size, room = file_size(file), packet_bytes - PREFIX_BYTES
    checksum, count = _checksum(file, size), packet_count(size, packet_bytes)
    for index in range(rounds * count):
        start = index % count * room
        file.seek(start)
        place = size.to_bytes(5, "big"), start.to_bytes(5, "big")
        yield _PREFIX.pack(_MAGIC, checksum, *place) + file.read(min(room, size - start))


class Assembler:
    """Writes the packets of the first file it meets into `out`, leaving zeros in the gaps."""

    def __init__(self, out: BinaryIO, max_bytes: int) -> None:
        self.size: int | None = None
        self.ignored = 0  # packets of other files, or of no file
        self.oversize = 0  # the size of a file that was refused
        self._out, self._max_bytes = out, max_bytes
        self._checksum = 0
        self._edges: list[int] = []  # of the received byte ranges: start, end, start, end, ...

    def add(self, packet: bytes) -> None:
        if len(packet) < PREFIX_BYTES or not packet.startswith(_MAGIC):
            self.ignored += 1
            return
        _, checksum, *place = _PREFIX.unpack_from(packet)
        size, start = (int.from_bytes(field, "big") for field in place)
        end = start + len(packet) - PREFIX_BYTES
        if size > self._max_bytes:
            self.oversize = size
        elif self.size is None and end <= size:
            self.size, self._checksum = size, checksum
            self._out.truncate(size)
        if (size, checksum) != (self.size, self._checksum) or end > size:
            self.ignored += 1
        elif end > start:
            self._out.seek(start)
            self._out.write(packet[PREFIX_BYTES:])
            # Merges the range in. An odd index lies inside a received range, and needs no new edge.
            first, last = bisect.bisect_left(self._edges, start), bisect.bisect(self._edges, end)
            self._edges[first:last] = [start] * (1 - first % 2) + [end] * (1 - last % 2)

    @property
    def complete(self) -> bool:
        return self.size == 0 or self._edges == [0, self.size]

    def missing(self) -> list[tuple[int, int]]:
        """Byte ranges, each from its first byte to just past its last."""
        edges = [0, *self._edges, self.size or 0]
        return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]

    def verify(self) -> bool:
        return self.complete and _checksum(self._out, self.size or 0) == self._checksum


@contextlib.contextmanager
def assembling(output: AbstractContextManager[BinaryIO], max_bytes: int) -> Iterator[Assembler]:
    """Into `output`, from `_files`. If nothing arrives, an earlier file of that name is kept."""
    with contextlib.suppress(Unwanted), output as out:
        yield (file := Assembler(out, max_bytes))
        if file.size is None:
            raise Unwanted


def _checksum(file: BinaryIO, size: int) -> int:
    file.seek(0)
    checksum = 0
    for start in range(0, size, _READ_BYTES):
        checksum = zlib.crc32(file.read(min(_READ_BYTES, size - start)), checksum)
    return checksum
