"""The burst that carries a stream of precoded frames, as docs/reference/bursts.md describes it.

It has a packet's preamble, header and pilots. Its frames come precoded already, so the known
symbols are precoded apart from them, and stand clear of them.
"""

import functools
import struct
from typing import NamedTuple

import numpy as np

from ..modem import scrambler
from ..modem.seamless import EDGE
from ..modem.waveform import Waveform, frame_period
from ..modes.base import FRAMES_NUMBER
from . import burst

# Symbols of the stream that are repeated on each side of a segment. A sample further away than
# this hardly reaches the receive filter's output.
CONTEXT = 8
# Frames are counted modulo a multiple of the scrambler's period, so the count may wrap.
INDEX_MODULUS = 512 * scrambler.PERIOD

_SEGMENT_SYMBOLS = 256  # between pilots, roughly, as in a packet
_MOST_FRAMES = 255
_MOST_SYMBOLS = 32_768  # the receiver allows for the drift of 100 ppm over about this many
_FIELDS = struct.Struct(">BBHBH3s")
_PERIOD_BITS = 12


class FrameHeader(NamedTuple):
    first: int  # the index in the stream of the burst's first frame
    frames: int
    last_bits: int  # the data bits of a padded last frame, or 0

    def signs(self, wf: Waveform) -> np.ndarray:
        """(2, HEAD_SYMBOLS): the preamble and this header."""
        index = (self.first % INDEX_MODULUS).to_bytes(3, "big")
        fields = burst.VERSION, FRAMES_NUMBER, _shape(wf), self.frames, self.last_bits, index
        return burst.head_signs(_FIELDS.pack(*fields))


class Segment(NamedTuple):
    """Times are in symbols."""

    source: int  # where it starts in the burst's part of the stream
    start: int  # and in the burst
    length: int

    @property
    def pilots(self) -> int:
        """The time of the first pilot after it."""
        return self.start + self.length + CONTEXT + EDGE


def most_frames(wf: Waveform) -> int:
    return min(_MOST_FRAMES, _MOST_SYMBOLS // frame_period(wf))


def read_header(signs: np.ndarray, wf: Waveform) -> FrameHeader | None:
    """From (2, HEAD_SYMBOLS) signs. None if its CRC fails."""
    if (fields := burst.read_fields(signs)) is None:
        return None
    version, number, shape, frames, last_bits, index = _FIELDS.unpack(fields)
    if (version, number) != (burst.VERSION, FRAMES_NUMBER):
        raise burst.Unsupported("a burst is a packet, or from a later release, and not a framer's")
    if shape != _shape(wf):
        rx, period = divmod(shape, 1 << _PERIOD_BITS)
        raise burst.Unsupported(
            f"the framer's waveform differs: it has rx_oversampling {rx} and {period} symbols per "
            f"frame and guard, not {wf.rx_oversampling} and {frame_period(wf)}"
        )
    if not 1 <= frames <= most_frames(wf) or last_bits >= 2 * wf.bits_per_frame:
        raise burst.Unsupported(f"a header claims {frames} frames, the last of {last_bits} bits")
    return FrameHeader(int.from_bytes(index, "big"), frames, last_bits)


@functools.lru_cache(maxsize=16)
def segments(wf: Waveform, frames: int) -> tuple[Segment, ...]:
    """Each holds whole frames, with their guards, and is followed by pilots."""
    period = frame_period(wf)
    step = max(round(_SEGMENT_SYMBOLS / period), 1) * period
    found, known_end = [], burst.HEAD_SYMBOLS
    for source in range(0, frames * period, step):
        length = min(step, frames * period - source)
        found.append(Segment(source, known_end + EDGE + CONTEXT, length))
        known_end = found[-1].pilots + len(burst.PILOT)
    return tuple(found)


def _shape(wf: Waveform) -> int:
    return wf.rx_oversampling << _PERIOD_BITS | frame_period(wf)
