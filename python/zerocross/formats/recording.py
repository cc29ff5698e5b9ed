"""SigMF recordings, as a pair of files or as an archive. Samples are streamed, not loaded."""

import array
import contextlib
import dataclasses
import json
import lzma
import tarfile
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from .. import _checks
from .._files import replacing
from ..modem.waveform import Waveform
from .iq import SampleFormat
from .matrix_text import decode

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz")
MAX_METADATA_BYTES = 2**26
MAX_BURSTS = 800_000  # so that their annotations fit in MAX_METADATA_BYTES
_EXTENSION = {"name": "zerocross", "version": "1.0.0", "optional": True}
_DAMAGED_ARCHIVE = tarfile.TarError, EOFError, zlib.error, lzma.LZMAError


@dataclasses.dataclass(frozen=True)
class Recording:
    samples: Iterator[np.ndarray]
    sample_rate: float | None = None
    symbol_rate: float | None = None
    waveform: dict[str, Any] = dataclasses.field(default_factory=dict)
    data_path: Path | None = None


def is_sigmf(path: str) -> bool:
    return path.endswith((META, DATA, *ARCHIVES))


def files_of(path: str) -> list[Path]:
    """The files that make up the recording of this name."""
    if path.endswith((META, DATA)):
        return [Path(path[: -len(META)] + ending) for ending in (META, DATA)]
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
    if not path.endswith(ARCHIVES):
        with replacing(files_of(path)[0]) as meta, replacing(files_of(path)[1]) as data:
            yield meta, data
        return
    name, _, compression = Path(path).name.rpartition(".sigmf")
    with (
        tempfile.TemporaryFile(dir=Path(path).parent) as meta,
        tempfile.TemporaryFile(dir=Path(path).parent) as data,
        replacing(path) as out,
    ):
        yield meta, data
        mode: Any = f"w|{compression.lstrip('.')}"
        with tarfile.open(fileobj=out, mode=mode) as archive:
            for ending, file in (META, meta), (DATA, data):
                member = tarfile.TarInfo(f"{name}/{name}{ending}")
                member.size = file.tell()
                file.seek(0)
                archive.addfile(member, file)


@contextlib.contextmanager
def read(path: str) -> Iterator[Recording]:
    with contextlib.ExitStack() as stack:
        try:
            opened = (_open_archive if path.endswith(ARCHIVES) else _open_pair)(path, stack)
        except (
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
            RecursionError,
            *_DAMAGED_ARCHIVE,
        ) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise ValueError(f"{path} is not a usable SigMF recording: {cause}") from None
        yield opened


def _open_pair(path: str, stack: contextlib.ExitStack) -> Recording:
    meta_path, data_path = files_of(path)
    with open(meta_path, "rb") as file:
        metadata = _metadata(file)
    if dataset := metadata.get_global_field("core:dataset"):
        if Path(dataset).name != dataset:
            raise ValueError(f"core:dataset must name a file beside the metadata, not {dataset!r}")
        data_path = meta_path.with_name(dataset)
    data = stack.enter_context(open(data_path, "rb"))  # noqa: SIM115
    return dataclasses.replace(
        _recording(metadata, data, data_path.stat().st_size), data_path=data_path
    )


def _open_archive(path: str, stack: contextlib.ExitStack) -> Recording:
    archive = stack.enter_context(tarfile.open(path))  # noqa: SIM115
    members = {}
    # An archive that was cut short still has its first members.
    with contextlib.suppress(*_DAMAGED_ARCHIVE):
        for member in archive:
            if member.isfile() and not Path(member.name).name.startswith("._"):  # macOS metadata
                members[member.name] = member
    names = [name.removesuffix(META) for name in members if name.endswith(META)]
    if len(names) != 1:
        raise ValueError(f"it holds {len(names)} {META} files; unpack it and name one recording")
    data = members[names[0] + DATA]
    meta_file, data_file = archive.extractfile(members[names[0] + META]), archive.extractfile(data)
    assert meta_file and data_file
    return _recording(_metadata(meta_file), data_file, data.size)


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


def _recording(metadata: Any, data: IO[bytes], size: int) -> Recording:
    fields = metadata.get_global_info()
    sample_format = SampleFormat(fields["core:datatype"])
    if fields["core:num_channels"] != 1:
        raise ValueError(f"it has {fields['core:num_channels']!r} channels, and we read one")
    versions = [
        e["version"] for e in fields.get("core:extensions") or [] if e["name"] == "zerocross"
    ]
    if any(not version.startswith("1.") for version in versions):
        raise ValueError(f"its zerocross extension, version {versions[0]}, needs a later release")
    rates = [
        None if fields.get(key) is None else _checks.real(key, fields[key], 1e-9)
        for key in ("core:sample_rate", "zerocross:symbol_rate")
    ]
    waveform = dataclasses.asdict(Waveform(**fields.get("zerocross:waveform", {})))
    size -= _checks.integer("core:trailing_bytes", fields.get("core:trailing_bytes", 0), 0, size)
    headers = []
    for capture in metadata.get_captures():
        if skipped := _checks.integer("core:header_bytes", capture.get("core:header_bytes", 0), 0):
            start = _checks.integer("core:sample_start", capture["core:sample_start"], 0)
            headers.append((start * sample_format.sample_bytes, skipped))
    return Recording(
        _stream(sample_format, data, size, sorted(headers)),
        rates[0],
        rates[0] and rates[1],
        waveform,
    )


def _stream(
    sample_format: SampleFormat, data: IO[bytes], size: int, headers: list[tuple[int, int]]
) -> Iterator[np.ndarray]:
    """The samples, skipping `headers`, each given as (sample bytes before it, its length)."""
    position = done = 0
    try:
        for before, skipped in [*headers, (size, 0)]:
            count = max(min(before - done, size - position), 0)
            data.seek(min(position, size))
            yield from sample_format.read(data, count)
            position, done = position + count + skipped, done + count
    except _DAMAGED_ARCHIVE as error:
        raise ValueError(f"the archive is damaged or cut short: {error}") from None
