"""The report that a user sends back on a slot, as docs/reference/bursts.md describes it."""

import struct
import zlib
from typing import NamedTuple

import numpy as np

from ..link.frame import ahead
from ..modem.rails import pack_signs, unpack_signs

_MAGIC = b"ZR"
_FIELDS = {
    1: struct.Struct(">2sBBBBQH"),
    2: struct.Struct(">2sBBBBQIB"),
    3: struct.Struct(">2sBBB6sIB"),
}
_STEERED, _LOCKED = 1, 2  # flags. Version 2 has only the first.
# The ARQ window: unacknowledged bursts per user. It must cover the slots by which reports are late.
PASSIVE_WINDOW, STEERED_WINDOW = 16, 64
_DAMAGED = "its length or checksum is wrong"
NO_SIGNS = np.zeros((2, 0), np.int8)


class Report(NamedTuple):
    user: int
    rx_oversampling: int
    position: int  # of the first sign after the sync, in the user's own count of signs
    signs: np.ndarray  # (2, n), of the pilots, or NO_SIGNS
    received: tuple[int, ...]  # the latest sequence numbers to pass their CRC, the newest last
    steered: bool = False
    locked: bool = False  # it has read a header of its own in the slot before
    legacy: bool = False  # it is on a slot without a notice, and so in version 1 or 2

    @property
    def rate(self) -> int:
        """Signs per symbol. A steered user reports its edge signs too."""
        return self.rx_oversampling * (2 if self.steered else 1)

    def pack(self) -> bytes:
        body = (self._legacy_head() if self.legacy else self._head()) + pack_signs(self.signs)
        return body + zlib.crc32(body).to_bytes(4, "big")

    @classmethod
    def unpack(cls, data: bytes) -> "Report":
        if len(data) < _FIELDS[3].size + 4 or not data.startswith(_MAGIC):
            raise ValueError("it is not a report")
        if (fields := _FIELDS.get(data[2])) is None:
            raise ValueError(f"its version is {data[2]}, and this release reads 1 to 3")
        body = data[:-4]
        if len(body) < fields.size or data[-4:] != zlib.crc32(body).to_bytes(4, "big"):
            raise ValueError(_DAMAGED)
        _, version, *values = fields.unpack_from(body)
        return (cls._read if version == 3 else cls._read_legacy)(body[fields.size :], *values)

    def _head(self) -> bytes:
        newest = self.received[-1] if self.received else 0
        near = [d for s in self.received if abs(d := ahead(s, newest)) < STEERED_WINDOW]
        first = min(near, default=0)
        bitmap = sum({1 << d - first for d in near})
        size, spare = -(-bitmap.bit_length() // 8), -self.signs.shape[1] % 4
        flags = self.rx_oversampling << 4 | spare << 2 | _LOCKED * self.locked | self.steered
        position = (self.position % 2**48).to_bytes(6, "big")
        head = _FIELDS[3].pack(
            _MAGIC, 3, self.user, flags, position, (newest + first) % 2**32, size
        )
        return head + bitmap.to_bytes(size, "big")

    @classmethod
    def _read(
        cls, rest: bytes, user: int, flags: int, position: bytes, first: int, size: int
    ) -> "Report":
        if (count := 4 * (len(rest) - size) - (flags >> 2 & 3)) < 0:
            raise ValueError(_DAMAGED)
        bitmap = int.from_bytes(rest[:size], "big")
        return cls(
            *(user, flags >> 4, int.from_bytes(position, "big"), unpack_signs(rest[size:], count)),
            tuple((first + i) % 2**32 for i in range(8 * size) if bitmap >> i & 1),
            *(bool(flags & _STEERED), bool(flags & _LOCKED)),
        )

    def _legacy_head(self) -> bytes:
        """In version 1, if that can hold it."""
        count = self.signs.shape[1]
        flags = [_STEERED * self.steered] if self.steered or count >= 2**16 else []
        version, sizes = 1 + len(flags), (len(self.received), self.position, count)
        head = _FIELDS[version].pack(
            _MAGIC, version, self.user, self.rx_oversampling, *sizes, *flags
        )
        return head + np.array(self.received, ">u4").tobytes()

    @classmethod
    def _read_legacy(
        cls, rest: bytes, user: int, rx: int, listed: int, position: int, count: int, flags: int = 0
    ) -> "Report":
        if len(rest) != 4 * listed + -(-count // 4):
            raise ValueError(_DAMAGED)
        if flags & ~_STEERED:
            raise ValueError("it has flags that need a later release")
        signs, received = (
            unpack_signs(rest[4 * listed :], count),
            struct.unpack_from(f">{listed}I", rest),
        )
        return cls(user, rx, position, signs, received, bool(flags), legacy=True)
