"""Channels from NumPy, MATLAB and text files."""

import contextlib
import math
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _checks
from .._files import StrPath
from ..channel.air import MAX_TAPS
from ..modem.spatial import MAX_ANTENNAS, channel_matrix
from . import matlab, selective_file
from .matrix_text import decode, parse_matrix

MAX_VALUES = 2**24
MAX_TEXT_BYTES = 2**25


def read_channel(
    path: StrPath,
    *,
    variable: str | None = None,
    users: int | None = None,
    antennas: int | None = None,
    symbol_rate: float | None = None,
) -> Any:
    """Reads a complex (users, antennas) matrix, or a (draws, users, antennas) stack of them.

    A file of taps or of frequency responses gives a `SelectiveChannel` instead.

    Args:
        path: a NumPy, MATLAB or text file. The format is recognised from its content.
        variable: the name of the matrix, for a .mat file that holds several.
        users: if given, the number of users that the file must have. It also helps to decide
            whether the draws of a stack are its first axis or its last.
        antennas: if given, the number of antennas that the file must have, used like `users`.
        symbol_rate: in symbols per second, for a file whose axis is in seconds or hertz.
    """
    with _naming(path):
        values, from_matlab = _read_values(path, variable, selective_file.AXES, MAX_ANTENNAS)
        if from_matlab and isinstance(values, dict):
            values = _flat_despite_its_name(path, values)
        if not isinstance(values, dict):
            return _arrange(values, users, antennas, either_axis=from_matlab)
        channel = selective_file.from_arrays(values, symbol_rate)
        if users not in (None, channel.shape[0]) or antennas not in (None, channel.shape[1]):
            raise ValueError(
                f"it has (users, antennas) = {channel.shape}, not "
                f"({users or 'any'}, {antennas or 'any'})"
            )
        return channel


def read_responses(path: StrPath, variable: str | None) -> np.ndarray:
    """The numbers in a file of the same kinds, as they are."""
    with _naming(path):
        values = _read_values(path, variable, {}, math.inf, MAX_TAPS)[0]
        if isinstance(values, dict):
            raise ValueError("it holds named arrays; save one link's taps as a .npy file")
        return np.array(_checked(values))


def _flat_despite_its_name(path: StrPath, arrays: dict[str, np.ndarray]) -> Any:
    """A MATLAB file may give flat channels any name. Those with echoes are returned as they are."""
    name, *others = arrays
    at_one_frequency = name == "response" and all(arrays[other].size == 1 for other in others)
    if at_one_frequency and arrays[name].ndim == 2:
        return arrays[name]
    if others and not at_one_frequency:
        return arrays
    print(
        f"zerocross: warning: `{name}` in {os.fspath(path)} has no axis, so it is read as flat "
        f"channels. For echoes, add one of {', '.join(selective_file.AXES[name])}",
        file=sys.stderr,
    )
    return arrays[name]


@contextlib.contextmanager
def _naming(path: StrPath) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"channel file {os.fspath(path)}: {error}") from None


def _read_values(
    path: StrPath,
    variable: str | None,
    groups: matlab.Groups,
    most_rows: float,
    most_columns: float = MAX_ANTENNAS,
) -> tuple[Any, bool]:
    """An array or a dict of named ones, and whether it is MATLAB's."""
    with open(path, "rb") as file:
        data = file.read(MAX_TEXT_BYTES + 1)  # once, as it may be a pipe
    head = data[:128]
    if head.startswith(b"MATLAB 7.3"):
        raise ValueError("MATLAB's -v7.3 format is not read; use save(file, 'H', '-v7')")
    version_5 = head.startswith(b"MATLAB") and head[126:] in (b"IM", b"MI")
    if version_5 or (os.fspath(path).lower().endswith(".mat") and b"\0\0" in head[:4]):
        question = "is the channel; name it with --channel-variable, or variable= in Python"
        arrays = matlab.read_arrays(os.fspath(path), variable, MAX_VALUES, groups, question)
        return arrays.get("matrix", arrays), True
    if head.startswith(b"\x93NUMPY"):
        return _read_npy(path), False
    zipped = head.startswith(b"PK\x03\x04")
    if zipped and (named := selective_file.read_archive(path, MAX_VALUES)) is not None:
        return named, False
    if zipped or head.startswith((b"\x89HDF", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook or an archive; save the matrix as CSV or .npy")
    if len(data) > MAX_TEXT_BYTES:
        raise ValueError(f"text may be {MAX_TEXT_BYTES >> 20} MiB at most; use .npy")
    try:
        return parse_matrix(decode(data), most_rows, most_columns), False
    except UnicodeDecodeError:
        raise ValueError("it is neither text, .npy nor .mat") from None


def _read_npy(path: StrPath) -> np.ndarray:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # a damaged header raises many kinds
        raise ValueError(f"it is not a readable NumPy file of numbers ({error})") from None


def _checked(values: Any) -> np.ndarray:
    values = np.atleast_2d(values)
    if not 0 < values.size <= MAX_VALUES:
        raise ValueError(
            f"its shape is {values.shape}, but it must hold 1 to {MAX_VALUES:,} values"
        )
    if values.dtype.kind not in "iufc" or values.ndim > 3:
        raise ValueError(f"it holds {values.dtype} of shape {values.shape}, not complex matrices")
    return values


def _arrange(values: Any, users: int | None, antennas: int | None, either_axis: bool) -> np.ndarray:
    layouts = [values := _checked(values)]
    if values.ndim == 3 and (either_axis or users or antennas):
        layouts.append(np.moveaxis(values, 2, 0))  # as is usual in MATLAB: H(:, :, draw)
    fitting = [
        layout
        for layout in layouts
        if users in (None, layout.shape[-2]) and antennas in (None, layout.shape[-1])
    ]
    if not fitting:
        raise ValueError(
            f"its shape is {values.shape}, not (users, antennas) = "
            f"({users or 'any'}, {antennas or 'any'})"
        )
    # Prefer a layout that can be zero-forced: no more users than antennas.
    fitting = [layout for layout in fitting if layout.shape[-2] <= layout.shape[-1]] or fitting[:1]
    if either_axis and len(fitting) > 1 and fitting[0].shape != fitting[1].shape:
        raise ValueError(
            f"its shape {values.shape} is ambiguous: the draws may be the first axis or the "
            "last. Give the numbers of users and antennas"
        )
    stack = np.array(fitting[-1 if either_axis else 0], complex, order="C")
    _checks.finite("entry", stack)
    channel_matrix(stack[0] if stack.ndim == 3 else stack)
    return stack[0] if stack.ndim == 3 and len(stack) == 1 else stack
