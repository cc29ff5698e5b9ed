"""Recordings in NumPy, MATLAB, SDRangel and audio files, and the kinds that are only named."""

import contextlib
import math
import os
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from . import matlab
from .iq import MAX_CHANNELS, Channels, SampleFormat
from .recording import Recording

NPY, MATLAB = b"\x93NUMPY", b"MATLAB 5"
AUDIO = (
    b"NIST_1A\n",
    b"Creative Voice",
    b"\x64\xa3\x03\0",
    b"fLaC",
    b"FORM",
    b".snd",
    b"dns.",
    b"caff",
    b"riff\x2e\x91",
    b"RIFX",
    b"OggS",
    b"ID3",
)
_MAX_MATLAB_VALUES = 2**27  # a MATLAB file is loaded whole
_PIECE_SAMPLES = 1 << 17
_SDRIQ = struct.Struct("<IQQI4xI")  # rate, centre, time, bits of a value, and the CRC-32 of those

_UNPACK, _AS_ARRAY = "Unpack it first", "Save its samples as a .npy file"
_OTHERS = {
    b"MATLAB 7.3": ("a MATLAB file of version 7.3", "Save it with -v7"),
    b"\x89HDF\r\n": ("an HDF5 file", _AS_ARRAY),
    b"\x28\xb5\x2f\xfd": ("compressed by Zstandard", "Pipe `zstd -dc` into `rx --from -`"),
    b"\x04\x22\x4d\x18": ("compressed by LZ4", "Pipe `lz4 -dc` into `rx --from -`"),
    b"\x5d\0\0\x80\0\xff": ("compressed by LZMA", "Pipe `xz -dc` into `rx --from -`"),
    b"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _UNPACK),
    b"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    b"BLUEEEEI": ("a MIDAS BLUE file", "Convert it to SigMF, with the sigmf package"),
    b"BLUEIEEE": ("a MIDAS BLUE file", "Convert it to SigMF, with the sigmf package"),
    b"ZIQ_": ("in SatDump's ZIQ format", "Have SatDump write cf32 or cs16"),
    b"ZIQ2": ("in SatDump's ZIQ format", "Have SatDump write cf32 or cs16"),
    b"TDSm": ("a TDMS file", _AS_ARRAY),
    b"PAR1": ("a Parquet file", _AS_ARRAY),
    b"{TYPE:": ("a Rohde & Schwarz waveform", "Export it as raw I/Q"),
    b"# Created by Octave": ("an Octave text file", "Save it with -v7"),
    b"\xd4\xc3\xb2\xa1\x02\x00": ("a packet capture", "Extract its samples, as raw I/Q"),
    b"\x0a\x0d\x0d\x0a": ("a packet capture", "Extract its samples, as raw I/Q"),
}


def refuse_others(head: bytes, path: str) -> None:
    for magic, (kind, advice) in _OTHERS.items():
        if head.startswith(magic):
            raise ValueError(f"{path} is {kind}, which is not read. {advice}")


def is_sdriq(head: bytes) -> bool:
    return len(head) >= _SDRIQ.size and zlib.crc32(head[:28]) == _SDRIQ.unpack_from(head)[-1]


def read_sdriq(file: Any, channels: Channels) -> Recording:
    if not is_sdriq(head := file.read(_SDRIQ.size)):
        raise ValueError("its header fails its CRC. Give --format ci16 or ci32 to read it as raw")
    rate, centre, _, bits, _ = _SDRIQ.unpack(head)
    if bits not in (16, 24):
        raise ValueError(f"its values have {bits} bits, and not 16 or 24")
    sample_format = SampleFormat("ci16") if bits == 16 else SampleFormat("ci32", bits)
    Channels(1, channels.chosen).check()
    return Recording(sample_format.read(file), float(rate) or None, None, float(centre) or None)


