"""Files as packets. Each packet says where it belongs, so any of them may be lost or repeated."""

import bisect
import contextlib
import hashlib
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from .. import _checks, _files
from .burst import MAX_PAYLOAD

# "Z", the version, the whole file's digest, its size, and this piece's offset.
_PREFIX = struct.Struct(">cB4s5s5s")
_MARK, VERSION = b"Z", 2
PREFIX_BYTES = _PREFIX.size
MAX_FILE_BYTES = 2**40 - 1
_READ_BYTES = 1 << 20  # at a time, so a file of any size is hashed in bounded memory


class _Crc32:
    """The digest of version 1. Files of records that end in their own CRC-32 all share one."""

    def __init__(self) -> None:
        self._value = 0

    def update(self, data: bytes) -> None:
        self._value = zlib.crc32(data, self._value)

    def digest(self) -> bytes:
        return self._value.to_bytes(4, "big")


_HASHES: dict[int, Any] = {1: _Crc32, 2: hashlib.sha256}  # by version; four bytes of each are sent


def packet_count(size: int, packet_bytes: int) -> int:
    room = (
        _checks.integer("packet_bytes", packet_bytes, PREFIX_BYTES + 1, MAX_PAYLOAD) - PREFIX_BYTES
    )
    return max(-(-_checks.integer("the file's size", size, 0, MAX_FILE_BYTES) // room), 1)


def file_size(file: BinaryIO) -> int:
    """Refuses a device or a pseudo-file, whose size says nothing of what it holds."""
    with contextlib.suppress(OSError):
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - 1, 0))
        device = (
            isinstance(name := getattr(file, "name", None), str) and Path(name).is_char_device()
        )
        if len(file.read(1)) == min(size, 1) and not device:
            return size
    raise ValueError(f"{file.name} must be a regular file, as it is read twice; copy it to one")


def packets(file: BinaryIO, packet_bytes: int, rounds: int = 1) -> Iterator[bytes]:
    """The packets of the whole file in order, `rounds` times over. It fails if the file changes."""
    size, room = file_size(file), packet_bytes - PREFIX_BYTES
    digest, count = _digest(file, size, VERSION), packet_count(size, packet_bytes)
    for _ in range(rounds):
        again = _HASHES[VERSION]()
        file.seek(0)
        for start in range(0, count * room, room):
            again.update(data := file.read(min(room, size - start)))
            last = start + room >= size
            if len(data) < min(room, size - start) or (
                last and (again.digest()[:4] != digest or file.seek(0, os.SEEK_END) != size)
            ):
                raise OSError(
                    f"{getattr(file, 'name', 'the file')} changed while it was being sent"
                )
            place = size.to_bytes(5, "big"), start.to_bytes(5, "big")
            yield _PREFIX.pack(_MARK, VERSION, digest, *place) + data


class Assembler:
    """Writes the packets of the first file it meets into `out`, leaving zeros in the gaps."""

    def __init__(self, out: _files.Output, max_bytes: int) -> None:
        self.out, self._max_bytes = out, max_bytes
        self.size: int | None = None
        self.ignored = 0  # packets of other files, or of no file
        self.oversize = 0  # the size of a file that was refused
        self._identity = 0, b""  # the version and the digest
        self._edges: list[int] = []  # of the received byte ranges: start, end, start, end, ...

    def add(self, packet: bytes) -> bool:
        """Whether the packet is a part of the file."""
        mark, version, digest, *place = _PREFIX.unpack_from(packet.ljust(PREFIX_BYTES))
        size, start = (int.from_bytes(field, "big") for field in place)
        end = start + len(packet) - PREFIX_BYTES
        if of_a_file := mark == _MARK and version in _HASHES and start <= end <= size:
            if size > self._max_bytes:
                self.oversize = size
            elif self.size is None:
                self.out.file.truncate(size)
                self.size, self._identity, self.out.wanted = size, (version, digest), True
        if not of_a_file or (size, (version, digest)) != (self.size, self._identity):
            self.ignored += 1
            return False
        if end > start:
            self.out.file.seek(start)
            _files.write_all(self.out.file, packet[PREFIX_BYTES:])
            # Merges the range in. An odd index lies inside a received range, and needs no new edge.
            first, last = bisect.bisect_left(self._edges, start), bisect.bisect(self._edges, end)
            self._edges[first:last] = [start] * (1 - first % 2) + [end] * (1 - last % 2)
        return True

    @property
    def complete(self) -> bool:
        return self.size == 0 or self._edges == [0, self.size]

    def missing(self) -> list[tuple[int, int]]:
        """Byte ranges, each from its first byte to just past its last."""
        edges = [0, *self._edges, self.size or 0]
        return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]

    def verify(self) -> bool:
        version, digest = self._identity
        return self.complete and _digest(self.out.file, self.size or 0, version) == digest


@contextlib.contextmanager
def assembling(path: _files.StrPath, max_bytes: int) -> Iterator[Assembler]:
    """Whatever arrives is kept, as `_files.keeping` does. Afterwards `out.whole` is the verdict."""
    with _files.keeping(path) as out:
        file = Assembler(out, max_bytes)
        try:
            yield file
        finally:
            out.whole = file.verify()


def _digest(file: BinaryIO, size: int, version: int) -> bytes:
    file.seek(0)
    hashed = _HASHES[version]()
    for start in range(0, size, _READ_BYTES):
        hashed.update(file.read(min(_READ_BYTES, size - start)))
    return hashed.digest()[:4]
