"""The packet receiver as a function of arrays."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..modem.waveform import Waveform
from . import front_ends
from .reader import PacketReceiver, Reception

_PIECE_SAMPLES = 1 << 18  # so that a memory-mapped recording is never loaded whole


@dataclasses.dataclass(frozen=True)
class Packet:
    """One burst that `receive` found.

    Attributes:
        payload: its bytes, or None if it failed.
        metadata: as the `receiver` block gives it: `snr_db`, `frequency_offset` in symbol rates,
            `timing` in samples, the header's fields if it was read, and `failure` if it failed.
    """

    payload: bytes | None
    metadata: dict[str, Any]


def receive(
    samples: ArrayLike | Iterable[ArrayLike],
    wf: Waveform,
    sps: float = 4,
    *,
    offset: float = 0.0,
    steering: bool = False,
    one_bit: bool = False,
) -> Iterator[Packet]:
    """Finds, synchronises, equalises and decodes the bursts in complex samples.

    Args:
        samples: an (n,) array, or an iterable of successive pieces, which is read as it is needed.
        wf: gives the pulses. The mode and M_rx come from each burst's header.
        sps: samples per symbol, whole or not.
        offset: the signal's distance from the centre, in symbol rates, to within a quarter.
        steering: uses the true 1-bit receiver, for bursts that have a lead-in. It has no `snr_db`.
        one_bit: keeps only the sign of each sample, and reconstructs the signal from those. It
            needs 8 or more samples per symbol, and an offset of 1 to 3. Real
            samples then stand for one comparator, and booleans for its two levels.

    Returns:
        The bursts in order, those that failed among them.
    """
    if not isinstance(wf, Waveform):
        raise TypeError(f"wf must be a Waveform, not {wf!r}")
    receiver = front_ends.checked_receiver(wf, sps, offset, steering, one_bit)
    one_piece = isinstance(samples, np.ndarray) or (
        isinstance(samples, list | tuple) and all(map(np.isscalar, samples[:1]))
    )
    pieces: Any = [samples] if one_piece else samples
    return (Packet(r.payload, r.metadata()) for r in _receptions(receiver, iter(pieces), one_bit))


def _receptions(
    receiver: PacketReceiver, pieces: Iterator[ArrayLike], one_bit: bool
) -> Iterator[Reception]:
    position = 0
    for piece in map(np.asarray, pieces):
        if piece.ndim != 1 or (piece.dtype.kind not in ("cfib" if one_bit else "c") and piece.size):
            kinds = "complex, signed or boolean" if one_bit else "complex"
            raise ValueError(
                f"samples must be {kinds}, with one axis, not {piece.dtype} of shape {piece.shape}"
            )
        for first in range(0, len(piece), _PIECE_SAMPLES):
            part = np.ascontiguousarray(piece[first : first + _PIECE_SAMPLES], np.complex64)
            _checks.finite("samples", part, position)
            position += len(part)
            yield from receiver.push(part - np.float32(0.5) if piece.dtype == bool else part)
    yield from receiver.gap()
