"""Matrices of complex numbers in text, as MATLAB, NumPy and spreadsheets write them."""

import csv
import io
import itertools
import math
import re
from typing import Any, NamedTuple, TextIO

import numpy as np

_REAL = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"[+-]?{_REAL}|(?:[+-]?{_REAL}[+-]|[+-])?{_REAL}?j", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\ufeff": None, "\x1a": None}
)
# A spreadsheet's #N/A or #DIV/0! is a bad value, not a comment.
_COMMENT = re.compile(r"(^|\s)(%|```|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])).*")
_PART = re.compile(r"(.*[ _(])?(im|imag|imaginary|q)([ _(\d].*|\))?", re.IGNORECASE)
_REAL_PART = re.compile(r"(.*[ _(])?(re|real|i)([ _(\d].*|\))?", re.IGNORECASE)
_PARTED = (
    "line {} is ambiguous: its headings suggest that real and imaginary parts have columns of "
    "their own. Write each value as one number, like 0.5-2i"
)
_LONGEST_CELL = 200
_MOST_TITLES = 1000


class Row(NamedTuple):
    line: int
    cells: list[str]


def decode(data: bytes) -> str:
    # Bytes of a legacy code page are replaced. That is harmless in a title, and fails in a number.
    encoding = _encoding(data)
    return data.decode(encoding, errors="replace" if encoding == "utf-8" else "strict")


def text_stream(file: Any) -> TextIO:
    """As `decode`, for a file that can be peeked into."""
    encoding = _encoding(file.peek(512)[:512]).replace("utf-8", "utf-8-sig")
    return io.TextIOWrapper(file, encoding, errors="replace")


def _encoding(data: bytes) -> str:
    """From the byte-order mark, or else the zero bytes."""
    if data.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    if b"\0" in data:
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    return "utf-8"


def parse_matrix(
    text: str, most_rows: float = math.inf, most_columns: float = math.inf
) -> np.ndarray:
    """One row per line. Raises ValueError, naming the line, rather than guess.

    A matrix far past the limits is refused before its numbers are read, which is slow.
    """
    lines = _lines(text, most_rows, most_columns)
    if not lines:
        raise ValueError("it holds no numbers")
    numeric = [line for _, line in lines if re.match(r'[\s",;(]*[-+.\d]', line)] or [lines[-1][1]]
    unquoted = "".join(re.sub(r'"[^"]*"', "x", line).strip() for line in numeric)
    delimiter = next((mark for mark in ";\t," if mark in unquoted), " ")
    rows = []
    for number, line in lines:
        rows.append(Row(number, cells := _split(line, delimiter)))
        if len(cells) - cells.count("") > 2 * most_columns:
            raise ValueError(f"line {number} has far more than {most_columns} values")
    rows = _without_empty_margins(_without_titles(rows))
    _check_commented_headings(text, rows[0])
    _check_commas(rows, delimiter)
    matrix = [[_value(row, column) for column in range(len(row.cells))] for row in rows]
    _check_wrapped_vector(text, rows, list(itertools.chain(*matrix)))
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} values, "
                f"but line {rows[0].line} has {len(rows[0].cells)}"
            )
        if delimiter == " ":
            _check_split_parts(row)
    _check_numbering(rows)
    return np.array(matrix, complex)


def _lines(text: str, most_rows: float, most_columns: float) -> list[tuple[int, str]]:
    """The numbered lines that hold something, without comments and a literal's brackets."""
    kept: list[tuple[int, str]] = []
    literal, nested, wrapped = False, False, ""
    lines = text.translate(_TYPOGRAPHY).splitlines()
    for number, (line, after) in enumerate(itertools.zip_longest(lines, lines[1:]), 1):
        line = _COMMENT.sub("", line)
        if opening := re.match(r"\s*(\w+\s*=\s*)?\[(?=\s*([-+.(\[\d]|$))", line):
            literal, line = True, line[opening.end() :]
            nested = nested or line.startswith("[")
        # NumPy wraps a long row, and indents the rest past its two brackets.
        goes_on = not after or after.startswith("  ") or line.rstrip().endswith(",")
        if nested and "]" not in line and goes_on:
            wrapped += f"{line} "
            continue
        line, wrapped, nested = wrapped + line, "", nested and "]]" not in line
        parts = [part.strip(" \t,[") for part in re.split(r"[;\]]", line)] if literal else [line]
        kept += [(number, part) for part in parts if part.strip(' \t,;"')]
        if len(kept) > most_rows + _MOST_TITLES:
            raise ValueError(f"it has far more than {most_rows} rows")
        if max(map(len, parts)) > _LONGEST_CELL * most_columns:
            raise ValueError(f"line {number} has far more than {most_columns} values")
    if wrapped.strip():
        raise ValueError("it ends inside a row, whose closing bracket is missing")
    return kept


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r" ([+-]) ", r"\1", " ".join(line.split()))  # MATLAB shows "1.0 + 2.0i"
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _number(cell: str) -> complex | None:
    if len(cell) > _LONGEST_CELL:
        return None
    text = cell.lower().replace(",", ".")
    # Parentheses are dropped only around a complex number: a spreadsheet's "(0.25)" may be -0.25.
    text = re.sub(r"^\((.*[ij])\s*\)$", r"\1", text).strip()
    text = re.sub(r"\*?[ij]$", "j", re.sub(r"\s*([+-])\s*", r"\1", text).replace("+-", "-"))
    return complex(text) if _NUMBER.fullmatch(text) else None


