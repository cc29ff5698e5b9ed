"""Opens a file or a pipe of samples, whose kind is recognised from its content."""

import contextlib
import dataclasses
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .._files import STANDARD_STREAM
from .._units import hertz
from . import (
    archive,
    containers,
    file_meta,
    logic,
    names,
    saleae,
    sigmf_file,
    sign_file,
    sigrok,
    vcd,
    wav,
)
from .iq import RELEASED_ENDINGS, Channels, SampleFormat, ending_of, is_our_cf32
from .pipe import Pipe, Unpacked
from .recording import Recording

_HEAD_BYTES = 4096
_DEEPEST_PACKING = 3


class Choices(NamedTuple):
    """The user's, beside the format and the channel."""

    lines: str | None = None  # of a logic capture
    rate: float | None = None  # at which to sample one
    variable: str | None = None  # of a MATLAB file


_NO_CHOICES = Choices()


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
    choices: Choices = _NO_CHOICES,
) -> Recording:
    """With `sample_format`, a file is taken for raw samples, which use `channels.count`."""
    live, source = not file.seekable(), _Source(file, path, stack, sample_format, channels, choices)
    for _ in range(_DEEPEST_PACKING):
        if not (inner := source.unpacked()):
            break
        source = inner
    if source.path.endswith(sign_file.ENDING) or sign_file.recognises(source.head):
        return sign_file.read(source.file)
    found = source.lines() or source.samples()
    if channels.count not in (1, found.channels):
        raise ValueError(f"--channels is for raw samples; {path} says that it has {found.channels}")
    for stated in names.beside(source.path), names.in_name(source.path), names.in_name(path):
        # A centre over 32 bits is too high for a WAV file's own chunk.
        too_high = wav.recognises(source.head) and (stated.frequency or 0) >= 2**32
        if found.frequency is None or too_high:
            found = dataclasses.replace(found, frequency=stated.frequency)
        if stated.sample_rate and not (found.sample_rate or choices.rate):
            found = dataclasses.replace(found, sample_rate=stated.sample_rate)
            rate = hertz(stated.sample_rate)
            found.notes.append(
                f"its name or .TXT file gives a rate of {rate}; --rate overrides that"
            )
    return dataclasses.replace(found, live=live)


