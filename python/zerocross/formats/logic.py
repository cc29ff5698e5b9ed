"""From a logic capture, which lists when each line changes, to the signs of one or two lines."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._units import hertz
from .iq import whole_items
from .recording import Recording

MAX_LINES = 4096
# Lines and rate are judged once one line has changed this often.
_JUDGED_CHANGES = 4000
# A line with under this share of the busiest one's changes is a trigger or a stray, and I and Q
# change about equally often.
_STRAY_SHARE, _RAIL_SHARE = 0.02, 0.5
# A longer pause is cut to this many samples, so an absurd length costs nothing. No burst has one.
_LONGEST_RUN = 1 << 14
_PIECE_SAMPLES = 1 << 17
# Without a sample clock, a usual time between two changes gets this many samples.
_SAMPLES_PER_RUN = 32
_NAMES_SHOWN = 32
_NUMBERED = re.compile(r"(?:d|ch|channel)?[ _]?(\d{1,4})", re.IGNORECASE)
WORDS = re.compile(r"logic(8|16|32|64)(_changes)?")


class Stretch(NamedTuple):
    """By line, the times at which levels are stated, in order, and those levels as booleans."""

    lines: dict[int, tuple[np.ndarray, np.ndarray]]
    end: float  # no later stretch has an earlier time


class Capture(NamedTuple):
    names: dict[int, str]  # by line number
    stretches: Iterator[Stretch]  # which raises ValueError where the capture is damaged
    sample_rate: float | None = None
    tick: float | None = None  # the unit of time in seconds, or None if it is a sample


def numbered(names: Sequence[str]) -> dict[int, str]:
    """Lines keep the numbers in names like D3 or Channel 3. Otherwise they count from 0."""
    _checks.integer("the number of its lines", len(names), 1, MAX_LINES)
    found = {int(m[1]): m[0] for m in map(_NUMBERED.fullmatch, names) if m}
    return found if len(found) == len(names) else dict(enumerate(names))


def from_words(blocks: Iterable[bytes], size: int, lines: Iterable[int]) -> Iterator[Stretch]:
    """Each sample is a little-endian word of `size` bytes, and line n is its bit n."""
    first = 0
    for block in blocks:
        words = np.frombuffer(block, np.uint8).reshape(-1, size)
        changed = np.arange(len(words)) == 0
        for column in words.T:
            changed[1:] |= column[1:] != column[:-1]
        rows = np.flatnonzero(changed)
        yield Stretch(_bits(first + rows, words[rows], lines), first := first + len(words))


def read_words(file: Any, name: str) -> Capture:
    """Words with no header: one for each sample, or each after the number of its sample."""
    match = WORDS.fullmatch(name)
    assert match
    size, lines = int(match[1]) // 8, range(int(match[1]))

    def changes() -> Iterator[Stretch]:
        for block in whole_items(file, 8 + size, math.inf):
            rows = np.frombuffer(block, [("time", "<u8"), ("word", np.uint8, (size,))])
            yield Stretch(_bits(rows["time"], rows["word"], lines), float(rows["time"][-1]))

    blocks = whole_items(file, size, math.inf, _PIECE_SAMPLES * size)
    stretches = changes() if match[2] else from_words(blocks, size, lines)
    return Capture({line: str(line) for line in lines}, stretches)


def _bits(
    times: np.ndarray, words: np.ndarray, lines: Iterable[int]
) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    times = times.astype(float)
    return {line: (times, words[:, line // 8] & 1 << line % 8 > 0) for line in lines}


def recording(capture: Capture, lines: str | None, rate: float | None) -> Recording:
    """`lines` and `rate` are the user's choices, if any."""
    chosen = None if lines is None else _named(capture.names, lines)
    changes = _Changes(capture.stretches)
    ahead = changes.look_ahead(chosen)
    chosen, notes = chosen or _changing(capture.names, changes), []
    if lines is None and len(capture.names) > 1:
        notes.append(f"reading {_roles(capture.names, chosen)}; --lines chooses others")
    times = np.unique(np.concatenate([[], *(_of(s, n)[0] for s in ahead for n in chosen)]))
    rate = rate or capture.sample_rate
    if capture.tick and not rate:
        rate = _clock_rate(np.diff(times[1:]) * capture.tick)
        notes.append(f"the capture gives no sample rate, so it is read at {hertz(rate)[:-2]}S/s")
    per_tick = capture.tick * rate if capture.tick and rate else 1.0

    def pieces() -> Iterator[np.ndarray]:
        # The first change lies on the sample clock, and the capture's start need not.
        origin = times[:2][-1] if len(times) else 0.0
        yield from _sampled(itertools.chain(ahead, changes), chosen, origin, per_tick)
        changes.raise_damage()
        if stuck := [line for line in chosen if not changes.counts.get(line)]:
            which = " and ".join(capture.names[line] for line in stuck)
            listing = _listing(capture.names, changes.counts)
            fault = f"line {which} is stuck: it never changes. {listing}"
            if stuck == chosen:
                raise ValueError(fault)
            notes.append(fault)

    return Recording(pieces(), rate, raw_signs=True, notes=notes)


