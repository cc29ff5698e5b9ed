"""The result of a sweep, and its JSON and CSV files."""

import contextlib
import csv
import dataclasses
import html
import io
import itertools
import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._files import StrPath, replacing
from ..formats.matrix_text import decode
from ..modem.noise import MAX_DB
from ..modem.waveform import Waveform
from .tally import PACKET_RATES, Tally

FORMAT, VERSION = "zerocross-sweep", 2
# Version 2 added these, the peak axis, `mixer`, `pulses` and `energy`. Other results are version 1.
PEAK_PARAMETERS = "papr_db", "measured_papr_db", "measured_aclr_db"
MAX_POINTS = 1000
STOPS = ("frame_errors", "max_frames", "max_seconds", "unfinished")
BURST_LINK = "bursts"  # the parameter `link` of a sweep of whole bursts; others have none
_AXES = ("snr_db", "esn0_db", "peak_esn0_db")
_MAX_FILE_BYTES = 2**24
_COUNTS = [field.name for field in dataclasses.fields(Tally)]
_POINT_COLUMNS = [*_AXES, "ber", "ber_low", "ber_high", *PACKET_RATES, *_COUNTS, "stop"]
_SHOWN_COLUMNS = [*_AXES, "ber", "ber_low", "ber_high", "per", "frames", "frame_errors", "stop"]
_TEXTS = re.compile(
    "scheme|channel|axis|solver|link|receiver|energy|mixer|pulses|(scheme|channel|mixer)_digest"
)
_NUMBERS = re.compile(
    "symbols|[rt]x_oversampling|rolloff|bandwidth|span|users|antennas|estimate_error_db|seed|"
    r"packet_bytes|adc_bits|target_ber|one_bit_\w+|format|version|bits_per_symbol|"
    + "|".join(PEAK_PARAMETERS)
)


@dataclasses.dataclass(frozen=True)
class Sweep:
    """An error-rate curve.

    Attributes:
        parameters: the waveform's fields, scheme, channel, seed and all else that fixes it.
            A sweep with a peak limit, a peak axis or an amplifier adds `measured_papr_db`, and
            `measured_aclr_db`, the adjacent-channel leakage ratio behind the amplifier.
        bits_per_symbol: information bits per complex symbol.
        points: a dict for each level, with `snr_db`, `esn0_db` or `peak_esn0_db`, `ber`, the 95%
            interval `ber_low` and `ber_high`, `bits`, `frames`, `frame_errors` and `stop`. A sweep
            of bursts adds the packet error rate `per`, and its interval `per_low` and `per_high`.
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
        return {"format": FORMAT, "version": _version(self)} | fields

    def column(self, name: str) -> np.ndarray:
        """One value for each point.

        Args:
            name: a key of the points; "sum_rate", the bits per symbol that reach all users in
                frames without errors; or a level: "esn0_db", "ebn0_db", "peak_esn0_db", "snr_db".
                The paper's SNR converts to the others only on AWGN.
        """
        from .columns import column  # which needs the whole simulator

        return column(self, name)

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        names = [name for name in _SHOWN_COLUMNS if all(name in point for point in self.points)]
        settings = ", ".join(f"{k}={v}" for k, v in self.parameters.items() if v is not None)
        rows = [
            [f"{p[n]:.4g}" if isinstance(p[n], float) else p[n] for n in names] for p in self.points
        ]
        if self.parameters["users"] > 1:
            names.append("sum_rate")
            for row, rate in zip(rows, self.column("sum_rate"), strict=True):
                row.append(f"{rate:.4g}")
        body = "".join(
            "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in row) + "</tr>"
            for tag, row in [("th", names), *(("td", row) for row in rows)]
        )
        return f"<table><caption>{html.escape(settings)}</caption>{body}</table>"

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


def is_ours(name: str) -> bool:
    """Whether a parameter is one that a sweep writes, and not a user's note."""
    return bool(_TEXTS.fullmatch(name) or _NUMBERS.fullmatch(name))


def make_point(axis: str, level_db: float, tally: Tally, stop: str, bursts: bool) -> dict[str, Any]:
    low, high = tally.interval()
    rates = {axis: level_db, "ber": tally.ber, "ber_low": low, "ber_high": high}
    if bursts:
        rates |= zip(PACKET_RATES, tally.frame_error_rate(), strict=True)
    return rates | dataclasses.asdict(tally) | {"stop": stop}


