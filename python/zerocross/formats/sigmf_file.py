"""SigMF recordings, as a pair of files or as an archive. Samples are streamed, not loaded."""

import array
import contextlib
import dataclasses
import json
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .. import _checks
from .._files import replacing
from ..modem.waveform import Waveform
from . import archive
from .iq import Channels, SampleFormat
from .matrix_text import decode
from .recording import Piece, Recording, Retune

META, DATA = ".sigmf-meta", ".sigmf-data"
TAR_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.bz2", ".sigmf.xz")
ARCHIVES = (*TAR_ARCHIVES, ".sigmf.zip", ".zip")
MAX_METADATA_BYTES = 2**26
MAX_BURSTS = 800_000  # so that their annotations fit in MAX_METADATA_BYTES
_EXTENSION = {"name": "zerocross", "version": "1.0.0", "optional": True}


class _Capture(NamedTuple):
    start: int  # in samples from the first in the data file
    header_bytes: int
    frequency: float | None
    lost: int  # how many samples of the original stream are missing before it, in all


def recognises(head: bytes) -> bool:
    """Whether this begins the metadata, in any of Unicode's encodings."""
    start = rb'[\xef\xbb\xbf\xff\xfe]*\s*\{\s*"(global|captures|annotations)"'
    return bool(re.match(start, head.replace(b"\0", b"")))


def is_sigmf(path: str) -> bool:
    return is_pair(path) or path.lower().endswith(ARCHIVES)


def is_pair(path: str) -> bool:
    return path.lower().endswith((META, DATA))


def files_of(path: str) -> list[Path]:
    """The files that make up the recording of this name."""
    if is_pair(path):
        stem, given = path[: -len(META)], path[-len(META) :]
        endings = (META.upper(), DATA.upper()) if given.isupper() else (META, DATA)
        return [Path(stem + (given if given.lower() == e.lower() else e)) for e in endings]
    return [Path(path)]


def write(
    path: str,
    bursts: Iterable[np.ndarray],
    sample_format: SampleFormat,
    wf: Waveform,
    rates: tuple[float, float],
    frequency: float | None,
) -> None:
    """Records the bursts back to back, with one annotation each.

    `rates` is the sample rate and the symbol rate.
    """
    import sigmf

    fields = {
        "core:datatype": sample_format.name,
        "core:sample_rate": rates[0],
        "core:recorder": "gr-zerocross",
        "core:extensions": [_EXTENSION],
        "zerocross:symbol_rate": rates[1],
        "zerocross:waveform": dataclasses.asdict(wf),
    }
    metadata = sigmf.SigMFFile(global_info=fields)
    metadata.add_capture(0, {} if frequency is None else {"core:frequency": frequency})
    metadata.validate()
    with _pair_to_write(path) as (meta, data):
        lengths = array.array("q")
        for burst in bursts:
            data.write(sample_format.encode(burst))
            lengths.append(len(burst))
        # The library sorts all annotations again for each new one, so they are written here.
        head = {"global": metadata.get_global_info(), "captures": metadata.get_captures()}
        meta.write(
            json.dumps(head, indent=1).removesuffix("\n}").encode() + b',\n "annotations": ['
        )
        start = 0
        for length in lengths:
            note = json.dumps({"core:sample_start": start, "core:sample_count": length})
            meta.write(f"{',' if start else ''}\n  {note}".encode())
            start += length
        meta.write(b"\n ]\n}\n")


@contextlib.contextmanager
def _pair_to_write(path: str) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    if is_pair(path):
        with replacing(files_of(path)[0]) as meta, replacing(files_of(path)[1]) as data:
            yield meta, data
        return
    name, ending = Path(path).name, next(e for e in ARCHIVES if path.lower().endswith(e))
    name, compression = name[: -len(ending)], ending.removeprefix(".sigmf")
    with (
        tempfile.TemporaryFile(dir=Path(path).parent) as meta,
        tempfile.TemporaryFile(dir=Path(path).parent) as data,
        replacing(path) as out,
    ):
        yield meta, data
        files = {f"{name}/{name}{META}": meta, f"{name}/{name}{DATA}": data}
        archive.write(out, compression.lstrip("."), files)


def read_pair(file: IO[bytes], path: str, stack: contextlib.ExitStack, channel: int) -> Recording:
    """`file` is the metadata. The data lies beside `path`."""
    if not file.seekable():
        raise ValueError("its metadata is in a pipe, so its samples cannot be found")
    metadata = _metadata(file)
    data_path = files_of(path)[1] if is_pair(path) else Path(path).with_suffix(DATA)
    if dataset := _dataset(metadata):
        data_path = data_path.with_name(dataset)
    data = stack.enter_context(open(data_path, "rb"))  # noqa: SIM115
    found = _recording(metadata, data, data_path.stat().st_size, channel)
    return dataclasses.replace(found, data_path=data_path)


def read_archive(file: IO[bytes], stack: contextlib.ExitStack, channel: int) -> Recording:
    members = archive.members(file, stack)
    names = [name.removesuffix(META) for name in members if name.endswith(META)]
    if not names:
        raise ValueError(
            f"it holds no {META} file, or was cut short before it. If it holds "
            "other recordings, unpack it and name one"
        )
    if len(names) > 1:
        raise ValueError(f"it holds {len(names)} {META} files; unpack it and name one recording")
    metadata, name = _metadata(members[names[0] + META].open()), names[0] + DATA
    if name not in members and (dataset := _dataset(metadata)):
        name = "".join(name.rpartition("/")[:2]) + dataset
    return _recording(metadata, members[name].open(), members[name].size, channel)


