"""Writing files so that a failure never damages an earlier one."""

import contextlib
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

StrPath = str | os.PathLike[str]
STANDARD_STREAM = "-"


class Unwanted(Exception):
    """Raised inside `replacing`, and suppressed around it, to keep the earlier file."""


@contextlib.contextmanager
def replacing(path: StrPath, seekable: bool = False) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only once it is whole and on disk."""
    if Path(path).exists() and not Path(path).is_file():  # a device or a pipe
        with open(path, "wb") as device, _spooling(device, seekable) as file:
            yield file
        return
    target = Path(path).resolve()
    scratch = target.with_name(f".{target.name[:64]}.{secrets.token_hex(4)}.part")
    try:
        with open(scratch, "x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        scratch.unlink(missing_ok=True)


@contextlib.contextmanager
def writing(path: str, seekable: bool = False) -> Iterator[BinaryIO]:
    """As `replacing`, but a dash stands for standard output."""
    if path != STANDARD_STREAM:
        with replacing(path, seekable) as file:
            yield file
        return
    with (
        open(sys.stdout.fileno(), "wb", closefd=False) as device,
        _spooling(device, seekable) as file,
    ):
        yield file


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
        for other, role in taken:
            linked = path.is_file() and other.is_file() and path.samefile(other)
            if linked or (path.resolve() == other.resolve() and not path.is_char_device()):
                raise ValueError(f"the output {path} would overwrite the {role} {other}")
        taken.append((path, "other output"))
