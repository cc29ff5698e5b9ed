"""The burst format, version 1 (docs/reference/bursts.md)."""

import binascii
import collections
import contextlib
import dataclasses
import functools
import itertools
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .. import _checks
from ..modem.rails import pack_signs, unpack_signs
from ..modem.scrambler import scramble
from ..modem.waveform import MAX_OVERSAMPLING, Waveform, band
from ..modes import MODES, get_mode, name_of
from ..modes.base import FIRST_USER_NUMBER, FRAMES_NUMBER, Mode

VERSION = 1
MAX_PAYLOAD = 8192
SEEDS = 16  # scrambler seeds: the header has four bits for one


def _signs(text: str) -> np.ndarray:
    return np.array([1 if sign == "+" else -1 for sign in text], np.int8)


# The preamble is WORD four times, each times its sign in COVER. WORD sums to zero, so correlating
# with it rejects DC. The negated last repeat marks where the preamble ends.
WORD = _signs("+++----+-+-++--+")
COVER = _signs("+++-")
PREAMBLE = np.kron(COVER, WORD)
_PACKED_PREAMBLE = pack_signs(np.array([PREAMBLE, PREAMBLE]))
PILOT = _signs("+--++--+")
HEADER_SYMBOLS = 48
HEAD_SYMBOLS = len(PREAMBLE) + HEADER_SYMBOLS  # the "head" is the preamble and the header
_HEADER_MASK = int.from_bytes(np.packbits(scramble(np.zeros(2 * HEADER_SYMBOLS, np.uint8))), "big")
# Payload symbols between groups of pilots. Fewer would track faster drift, for more overhead.
_SEGMENT_SYMBOLS = 256
# Each group of pilots delays the rest of the pattern by its own length and one symbol.
_GAP_SYMBOLS = len(PILOT) + 1
# Primes that spread successive packets, and the seeds of one packet, over the scrambler's period.
_SCRAMBLER_STEP_PER_PACKET, _SCRAMBLER_STEP_PER_SEED = 7919, 2053
SEED_OFFSETS = tuple(_SCRAMBLER_STEP_PER_SEED * seed for seed in range(SEEDS))
_PACKETS_PER_ADDRESS = 256  # so that users at the same sequence number are scrambled differently
_FIELDS = struct.Struct(">BBBBHI")
_CRC_BYTES = 4


class Unsupported(ValueError):
    """A header that passes its CRC, but has a version or field that cannot be decoded here."""


@dataclasses.dataclass(frozen=True)
class Header:
    mode: str
    rx_oversampling: int
    length: int  # of the payload, in bytes
    sequence: int
    address: int = 0
    seed: int = 0

    def fields(self) -> bytes:
        packed = self.rx_oversampling << 4 | self.seed
        mode = MODES[self.mode].number
        return _FIELDS.pack(VERSION, mode, packed, self.address, self.length, self.sequence)

    def signs(self) -> np.ndarray:
        """(2, HEAD_SYMBOLS): the preamble and this header, one sign per symbol and rail."""
        return head_signs(self.fields())

    @property
    def bits(self) -> int:
        return 8 * (self.length + _CRC_BYTES)

    @property
    def scrambler_offset(self) -> int:
        packet = self.sequence + _PACKETS_PER_ADDRESS * self.address
        return _SCRAMBLER_STEP_PER_PACKET * packet + SEED_OFFSETS[self.seed]


class Layout(NamedTuple):
    """Where things are in a burst, whose first preamble symbol is at time 0."""

    signs: int  # in all, at M_rx per symbol
    payload: np.ndarray  # the indices of the pattern's signs
    known: np.ndarray  # (groups, 8): the times of the preamble, header and pilot symbols


class Decoded(NamedTuple):
    header: Header
    payload: bytes
    intact: bool  # whether the payload passed its CRC


def check_waveform(wf: Waveform) -> None:
    get_mode(wf, "zc")
    if band(wf) < 1:
        raise ValueError("a burst's preamble needs a bandwidth of one symbol rate or more")


def check_payload(payload: bytes) -> bytes:
    if len(payload) > MAX_PAYLOAD:
        _checks.integer("the payload's length in bytes", len(payload), 0, MAX_PAYLOAD)
    return payload


def mode_of(header: Header, wf: Waveform) -> Mode:
    """The mode that decodes a burst. Only its pulses come from `wf`."""
    if header.rx_oversampling != wf.rx_oversampling:
        rx = header.rx_oversampling
        wf = dataclasses.replace(wf, symbols=2, rx_oversampling=rx, tx_oversampling=rx)
    return get_mode(wf, header.mode)


def layout_of(header: Header, wf: Waveform) -> Layout:
    return _layout(mode_of(header, wf).signs_for(header.bits), header.rx_oversampling)


@functools.lru_cache(maxsize=256)
def symbols_of(mode: Mode, length: int) -> float:
    """From the first known symbol of a burst of so many bytes to the last."""
    rx = mode.wf.rx_oversampling
    return layout_of(Header(mode.name, rx, length, 0), mode.wf).signs / rx


def known_signs(header: Header, layout: Layout) -> np.ndarray:
    """(2, symbols): the signs at `layout.known`."""
    signs = np.empty((2, *layout.known.shape), np.int8)
    signs[:] = PILOT
    signs = signs.reshape(2, -1)
    signs[:, :HEAD_SYMBOLS] = header.signs()
    return signs


