"""The tar, zip and compressed files that hold a recording. Nothing in them is unpacked to disk."""

import bz2
import contextlib
import functools
import gzip
import io
import lzma
import re
import shutil
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple

MAX_MEMBERS = 10_000
DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    EOFError,
    zlib.error,
    lzma.LZMAError,
)
_ZIP = b"PK\x03\x04"
# By their endings: how each starts, and the module that reads it.
COMPRESSIONS: dict[str, tuple[re.Pattern[bytes], Any]] = {
    "gz": (re.compile(rb"\x1f\x8b\x08"), gzip),
    "bz2": (re.compile(rb"BZh\d1AY&SY"), bz2),
    "xz": (re.compile(rb"\xfd7zXZ\0"), lzma),
}
_LOCAL_HEADER = struct.Struct("<4s4xH4xIIIHH")


class Member(NamedTuple):
    open: Callable[[], Any]
    size: int


def recognises(head: bytes) -> bool:
    return head.startswith(_ZIP) or _is_tar(head) or _decompressor(head) is not None


def _is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def _decompressor(head: bytes) -> Any:
    return next((module for start, module in COMPRESSIONS.values() if start.match(head)), None)


def lone_content(
    file: Any, head: bytes, path: str, stack: contextlib.ExitStack
) -> tuple[Any, str] | None:
    """A compressed file's content and its name, or a zip's only file. None for any other."""
    if head.startswith(_ZIP) and file.seekable():
        held = list(members(file, stack).items())
        if len(held) == 1 and not held[0][0].endswith(".sigmf-meta"):
            return held[0][1].open(), PurePosixPath(held[0][0]).name
    elif module := _decompressor(head):
        content = stack.enter_context(module.open(file))
        try:
            is_tar = file.seekable() and _is_tar(content.peek(tarfile.BLOCKSIZE))
        except OSError as error:  # as bz2 says that its data is damaged
            raise ValueError(str(error)) from None
        if not is_tar:
            return content, path.rpartition(".")[0] or path
    else:
        return None
    file.seek(0)
    return None


def members(file: IO[bytes], stack: contextlib.ExitStack) -> dict[str, Member]:
    """The regular files by name, without the metadata that macOS adds."""
    if not file.seekable():
        raise ValueError("an archive cannot be read from a pipe; save it first")
    zipped = file.read(len(_ZIP)) == _ZIP
    file.seek(0)
    found = zip_members(file, stack) if zipped else _tar_members(file, stack)
    if len(found) > MAX_MEMBERS:
        raise ValueError(f"it holds over {MAX_MEMBERS} files")
    return {name: item for name, item in found.items() if PurePosixPath(name).name[:2] != "._"}


def write(out: IO[bytes], kind: str, files: Mapping[str, IO[bytes]]) -> None:
    """`kind` is "zip", or a tar file's compression: "" or one of COMPRESSIONS."""
    if kind == "zip":
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as zipped:
            for name, file in files.items():
                file.seek(0)
                with zipped.open(name, "w", force_zip64=True) as entry:
                    shutil.copyfileobj(file, entry)
        return
    mode: Any = f"w|{kind}"
    with tarfile.open(fileobj=out, mode=mode) as archive:
        for name, file in files.items():
            member = tarfile.TarInfo(name)
            member.size = file.tell()
            file.seek(0)
            archive.addfile(member, file)


def zip_members(file: IO[bytes], stack: contextlib.ExitStack) -> dict[str, Member]:
    def opened(entry: zipfile.ZipInfo) -> IO[bytes]:
        # Python inflates the other methods without a bound on the memory that it takes.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it is compressed by a method other than Deflate; unpack it first")
        try:
            return stack.enter_context(archive.open(entry))
        except (RuntimeError, OSError) as error:  # a password, a later version or a bad offset
            raise ValueError(str(error)) from None

    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
    except (NotImplementedError, OSError) as error:
        raise ValueError(str(error)) from None
    entries = (entry for entry in archive.infolist() if not entry.is_dir())
    return {e.filename: Member(functools.partial(opened, e), e.file_size) for e in entries}


def salvaged_zip_members(file: IO[bytes]) -> dict[str, Member]:
    """Of a zip that has lost its index, from the header before each. Open one at a time."""

    def opened(entry: zipfile.ZipInfo, start: int) -> Any:
        file.seek(start)
        return zipfile.ZipExtFile(file, "r", entry)

    found, end, position = {}, file.seek(0, io.SEEK_END), file.seek(0)
    while len(head := file.read(_LOCAL_HEADER.size)) == _LOCAL_HEADER.size:
        magic, method, crc, packed, size, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(head)
        if magic != _ZIP or method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            break
        entry = zipfile.ZipInfo(file.read(name_bytes).decode(errors="replace"))
        position += _LOCAL_HEADER.size + name_bytes + extra_bytes
        entry.compress_type, entry.file_size = method, size
        entry.compress_size = min(packed, end - position)
        if entry.compress_size == packed:  # or the check would drop the last read before a cut
            entry.CRC = crc
        found[entry.filename] = Member(functools.partial(opened, entry, position), size)
        position = file.seek(position + packed)
    return found


def _tar_members(file: IO[bytes], stack: contextlib.ExitStack) -> dict[str, Member]:
    def opened(entry: tarfile.TarInfo) -> IO[bytes] | None:
        if entry.issparse():
            return archive.extractfile(entry)
        return io.BufferedReader(_Stretch(archive.fileobj, entry.offset_data, entry.size))

    try:
        archive, found = stack.enter_context(tarfile.open(fileobj=file)), {}  # noqa: SIM115
    except tarfile.ReadError:
        raise ValueError("it is a damaged tar file, or none") from None
    # An archive that was cut short still has its first members.
    with contextlib.suppress(*DAMAGE):
        for _, entry in zip(range(MAX_MEMBERS + 1), archive, strict=False):
            if entry.isfile():
                found[entry.name] = Member(functools.partial(opened, entry), entry.size)
    return found


class _Stretch(io.RawIOBase):
    """A member of a tar file. tarfile's own reader drops all of the read that meets a cut."""

    def __init__(self, file: Any, start: int, size: int) -> None:
        self._file, self._start, self._size, self._position = file, start, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = (0, self._position, self._size)[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        if (wanted := min(len(buffer), self._size - self._position)) <= 0:
            return 0
        self._file.seek(self._start + self._position)
        if not (data := self._file.read1(wanted)):
            raise EOFError("unexpected end of data")
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
