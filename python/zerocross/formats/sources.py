"""Opens a file or a pipe of samples, whose kind is recognised from its content."""

import contextlib
import dataclasses
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .._files import STANDARD_STREAM
from .._units import parse_hertz
from . import archive, file_meta, logic, saleae, sigmf_file, sigrok, vcd, wav
from .iq import Channels, SampleFormat
from .pipe import Pipe
from .recording import Recording

_HEAD_BYTES = 512
_GQRX_NAME = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_([1-9]\d{0,11})_fc(?![A-Za-z\d])")
# As in SDRSharp_20260102_030405Z_915000000Hz_IQ.wav; HDSDR and SDRuno write kHz.
_WAV_NAME = re.compile(r"[_ ](\d{1,12}(?:\.\d+)?[kMG]?)H[Zz](?![A-Za-z])")


@contextlib.contextmanager
def opened(path: str, give_up: Callable[[], bool]) -> Iterator[Any]:
    """A file that can be peeked into. While a pipe is silent, `give_up` can end it.

    A folder gives the first line that was exported into it.
    """
    if os.path.isdir(path) and (lines := saleae.files_in(Path(path))):
        path = str(min(lines.values()))
    if path != STANDARD_STREAM and sigmf_file.is_pair(path):
        path = str(sigmf_file.files_of(path)[0])
    if path == STANDARD_STREAM and sys.stdin.isatty():
        raise ValueError("- reads samples from standard input, which is a terminal")
    # Opening a named pipe would wait for its writer, however short the timeout.
    with (
        open(sys.stdin.fileno(), "rb", closefd=False)
        if path == STANDARD_STREAM
        else open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK))
    ) as file:
        regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        yield file if regular else Pipe(file.fileno(), path, give_up)


def read(
    file: Any,
    path: str,
    stack: contextlib.ExitStack,
    sample_format: str | None,
    channels: Channels,
    lines: str | None = None,
    rate: float | None = None,
) -> Recording:
    """With `sample_format`, all but WAV is taken for raw samples, which use `channels.count`.

    `lines` and `rate` are the user's choices for a logic capture.
    """
    head, detached = file.peek(_HEAD_BYTES)[:_HEAD_BYTES], Path(f"{path}.hdr")
    pair, live = sigmf_file.is_pair(path), not file.seekable()
    if sample_format and sigmf_file.is_sigmf(path) and (pair or archive.recognises(head)):
        raise ValueError("--format is for raw samples; a SigMF recording names its own")
    if capture := _logic(file, path, stack, sample_format, lines):
        channels.check()
        found = logic.recording(capture, lines, rate)
    elif lines is not None:
        raise ValueError(f"--lines is for a logic capture, and {path} is none")
    elif sample_format and not wav.recognises(head):
        found = _raw(file, path, sample_format, channels)
    elif pair or sigmf_file.recognises(head):
        with _naming(path, "SigMF recording"):
            found = sigmf_file.read_pair(file, path, stack, channels.chosen)
    elif archive.recognises(head) or path.endswith(sigmf_file.TAR_ARCHIVES):
        with _naming(path, "SigMF recording"):
            found = sigmf_file.read_archive(file, stack, channels.chosen)
    elif wav.recognises(head):
        with _naming(path, "WAV file"):
            found = wav.read(file, channels.chosen)
        named = parse_hertz(match[1]) if (match := _WAV_NAME.search(Path(path).name)) else 0
        if named and (found.frequency is None or named >= 2**32):  # too high for an auxi chunk
            found = dataclasses.replace(found, frequency=named)
    elif file_meta.recognises(head) or _holds_headers(detached):
        with _naming(path, "File Meta Sink recording"):
            found = _file_meta(file, path, stack, channels.chosen, file_meta.recognises(head))
    else:
        found = _raw(file, path, None, channels)
    if channels.count not in (1, found.channels):
        raise ValueError(f"--channels is for raw samples; {path} says that it has {found.channels}")
    return dataclasses.replace(found, live=live)


def _logic(
    file: Any, path: str, stack: contextlib.ExitStack, sample_format: str | None, lines: str | None
) -> logic.Capture | None:
    head, ending = file.peek(_HEAD_BYTES)[:_HEAD_BYTES], Path(path).suffix.lower()
    if sample_format:
        return (
            logic.read_words(file, sample_format) if logic.WORDS.fullmatch(sample_format) else None
        )
    if saleae.recognises_binary(head) or os.path.isdir(path):
        with _naming(path, "Saleae export"):
            return saleae.read_binary(file, Path(path), lines is not None, stack)
    if sigrok.recognises(head) or ending == sigrok.ENDING:
        with _naming(path, "sigrok file"):
            return sigrok.read(file, stack)
    if vcd.recognises(head) or ending == vcd.ENDING:
        with _naming(path, "VCD file"):
            return vcd.read(file)
    if saleae.recognises_csv(head) or ending == saleae.CSV_ENDING:
        with _naming(path, "CSV export of a logic analyser"):
            return saleae.read_csv(file)
    return None


def _raw(file: Any, path: str, given: str | None, channels: Channels) -> Recording:
    sample_format, gqrx = SampleFormat.of_file(path, given), _GQRX_NAME.search(Path(path).name)
    item_bytes = sample_format.sample_bytes * channels.check().count
    return Recording(
        sample_format.read(file, channels=channels),
        sample_rate=float(gqrx[2]) if gqrx else None,
        frequency=float(gqrx[1]) if gqrx else None,
        channels=channels.count,
        length=os.fstat(file.fileno()).st_size // item_bytes * sample_format.per_item
        if file.seekable()
        else None,
        raw_signs=sample_format.raw_signs,
    )


def _holds_headers(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return file_meta.recognises(file.read(_HEAD_BYTES))


def _file_meta(
    file: Any, path: str, stack: contextlib.ExitStack, channel: int, has_headers: bool
) -> Recording:
    if has_headers and not path.endswith(".hdr"):
        return file_meta.read(file, file, channel)
    other = Path(path.removesuffix(".hdr") if has_headers else f"{path}.hdr")
    second = stack.enter_context(open(other, "rb"))  # noqa: SIM115
    headers, data = (file, second) if has_headers else (second, file)
    found = file_meta.read(headers, data, channel)
    return dataclasses.replace(found, data_path=other)


@contextlib.contextmanager
def _naming(path: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (
        *(ValueError, TypeError, LookupError, AttributeError, RecursionError),
        *archive.DAMAGE,
    ) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is not a usable {kind}: {cause}") from None
