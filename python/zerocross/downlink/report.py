"""The report that a user sends back for each slot, as docs/reference/bursts.md describes it."""

import struct
import zlib
from typing import NamedTuple

import numpy as np

from ..modem.rails import pack_signs, unpack_signs

_MAGIC = b"ZR"
_FIELDS = {1: struct.Struct(">2sBBBBQH"), 2: struct.Struct(">2sBBBBQIB")}
_STEERED = 1  # a flag of version 2
# The ARQ window: unacknowledged packets per user, and acknowledgements per report. It must cover
# the slots by which reports are late, and each packet in it adds 4 bytes to a report.
PASSIVE_WINDOW, STEERED_WINDOW = 16, 64


class Report(NamedTuple):
    user: int
    rx_oversampling: int
    position: int  # of the first pilot sign, in the user's own count of signs
    signs: np.ndarray  # (2, n), of the pilots
    received: tuple[int, ...]  # the latest sequence numbers to pass their CRC
    steered: bool = False

    @property
    def rate(self) -> int:
        """Signs per symbol. A steered user reports its edge signs too."""
        return self.rx_oversampling * (2 if self.steered else 1)

    def pack(self) -> bytes:
        """In version 1, if that can hold it."""
        count = self.signs.shape[1]
        flags = [_STEERED * self.steered] if self.steered or count >= 2**16 else []
        version, sizes = 1 + len(flags), (len(self.received), self.position, count)
        body = _FIELDS[version].pack(
            _MAGIC, version, self.user, self.rx_oversampling, *sizes, *flags
        )
        body += np.array(self.received, ">u4").tobytes() + pack_signs(self.signs)
        return body + zlib.crc32(body).to_bytes(4, "big")

    @classmethod
    def unpack(cls, data: bytes) -> "Report":
        if len(data) < _FIELDS[1].size + 4 or not data.startswith(_MAGIC):
            raise ValueError("it is not a report")
        if (fields := _FIELDS.get(data[2])) is None:
            raise ValueError(f"its version is {data[2]}, and this release reads 1 and 2")
        _, _, user, rx, received, position, count, *flags = fields.unpack_from(data)
        start = fields.size + 4 * received
        checksum = zlib.crc32(data[:-4]).to_bytes(4, "big")
        if len(data) != start + -(-count // 4) + 4 or data[-4:] != checksum:
            raise ValueError("its length or checksum is wrong")
        if sum(flags) & ~_STEERED:
            raise ValueError("it has flags that need a later release")
        sequences = struct.unpack_from(f">{received}I", data, fields.size)
        return cls(user, rx, position, unpack_signs(data[start:-4], count), sequences, any(flags))
