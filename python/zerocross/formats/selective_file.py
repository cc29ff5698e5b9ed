"""Channels with echoes, from the named arrays of a NumPy archive or a MATLAB file."""

import math
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks
from .._files import StrPath
from ..channel.selective import SelectiveChannel
from .containers import npy_header

# What may come with each kind of values. Those in seconds or hertz need the symbol rate.
AXES = {
    "taps": ("sps", "sample_rate", "delays", "delays_s"),
    "response": ("frequencies", "frequency_hz"),
}
_IN_SI_UNITS = "sample_rate", "delays_s", "frequency_hz"
_LAYOUT = " or ".join(f"`{kind}` with one of {', '.join(axes)}" for kind, axes in AXES.items())


def read_archive(path: StrPath, max_values: int) -> dict[str, np.ndarray] | None:
    """The arrays of an .npz that can describe a channel. None for any other ZIP file."""
    wanted = {f"{name}.npy" for kind, axes in AXES.items() for name in (kind, *axes)}
    wanted.add("symbol_rate.npy")
    try:
        with zipfile.ZipFile(path) as archive:
            if not all(name.endswith(".npy") for name in archive.namelist()):
                return None
            names = sorted(wanted.intersection(archive.namelist()))
            return {name[:-4]: _member(archive, name, max_values) for name in names}
    except Exception as error:  # a damaged archive raises many kinds
        raise ValueError(f"it is a workbook or an archive that cannot be read ({error})") from None


def _member(archive: zipfile.ZipFile, name: str, max_values: int) -> np.ndarray:
    """Its header is read first, as a small file can claim a vast array."""
    with archive.open(name) as file:
        shape, _, dtype = npy_header(file)
        if math.prod(shape) > max_values or dtype.kind not in "iufc":
            raise ValueError(f"{name[:-4]} must be at most {max_values:,} numbers")
    with archive.open(name) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def from_arrays(arrays: Mapping[str, np.ndarray], symbol_rate: float | None) -> SelectiveChannel:
    pairs = [
        (kind, axis) for kind, axes in AXES.items() for axis in axes if {kind, axis} <= {*arrays}
    ]
    if len(pairs) != 1:
        raise ValueError(
            f"it must hold either {_LAYOUT}; a flat matrix goes in a .npy file, "
            "or in a .mat file under another name"
        )
    ((kind, name),) = pairs
    axis, scale = np.ravel(arrays[name]), 1.0
    if name in _IN_SI_UNITS:
        if symbol_rate is None and "symbol_rate" not in arrays:
            raise ValueError(
                f"its {name} needs the symbol rate: give --symbol-rate, or symbol_rate= in Python, "
                "or save a `symbol_rate` in the file"
            )
        given = _scalar("symbol_rate", arrays) if symbol_rate is None else symbol_rate
        scale = _checks.real("symbol_rate", given, 1e-9, 1e12)
    if kind == "response":
        return SelectiveChannel.from_response(arrays[kind], axis / scale)
    if name in ("sps", "sample_rate"):
        rate = _checks.real(name, _scalar(name, arrays), 1e-9)
        axis = np.arange(np.shape(np.atleast_1d(arrays[kind]))[-1]) / rate
    return SelectiveChannel(arrays[kind], axis * scale)


def _scalar(name: str, arrays: Mapping[str, np.ndarray]) -> Any:
    if arrays[name].size != 1:
        raise ValueError(f"its {name} must be one number, not of shape {arrays[name].shape}")
    return arrays[name].item()
