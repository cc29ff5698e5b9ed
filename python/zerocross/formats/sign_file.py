"""Recordings of a receiver's signs, packed: those of its bursts, or the raw ones of comparators.

A line of JSON names the format and the waveform. Each record is a line of JSON, then its bytes.
"""

import dataclasses
import json
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np

from .. import _checks, _files
from ..modem.rails import pack_signs, unpack_signs
from ..modem.waveform import MAX_OVERSAMPLING, Waveform
from .iq import PackedSigns
from .recording import Piece, Recording, Retune

FORMAT = "zerocross-signs"
_BURSTS_VERSION, _RAW_VERSION = 1, 2
_PACKINGS = {1: PackedSigns("ri1"), 2: PackedSigns("ci1")}  # by the number of comparators
ENDING = ".signs"
_MAX_LINE = 4096
_MAX_SIGNS = 2**20
_FAULTS = ValueError, TypeError, LookupError, RecursionError


def recognises(head: bytes) -> bool:
    return head.startswith(f'{{"format": "{FORMAT}"'.encode())


def write_head(file: IO[bytes], wf: Waveform, version: int = _BURSTS_VERSION, **more: Any) -> None:
    _write_line(
        file, {"format": FORMAT, "version": version, "waveform": dataclasses.asdict(wf)} | more
    )


def write_burst(file: IO[bytes], signs: np.ndarray, metadata: dict[str, Any]) -> None:
    """`signs` is (2, n). `metadata` must hold `rx_oversampling`."""
    _write_line(file, metadata | {"signs": signs.shape[1]})
    _files.write_all(file, pack_signs(signs))


class Writer:
    """Records either kind, as the last call asks. A change of kind starts the file again.

    Attributes:
        error: what stopped the recording. It is not raised, as the packets matter more.
    """

    def __init__(self, out: _files.Output, wf: Waveform) -> None:
        self.out, self._file, self._wf = out, out.file, wf
        self.error: OSError | None = None
        self._rates: dict[str, float] | None = None  # of raw signs
        self._gap = False
        self._guarded(self._start, None)

    def add_burst(self, signs: np.ndarray, metadata: dict[str, Any]) -> None:
        if self._rates:
            self._guarded(self._start, None)
        self.out.wanted |= self._guarded(write_burst, self._file, signs, metadata)

    def add_gap(self) -> None:
        self._gap = True

    def add_raw(self, signs: np.ndarray, **rates: float) -> None:
        """Complex signs, with their `sample_rate`, `symbol_rate` and `offset`."""
        self._guarded(self._write_raw, signs, rates)

    def _guarded(self, write: Callable[..., None], *arguments: Any) -> bool:
        try:
            if not self.error:
                write(*arguments)
        except OSError as error:
            self.error = error
        return not self.error

    def _write_raw(self, signs: np.ndarray, rates: dict[str, float]) -> None:
        if not self._rates:
            self._start(rates)
        for first in range(0, len(signs), _MAX_SIGNS):
            part = signs[first : first + _MAX_SIGNS]
            comparators = 1 + bool((part.imag < 0).any())
            record: dict[str, Any] = {"signs": len(part), "comparators": comparators}
            record |= ({"gap": True} if self._gap else {}) | (rates if rates != self._rates else {})
            _write_line(self._file, record)
            self._rates, self._gap, self.out.wanted = rates, False, True
            _files.write_all(self._file, _PACKINGS[comparators].encode(part))

    def _start(self, rates: dict[str, float] | None) -> None:
        self._file.truncate(self._file.seek(0))
        write_head(self._file, self._wf, _RAW_VERSION if rates else _BURSTS_VERSION, **rates or {})
        self._rates, self._gap = rates, False


def read(file: IO[bytes]) -> Recording:
    if isinstance(head := read_head(file), Recording):
        return head
    return Recording(iter([]), waveform=dataclasses.asdict(head), bursts=read_bursts(file))


def read_head(file: IO[bytes]) -> Waveform | Recording:
    """The waveform, if bursts follow, or else the raw signs."""
    try:
        head = json.loads(file.readline(_MAX_LINE))
        if head["format"] != FORMAT or head["version"] not in (_BURSTS_VERSION, _RAW_VERSION):
            raise ValueError(f"this release reads {FORMAT}, versions 1 and 2")
        wf = Waveform(**head["waveform"])
        if head["version"] == _BURSTS_VERSION:
            return wf
        return Recording(
            _raw_signs(file),
            **_retune(head)._asdict(),
            waveform=dataclasses.asdict(wf),
            raw_signs=True,
        )
    except _FAULTS as error:
        raise ValueError(f"{file.name} is not a usable sign recording: {error}") from None


def _retune(record: dict[str, Any]) -> Retune:
    lowest = {"sample_rate": 1e-9, "symbol_rate": 1e-9, "offset": -1e12}
    return Retune(
        **{name: _checks.real(name, record[name], low, 1e12) for name, low in lowest.items()}
    )


def _raw_signs(file: IO[bytes]) -> Iterator[Piece]:
    while line := file.readline(_MAX_LINE):
        try:
            record = json.loads(line)
            count = _checks.integer("signs", record["signs"], 0, _MAX_SIGNS)
            packing = _PACKINGS[record["comparators"]]
            breaks = [_retune(record)] if "offset" in record else [None] * ("gap" in record)
        except _FAULTS as error:
            raise ValueError(f"the sign recording is damaged or cut short: {error}") from None
        yield from breaks
        yield (signs := packing.decode(file.read(-(-count // packing.per_item)))[:count])
        if len(signs) < count:
            raise ValueError("the sign recording is cut short")


def read_bursts(file: IO[bytes]) -> Iterator[tuple[np.ndarray, int]]:
    """The (2, n) signs and M_rx of each burst. The last may be cut short."""
    while (line := file.readline(_MAX_LINE)).endswith(b"\n") or len(line) == _MAX_LINE:
        try:
            metadata = json.loads(line)
            count = _checks.integer("signs", metadata["signs"], 0, _MAX_SIGNS)
            rx = _checks.integer(
                "rx_oversampling", metadata["rx_oversampling"], 1, MAX_OVERSAMPLING
            )
        except _FAULTS as error:
            raise ValueError(f"the sign recording is damaged: {error}") from None
        yield unpack_signs(file.read(-(-count // 4)), count), rx


def _write_line(file: IO[bytes], values: dict[str, Any]) -> None:
    _files.write_all(file, json.dumps(values).encode() + b"\n")
