"""The result of a sweep, and its JSON and CSV files."""

import csv
import dataclasses
import io
import json
import os
from pathlib import Path
from typing import Any

from .. import _checks
from .._files import StrPath, replacing
from ..formats.matrix_text import decode
from ..modem.noise import MAX_DB
from ..modem.waveform import Waveform
from .tally import Tally

FORMAT, VERSION = "zerocross-sweep", 1
MAX_POINTS = 1000
STOPS = ("frame_errors", "max_frames", "max_seconds", "unfinished")
BURST_LINK = "bursts"  # the parameter `link` of a sweep of whole bursts; others have none
_AXES = ("snr_db", "esn0_db")
_MAX_FILE_BYTES = 2**24
_COUNTS = [field.name for field in dataclasses.fields(Tally)]
_PACKET_RATES = "per", "per_low", "per_high"
_POINT_COLUMNS = [*_AXES, "ber", "ber_low", "ber_high", *_PACKET_RATES, *_COUNTS, "stop"]


@dataclasses.dataclass(frozen=True)
class Sweep:
    """An error-rate curve.

    Attributes:
        parameters: the waveform's fields, scheme, channel, seed and all else that fixes it.
        bits_per_symbol: information bits per complex symbol.
        points: a dict for each level, with `snr_db` or `esn0_db`, `ber`, the 95% interval
            `ber_low` and `ber_high`, `bits`, `frames`, `frame_errors` and `stop`. A sweep of bursts
            adds the packet error rate `per`, and its interval `per_low` and `per_high`.
        seconds_left: while the sweep runs, an estimate of the time to its end; None if there is
            none. It is not saved.
    """

    parameters: dict[str, Any]
    bits_per_symbol: float
    points: list[dict[str, Any]]
    seconds_left: float | None = dataclasses.field(default=None, compare=False, repr=False)

    def as_dict(self) -> dict[str, Any]:
        """What the JSON file holds."""
        fields = dataclasses.asdict(self)
        del fields["seconds_left"]
        return {"format": FORMAT, "version": VERSION} | fields

    def save(self, path: StrPath) -> None:
        """Writes the result. If that fails, an older file of the same name is left as it was.

        Args:
            path: CSV if it ends in .csv, and otherwise JSON.
        """
        as_csv = Path(path).suffix.lower() == ".csv"
        text = _to_csv(self) if as_csv else json.dumps(self.as_dict(), indent=1) + "\n"
        with replacing(path) as file:
            file.write(text.encode())

    @classmethod
    def load(cls, path: StrPath) -> "Sweep":
        """Reads a result.

        Args:
            path: a JSON or CSV file from `save` or `zerocross ber`.
        """
        with open(path, "rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
        try:
            if len(data) > _MAX_FILE_BYTES:
                raise ValueError(f"it is over {_MAX_FILE_BYTES >> 20} MiB")
            text = decode(data).lstrip("\ufeff \t\r\n")
            return _checked(json.loads(text) if text.startswith("{") else _from_csv(text))
        except (ValueError, TypeError, LookupError, RecursionError, csv.Error) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise ValueError(f"{os.fspath(path)} is not a usable sweep result: {cause}") from None


def make_point(axis: str, level_db: float, tally: Tally, stop: str, bursts: bool) -> dict[str, Any]:
    low, high = tally.interval()
    rates = {axis: level_db, "ber": tally.ber, "ber_low": low, "ber_high": high}
    if bursts:
        rates |= zip(_PACKET_RATES, tally.frame_error_rate(), strict=True)
    return rates | dataclasses.asdict(tally) | {"stop": stop}


def tally_of(point: dict[str, Any]) -> Tally:
    return Tally(**{name: _checks.integer(name, point[name], 0, 2**100) for name in _COUNTS})


def _checked(document: dict[str, Any]) -> Sweep:
    if document.get("format") != FORMAT:
        raise ValueError(f"its format is not {FORMAT}")
    if document["version"] != VERSION:
        raise ValueError(f"its version is {document['version']!r}; this release reads {VERSION}")
    parameters = dict(document["parameters"])
    Waveform(**{field.name: parameters[field.name] for field in dataclasses.fields(Waveform)})
    axis = _checks.choice("axis", parameters["axis"], _AXES)
    _checks.integer("the number of points", len(document["points"]), 0, MAX_POINTS)
    points = []
    for point in document["points"]:
        tally = tally_of(point)
        if (
            not tally.bit_errors
            <= tally.bits
            >= tally.frames
            >= max(tally.draws, tally.frame_errors)
        ):
            raise ValueError("a point's counts contradict each other")
        level_db = _checks.real(axis, point[axis], -MAX_DB, MAX_DB)
        stop = _checks.choice("stop", point["stop"], STOPS)
        points.append(make_point(axis, level_db, tally, stop, parameters.get("link") == BURST_LINK))
    return Sweep(
        parameters, _checks.real("bits_per_symbol", document["bits_per_symbol"], 0), points
    )


def _to_csv(sweep: Sweep) -> str:
    """One row per point, with the parameters on each, so that any CSV reader can take it."""
    shared = {"format": FORMAT, "version": VERSION, "bits_per_symbol": sweep.bits_per_symbol}
    # A spreadsheet would run text that starts like a formula.
    shared |= {
        _as_text(name): _as_text(value) if isinstance(value, str) else value
        for name, value in sweep.parameters.items()
    }
    rows = [point | shared for point in sweep.points] or [shared]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _as_text(value: str) -> str:
    return f"'{value}" if value.startswith(tuple("=+-@\t\r'")) else value


def _from_csv(text: str) -> dict[str, Any]:
    lines = [line for line in text.splitlines() if line.strip(' \t,;"')]
    start = next((i for i, line in enumerate(lines) if "bits_per_symbol" in line), None)
    if start is None:
        raise ValueError("it is neither our JSON nor our CSV")
    delimiter = max(",;\t", key=lines[start].count)
    header, *body = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    rows = []
    for number, cells in enumerate(body, 1):
        if len(cells) != len(header):
            raise ValueError(f"row {number} has {len(cells)} cells under {len(header)} headings")
        named = zip(header, cells, strict=True)
        rows.append({name.strip().removeprefix("'"): _cell(cell) for name, cell in named if name})
    shared = [{k: v for k, v in row.items() if k not in _POINT_COLUMNS} for row in rows]
    if not shared:
        raise ValueError("it has no rows")
    for name in shared[0]:
        if any(other[name] != shared[0][name] for other in shared):
            raise ValueError(f"its rows differ in {name}, but a file holds one sweep")
    document = {name: shared[0].pop(name) for name in ("format", "version", "bits_per_symbol")}
    points = [row for row in rows if any(name in row for name in _POINT_COLUMNS)]
    return document | {"parameters": shared[0], "points": points}


def _cell(text: str) -> Any:
    """Undoes `_to_csv`, and a spreadsheet's decimal commas."""
    text = text.strip()
    for kind in int, float:
        try:
            return kind(text.replace(",", "."))
        except ValueError:
            continue
    return text.removeprefix("'") or None
