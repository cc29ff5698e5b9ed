"""Recordings of the receiver's 1-bit output: two bits per complex sign, burst by burst.

A line of JSON names the format and the waveform. Each burst is a line of JSON, then its bytes.
"""

import dataclasses
import json
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from .. import _checks
from ..modem.rails import pack_signs, unpack_signs
from ..modem.waveform import MAX_OVERSAMPLING, Waveform

FORMAT, VERSION = "zerocross-signs", 1
ENDING = ".signs"
_MAX_LINE = 4096
_MAX_SIGNS = 2**20
_FAULTS = ValueError, TypeError, LookupError, RecursionError


def recognises(head: bytes) -> bool:
    return head.startswith(f'{{"format": "{FORMAT}"'.encode())


def write_head(file: IO[bytes], wf: Waveform) -> None:
    _write_line(file, {"format": FORMAT, "version": VERSION, "waveform": dataclasses.asdict(wf)})


def write_burst(file: IO[bytes], signs: np.ndarray, metadata: dict[str, Any]) -> None:
    """`signs` is (2, n). `metadata` must hold `rx_oversampling`."""
    _write_line(file, metadata | {"signs": signs.shape[1]})
    file.write(pack_signs(signs))


def read_head(file: IO[bytes]) -> Waveform:
    try:
        head = json.loads(file.readline(_MAX_LINE))
        if head["format"] != FORMAT or head["version"] != VERSION:
            raise ValueError(f"this release reads {FORMAT}, version {VERSION}")
        return Waveform(**head["waveform"])
    except _FAULTS as error:
        raise ValueError(f"{file.name} is not a usable sign recording: {error}") from None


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
    file.write(json.dumps(values).encode() + b"\n")
