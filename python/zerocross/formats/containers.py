"""Recordings in NumPy, MATLAB, SDRangel and audio files, and the kinds that are only named."""

import contextlib
import math
import os
import re
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from . import matlab
from .archive import COMPRESSIONS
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
_PIPE, _EXTRACT = "Pipe `{} -dc` into `rx --from -`", "Extract its samples, as raw I/Q"
_AS_SIGMF = "Convert it to SigMF, with the sigmf package"
# Those that are not read: their endings, how they start (a regular expression), and what to say.
_OTHERS = [
    ("", rb"MATLAB 7\.3", "a MATLAB file of version 7.3", "Save it with -v7"),
    ("", rb"# Created by Octave", "an Octave text file", "Save it with -v7"),
    ("h5 hdf5", rb"\x89HDF\r\n", "an HDF5 file", _AS_ARRAY),
    ("zst", rb"\x28\xb5\x2f\xfd", "compressed by Zstandard", _PIPE.format("zstd")),
    ("lz4", rb"\x04\x22\x4d\x18", "compressed by LZ4", _PIPE.format("lz4")),
    ("lzma", rb"\x5d\0\0\x80\0\xff", "compressed by LZMA", _PIPE.format("xz")),
    ("7z", rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    ("rar", rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    ("blue", rb"BLUE(EEEI|IEEE)", "a MIDAS BLUE file", _AS_SIGMF),
    ("ziq", rb"ZIQ[_2]", "in SatDump's ZIQ format", "Have SatDump write cf32 or cs16"),
    ("tdms", rb"TDSm", "a TDMS file", _AS_ARRAY),
    ("parquet", rb"PAR1", "a Parquet file", _AS_ARRAY),
    ("wv", rb"\{TYPE:", "a Rohde & Schwarz waveform", "Export it as raw I/Q"),
    ("pcap pcapng", rb"\xd4\xc3\xb2\xa1\x02\0|\n\r\r\n", "a packet capture", _EXTRACT),
]
# Endings that promise a container which `tx` does not write, whether or not `rx` reads it.
UNWRITTEN = {
    *("npy", "npz", "mat", "sdriq", "sr", "vcd", "csv", "sal", "tar", "tgz", *COMPRESSIONS),
    *("flac", "aif", "aiff", "aifc", "au", "caf", "w64", "rf64", "ogg", "mp3", "voc", "nist"),
    *(ending for endings, *_ in _OTHERS for ending in endings.split()),
}


def refuse_others(head: bytes, path: str) -> None:
    for _, start, kind, advice in _OTHERS:
        if re.match(start, head):
            raise ValueError(f"{path} is {kind}, which is not read. {advice}")


def is_sdriq(head: bytes) -> bool:
    return len(head) >= _SDRIQ.size and zlib.crc32(head[:28]) == _SDRIQ.unpack_from(head)[-1]


def read_sdriq(file: Any, channel: int) -> Recording:
    if not is_sdriq(head := file.read(_SDRIQ.size)):
        raise ValueError("its header fails its CRC. Give --format ci16 or ci32 to read it as raw")
    rate, centre, _, bits, _ = _SDRIQ.unpack(head)
    if bits not in (16, 24):
        raise ValueError(f"its values have {bits} bits, and not 16 or 24")
    sample_format = SampleFormat("ci16") if bits == 16 else SampleFormat("ci32", bits)
    Channels(1, channel).check()
    return Recording(sample_format.read(file), float(rate) or None, None, float(centre) or None)


def npy_header(file: Any) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether it is in Fortran's order, and the type."""
    npy: Any = np.lib.format
    first = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)


def read_npy(file: Any, channel: int) -> Recording:
    """`file` is a regular one. It is mapped anew for each piece, so memory stays bounded."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shape, fortran, dtype = npy_header(file)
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
    question = "holds the samples; name it with --variable"
    array = matlab.read_arrays(path, variable, _MAX_MATLAB_VALUES, {}, question)["matrix"]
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
