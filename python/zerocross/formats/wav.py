"""WAV and RF64 files of I/Q samples: I on the left, Q on the right.

libsndfile interprets the format and the samples. Only the list of chunks is walked here, because
SDR programs put the centre frequency in a chunk of their own, and often leave the sizes wrong.
"""

import functools
import io
import math
import re
import struct
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np

from .containers import audio_channels
from .iq import MAX_CHANNELS, Channels, SampleFormat, whole_items
from .recording import Recording

MAX_HEADER_BYTES = 1 << 20
MAX_WRITTEN_BYTES = 2**32 - 1024
# By a sample format's bits, or its name if it is not of integers. WAV fixes sign and byte order.
_SUBTYPES = {"8": "PCM_U8", "16": "PCM_16", "32": "PCM_32", "f32": "FLOAT", "f64": "DOUBLE"}
_RATE_ROUNDING = 1e-5  # the header holds whole hertz, and a receiver takes this for a clock offset
_VALUE_BYTES = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_CHUNK = struct.Struct("<4sI")
_FORMAT = struct.Struct("<HHIIHH")  # kind, channels, rate, bytes a second and a frame, and bits
_UNCOMPRESSED, _EXTENSIBLE = (1, 3), 0xFFFE
_PEEK_BYTES = 4096
_CENTRE_AT = 32  # in a binary `auxi` chunk, after the times of its start and end


