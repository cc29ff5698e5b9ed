"""What every source of samples gives: a file, a pipe, a socket or a radio."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Retune(NamedTuple):
    """A change of settings in mid-stream, in Hz. None stands for no change."""

    sample_rate: float | None = None
    frequency: float | None = None
    symbol_rate: float | None = None
    offset: float | None = None


# Complex samples; or None where some are missing; or new settings for those that follow.
Piece = np.ndarray | Retune | None


@dataclasses.dataclass(frozen=True)
class Recording:
    """The fields that the source does not give are None."""

    samples: Iterator[Piece]
    sample_rate: float | None = None
    symbol_rate: float | None = None
    frequency: float | None = None  # of the samples' centre
    waveform: dict[str, Any] = dataclasses.field(default_factory=dict)
    channels: int = 1
    length: int | None = None  # in samples, roughly
    data_path: Path | None = None  # a file that is read besides the one that was named
    live: bool = False  # whether it may never end
    retunes: bool = False  # whether its rate or frequency may change
    raw_signs: bool = False  # whether it can hold nothing but the signs of comparators
    offset: float | None = None  # the signal's distance from the centre
    # In place of samples: the (2, n) signs and M_rx of each burst that a receiver recorded.
    bursts: Iterator[tuple[np.ndarray, int]] | None = None
    notes: list[str] = dataclasses.field(default_factory=list)  # for the user, as it is read