def _value(row: Row, column: int) -> complex:
    cell = row.cells[column]
    value = _number(cell)
    if value is not None and np.isfinite(value):
        return value
    place = f"line {row.line}, column {column + 1}"
    if not cell:
        raise ValueError(f"{place} is empty")
    if value is not None:
        raise ValueError(f"{place} is NaN or infinite ({cell!r})")
    raise ValueError(
        f"{place}: {cell[:40]!r} is not a number like 0.5-2i. Remove row labels and notes, and "
        "use semicolons between numbers that have decimal commas"
    )


def _without_titles(rows: list[Row]) -> list[Row]:
    """Drops leading lines of words. A first row with one bad value is an error, not a title."""
    for index, row in enumerate(rows):
        cells = [cell for cell in row.cells if cell]
        words = [cell for cell in cells if _number(cell) is None]
        prose = any(re.search(r"[^\W\d_]{2}|^[^\W\d_]", word) for word in words)
        label = words[:1] == cells[:1] and len(cells) != len(rows[-1].cells)
        data = any(re.search(r"\d[ij]\)?$", cell) for cell in cells if cell not in words)
        gaps = all(re.fullmatch(r"#?n/?a|null|none|#.*[!?]", word.lower()) for word in words)
        if data or gaps or not (prose and (label or 2 * len(words) > len(cells))):
            return rows[index:]
        if len(cells) == len(rows[-1].cells) and any(_PART.fullmatch(word) for word in words):
            raise ValueError(_PARTED.format(row.line))
    _value(rows[-1], 0)
    raise ValueError("it holds no row of numbers")


def _check_commented_headings(text: str, first: Row) -> None:
    """`numpy.savetxt` writes its headings as a comment, just above the numbers."""
    above = text.splitlines()[first.line - 2].strip("\ufeff#% ") if first.line > 1 else ""
    words = [
        word.strip() for word in re.split(r"[,;\t]" if re.search(r"[,;\t]", above) else " +", above)
    ]
    headings = [word for word in words if len(word.split()) <= 2]  # more words are prose
    real, imaginary = (sum(map(bool, map(p.fullmatch, headings))) for p in (_REAL_PART, _PART))
    if 2 * real == 2 * imaginary == len(words) == len(first.cells) and not any(
        re.search("[ij]", cell) for cell in first.cells
    ):
        raise ValueError(f"{_PARTED.format(first.line - 1)}, or else remove that comment")


def _without_empty_margins(rows: list[Row]) -> list[Row]:
    filled = [[i for i, cell in enumerate(row.cells) if cell] or [0] for row in rows]
    first, last = min(f[0] for f in filled), max(f[-1] for f in filled)
    return [Row(row.line, row.cells[first : last + 1]) for row in rows]


def _check_commas(rows: list[Row], delimiter: str) -> None:
    """A comma inside a number is decimal, unless it could be grouping thousands."""
    commas = [(row.line, cell) for row in rows for cell in row.cells if "," in cell]
    if not commas:
        return
    points = any("." in cell for row in rows for cell in row.cells)
    if points or (delimiter != ";" and all(_GROUPED.fullmatch(cell) for _, cell in commas)):
        line, cell = commas[0]
        raise ValueError(
            f"line {line}: the comma in {cell[:40]!r} is ambiguous (decimal mark, thousands or "
            "separator). Use one decimal mark and one separator throughout, and no grouping"
        )


def _check_wrapped_vector(text: str, rows: list[Row], values: list[complex]) -> None:
    """NumPy's `print` wraps a long vector into what MATLAB would read as a matrix."""
    opening = text.splitlines()[rows[0].line - 1].lstrip("\ufeff")
    if len(rows) == 1 or not re.fullmatch(r"\[[^\[\],;]*", opening):
        return
    vector = np.array(values) if "j" in opening else np.real(values)
    printed = np.array2string(vector, max_line_width=75, precision=8, threshold=1000)
    if [line.strip("[]").split() for line in printed.splitlines()] == [row.cells for row in rows]:
        raise ValueError(
            f"line {rows[1].line} is ambiguous: it may be a new row, or the rest of a vector that "
            "NumPy wrapped. Join the lines, or end each row with a semicolon"
        )


def _check_split_parts(row: Row) -> None:
    for left, right in zip(row.cells, row.cells[1:], strict=False):
        if re.fullmatch(_REAL, left.lstrip("+-")) and re.fullmatch(rf"[+-]{_REAL}[ij]", right):
            raise ValueError(
                f"line {row.line}: '{left} {right}' is ambiguous (one complex number, or two). "
                "Remove the space, or separate the values with commas"
            )


def _check_numbering(rows: list[Row]) -> None:
    """Refuses a first row or column that counts 0, 1, ... or 1, 2, ..., as it may be labels."""
    table = [row.cells for row in rows]
    for (first, *rest), place, labelled in [
        (table, f"line {rows[0].line}", "columns"),
        ([list(column) for column in zip(*table, strict=True)], "column 1", "rows"),
    ]:
        counting = any(first == [str(start + i) for i in range(len(first))] for start in (0, 1))
        whole = all(re.fullmatch(r"[+-]?\d+", cell) for cells in rest for cell in cells)
        if counting and len(first) > 1 and not whole:
            raise ValueError(
                f"{place} is ambiguous: it may number the {labelled}. Delete it, or if it is part "
                f"of the channel, write its first value as {first[0]}.0"
            )