def tally_of(point: dict[str, Any]) -> Tally:
    return Tally(**{name: _checks.integer(name, point[name], 0, 2**100) for name in _COUNTS})


def _version(sweep: Sweep) -> int:
    return (
        VERSION
        if sweep.parameters.keys() & {"measured_papr_db", "mixer", "adc_bits", "pulses", "energy"}
        else 1
    )


def _checked(document: dict[str, Any]) -> Sweep:
    if document.get("format") != FORMAT:
        raise ValueError(f"its format is not {FORMAT}")
    if document["version"] not in range(1, VERSION + 1):
        raise ValueError(
            f"its version is {document['version']!r}; this release reads 1 to {VERSION}"
        )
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
        notes = {name: value for name, value in point.items() if name not in _POINT_COLUMNS}
        bursts = parameters.get("link") == BURST_LINK
        points.append(make_point(axis, level_db, tally, stop, bursts) | notes)
    return Sweep(
        parameters, _checks.real("bits_per_symbol", document["bits_per_symbol"], 0), points
    )


def _to_csv(sweep: Sweep) -> str:
    """One row per point, with the parameters on each, so that any CSV reader can take it."""
    shared = {
        "format": FORMAT,
        "version": _version(sweep),
        "bits_per_symbol": sweep.bits_per_symbol,
    }
    rows = [
        {_as_text(name): _as_text(value) for name, value in row.items()}
        for row in (point | shared | sweep.parameters for point in sweep.points or [{}])
    ]
    text = io.StringIO()
    columns = dict.fromkeys(name for row in rows for name in row)
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _as_text(value: Any) -> Any:
    """Marks text that a spreadsheet would run as a formula, or that would come back changed."""
    if isinstance(value, str) and (value.startswith(tuple("=+-@")) or _cell(value) != value):
        return f"'{value}"
    return value


def _from_csv(text: str) -> dict[str, Any]:
    """A column that differs between rows, and is not ours, holds notes on the points."""
    rows = _rows(text)
    if not rows:
        raise ValueError("it has no rows")
    shared = {}
    for name, value in rows[0].items():
        if name not in _POINT_COLUMNS and all(row[name] == value for row in rows):
            shared[name] = value
        elif is_ours(name):
            raise ValueError(f"its rows differ in {name}, but a file holds one sweep")
    points = [
        {name: value for name, value in row.items() if name not in shared}
        for row in rows
        if any(name in row for name in _POINT_COLUMNS)
    ]
    document = {name: shared.pop(name) for name in ("format", "version", "bits_per_symbol")}
    return document | {"parameters": shared, "points": points}


def _rows(text: str) -> list[dict[str, Any]]:
    lines = io.StringIO(text, newline="").readlines()
    start = next((i for i, line in enumerate(lines) if "bits_per_symbol" in line), None)
    if start is None:
        raise ValueError("it is neither our JSON nor our CSV")
    delimiter = max(",;\t", key=lines[start].count)
    header, *body = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    names = [name.strip().removeprefix("'") for name in header]
    rows = []
    for number, cells in enumerate((c for c in body if "".join(c).strip(' \t,;"')), 1):
        left_out = names[len(cells) :]
        if len(cells) > len(names) or any(is_ours(n) or n in _POINT_COLUMNS for n in left_out):
            raise ValueError(f"row {number} has {len(cells)} cells under {len(header)} headings")
        named = itertools.zip_longest(names, cells, fillvalue="")
        rows.append({n: _cell(cell, n) for n, cell in named if n})
    return rows


def _cell(text: str, column: str = "ber") -> Any:
    """Undoes `_to_csv`, and a spreadsheet's decimal commas. A note stays as it was typed."""
    if text.startswith("'"):
        return text[1:]
    text = text.strip()
    for kind in () if _TEXTS.fullmatch(column) else (int, float):
        with contextlib.suppress(ValueError):
            number = kind(text.replace(",", "."))
            ours = is_ours(column) or column in _POINT_COLUMNS
            return number if number == number and (ours or str(number) == text) else text
    return text or None