@dataclasses.dataclass
class _Source:
    file: Any
    path: str
    stack: contextlib.ExitStack
    sample_format: str | None
    channels: Channels
    choices: Choices

    def __post_init__(self) -> None:
        wanted = _HEAD_BYTES if self.file.seekable() else 512
        self.head: bytes = self.file.peek(wanted)[:_HEAD_BYTES]
        self.ending = ending_of(self.path)
        # Release 0.2 wrote cf32 under any name that it did not know.
        self.misnamed = self.ending not in RELEASED_ENDINGS and is_our_cf32(self.head)
        self.ending = "" if self.misnamed else self.ending

    def unpacked(self) -> "_Source | None":
        """What it holds, if it is compressed or a zip of one file."""
        promised = self.ending in (*archive.COMPRESSIONS, "zip") or not self.sample_format
        if not promised or sigrok.recognises(self.head) or sigmf_file.is_pair(self.path):
            return None
        with _naming(self.path, "archive"):
            inner = archive.lone_content(self.file, self.head, self.path, self.stack)
            return inner and dataclasses.replace(self, file=Unpacked(*inner), path=inner[1])

    def lines(self) -> Recording | None:
        if (capture := self._capture()) is None and self.choices.lines is not None:
            raise ValueError(f"--lines is for a logic capture, and {self.path} is none")
        if capture:
            Channels(1, self.channels.chosen).check()
        return capture and logic.recording(capture, self.choices.lines, self.choices.rate)

    def _capture(self) -> logic.Capture | None:
        file, path, head = self.file, self.path, self.head
        if given := self.sample_format:
            return logic.read_words(file, given) if logic.WORDS.fullmatch(given) else None
        if saleae.recognises_binary(head) or os.path.isdir(path):
            with _naming(path, "Saleae export"):
                siblings = self.choices.lines is not None
                return saleae.read_binary(file, Path(path), siblings, self.stack)
        if sigrok.recognises(head) or self.ending == "sr":
            with _naming(path, "sigrok file"):
                return sigrok.read(self._regular(), self.stack)
        if vcd.recognises(head) or self.ending == "vcd":
            with _naming(path, "VCD file"):
                return vcd.read(file)
        if saleae.recognises_csv(head) or self.ending == "csv":
            with _naming(path, "CSV export of a logic analyser"):
                return saleae.read_csv(file)
        return None

    def samples(self) -> Recording:
        file, path, head, channel = self.file, self.path, self.head, self.channels.chosen
        pair = sigmf_file.is_pair(path)
        if self.choices.variable is not None and not head.startswith(containers.MATLAB):
            raise ValueError(f"--variable is for a MATLAB file, and {path} is none")
        if wav.recognises(head):
            with _naming(path, "WAV file"):
                given = self.sample_format and SampleFormat.of_file("", self.sample_format)
                return wav.read(file, channel, given or None)
        if self.ending == "npz":
            raise ValueError(f"{path} holds several NumPy arrays. Save its samples as a .npy file")
        if self.sample_format:
            described = head.startswith((containers.NPY, containers.MATLAB, b"fLaC"))
            if described or (sigmf_file.is_sigmf(path) and (pair or archive.recognises(head))):
                raise ValueError(f"--format is for raw samples, and {path} names its own")
            return self._raw()
        if pair and isinstance(file, Unpacked):
            raise ValueError(f"the compressed {path} is half of a SigMF pair. Unpack it first")
        if pair or sigmf_file.recognises(head):
            with _naming(path, "SigMF recording"):
                return sigmf_file.read_pair(file, path, self.stack, channel)
        if archive.recognises(head) or path.endswith(sigmf_file.TAR_ARCHIVES):
            with _naming(path, "SigMF recording"):
                return sigmf_file.read_archive(file, self.stack, channel)
        if file_meta.recognises(head) or file_meta.has_headers_beside(path):
            with _naming(path, "File Meta Sink recording"):
                return file_meta.read(file, head, path, self.stack, channel)
        return self._container() or self._raw()

    def _container(self) -> Recording | None:
        path, head, channel = self.path, self.head, self.channels.chosen
        containers.refuse_others(head, path)
        if containers.is_sdriq(head) or self.ending == "sdriq":
            with _naming(path, "SDRangel recording"):
                return containers.read_sdriq(self.file, channel)
        if head.startswith(containers.NPY) or self.ending == "npy":
            with _naming(path, "NumPy file"):
                return containers.read_npy(self._regular(), channel)
        if head.startswith(containers.MATLAB) or self.ending == "mat":
            with _naming(path, "MATLAB file"):
                return containers.read_matlab(self._regular().name, self.choices.variable, channel)
        if head.startswith(containers.AUDIO) and not self.misnamed:
            with _naming(path, "audio file"):
                return containers.read_audio(self._regular(), channel, self.stack)
        return None

    def _raw(self) -> Recording:
        file, channels = self.file, self.channels.check()
        sample_format = SampleFormat.of_file("" if self.misnamed else self.path, self.sample_format)
        size = os.fstat(file.fileno()).st_size if file.seekable() else 0
        return Recording(
            sample_format.read(file, channels=channels),
            channels=channels.count,
            length=size // sample_format.sample_bytes * sample_format.per_item // channels.count
            or None,
            raw_signs=sample_format.raw_signs,
        )

    def _regular(self) -> Any:
        """The file, or a copy of a stream, for a reader that has to seek."""
        if self.file.seekable() and isinstance(self.file.name, str):
            return self.file
        copy = self.stack.enter_context(tempfile.NamedTemporaryFile())  # noqa: SIM115
        with contextlib.suppress(ValueError):  # its reader will say that it is cut short
            while data := self.file.read1(1 << 20):
                copy.write(data)
        copy.seek(0)
        return copy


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
