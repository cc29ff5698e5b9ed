"""Writing files so that a failure never damages an earlier one."""

import contextlib
import errno
import itertools
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, BinaryIO

StrPath = str | os.PathLike[str]
STANDARD_STREAM = "-"


class Output:
    """What `keeping` gives. Set `wanted` once the file holds anything, and `whole` when it is.

    Attributes:
        file: unbuffered, so that all that was written is there if the disk fills. Use `write_all`.
        path: afterwards, where it was kept.
    """

    def __init__(self, file: BinaryIO, path: str) -> None:
        self.file, self.path, self.wanted, self.whole = file, path, False, False


def write_all(file: IO[bytes], data: bytes) -> None:
    """An unbuffered file may take only a part in one call."""
    while data:
        data = data[file.write(data) :]


@contextlib.contextmanager
def replacing(path: StrPath, seekable: bool = False) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only once it is whole and on disk."""
    if _is_device(path):
        with naming(path), open(path, "wb") as device, _spooling(device, seekable) as file:
            yield file
        return
    with _scratch(path, buffering=-1) as file:
        yield file
        _commit(file, Path(path).resolve())


@contextlib.contextmanager
def writing(path: str, seekable: bool = False) -> Iterator[BinaryIO]:
    """As `replacing`, but a dash stands for standard output."""
    if path != STANDARD_STREAM:
        with replacing(path, seekable) as file:
            yield file
        return
    with _opened(path) as device, _spooling(device, seekable) as file:
        yield file


@contextlib.contextmanager
def keeping(path: StrPath) -> Iterator[Output]:
    """For data that cannot be had again, so it is kept whatever ends the work.

    Only a whole file replaces an earlier one. Any other goes beside it, as NAME.partial.
    """
    if path == STANDARD_STREAM or _is_device(path):
        with naming(path), _opened(path) as device, tempfile.TemporaryFile(buffering=0) as spool:
            try:
                yield Output(spool, os.fspath(path))
            finally:
                spool.seek(0)
                shutil.copyfileobj(spool, device)
        return
    with _scratch(path, buffering=0) as file:
        output, target = Output(file, os.fspath(path)), Path(path).resolve()
        try:
            yield output
        finally:
            if output.wanted:
                _keep(output, target)


def _keep(output: Output, target: Path) -> None:
    shown = os.fspath(target if os.path.islink(output.path) else output.path)
    stem = os.path.join(os.path.dirname(shown), os.fsdecode(os.fsencode(target.name)[:230]))
    names = (f"{stem}.partial{n if n > 1 else ''}" for n in itertools.count(1))
    beside = next(name for name in names if not os.path.lexists(name))
    try:
        if output.whole or not (target.is_file() and target.stat().st_size):
            _commit(output.file, target)
    finally:  # also if the disk failed, or a signal came
        if os.path.exists(output.file.name):
            os.replace(output.file.name, beside)
            output.path = beside


def _is_device(path: StrPath) -> bool:
    return Path(path).exists() and not Path(path).is_file()  # or a pipe


def _opened(path: StrPath) -> BinaryIO:
    piped = path == STANDARD_STREAM
    return open(sys.stdout.fileno() if piped else path, "wb", closefd=not piped)


@contextlib.contextmanager
def _scratch(path: StrPath, buffering: int) -> Iterator[Any]:
    """A hidden file beside `path`, which is gone afterwards unless it was committed."""
    target = Path(path).resolve()
    scratch = target.with_name(f".{target.name[:48]}.{secrets.token_hex(4)}.part")
    with naming(path, scratch), open(scratch, "x+b", buffering) as file:
        try:
            yield file
        finally:
            scratch.unlink(missing_ok=True)


def _commit(file: BinaryIO, target: Path) -> None:
    file.flush()
    os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, file.name)
    os.replace(file.name, target)


@contextlib.contextmanager
def naming(path: StrPath, scratch: Path | None = None) -> Iterator[None]:
    """A failed write does not say which file it was, or says that it was the scratch file."""
    try:
        yield
    except OSError as error:
        if error.errno and (error.filename is None or str(error.filename) == str(scratch)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise


@contextlib.contextmanager
def _spooling(device: BinaryIO, seekable: bool) -> Iterator[BinaryIO]:
    with tempfile.TemporaryFile() as spool:
        yield spool if seekable else device
        spool.seek(0)
        shutil.copyfileobj(spool, device)


def check_outputs(outputs: Iterable[StrPath | None], inputs: Iterable[StrPath | None] = ()) -> None:
    """Refuses, before any work, an output that is an input, is given twice or cannot be made."""
    taken = [(Path(path), "input") for path in inputs if path]
    for path in (Path(path) for path in outputs if path):
        if path.is_dir():
            raise ValueError(f"the output {path} is a folder, not a file")
        if not path.parent.is_dir():
            raise ValueError(f"the folder of the output {path} does not exist")
        if not _is_device(path):
            with _scratch(path, buffering=0):  # the surest test of permissions, mounts and names
                pass
        elif not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
        for other, role in taken:
            linked = path.is_file() and other.is_file() and path.samefile(other)
            if linked or (path.resolve() == other.resolve() and not path.is_char_device()):
                raise ValueError(f"the output {path} would overwrite the {role} {other}")
        taken.append((path, "other output"))
