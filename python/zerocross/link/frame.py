"""The link's header, at the start of a burst's payload (docs/reference/bursts.md)."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from ..packet.burst import MAX_PAYLOAD

VERSION = 1
WINDOW = 32  # packets: one bit of `held` for each
_HEADER = struct.Struct(">BBBBHIIIIIIB")
_LENGTH = struct.Struct(">H")
HEADER_BYTES, PDU_OVERHEAD_BYTES = _HEADER.size, _LENGTH.size
MAX_PDU = MAX_PAYLOAD - HEADER_BYTES - PDU_OVERHEAD_BYTES
_HELLO, _MORE = 1, 2
_SNR_STEP_DB, _REMAINING_STEP = 0.25, 16


class OtherVersion(ValueError):
    pass


class Frame(NamedTuple):
    """Numbers of four bytes wrap around."""

    source: int
    session: int  # the sender's random name for this session
    echo: int  # the receiver's, or 0 if the sender does not know it
    hello: bool = False  # it only opens a session, and the fields from `snr_db` on mean nothing
    more: bool = False  # the sender has data beyond this turn
    remaining: float = 0  # symbols from the end of this burst to the end of the turn
    snr_db: float = 0  # the Es/N0 at which the sender hears the receiver
    heard: int = 0  # the number of the receiver's latest burst that has arrived
    expected: int = 0  # all of the receiver's packets before this one have arrived,
    held: int = 0  # and bit k says that packet expected + k has
    base: int = 0  # the sender will send none of its packets before this one again
    offset: int = 0  # of this packet's sequence number from `base`
    packet: bytes = b""  # from `bundle`; empty if there is none

    def pack(self) -> bytes:
        numbers = self.session, self.echo, self.heard, self.expected, self.held, self.base
        header = _HEADER.pack(
            VERSION,
            self.source,
            _HELLO * self.hello | _MORE * self.more,
            min(max(round(self.snr_db / _SNR_STEP_DB), 0), 0xFF),
            min(int(-(-self.remaining // _REMAINING_STEP)), 0xFFFF),
            *(number % 2**32 for number in numbers),
            self.offset,
        )
        return header + self.packet

    @classmethod
    def unpack(cls, data: bytes) -> "Frame":
        if len(data) < HEADER_BYTES:
            raise ValueError("it is shorter than a header")
        version, source, flags, snr, remaining, session, echo, *numbers, offset = (
            _HEADER.unpack_from(data)
        )
        if version != VERSION:
            raise OtherVersion(f"the peer speaks version {version} of the link, and we {VERSION}")
        hello, packet = bool(flags & _HELLO), data[HEADER_BYTES:]
        if not session or offset >= WINDOW or (hello and packet) or not (hello or echo):
            raise ValueError("its fields contradict each other")
        split(packet)
        heard, expected, held, base = numbers
        timing = bool(flags & _MORE), remaining * _REMAINING_STEP, snr * _SNR_STEP_DB
        return cls(
            source, session, echo, hello, *timing, heard, expected, held, base, offset, packet
        )


def bundle(pdus: Iterable[bytes]) -> bytes:
    return b"".join(_LENGTH.pack(len(pdu)) + pdu for pdu in pdus)


def split(packet: bytes) -> list[bytes]:
    pdus, end = [], 0
    while end < len(packet):
        start = end + PDU_OVERHEAD_BYTES
        end = start + int.from_bytes(packet[end:start], "big")
        pdus.append(packet[start:end])
    if end > len(packet):
        raise ValueError("a PDU is longer than its packet")
    return pdus


def ahead(number: int, of: int) -> int:
    """The difference of two numbers that wrap around. It is negative for one that lies behind."""
    return (number - of + 2**31) % 2**32 - 2**31
