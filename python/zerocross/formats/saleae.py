"""The digital exports of Saleae's Logic: a binary file for each line, or one CSV table."""

import contextlib
import csv
import itertools
import math
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from . import logic
from .iq import whole_items
from .matrix_text import text_stream

_MAGIC = b"<SALEAE>"
_FILE_NAME = re.compile(r"digital_(\d{1,3})\.bin")
_HEADING = r"""[ "']*(time ?\[s\]|sample)[ "']*([,;\t|])"""
_PIECE_BYTES, _PIECE_ROWS = 1 << 18, 1 << 14
_LONGEST_ROW, _MOST_TITLE_ROWS = 1 << 16, 20
_LEVELS = dict.fromkeys(("0", "0.0", "x", "X"), False) | {"1": True, "1.0": True}  # X is a gap

# The times of changes, their levels, and the time up to which the line is known
_Part = tuple[np.ndarray, np.ndarray, float]


def recognises_binary(head: bytes) -> bool:
    return head.startswith(_MAGIC)


def recognises_csv(head: bytes) -> bool:
    start = rb"(?im)^[\xef\xbb\xbf\xff\xfe]*" + _HEADING.encode()
    return bool(re.search(start, head.replace(b"\0", b"")))


def files_in(folder: Path) -> dict[int, Path]:
    matches = (_FILE_NAME.fullmatch(path.name) for path in folder.iterdir())
    return dict(sorted((int(match[1]), folder / match[0]) for match in matches if match))


def read_binary(
    file: Any, path: Path, siblings: bool, stack: contextlib.ExitStack
) -> logic.Capture:
    """A folder's lines, or a file's one, or with `siblings` all that were exported beside it."""
    match = _FILE_NAME.fullmatch(path.name)
    if path.is_dir() or (match and siblings and file.seekable()):
        paths = files_in(path if path.is_dir() else path.parent)
        files = {n: stack.enter_context(each.open("rb")) for n, each in paths.items()}
    else:
        files = {int(match[1]) if match else 0: file}
    rates, parts = {}, {}
    for line, file in files.items():
        magic, version, kind = _unpack(file, "<8sii")
        if (magic, kind) != (_MAGIC, 0):
            raise ValueError("it is not a digital export. Export the comparators' digital channels")
        if version not in (0, 1):
            raise ValueError(f"its version is {version}, and this release reads 0 and 1")
        chunks = _unpack(file, "<Q")[0] if version else 1
        if chunks:
            first = _chunk(file, version)
            rates[line] = _checks.real("its sample rate", first[1], 0, 1e12)
            parts[line] = _parts(file, version, first, chunks)
    names = {line: f"Channel {line}" for line in files}
    return logic.Capture(names, _merged(parts), max(rates.values(), default=0) or None, 1.0)


def _unpack(file: Any, layout: str) -> tuple[Any, ...]:
    data = file.read(struct.calcsize(layout))
    if len(data) < struct.calcsize(layout):
        raise ValueError("the Saleae export is cut short in a header")
    return struct.unpack(layout, data)


def _chunk(file: Any, version: int) -> tuple[Any, ...]:
    """The first level, the sample rate or 0, the times of its start and end, and its changes."""
    level, *rest = _unpack(file, "<IdddQ" if version else "<IddQ")
    return (level, *rest) if version else (level, 0, *rest)


def _parts(file: Any, version: int, first: tuple[Any, ...], chunks: int) -> Iterator[_Part]:
    for index in range(chunks):
        level, _, start, end, count = _chunk(file, version) if index else first
        yield np.array([start]), np.array([bool(level)]), start
        done = 0
        for block in whole_items(file, 8, 8 * count, _PIECE_BYTES):
            times = np.frombuffer(block, "<f8")
            yield times, (np.arange(done, done + len(times)) % 2 == 0) != bool(level), times[-1]
            done += len(times)
        if done < count:
            raise ValueError(f"the Saleae export is cut short: it has {done} of {count} changes")
        yield np.zeros(0), np.zeros(0, bool), end


def _merged(parts: dict[int, Iterator[_Part]]) -> Iterator[logic.Stretch]:
    """Always reads the line that is furthest behind."""
    held = {line: (np.zeros(0), np.zeros(0, bool)) for line in parts}
    known, damage, last = dict.fromkeys(parts, -math.inf), None, -math.inf
    while known:
        line = min(known, key=known.__getitem__)
        try:
            times, levels, known[line] = next(parts[line])
            held[line] = np.append(held[line][0], times), np.append(held[line][1], levels)
            last = max(last, known[line])
        except (StopIteration, ValueError) as error:
            damage = error if isinstance(error, ValueError) else damage
            del known[line]
        end, ready = min(known.values(), default=last), {}
        for line, (times, levels) in held.items():
            count = len(times) if not known else int(np.argmax(np.append(times > end, True)))
            ready[line] = times[:count], levels[:count]
            held[line] = times[count:], levels[count:]
        yield logic.Stretch(ready, end)
    if damage:
        raise damage


def read_csv(file: Any) -> logic.Capture:
    """A row holds a time or a sample's number, and then the level of each line."""
    text = text_stream(file)
    rows = enumerate(iter(lambda: text.readline(_LONGEST_ROW), ""), 1)
    for _, heading in itertools.islice(rows, _MOST_TITLE_ROWS):
        if match := re.match(_HEADING, heading.lstrip(",;\t"), re.IGNORECASE):
            break
    else:
        raise ValueError("it has no heading that starts with Time [s] or Sample")
    cells = next(csv.reader([heading.strip("\r\n")], delimiter=match[2], skipinitialspace=True))
    columns = [index for index, cell in enumerate(cells) if cell.strip()]
    names = logic.numbered([cells[index].strip() for index in columns[1:]])
    if cells[columns[0]].strip() in names.values():
        raise ValueError("each line has its own times. Export one column of times for all")
    tick = None if match[1].lower() == "sample" else 1.0
    return logic.Capture(names, _table(rows, match[2], columns, names), None, tick)


def _table(
    rows: Iterator[tuple[int, str]], separator: str, columns: list[int], names: dict[int, str]
) -> Iterator[logic.Stretch]:
    patterns: dict[str, int] = {}  # the levels of a row, as text, are seldom new
    time, fault = -math.inf, None
    while not fault and (batch := list(itertools.islice(rows, _PIECE_ROWS))):
        times, kinds, levels = [], [], []
        patterns.clear()
        for number, row in batch:
            if not row.strip(f" \r\n\x1a{separator}"):
                continue
            try:
                *_, stamp, rest = row.split(separator, columns[0] + 1)
                if rest not in patterns:
                    cells = rest.split(separator)
                    levels.append([_LEVELS[_bare(cells[c - columns[0] - 1])] for c in columns[1:]])
                    patterns[rest] = len(patterns)
                if not time <= (later := float(_bare(stamp).replace(",", "."))):
                    raise ValueError
            except (ValueError, LookupError):
                fault = f"row {number}, {row.strip()!r:.60}"
                break
            times.append(time := later)
            kinds.append(patterns[rest])
        table, stamps = np.array(levels, bool).reshape(-1, len(names))[kinds], np.array(times)
        yield logic.Stretch({line: (stamps, table[:, k]) for k, line in enumerate(names)}, time)
    if fault:
        raise ValueError(
            f"the CSV export is damaged or cut short at {fault}: each row needs a rising time, as "
            "a number, and a 0 or 1 for each line"
        )


def _bare(cell: str) -> str:
    return cell.strip().strip('"')
