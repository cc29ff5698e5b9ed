"""WAV and RF64 files of I/Q samples: I on the left, Q on the right.

libsndfile interprets the format and the samples. Only the list of chunks is walked here, because
SDR programs put the centre frequency in a chunk of their own, and often leave the sizes wrong.
"""

import io
import math
import re
import struct
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np

from .iq import Channels, SampleFormat, whole_items
from .recording import Recording

MAX_HEADER_BYTES = 1 << 20
MAX_WRITTEN_BYTES = 2**32 - 1024
# By a sample format's bits, or its name if it is not of integers. WAV fixes sign and byte order.
_SUBTYPES = {"8": "PCM_U8", "16": "PCM_16", "32": "PCM_32", "f32": "FLOAT", "f64": "DOUBLE"}
_RATE_ROUNDING = 1e-5  # the header holds whole hertz, and a receiver takes this for a clock offset
_VALUE_BYTES = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_CHUNK = struct.Struct("<4sI")
_CENTRE_AT = 32  # in a binary `auxi` chunk, after the times of its start and end


def recognises(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read(file: IO[bytes], channel: int) -> Recording:
    import soundfile

    file.read(12)
    chunks, size = _chunks_until_data(file)
    if size is None or b"fmt " not in chunks:
        raise ValueError("it has no format, or no data")
    # The library sees the format alone, so a wrong size or a pipe cannot trouble it.
    body = b"WAVE" + _chunk(b"fmt ", chunks[b"fmt "]) + _chunk(b"data", bytes(8192))
    try:
        info = soundfile.info(io.BytesIO(_chunk(b"RIFF", body)))
    except RuntimeError as error:
        raise ValueError(getattr(error, "error_string", str(error))) from None
    if info.subtype not in _VALUE_BYTES:
        raise ValueError(f"its samples are compressed, as {info.subtype_info}")
    if info.channels % 2:
        raise ValueError(
            f"I and Q need two channels, and it has {info.channels}. "
            "Record the baseband, not the audio"
        )
    channels = Channels(info.channels // 2, channel).check()
    if len(chunks.get(b"ds64", b"")) >= 16:
        (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    true_size, later = _true_size(file, size)
    frame_bytes = _VALUE_BYTES[info.subtype] * info.channels
    return Recording(
        _samples(whole_items(file, frame_bytes, true_size), info, channels),
        float(info.samplerate),
        frequency=_centre((later | chunks).get(b"auxi", b"")),
        channels=channels.count,
        length=None if true_size == math.inf else int(true_size // frame_bytes),
    )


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
                if (
                    written := written + len(burst) * sample_format.sample_bytes
                ) > MAX_WRITTEN_BYTES:
                    raise ValueError("a WAV file holds at most 4 GiB; use SigMF")
                out.write(burst.view(np.float32).reshape(-1, 2))
    except RuntimeError as error:
        raise OSError(f"cannot write the WAV file: {error}") from None


def _chunk(name: bytes, content: bytes) -> bytes:
    return _CHUNK.pack(name, len(content)) + content + bytes(len(content) % 2)


def _chunks_until_data(file: IO[bytes]) -> tuple[dict[bytes, bytes], int | None]:
    """The chunks by name, and the size that the data chunk claims, if there is one."""
    chunks: dict[bytes, bytes] = {}
    total = 0
    while len(head := file.read(_CHUNK.size)) == _CHUNK.size:
        name, size = _CHUNK.unpack(head)
        if name == b"data":
            return chunks, size
        if (total := total + _CHUNK.size + size) > MAX_HEADER_BYTES:
            raise ValueError(
                f"its chunks other than the data are over {MAX_HEADER_BYTES >> 20} MiB"
            )
        chunks[name] = file.read(size + size % 2)[:size]
    return chunks, None


def _true_size(file: IO[bytes], claimed: int) -> tuple[float, dict[bytes, bytes]]:
    """The data's size, and the chunks after it.

    A recorder that was stopped leaves the size too small or at zero, and past 4 GiB it wraps
    around. So it is believed only if another chunk follows. In a pipe it is never known.
    """
    if not file.seekable():
        return math.inf, {}
    start = file.tell()
    available = file.seek(0, io.SEEK_END) - start
    file.seek(start + min(claimed + claimed % 2, available))
    head = file.read(_CHUNK.size)
    found: tuple[float, dict[bytes, bytes]] = available, {}
    if len(head) == _CHUNK.size and re.fullmatch(rb"[\w ]{4}", head[:4]):
        name, size = _CHUNK.unpack(head)
        if size <= available - claimed:
            found = claimed, {name: file.read(min(size, MAX_HEADER_BYTES))}
    file.seek(start)
    return found


def _samples(blocks: Iterator[bytes], info: Any, channels: Channels) -> Iterator[np.ndarray]:
    import soundfile

    layout = {"samplerate": info.samplerate, "channels": info.channels, "subtype": info.subtype}
    for block in blocks:
        values, _ = soundfile.read(
            io.BytesIO(block), dtype="float32", format="RAW", endian="LITTLE", **layout
        )
        yield channels.pick(values.view(np.complex64).ravel())


def _centre(auxi: bytes) -> float | None:
    """SpectraVue, HDSDR, SDRuno and SDR# write numbers; SDR Console writes XML, maybe in UTF-16."""
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text[:8]:
        match = re.search(rb'RadioCenterFreq="(\d{1,12})"', text)
        return float(match[1]) or None if match else None
    return float(int.from_bytes(auxi[_CENTRE_AT : _CENTRE_AT + 4], "little")) or None
