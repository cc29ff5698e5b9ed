"""A digest of a user's scheme or channel, so that a changed one cannot resume an old result.

It covers the object's parameters, its `version` among them, and its output on fixed inputs. The
output shows most changes in its code, in a library, or in a file that it reads.
"""

import hashlib
import types
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

_EMPTY_CELL = types.CellType()
_PLAIN = type(None), bool, int, float, complex, str, bytes, range, type(...)
# Outputs are rounded to this share of their RMS, so that another CPU's rounding seldom shows.
_OUTPUT_STEP = 0.01


def digest(parameters: bytes, outputs: Iterable[np.ndarray]) -> str:
    """As text for a result file. `parameters` is from `hash_of`."""
    data = b"".join([parameters, *(_rounded(output).tobytes() for output in outputs)])
    return "v2:" + hashlib.sha256(data).hexdigest()[:16]


def hash_of(value: Any, within: tuple[int, ...] = ()) -> bytes:
    if type(value) in _PLAIN or id(value) in within:
        return hashlib.sha256(b"" if id(value) in within else repr(value).encode()).digest()
    parts = [hash_of(part, (*within, id(value))) for part in _parts(value)]
    unordered = isinstance(value, set | frozenset)
    return hashlib.sha256(b"".join(sorted(parts) if unordered else parts)).digest()


def _parts(value: Any) -> Iterable[Any]:
    if type(value) in (list, tuple, set, frozenset):
        return value
    if isinstance(value, dict):
        return value.items()
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, type):
        return [value.__qualname__]
    if isinstance(value, types.FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or () if cell != _EMPTY_CELL]
        return value.__qualname__, value.__defaults__, value.__kwdefaults__, vars(value), cells
    try:  # what pickle would store
        reduced = value.__reduce_ex__(4)
    except Exception:  # objects refuse in many ways
        reduced = [type(value)]
    stored = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    plain = (name for name in dir(type(value)) if not name.startswith("_"))  # set on its class
    return *stored, [v for name in plain if type(v := getattr(type(value), name, None)) in _PLAIN]


def _rounded(output: np.ndarray) -> np.ndarray:
    values = np.array(output, complex, order="C").view(float)
    step = _OUTPUT_STEP * np.sqrt(np.mean(values**2)) or 1
    return np.rint(values / step).astype("<i8")
