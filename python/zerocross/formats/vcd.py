"""Value change dumps (IEEE 1364), from logic analysers and simulators.

Each bit of a vector is a line of its own. An unknown or floating level counts as low.
"""

import collections
import contextlib
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _checks
from .._units import parse_hertz
from . import logic
from .matrix_text import text_stream

_START = re.compile(
    rb"[\xef\xbb\xbf\xff\xfe\s]*(META .*\s+)*\$(date|version|comment|timescale|scope)\s"
)
_TIMESCALE = re.compile(r"(\d{1,9}(?:\.0*)?)([munpf]?)s")
_SIGROK_RATE = re.compile(r"Acquisition with .* at (\d[\d.]* ?[kMG]?Hz)")
_PIECE_LETTERS, _STRETCH_CHANGES, _LONGEST_SECTION = 1 << 16, 1 << 15, 1 << 16
_WIDEST = 64
_HIGH, _LEVELS = "1Hh", "01xXzZuUwWlLhH-"
_BINARY = str.maketrans({level: str(int(level in _HIGH)) for level in _LEVELS})


def recognises(head: bytes) -> bool:
    return bool(_START.match(head.replace(b"\0", b"")))


def read(file: Any) -> logic.Capture:
    words, scope = _words(file), list[str]()
    bits: list[tuple[str, int, str, str]] = []  # a variable's code, the bit, its scope and name
    tick, rate = None, None
    for keyword in words:
        fields = _section(words) if keyword.startswith("$") else []
        if keyword == "$enddefinitions":
            break
        if keyword == "$timescale":
            if not (match := _TIMESCALE.fullmatch("".join(fields))) or not float(match[1]):
                raise ValueError(f"its $timescale, {' '.join(fields)!r:.40}, is not like 10 ns")
            tick = float(match[1]) / 1000 ** " munpf".index(match[2] or " ")
        elif keyword == "$comment" and (match := _SIGROK_RATE.search(" ".join(fields))):
            rate = _checks.real("its sample rate", parse_hertz(match[1]), 0, 1e12) or None
        elif keyword in ("$scope", "$upscope"):
            scope = [*scope[-99:], "".join(fields[-1:])] if keyword == "$scope" else scope[:-1]
        elif keyword == "$var":
            bits += ((fields[2], bit, ".".join(scope), name) for bit, name in _bit_names(fields))
            _checks.integer("the number of its lines", len(bits), 0, logic.MAX_LINES)
    else:
        raise ValueError("it ends before $enddefinitions")
    if tick is None:
        raise ValueError("it has no $timescale")
    uses = collections.Counter(name for *_, name in bits)
    names = logic.numbered([f"{s}.{name}" if uses[name] > 1 else name for _, _, s, name in bits])
    lines = collections.defaultdict(list)
    for line, (code, bit, *_) in zip(names, bits, strict=True):
        lines[code].append((line, bit))
    return logic.Capture(names, _stretches(words, dict(lines)), rate, tick)


def _words(file: Any) -> Iterator[str]:
    text, spare = text_stream(file), ""
    while piece := text.read(_PIECE_LETTERS):
        words = (spare + piece).split()
        spare = "" if piece[-1].isspace() else words.pop()
        if len(spare) > _PIECE_LETTERS:
            raise ValueError("it is not text")
        yield from words
    yield from spare.split()


def _section(words: Iterator[str]) -> list[str]:
    return list(itertools.islice(itertools.takewhile("$end".__ne__, words), _LONGEST_SECTION))


def _bit_names(fields: list[str]) -> list[tuple[int, str]]:
    """Of a variable that is declared as: kind, width, code, name and maybe a range."""
    if len(fields) < 4 or not fields[1].isdecimal():
        raise ValueError(f"the $var {' '.join(fields)!r:.60} is incomplete")
    width, name = int(fields[1]), " ".join(fields[3:]).replace(" [", "[")
    if fields[0] in ("real", "realtime", "string", "event") or width > _WIDEST:
        return []
    if width == 1:
        return [(0, name)]
    match = re.fullmatch(r"(.*)\[(-?\d{1,9}):(-?\d{1,9})\]", name)
    name, left, right = (match[1], int(match[2]), int(match[3])) if match else (name, 1, 0)
    return [(bit, f"{name}[{right + bit * (1 if left > right else -1)}]") for bit in range(width)]


def _stretches(
    words: Iterator[str], lines: dict[str, list[tuple[int, int]]]
) -> Iterator[logic.Stretch]:
    time, word, count = 0.0, "", 0
    found: dict[str, tuple[list[float], list[int]]] = {code: ([], []) for code in lines}

    def stretch() -> logic.Stretch:
        changes = {}
        for code, (times, values) in found.items():
            for line, bit in lines[code] if times else []:
                mask = np.uint64(1 << bit)
                changes[line] = np.array(times), np.array(values, np.uint64) & mask == mask
            times.clear()
            values.clear()
        return logic.Stretch(changes, time)

    with contextlib.suppress(ValueError, KeyError, StopIteration):
        for word in words:
            if (kind := word[0]) == "#":
                if not time <= (later := float(word[1:])) < 1e30:
                    break
                time = later
                continue
            if kind in _LEVELS:
                times, values = found[word[1:]]
                values.append(kind in _HIGH)
            elif kind in "bBrRsS":
                if (code := next(words)) not in found or kind not in "bB":
                    continue
                times, values = found[code]
                values.append(int(word[1:].translate(_BINARY), 2) % (1 << _WIDEST))
            elif kind == "$":
                if word == "$comment":
                    _section(words)
                continue
            else:
                break
            times.append(time)
            if (count := count + 1) % _STRETCH_CHANGES == 0:
                yield stretch()
        else:
            word = ""
    yield stretch()
    if word:
        raise ValueError(f"the VCD file is damaged or cut short at {word!r:.40}, after #{time:.0f}")