def read_npy(file: Any, channel: int) -> Recording:
    """`file` is a regular one. It is mapped anew for each piece, so memory stays bounded."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            first = np.lib.format.read_magic(file) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0
                if first
                else np.lib.format.read_array_header_2_0
            )
            shape, fortran, dtype = read(file)
    except Exception as error:  # a damaged header raises many kinds
        raise ValueError(f"its header is damaged ({error})") from None
    if dtype.kind not in "biufc" or not shape or min(shape) < 1:
        raise ValueError(f"it holds {dtype} of shape {shape}, and not samples")
    start, slowest = file.tell(), -1 if fortran else 0
    held = (os.fstat(file.fileno()).st_size - start) // dtype.itemsize
    rows = min(held // (math.prod(shape) // shape[slowest]), shape[slowest])
    if rows < shape[slowest] and (not rows or shape[slowest] < max(shape)):
        raise ValueError("it is cut short")
    size = (*shape[:-1], rows) if fortran else (rows, *shape[1:])
    order: Any = "F" if fortran else "C"
    found = _from_array(
        lambda: np.asarray(np.memmap(file, dtype, "r", start, size, order)), channel
    )
    found.notes.extend(["the NumPy file is cut short"] * (size != shape))
    return found


def read_matlab(path: str, variable: str | None, channel: int) -> Recording:
    try:
        array = matlab.read_arrays(path, variable, _MAX_MATLAB_VALUES, {})["matrix"]
    except ValueError as error:
        text = str(error).replace("is the channel", "holds the samples")
        raise ValueError(
            text.replace("--channel-variable, or variable= in Python", "--variable")
        ) from None
    return _from_array(lambda: array, channel)


def _from_array(opened: Callable[[], np.ndarray], channel: int) -> Recording:
    """Time runs along the longer axis. Real values are I and Q in turn, along the other if any."""
    whole = opened()
    real, notes = whole.dtype.kind != "c", []
    if whole.squeeze().ndim > 2:
        raise ValueError(f"its shape is {whole.shape}, and samples have one axis or two")
    if interleaved := real and whole.squeeze().ndim < 2:
        notes.append("the array is real, so its values are read as I and Q in turn")

    def columns() -> np.ndarray:
        array = np.atleast_2d(opened().squeeze())
        if interleaved:
            return array[0, : array.size // 2 * 2].reshape(-1, 2)
        return array.T if array.shape[0] < array.shape[1] else array

    length, width = columns().shape
    if (real and width % 2) or width > MAX_CHANNELS:
        raise ValueError(f"its shape is {whole.shape}, which is not one of complex samples")
    count = Channels(width // (1 + real), channel).check().count

    def pieces() -> Iterator[np.ndarray]:
        for first in range(0, length, _PIECE_SAMPLES):
            rows = columns()[first : first + _PIECE_SAMPLES]
            part = rows[:, 2 * channel : 2 * channel + 2] if real else rows[:, channel]
            with np.errstate(all="ignore"):
                values = np.array(part, np.float32 if real else np.complex64, order="C")
            yield values.view(np.complex64).ravel()

    return Recording(pieces(), channels=count, length=length, notes=notes)


def read_audio(file: Any, channel: int, stack: contextlib.ExitStack) -> Recording:
    """Any container of libsndfile's, with I on the left and Q on the right."""
    import soundfile

    try:
        os.lseek(file.fileno(), 0, os.SEEK_SET)
        sound = stack.enter_context(soundfile.SoundFile(os.dup(file.fileno())))
    except RuntimeError as error:
        raise ValueError(getattr(error, "error_string", str(error))) from None
    channels = audio_channels(sound.channels, channel)

    def pieces() -> Iterator[np.ndarray]:
        try:
            while len(values := sound.read(_PIECE_SAMPLES // 16, "float32")):
                yield channels.pick(values.view(np.complex64).ravel())
        except RuntimeError as error:
            raise ValueError(f"the audio file is damaged or cut short: {error}") from None

    return Recording(pieces(), float(sound.samplerate), channels=channels.count)


def audio_channels(count: int, channel: int) -> Channels:
    if count % 2:
        raise ValueError(
            f"I and Q need two channels, and it has {count}. Record the baseband, not the audio"
        )
    return Channels(count // 2, channel).check()