class _Changes:
    """The stretches with only their changes, and each line's first level. Damage ends them."""

    def __init__(self, stretches: Iterator[Stretch]) -> None:
        self._stretches, self._end = stretches, -math.inf
        self._levels: dict[int, bool] = {}
        self.counts: dict[int, int] = {}
        self._damage: ValueError | None = None
        self._wanted: Sequence[int] | None = None

    def look_ahead(self, chosen: Sequence[int] | None) -> list[Stretch]:
        """Reads on until one of the chosen lines, or any, has changed often enough."""
        ahead, self._wanted = [], chosen
        for stretch in self:
            ahead += [stretch] if stretch.lines else []
            if any(self.counts.get(line, 0) >= _JUDGED_CHANGES for line in chosen or self.counts):
                return ahead
        return [*ahead, Stretch({}, self._end)] if ahead else []

    def raise_damage(self) -> None:
        if self._damage:
            raise self._damage

    def __iter__(self) -> Iterator[Stretch]:
        try:
            while not self._damage and (stretch := next(self._stretches, None)):
                yield self._reduced(stretch)
        except ValueError as error:
            self._damage = error

    def _reduced(self, stretch: Stretch) -> Stretch:
        kept, end = {}, stretch.end
        for line, (times, levels) in stretch.lines.items():
            if len(times):
                new = line not in self._levels
                changed = levels != np.append(self._levels.get(line, not levels[0]), levels[:-1])
                self._levels[line] = bool(levels[-1])
                self.counts[line] = self.counts.get(line, 0) + int(np.count_nonzero(changed)) - new
                if changed.any() and (self._wanted is None or line in self._wanted):
                    kept[line] = times[changed], levels[changed]
        # What comes before a time that is out of order is still good.
        for line, (times, levels) in kept.items():
            good = (np.abs(times) < 1e30) & (times >= np.append(self._end, times[:-1]))
            if not good.all():
                count = int(good.argmin())
                self._damage = ValueError("the capture is damaged: its times are out of order")
                kept[line], end = (times[:count], levels[:count]), -math.inf
        lasts = [times[-1] for times, _ in kept.values() if len(times)]
        self._end = max([self._end, *lasts, end if abs(end) < 1e30 else -math.inf])
        return Stretch(kept, self._end)


def _of(stretch: Stretch, line: int) -> tuple[np.ndarray, np.ndarray]:
    return stretch.lines.get(line, (np.zeros(0), np.zeros(0, bool)))


