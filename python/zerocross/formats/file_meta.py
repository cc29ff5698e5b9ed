"""The recordings of GNU Radio's File Meta Sink, with their headers inline or in a `.hdr` file."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from .. import _checks
from . import pmt
from .iq import Channels, SampleFormat
from .recording import Piece, Recording, Retune

# Each header is a dictionary of a fixed size, and then one of further tags.
HEADER_BYTES = 149
MAX_EXTRA_BYTES = 1 << 20
_TYPES = {0: "ci8", 1: "ci16", 2: "ci32", 5: "cf32", 6: "cf64"}


class _Segment(NamedTuple):
    sample_format: SampleFormat
    channels: int
    size: int  # in bytes. It is 0 until the sink closes the segment.
    items: int  # by which the sink counts time
    sample_rate: float
    frequency: float | None
    start_seconds: float


def recognises(head: bytes) -> bool:
    return head[:1] in (b"\x07", b"\x09") and head[1:4] == b"\x07\x02\x00" and b"strt" in head


def has_headers_beside(path: str) -> bool:
    if not Path(f"{path}.hdr").is_file():
        return False
    with open(f"{path}.hdr", "rb") as file:
        return recognises(file.read(4096))


def read(file: Any, head: bytes, path: str, stack: contextlib.ExitStack, channel: int) -> Recording:
    """`file` holds the headers, the data or both. Any other half lies beside `path`."""
    headers, data, other = file, file, None
    if not recognises(head):
        headers = stack.enter_context((other := Path(f"{path}.hdr")).open("rb"))
    elif path.endswith(".hdr"):
        data = stack.enter_context((other := Path(path.removesuffix(".hdr"))).open("rb"))
    if (first := _segment(headers)) is None:
        raise ValueError("its first header is cut short")
    Channels(first.channels, channel).check()
    return Recording(
        _pieces(first, headers, data, channel),
        first.sample_rate,
        frequency=first.frequency,
        channels=first.channels,
        data_path=other,
        retunes=True,
    )


def _pieces(segment: _Segment, headers: Any, data: IO[bytes], channel: int) -> Iterator[Piece]:
    while True:
        # A sink that was killed leaves its last size at 0, and so does a tag on every sample.
        empty = segment.size == 0 and recognises(headers.peek(HEADER_BYTES)[:HEADER_BYTES])
        size = segment.size or (0 if empty else math.inf)
        channels = Channels(segment.channels, channel).check()
        yield from segment.sample_format.read(data, size, channels)
        try:
            following = _segment(headers)
        except ValueError as error:
            raise ValueError(f"the File Meta Sink's recording is damaged: {error}") from None
        if following is None:
            return
        elapsed = (following.start_seconds - segment.start_seconds) * segment.sample_rate
        if (following.sample_rate, following.frequency) != (segment.sample_rate, segment.frequency):
            yield Retune(following.sample_rate, following.frequency)
        elif elapsed and abs(elapsed - segment.items) > 1 + 1e-6 * segment.sample_rate:
            # An overflow. Any other tag starts a segment too, but leaves the time as it was.
            yield None
        segment = following


def _segment(file: IO[bytes]) -> _Segment | None:
    """None at the end of the file, also if that cuts a header short."""
    if len(fixed := file.read(HEADER_BYTES)) < HEADER_BYTES:
        return None
    fields = pmt.Reader(fixed).dictionary()
    most = HEADER_BYTES + MAX_EXTRA_BYTES
    extra_bytes = _checks.integer("strt", fields.get("strt"), HEADER_BYTES, most) - HEADER_BYTES
    if len(extra := file.read(extra_bytes)) < extra_bytes:
        return None
    frequency = pmt.Reader(extra).dictionary().get("rx_freq") if extra else None
    if fields.get("version") != 0:
        raise ValueError(f"its header has version {fields.get('version')!r}, and we read 0")
    kind = _checks.integer("type", fields.get("type"), 0)
    if kind not in _TYPES:
        raise ValueError(f"its samples are of GNU Radio's type {kind}, which we do not read")
    sample_format = SampleFormat(_TYPES[kind])
    item_bytes = _checks.integer("size", fields.get("size"), 1)
    size = _checks.integer("bytes", fields.get("bytes"), 0)
    if fields.get("cplx") is True and 2 * item_bytes == sample_format.sample_bytes:
        if size % sample_format.sample_bytes:  # I and Q are items of their own
            raise ValueError("a segment ends between I and Q; record them as vectors of two")
    elif item_bytes % sample_format.sample_bytes:
        raise ValueError("its samples are real, and a burst needs both I and Q")
    time = fields.get("rx_time")
    return _Segment(
        sample_format,
        max(item_bytes // sample_format.sample_bytes, 1),
        size,
        size // item_bytes,
        _checks.real("rx_rate", fields.get("rx_rate"), 1e-9),
        None if frequency is None else _checks.real("rx_freq", frequency, -1e12, 1e12),
        sum(_checks.real("rx_time", part, 0) for part in time) if isinstance(time, tuple) else 0,
    )