def recognises(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read(file: Any, channel: int, given: SampleFormat | None = None) -> Recording:
    """`given` overrides what the header says of the samples.

    It does not if `tx` wrote the file with that format, as WAV then chose the sign and byte order.
    """
    file.read(12)
    chunks, size = _chunks_until_data(file)
    if len(chunks.get(b"ds64", b"")) >= 16:
        (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    available, later = _beyond(file, size)
    chunks = later | chunks
    if len(chunks.get(b"fmt ", b"")) < _FORMAT.size:
        raise ValueError("it has no format, or no data")
    count, rate = _FORMAT.unpack_from(chunks[b"fmt "])[1:3]
    if given and not _is_converted(given, chunks[b"fmt "], file.peek(_PEEK_BYTES)[:_PEEK_BYTES]):
        channels = Channels(max(count // 2, 1), channel).check()
        frame_bytes, decode = given.sample_bytes * channels.count, given.decode
    else:
        info = _interpreted(chunks[b"fmt "])
        channels = audio_channels(info.channels, channel)
        frame_bytes = _VALUE_BYTES[info.subtype] * info.channels
        decode = functools.partial(_decoded, info)
    return Recording(
        (channels.pick(decode(block)) for block in _data(file, size, frame_bytes)),
        float(rate) or None,
        frequency=_centre(chunks),
        channels=channels.count,
        length=available and available // frame_bytes,
    )


def _is_converted(given: SampleFormat, form: bytes, start: bytes) -> bool:
    """Whether the samples have the width of `given`, but only the header makes a signal of them.

    In a wrong sign or byte order, samples leap across the whole range.
    """
    _, count, _, _, frame_bytes, bits = _FORMAT.unpack_from(form)
    if not 8 * frame_bytes == count * bits == 4 * count * given.sample_bytes:
        return False
    start = start[: len(start) - len(start) % frame_bytes]
    with np.errstate(all="ignore"):
        ours, theirs = (
            np.nan_to_num(np.abs(np.diff(samples)), nan=np.inf).sum()
            for samples in (_decoded(_interpreted(form), start), given.decode(start))
        )
    return bool(2 * ours < theirs)


def _interpreted(form: bytes) -> Any:
    """The library sees the format alone, with the fields that recorders get wrong made anew."""
    import soundfile

    kind, count, _, _, frame_bytes, bits = _FORMAT.unpack_from(form)
    if kind == _EXTENSIBLE and len(form) >= 26:
        (kind,) = struct.unpack_from("<H", form, 24)
    if kind in _UNCOMPRESSED and 0 < count <= 2 * MAX_CHANNELS and bits <= 64:
        padded = (bits, frame_bytes) == (24, 4 * count)
        size = 4 if padded else math.ceil(bits / 8)
        form = _FORMAT.pack(kind, count, 1, count * size, count * size, 8 * size)
    body = b"WAVE" + _chunk(b"fmt ", form) + _chunk(b"data", bytes(8192))
    try:
        info = soundfile.info(io.BytesIO(_chunk(b"RIFF", body)))
    except RuntimeError as error:
        raise ValueError(getattr(error, "error_string", str(error))) from None
    if info.subtype not in _VALUE_BYTES:
        raise ValueError(f"its samples are compressed, as {info.subtype_info}")
    return info


def write(
    file: IO[bytes], bursts: Iterable[np.ndarray], sample_format: SampleFormat, sample_rate: float
) -> None:
    import soundfile

    rate = round(sample_rate)
    if abs(rate / sample_rate - 1) > _RATE_ROUNDING or rate * sample_format.sample_bytes >= 2**32:
        raise ValueError(f"a WAV file cannot hold a rate of {sample_rate!r}; use SigMF")
    subtype, written = _SUBTYPES[sample_format.name.partition("_")[0].lstrip("ciu")], 0
    try:
        with soundfile.SoundFile(
            file.fileno(), "w", rate, 2, subtype, format="WAV", closefd=False
        ) as out:
            for burst in bursts:
                written += len(burst) * sample_format.sample_bytes
                if written > MAX_WRITTEN_BYTES:
                    raise ValueError("a WAV file holds at most 4 GiB; use SigMF")
                out.write(burst.view(np.float32).reshape(-1, 2))
    except RuntimeError as error:
        raise OSError(f"cannot write the WAV file: {error}") from None


def _chunk(name: bytes, content: bytes) -> bytes:
    return _CHUNK.pack(name, len(content)) + content + bytes(len(content) % 2)


def _chunks_until_data(file: IO[bytes]) -> tuple[dict[bytes, bytes], int]:
    """The chunks by name, and the size that the data chunk claims."""
    chunks: dict[bytes, bytes] = {}
    total, head = 0, b""
    while len(head := head + file.read(_CHUNK.size - len(head))) == _CHUNK.size:
        name, size = _CHUNK.unpack(head)
        if name == b"data":
            return chunks, size
        if (total := total + _CHUNK.size + size) > MAX_HEADER_BYTES:
            raise ValueError(
                f"its chunks other than the data are over {MAX_HEADER_BYTES >> 20} MiB"
            )
        chunks[name] = file.read(size)
        head = file.read(size % 2)
        head = head if head.isalpha() else b""  # some recorders leave the byte of padding out
    raise ValueError("it has no format, or no data")


def _is_chunk(head: bytes) -> bool:
    named = len(head) == _CHUNK.size and re.fullmatch(rb"[A-Za-z_][\w ]{3}", head[:4])
    return bool(named and (head[:4] == b"data" or _CHUNK.unpack(head)[1] <= MAX_HEADER_BYTES))


def _beyond(file: IO[bytes], claimed: int) -> tuple[int | None, dict[bytes, bytes]]:
    """The bytes that are left, and the chunks after the data. In a pipe, neither is known."""
    if not file.seekable():
        return None, {}
    start = file.tell()
    chunks: dict[bytes, bytes] = {}
    available = file.seek(0, io.SEEK_END) - start
    file.seek(start + min(claimed + claimed % 2, available))
    while _is_chunk(head := file.read(_CHUNK.size)) and head[:4] not in (b"data", *chunks):
        chunks[head[:4]] = file.read(_CHUNK.unpack(head)[1])
    file.seek(start)
    return available, chunks


def _data(file: IO[bytes], claimed: int, frame_bytes: int) -> Iterator[bytes]:
    """Whole frames, from this data chunk and from any later ones, as a KiwiSDR writes many.

    A recorder that was stopped leaves the size too small or at zero, and past 4 GiB it wraps
    around. So it is believed only if another chunk follows.
    """
    while True:
        yield from whole_items(file, frame_bytes, claimed - claimed % frame_bytes)
        odd = claimed % frame_bytes + claimed % 2
        if not _is_chunk(head := (seen := file.read(odd + _CHUNK.size))[odd:]):
            seen += file.read(-len(seen) % frame_bytes)
            yield seen[: len(seen) - len(seen) % frame_bytes]
            yield from whole_items(file, frame_bytes, math.inf)
            return
        while (found := _CHUNK.unpack(head))[0] != b"data":
            file.read(found[1] + found[1] % 2)
            if not _is_chunk(head := file.read(_CHUNK.size)):
                return
        claimed = found[1]


def _decoded(info: Any, block: bytes) -> np.ndarray:
    import soundfile

    if not block:
        return np.zeros(0, np.complex64)
    layout = {"samplerate": 1, "channels": info.channels, "subtype": info.subtype}
    values, _ = soundfile.read(
        io.BytesIO(block), dtype="float32", format="RAW", endian="LITTLE", **layout
    )
    return values.view(np.complex64).ravel()


def _centre(chunks: dict[bytes, bytes]) -> float | None:
    """Most programs write numbers into `auxi`, SDR Console XML, and Perseus a chunk of its own."""
    auxi = chunks.get(b"auxi", b"")
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text[:8]:
        match = re.search(rb'RadioCenterFreq="(\d{1,12})"', text)
        return float(match[1]) or None if match else None
    number = auxi[_CENTRE_AT : _CENTRE_AT + 4] or chunks.get(b"rcvr", b"")[:4]
    return float(int.from_bytes(number, "little")) or None