def _sampled(
    stretches: Iterable[Stretch], lines: Sequence[int], origin: float, per_tick: float
) -> Iterator[np.ndarray]:
    """Complex signs, where a high line is +1. Q stays at +1 if there is one line."""
    levels, position = [True, True], None
    for stretch in stretches:
        starts = [np.rint((_of(stretch, line)[0] - origin) * per_tick) for line in lines]
        edges = np.unique(np.concatenate([*starts, [] if position is None else [position]]))
        if not len(edges):
            continue
        position = max(np.rint((stretch.end - origin) * per_tick), edges[-1])
        signs = np.ones((len(edges), 2), np.float32)
        for rail, line in enumerate(lines):
            held = np.append(levels[rail], _of(stretch, line)[1])
            signs[:, rail] = 2 * held[np.searchsorted(starts[rail], edges, "right")] - 1
            levels[rail] = held[-1]
        runs = np.minimum(np.diff(edges, append=position), _LONGEST_RUN).astype(int)
        cuts = np.flatnonzero(np.diff(np.cumsum(runs) // _PIECE_SAMPLES)) + 1
        for values, counts in zip(np.split(signs, cuts), np.split(runs, cuts), strict=True):
            yield np.repeat(values.view(np.complex64), counts)


def _clock_rate(intervals: np.ndarray) -> float:
    """The lowest rate on whose clock the changes lie, or else one that is fine enough."""
    intervals = intervals[(intervals > 1e-15) & (intervals < 1e3)][:_JUDGED_CHANGES]
    if not len(intervals):
        return 1.0
    short = intervals[intervals <= np.quantile(intervals, 0.9, method="lower")]
    usual = float(np.median(short))
    step = max(0.05 / short.max(), 0.005 / usual)
    rates = np.arange(0.8 / short.min(), 2 * _SAMPLES_PER_RUN / usual, step)
    fits = np.array([np.cos(math.tau * rate * short[:500]).mean() for rate in rates])
    if not (fits > 0.9).any():
        return float(f"{_SAMPLES_PER_RUN / usual:.2g}")
    rate = rates[np.argmax(fits > 0.9)]
    for spans in short, intervals[intervals < 100 * usual]:  # whose rounding errors then cancel
        rate = np.rint(spans * rate).sum() / spans.sum()
    rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 8))
    return next(value for value in rounded if abs(value / rate - 1) < 5e-6)


def _named(names: Mapping[int, str], lines: str) -> list[int]:
    words, chosen = [word.strip() for word in lines.split(",")], []
    if len(words) > 2:
        raise ValueError(f"--lines takes one line, or those of I and Q, not {lines}")
    for word in words:
        found = (
            [n for n, name in names.items() if name == word]
            or [n for n, name in names.items() if f".{name}".lower().endswith(f".{word}".lower())]
            or [n for n in names if str(n) == word]
        )
        if len(found) != 1:
            fault = f"is ambiguous; give its number, {found}" if found else "is missing"
            raise ValueError(f"line {word} {fault}. {_listing(names)}")
        chosen += found
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"--lines {lines} gives the same line for I and Q")
    return chosen


def _changing(names: Mapping[int, str], changes: _Changes) -> list[int]:
    counts = changes.counts
    most = max(counts.values(), default=0)
    busy = [line for line in names if counts.get(line, 0) > _STRAY_SHARE * most]
    if not busy:
        changes.raise_damage()
        raise ValueError(f"every line is stuck: none ever changes. {_listing(names)}")
    if len(busy) > 2 or min(counts[line] for line in busy) < _RAIL_SHARE * most:
        raise ValueError(
            "it is ambiguous which lines are the comparators; give --lines I or --lines I,Q. "
            + _listing(names, counts)
        )
    return busy


def _roles(names: Mapping[int, str], chosen: Sequence[int]) -> str:
    shown = [_shown(line, names[line]) for line in chosen]
    return "lines {} as I and {} as Q".format(*shown) if shown[1:] else f"line {shown[0]}"


def _listing(names: Mapping[int, str], counts: Mapping[int, int] | None = None) -> str:
    def listed(lines: list[int]) -> str:
        shown = [_shown(line, names[line]) for line in lines[:_NAMES_SHOWN]]
        return ", ".join(shown + ["..."] * (len(lines) > _NAMES_SHOWN)) or "none"

    text = f"The capture's lines are {listed(list(names))}"
    if counts is None:
        return text
    return f"{text}; of those, these change: {listed([n for n in names if counts.get(n)])}"


def _shown(line: int, name: str) -> str:
    name = "".join(letter if letter.isprintable() else "?" for letter in name[:64])
    return name if name == str(line) else f"{name} ({line})"