def without_pilots(signs: np.ndarray, layout: Layout, rx: int) -> np.ndarray:
    """The columns of (2, n) signs at `layout.payload`. Copying whole segments is quicker."""
    length, period = _SEGMENT_SYMBOLS * rx, (_SEGMENT_SYMBOLS + _GAP_SYMBOLS) * rx
    whole, start = (len(layout.payload) - 1) // length, HEAD_SYMBOLS * rx
    end = start + whole * period
    segments = signs[:, start:end].reshape(2, whole, period)[..., :length].reshape(2, -1)
    return np.concatenate([segments, signs[:, end : layout.payload[-1] + 1]], axis=1)


def payload_bits(header: Header, payload: bytes) -> np.ndarray:
    return np.unpackbits(np.frombuffer(payload + _payload_crc(header, payload), np.uint8))


def head_signs(fields: bytes) -> np.ndarray:
    """(2, HEAD_SYMBOLS): the preamble, then a header's ten bytes and their CRC."""
    return unpack_signs(_PACKED_PREAMBLE + _scrambled(fields + _header_crc(fields)), HEAD_SYMBOLS)


def read_fields(signs: np.ndarray) -> bytes | None:
    """The inverse of `head_signs`. None if the CRC fails."""
    data = _header_bytes(signs)
    return data[:-2] if _header_crc(data[:-2]) == data[-2:] else None


def read_header(signs: np.ndarray) -> Header | None:
    """From (2, HEAD_SYMBOLS) signs, one per symbol. None if its CRC fails."""
    return None if (fields := read_fields(signs)) is None else _header_of(fields)


def correct_header(signs: np.ndarray) -> Header | None:
    """The nearest header, within two wrong signs, of a mode that works in that much noise.

    The CRC's minimum distance is four, so the fields that must be valid settle most ties. A wrong
    choice only loses the packet, whose own CRC covers the header.
    """
    data = _header_bytes(signs)
    for error in _errors_by_syndrome().get(_syndrome(data), []):
        fields = (int.from_bytes(data, "big") ^ error).to_bytes(len(data), "big")[:-2]
        with contextlib.suppress(Unsupported):
            if MODES[(header := _header_of(fields)).mode].corrects_header:
                return header
    return None


def _header_of(fields: bytes) -> Header:
    version, number, packed, address, length, sequence = _FIELDS.unpack(fields)
    rx, seed = divmod(packed, SEEDS)
    mode = name_of(number)
    if version == VERSION and mode is None and FIRST_USER_NUMBER <= number < FRAMES_NUMBER:
        raise Unsupported(f"mode {number} is a user's own, and is not installed here")
    if version != VERSION or mode is None:
        raise Unsupported(f"burst version {version}, mode {number} needs a later release")
    if length > MAX_PAYLOAD or not MODES[mode].least_oversampling <= rx <= MAX_OVERSAMPLING:
        raise Unsupported(f"a header claims {length} bytes at {rx} signs per symbol")
    if not MODES[mode].decodable():
        raise Unsupported(f"{mode} cannot be decoded on this machine")
    return Header(mode, rx, length, sequence, address, seed)


def begin_decoding(
    received: np.ndarray, header: Header, wf: Waveform, soft: bool, ahead: bool
) -> Callable[[], Decoded]:
    """From the (2, n) signs of a whole burst, or with `soft` from its values, to the payload.

    With `ahead`, a spare core may start on it before the result is called for.
    """
    pattern = without_pilots(received, layout_of(header, wf), header.rx_oversampling)
    arguments = pattern, header.bits, header.scrambler_offset, soft, ahead
    return functools.partial(_checked, header, mode_of(header, wf).begin_decoding(*arguments))


def _checked(header: Header, guesses: Iterator[np.ndarray]) -> Decoded:
    tried = []
    for bits in guesses:
        data = np.packbits(bits).tobytes()
        payload = data[:-_CRC_BYTES]
        tried.append(Decoded(header, payload, _payload_crc(header, payload) == data[-_CRC_BYTES:]))
        if tried[-1].intact:
            return tried[-1]
    return tried[0]


@functools.lru_cache(maxsize=16)
def _layout(pattern_signs: int, rx: int) -> Layout:
    index = np.arange(pattern_signs)
    payload = index + rx * (HEAD_SYMBOLS + _GAP_SYMBOLS * (index // (_SEGMENT_SYMBOLS * rx)))
    last_of_segments = np.append(payload[:-1][np.diff(payload) > 1], payload[-1])
    # Pilots start at the second whole symbol time after a segment's last sign.
    starts = np.append(np.arange(0, HEAD_SYMBOLS, len(PILOT)), last_of_segments // rx + 2)
    known = starts[:, None] + np.arange(len(PILOT))
    return Layout(int(known[-1, -1]) * rx + 1, payload, known)


def _header_bytes(signs: np.ndarray) -> bytes:
    return _scrambled(pack_signs(signs[:, len(PREAMBLE) :]))


def _scrambled(header: bytes) -> bytes:
    return (int.from_bytes(header, "big") ^ _HEADER_MASK).to_bytes(len(header), "big")


def _syndrome(data: bytes, start: int = 0xFFFF) -> int:
    return binascii.crc_hqx(data, start)


@functools.cache
def _errors_by_syndrome() -> dict[int, list[int]]:
    """Every error of one bit and then of two. The CRC is linear but for its initial value."""
    found, singles = collections.defaultdict(list), [1 << i for i in range(2 * HEADER_SYMBOLS)]
    for error in *singles, *map(sum, itertools.combinations(singles, 2)):
        found[_syndrome(error.to_bytes(HEADER_SYMBOLS // 4, "big"), 0)].append(error)
    return dict(found)


def _header_crc(fields: bytes) -> bytes:
    return binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big")


def _payload_crc(header: Header, payload: bytes) -> bytes:
    return zlib.crc32(header.fields() + payload).to_bytes(_CRC_BYTES, "big")
