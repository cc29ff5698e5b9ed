"""sigrok's session files (.sr), versions 1 and 2: a zip of metadata and of chunks of samples."""

import configparser
import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from .. import _checks
from .._units import parse_hertz
from . import archive, logic
from .iq import whole_items

_FIRST_MEMBER = re.compile(rb"PK\x03\x04.{26}(version|metadata|logic-1)", re.DOTALL)
_MAX_METADATA_BYTES = 1 << 20
_PIECE_BYTES = 1 << 17
# For a file that was cut before its metadata, which old versions wrote last.
_LIKELY_DEVICE = {"capturefile": "logic-1", "unitsize": "1"}


def recognises(head: bytes) -> bool:
    return bool(_FIRST_MEMBER.match(head))


def read(file: Any, stack: contextlib.ExitStack) -> logic.Capture:
    try:
        members, faults = archive.zip_members(file, stack), []
    except archive.DAMAGE:
        members, faults = archive.salvaged_zip_members(file), ["its index is missing"]
    if "version" not in members:
        raise ValueError("it has no version")
    if (version := members["version"].open().read(10).strip()) not in (b"1", b"2"):
        raise ValueError(f"its version is {version!r:.20}, and this release reads 1 and 2")
    device = (
        _LIKELY_DEVICE if faults and "metadata" not in members else _device(members["metadata"])
    )
    size = _checks.integer("unitsize", int(device["unitsize"]), 1, logic.MAX_LINES // 8)
    names = {n: device[key] for n in range(8 * size) if (key := f"probe{n + 1}") in device}
    names = names or {n: str(n) for n in range(8 * size)}
    rate = parse_hertz(device.get("samplerate", "0"))
    blocks = _blocks(members, device["capturefile"], size, faults)
    stretches = logic.from_words(blocks, size, names)
    return logic.Capture(names, stretches, _checks.real("samplerate", rate, 0, 1e12) or None)


def _device(member: archive.Member) -> Mapping[str, str]:
    parser = configparser.ConfigParser(interpolation=None, strict=False, delimiters="=")
    try:
        text = member.open().read(_MAX_METADATA_BYTES).decode(errors="replace")
        parser.read_file(map(str.strip, text.splitlines()))  # an indent continues no value here
    except configparser.Error:
        raise ValueError("its metadata is damaged") from None
    for section in parser.values():
        if section.name.startswith("device ") and "capturefile" in section:
            return section
    raise ValueError("it has no logic lines. For analogue samples, export a WAV file")


def _blocks(
    members: Mapping[str, archive.Member], stem: str, size: int, faults: list[str]
) -> Iterator[bytes]:
    """Version 1 has one chunk, and version 2 numbers them. A damaged one does not hide the rest."""
    pattern = re.compile(re.escape(stem) + r"(?:-(\d{1,9}))?")
    chunks = sorted((int(m[1] or 1), m[0]) for m in map(pattern.fullmatch, members) if m)
    if not chunks or chunks[-1][0] > len(chunks):
        faults.append("chunks of samples are missing")
    for _, name in chunks:
        try:
            with members[name].open() as chunk:
                yield from whole_items(chunk, size, members[name].size, _PIECE_BYTES)
        except (*archive.DAMAGE, ValueError) as error:
            faults.append(f"{name} cannot be read to its end" + f" ({error})" * bool(str(error)))
    if faults:
        raise ValueError(f"the sigrok file is damaged or cut short: {', and '.join(faults[:2])}")
