"""Argument checks whose messages name the argument and the fault."""

import importlib
import math
import numbers
import os
from collections.abc import Collection
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_FEW_VALUES = 2000  # under this, the overhead of a NumPy call exceeds its work


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """A whole number in [low, high]. 4.0 counts, as GRC expressions often give floats."""
    if not _is_number(value) or value != int(value) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number {_between(low, high)}, not {value!r}")
    return int(value)


def real(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """A finite number in [low, high]."""
    if not _is_number(value) or not low <= value <= high:
        raise ValueError(f"{name} must be a finite number {_between(low, high)}, not {value!r}")
    return float(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(options)}, not {value!r}")
    return value


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, not {value!r}")
    return value


def finite(name: str, values: np.ndarray, offset: int = 0) -> None:
    """Refuses NaN and infinity. `offset` is the stream position of the first value."""
    # Viewed as real numbers, complex ones are checked several times faster.
    good = np.isfinite(values.ravel().view(values.real.dtype))
    if not good.all():
        index = int(np.argmin(np.isfinite(values)))
        kind = "NaN" if np.isnan(values.flat[index]) else "infinite"
        raise ValueError(f"{name} {offset + index} is {kind}; only finite values can be used")


def rows_of(name: str, values: ArrayLike, length: int, allowed: tuple[int, int]) -> np.ndarray:
    """An int8 array of shape (..., length) that holds only the two allowed values."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be real numbers (one rail, I or Q), not {array.dtype}")
    if array.shape[-1:] != (length,):
        raise ValueError(f"{name} must have shape (frames, {length}), not {array.shape}")
    only(name, array, allowed)
    return array.astype(np.int8, copy=False)


def only(name: str, values: np.ndarray, allowed: tuple[int, int]) -> None:
    """`allowed` is (0, 1) or (1, -1)."""
    if values.dtype == np.int8 and values.size < _FEW_VALUES:
        if not values.tobytes().translate(None, bytes(value % 256 for value in allowed)):
            return
    elif values.dtype.kind in "biu" and values.size:  # a quicker way to pass, with no copies
        within = min(allowed) <= values.min() and values.max() <= max(allowed)
        if within and (0 in allowed or np.count_nonzero(values) == values.size):
            return
    good = (values == allowed[0]) | (values == allowed[1])
    if not good.all():
        stray = values[~good][0]
        shown = "NaN" if np.isnan(stray) else "an infinite value" if np.isinf(stray) else stray
        raise ValueError(f"{name} must hold only {allowed[0]} and {allowed[1]}, not {shown}")


def returned(source: str, value: Any, shape: tuple[int, ...], kinds: str = "biuf") -> np.ndarray:
    """What a user's function returned, as a finite array of this shape and one of these kinds."""
    array = np.asarray(value)
    if array.shape != shape or array.dtype.kind not in kinds:
        got = f"{array.dtype} of shape {array.shape}" if array.ndim else type(value).__name__
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise ValueError(f"{source} must return {wanted} of shape {shape}, not {got}")
    if not np.isfinite(array).all():
        raise ValueError(f"{source} returned NaN or infinite values")
    return array


def optional(module: str, extra: str) -> ModuleType:
    """Imports a module that comes with one of the package's extras."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module}, which could not be imported ({error}). Run scripts/setup, or "
            f"pip install '.[{extra}]' numpy=={np.__version__} in the gr-zerocross checkout"
        ) from error


def workers(name: str, value: Any) -> int:
    """A count of threads or processes; None means one for each core that we may use."""
    if value is not None:
        return integer(name, value, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _is_number(value: Any) -> bool:
    plain = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return plain and abs(value) < math.inf


def _between(low: float, high: float) -> str:
    return f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:.15g}"