def _dataset(metadata: Any) -> str | None:
    dataset = metadata.get_global_field("core:dataset")
    if dataset and Path(dataset).name != dataset:
        raise ValueError(f"core:dataset must name a file beside the metadata, not {dataset!r}")
    return dataset


def _metadata(file: IO[bytes]) -> Any:
    import sigmf

    data = file.read(MAX_METADATA_BYTES + 1)
    if len(data) > MAX_METADATA_BYTES:
        raise ValueError(f"its metadata is over {MAX_METADATA_BYTES >> 20} MiB")
    # Annotations are dropped to save memory: the receiver finds bursts in the samples.
    document = json.loads(
        decode(data).lstrip("\ufeff"),
        object_hook=lambda item: None if "core:sample_count" in item else item,
    )
    captures = [capture for capture in document.get("captures") or [] if capture]
    return sigmf.SigMFFile({"global": document["global"], "captures": captures, "annotations": []})


def _recording(metadata: Any, data: IO[bytes], size: int, channel: int) -> Recording:
    fields = metadata.get_global_info()
    _check_extensions(fields.get("core:extensions") or [])
    datatype = fields["core:datatype"]
    count = _checks.integer("core:num_channels", fields["core:num_channels"], 1)
    if datatype.startswith("r") and count % 2 == 0:  # I and Q of a WAV file, as sigmf converts it
        datatype, count = f"c{datatype[1:]}", count // 2
    sample_format = SampleFormat(datatype)
    channels = Channels(count, channel).check()
    rates = [
        None if fields.get(key) is None else _checks.real(key, fields[key], 1e-9)
        for key in ("core:sample_rate", "zerocross:symbol_rate")
    ]
    size -= _checks.integer("core:trailing_bytes", fields.get("core:trailing_bytes", 0), 0, size)
    captures = _captures(metadata)
    frequencies = [capture.frequency for capture in captures if capture.frequency is not None]
    return Recording(
        _stream(sample_format, channels, data, size, captures),
        sample_rate=rates[0],
        symbol_rate=rates[0] and rates[1],
        frequency=frequencies[0] if frequencies else None,
        waveform=dataclasses.asdict(Waveform(**fields.get("zerocross:waveform", {}))),
        channels=count,
        length=size // sample_format.sample_bytes // count,
        retunes=len(set(frequencies)) > 1,
    )


def _check_extensions(extensions: list[dict[str, Any]] | dict[str, str]) -> None:
    if isinstance(extensions, dict):  # before SigMF 1.0: each name's version, or "optional"
        extensions = [
            {"name": name, "version": version, "optional": version == "optional"}
            for name, version in extensions.items()
        ]
    for extension in extensions:
        name, version = extension["name"], extension.get("version", "")
        if name == _EXTENSION["name"] and not version.startswith("1."):
            raise ValueError(f"its zerocross extension, version {version}, needs a later release")
        if name != _EXTENSION["name"] and extension.get("optional") is False:
            raise ValueError(f"it requires the extension {name!r}, which we do not support")


def _captures(metadata: Any) -> list[_Capture]:
    found, lost = [], 0
    for capture in metadata.get_captures():
        start, skipped = (
            _checks.integer(key, capture.get(key) or 0, 0)
            for key in ("core:sample_start", "core:header_bytes")
        )
        if (index := capture.get("core:global_index")) is not None:
            lost = _checks.integer("core:global_index", index, 0) - start
        found.append(_Capture(start, skipped, _frequency(capture.get("core:frequency")), lost))
    found.sort(key=lambda capture: capture.start)
    for index in range(1, len(found)):
        if found[index].frequency is None:  # which is no retune
            found[index] = found[index]._replace(frequency=found[index - 1].frequency)
    # Indices are absolute, and the file begins at core:offset. Some tools count from 0 regardless.
    offset = _checks.integer("core:offset", metadata.get_global_field("core:offset") or 0, 0)
    if found and found[0].start >= offset:
        found = [capture._replace(start=capture.start - offset) for capture in found]
    return found


def _frequency(value: object) -> float | None:
    """A number in quotes will do. Anything else counts as none, as the samples need no centre."""
    try:
        return _checks.real("core:frequency", float(str(value)), -1e12, 1e12)
    except ValueError:
        return None


def _stream(
    sample_format: SampleFormat,
    channels: Channels,
    data: IO[bytes],
    size: int,
    captures: list[_Capture],
) -> Iterator[Piece]:
    item_bytes = sample_format.sample_bytes * channels.count
    position, last = 0, _Capture(0, 0, None, 0)
    try:
        for capture in captures:
            count = min((capture.start - last.start) * item_bytes, size - position)
            yield from sample_format.read(data, count, channels)
            position = min(position + count + capture.header_bytes, size)
            data.seek(position)
            if capture.frequency != last.frequency and capture.start:
                yield Retune(frequency=capture.frequency)
            if capture.lost != last.lost and capture.start:
                yield None
            last = capture
        yield from sample_format.read(data, size - position, channels)
    except (*archive.DAMAGE, OSError) as error:
        raise ValueError(f"the archive is damaged or cut short: {error}") from None
