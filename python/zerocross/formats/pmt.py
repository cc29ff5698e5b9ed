"""Reads GNU Radio's serialised values (PMTs), so that its files open without GNU Radio."""

import struct
from typing import Any

# Real headers and tags hold a few dozen values, nested two or three deep.
_MOST_VALUES, _MOST_DEPTH = 10_000, 32
_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _COMPLEX, _UNIFORM_VECTOR = 0x02, 0x05, 0x0A
_PAIRS, _SEQUENCES = (0x07, 0x09), (0x08, 0x0C)  # GNU Radio 3.9 added the second kind of pair
_ITEM_BYTES = 1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16  # of a uniform vector, by its subtype


class Reader:
    """Takes values from `data` one after another. Damaged data raises ValueError."""

    def __init__(self, data: bytes, position: int = 0) -> None:
        self._data, self.position, self._values = data, position, 0

    def number(self, layout: str) -> Any:
        """A bare number, in the `struct` module's notation."""
        return struct.unpack(layout, self._take(struct.calcsize(layout)))[0]

    def dictionary(self) -> dict[str, Any]:
        entries, rest = {}, self.value()
        for entry in rest[:-1] if isinstance(rest, list) else []:
            if isinstance(entry, list) and isinstance(entry[0], str):
                entries[entry[0]] = entry[1] if len(entry) == 2 else entry[1:]
        return entries

    def value(self, depth: int = 0) -> Any:
        """A chain of pairs becomes a list that ends in its tail, and a uniform vector its bytes."""
        self._values += 1
        if self._values > _MOST_VALUES or depth > _MOST_DEPTH:
            raise ValueError("a PMT is too large or too deeply nested")
        kind = self.number("B")
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind in _NUMBERS:
            return self.number(_NUMBERS[kind])
        if kind == _SYMBOL:
            return self._take(self.number(">H")).decode(errors="replace")
        if kind == _COMPLEX:
            return complex(self.number(">d"), self.number(">d"))
        if kind in _SEQUENCES:
            return tuple(self.value(depth + 1) for _ in range(self.number(">I")))
        if kind in _PAIRS:
            return self._chain(depth + 1)
        if kind == _UNIFORM_VECTOR and (subtype := self.number("B") & 0x7F) < len(_ITEM_BYTES):
            count = self.number(">I")
            self._take(self.number("B"))  # padding
            return self._take(count * _ITEM_BYTES[subtype])
        raise ValueError(f"a PMT has the unknown type {kind}")

    def _chain(self, depth: int) -> list[Any]:
        items = [self.value(depth)]
        while self.position < len(self._data) and self._data[self.position] in _PAIRS:
            self.position += 1
            items.append(self.value(depth))
        return [*items, self.value(depth)]

    def _take(self, count: int) -> bytes:
        self.position += count
        if self.position > len(self._data):
            raise ValueError("a PMT is cut short")
        return self._data[self.position - count : self.position]
