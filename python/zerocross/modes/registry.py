"""Every mode by name, ours and the users'."""

import importlib
import importlib.metadata
import sys
import threading
from collections.abc import Iterator, Mapping, ValuesView
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .base import Mode

_ENTRY_POINTS = "zerocross.modes"


class Registry(Mapping[str, type["Mode"]]):
    """In the order of their numbers. The first look at it imports the installed plug-ins.

    Attributes:
        known: the modes that are defined so far.
    """

    def __init__(self) -> None:
        self.known: dict[str, type[Mode]] = {}
        self._loading, self._loaded = threading.RLock(), False

    def add(self, mode: type["Mode"]) -> None:
        """A user's mode replaces an earlier one of theirs that has its name."""
        others = [m for m in self.known.values() if not (m.definition and m.name == mode.name)]
        for other in others:
            if mode.number == other.number or mode.name == other.name:
                raise TypeError(f"{mode.__name__} has the name or number of the mode {other.name}")
        self.known = {m.name: m for m in sorted([*others, mode], key=lambda m: m.number)}

    def __getitem__(self, name: str) -> type["Mode"]:
        return self._all()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all())

    def __len__(self) -> int:
        return len(self._all())

    def values(self) -> ValuesView[type["Mode"]]:
        return self._all().values()

    def _all(self) -> dict[str, type["Mode"]]:
        with self._loading:
            first, self._loaded = not self._loaded, True
            for entry in importlib.metadata.entry_points(group=_ENTRY_POINTS) if first else ():
                try:
                    importlib.import_module(entry.module)
                except (Exception, SystemExit) as error:  # it must not stop anything else
                    problem = f"the plug-in {entry.name} ({entry.value}) did not load: {error!r}"
                    print(f"zerocross: warning: {problem}", file=sys.stderr)
        return self.known
