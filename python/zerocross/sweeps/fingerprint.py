"""A digest of a user's scheme or channel, so that a changed one cannot resume an old result.

It has two parts. One walks the object as it is in memory: its attributes, the bytecode of its
methods, and every function, class and global value of the user's that those refer to. Comments,
line numbers and the rest of the script do not count. The other part is the object's output on fixed
inputs, which also shows a change in a library, or in a file that it reads.
"""

import dis
import functools
import hashlib
import importlib
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

_PLAIN = type(None), bool, int, float, complex, str, bytes, range, type(...)
# Outputs are rounded to this share of their RMS, so that another CPU's rounding seldom shows.
_OUTPUT_STEP = 0.01


class Fingerprint:
    """Walks an object.

    Attributes:
        modules: the user's modules that hold the code that was met.
        imported: those that the code imports only when it runs.
    """

    def __init__(self, root: object) -> None:
        self.modules: set[types.ModuleType] = set()
        self.imported: set[types.ModuleType] = set()
        # The object's own package is the user's, even if it has been installed.
        self._package = str(getattr(root, "__module__", "")).partition(".")[0]
        self._seen: dict[int, tuple[object, bytes]] = {}
        self._code = self._hash(root)

    def digest(self, outputs: Iterable[np.ndarray]) -> str:
        """As text for a result file."""
        data = b"".join([self._code, *(_rounded(output).tobytes() for output in outputs)])
        return "sha256:" + hashlib.sha256(data).hexdigest()[:16]

    def _hash(self, value: Any) -> bytes:
        if type(value) in _PLAIN:
            return hashlib.sha256(repr(value).encode()).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, b"a cycle"
            digest = hashlib.sha256(type(value).__name__.encode())
            for part in self._parts(value):
                digest.update(self._hash(part))
            self._seen[id(value)] = value, digest.digest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return value
        if isinstance(value, dict):
            return value.items()
        if isinstance(value, set | frozenset):  # whose order changes from run to run
            return sorted(map(self._hash, value))
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, types.ModuleType):
            return [value.__name__]
        if isinstance(value, types.CodeType):
            # Not the raw bytes, in which a docstring would shift every constant.
            # Python 3.11 alone leaves some operands unresolved, such as the names of keywords.
            return [
                (
                    step.opname,
                    value.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval,
                )
                for step in dis.get_instructions(value)
                if step.opname != "NOP"
            ]
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if hasattr(value, "__wrapped__"):  # static and class methods, caches, compiled functions
            return [value.__wrapped__]
        return _state(value)

    def _function(self, function: types.FunctionType) -> Iterator[Any]:
        yield getattr(function, "__wrapped__", None)
        if not self._is_users(function.__globals__.get("__name__", "")):
            yield function.__qualname__
            return
        code = function.__code__
        yield code
        yield function.__defaults__, function.__kwdefaults__, vars(function)
        referred = [cell.cell_contents for cell in function.__closure__ or () if _filled(cell)]
        names, operands = [], list[Any]()
        for instruction in _instructions(code):
            name = instruction.argval
            if instruction.opcode in dis.hasname:
                names.append(name)
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
                referred.append(function.__globals__[name])
            elif instruction.opname == "IMPORT_NAME":
                level, wanted = operands[-2:]
                referred += self._import(name, function.__globals__, wanted, level)
            if instruction.opname.startswith("LOAD_"):
                operands.append(name)
        # Of a module of the user's, all that the function names counts. The list grows as we go.
        opened = set()
        for value in referred:
            yield value
            module = value if isinstance(value, types.ModuleType) else None
            if module and module not in opened and self._is_users(module.__name__):
                opened.add(module)
                referred += [vars(module)[name] for name in names if name in vars(module)]

    def _class(self, kind: type) -> Iterator[Any]:
        yield kind.__qualname__
        if self._is_users(kind.__module__):
            yield kind.__bases__
            for name, value in sorted(vars(kind).items()):
                if callable(value) or not name.startswith(("__", "_abc_")):
                    yield name, value

    def _import(
        self, name: str, scope: dict[str, Any], wanted: tuple[str, ...] | None, level: int
    ) -> list[types.ModuleType]:
        """Runs an import statement, and gives the module that it binds or takes names from."""
        try:
            module = importlib.__import__(name, scope, None, wanted or (), level)
        except (ImportError, ValueError):  # an optional one: left to the outputs
            return []
        if self._is_users(module.__name__):  # it may have loaded any other of its package
            package = module.__name__.partition(".")[0]
            loaded = list(sys.modules.items())
            self.imported |= {other for key, other in loaded if key.partition(".")[0] == package}
        return [module]

    def _is_users(self, name: str) -> bool:
        """Whether a module is the user's work, and not Python, an installed library or ours."""
        package, module = name.partition(".")[0], sys.modules.get(name)
        if package == "zerocross" or package in sys.stdlib_module_names:
            return False
        if module is None or name == "__main__":
            return True
        path = Path(getattr(module, "__file__", None) or sysconfig.get_path("purelib"))
        if package != self._package and {"site-packages", "dist-packages"} & set(path.parts):
            return False
        self.modules.add(module)
        return True


def _rounded(output: np.ndarray) -> np.ndarray:
    values = np.array(output, complex, order="C").view(float)
    step = _OUTPUT_STEP * np.sqrt(np.mean(values**2)) or 1
    return np.rint(values / step).astype("<i8")


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _filled(cell: types.CellType) -> bool:
    try:
        return cell.cell_contents is cell.cell_contents
    except ValueError:
        return False


def _state(value: Any) -> list[Any]:
    """What pickle would store of an object. One that it refuses counts by its type alone."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # objects refuse in many ways
        return [type(value)]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
