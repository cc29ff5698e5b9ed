"""The report that a user sends back for each slot, as docs/downlink.md describes it."""

import struct
import zlib
from typing import NamedTuple

import numpy as np

from ..modem.rails import pack_signs, unpack_signs

# The ARQ window: unacknowledged packets per user, and acknowledgements per report. A larger one
# would bear later reports without stalling, for 4 more bytes per packet in each report.
WINDOW = 16
_MAGIC, _VERSION = b"ZR", 1
_FIELDS = struct.Struct(">2sBBBBQH")


class Report(NamedTuple):
    user: int
    rx_oversampling: int
    position: int  # of the first pilot sign, in the user's own count of signs
    signs: np.ndarray  # (2, n), of the pilots
    received: tuple[int, ...]  # the latest sequence numbers to pass their CRC

    def pack(self) -> bytes:
        sizes = len(self.received), self.position, self.signs.shape[1]
        body = _FIELDS.pack(_MAGIC, _VERSION, self.user, self.rx_oversampling, *sizes)
        body += np.array(self.received, ">u4").tobytes() + pack_signs(self.signs)
        return body + zlib.crc32(body).to_bytes(4, "big")

    @classmethod
    def unpack(cls, data: bytes) -> "Report":
        if len(data) < _FIELDS.size + 4 or not data.startswith(_MAGIC):
            raise ValueError("it is not a report")
        _, version, user, rx, received, position, count = _FIELDS.unpack_from(data)
        if version != _VERSION:
            raise ValueError(f"its version is {version}, and this release reads {_VERSION}")
        start = _FIELDS.size + 4 * received
        checksum = zlib.crc32(data[:-4]).to_bytes(4, "big")
        if len(data) != start + -(-count // 4) + 4 or data[-4:] != checksum:
            raise ValueError("its length or checksum is wrong")
        sequences = struct.unpack_from(f">{received}I", data, _FIELDS.size)
        return cls(user, rx, position, unpack_signs(data[start:-4], count), sequences)
