"""Slot synchronisation from signs, by segmented correlation.

With r the complex signs, each half h of each part p of the sync gives a correlation c[p, h]. Each
part arrives on another beam, with its own unknown phase, so only their powers can be added. Within
a part, a carrier offset turns the second half by the same angle theta. At its likeliest value,

    metric = (sum |c|^2 + 2 |z|) / (2 P L^2),    z = sum_p c[p, 1] conj(c[p, 0]),    theta = arg z,

for P parts of L symbols. It is at most 1, and a slot starts at each of its peaks.
"""

from typing import NamedTuple

import numpy as np

from ..modem.history import History
from ..modem.peaks import PeakPicker
from .slot import SYNC

# Trades missed slots against false alarms. On independent noise the metric has a mean of 1/18, and
# passes this at about 1 in 10^7 signs. A slot reaches it at an Es/N0 of some -3 dB.
_THRESHOLD = 0.2
# Each search has a fixed overhead, so wait for this many new positions.
_MIN_POSITIONS = 32
_HALVES = SYNC.reshape(2 * len(SYNC), -1).astype(np.float32)


class Sync(NamedTuple):
    start: int  # of its first sign
    frequency: float  # the carrier offset, in radians per symbol


class SyncFinder:
    """Takes `rate` complex signs per symbol, in pieces of any size."""

    def __init__(self, rate: int) -> None:
        self._rate, self._history = rate, History()
        self._peaks = PeakPicker(_THRESHOLD, SYNC.size * rate)  # its sidelobes can pass too

    @property
    def earliest(self) -> int:
        """No later sync starts before this sign."""
        return self._peaks.earliest

    @property
    def pending(self) -> int | None:
        """If there is a peak, the signs that must still come before it is certain."""
        if self._peaks.earliest == self._peaks.scanned:
            return None
        return (
            self._peaks.earliest + 2 * SYNC.size * self._rate + _MIN_POSITIONS - self._history.end
        )

    def push(self, signs: np.ndarray) -> list[Sync]:
        self._history.append(signs)
        self._history.forget(self._peaks.earliest)
        held = self._history.view(self._peaks.scanned, self._history.end)
        count, length = len(held) - SYNC.size * self._rate, _HALVES.shape[1]
        if count < _MIN_POSITIONS:
            return []
        # Row i of `lagged` is i symbols later, and each half is correlated at every position.
        parts, span = held.view(np.float32), 2 * (len(held) - length * self._rate)
        lagged = np.array([parts[2 * i * self._rate :][:span] for i in range(length)])
        every = (_HALVES @ lagged).view(np.complex64)
        sums = np.array([row[h * length * self._rate :][:count] for h, row in enumerate(every)])
        turn = np.einsum("pn,pn->n", sums[1::2], sums[::2].conj())
        power = np.einsum("pn,pn->n", sums.view(np.float32), sums.view(np.float32))
        size = np.abs(turn)
        metric = (power[::2] + power[1::2] + 2 * size) / (2 * SYNC.size * SYNC.shape[1])
        peaks = self._peaks.push(metric * turn / np.maximum(size, 1))
        return [Sync(index, self._frequency(index, float(np.angle(z)))) for index, z in peaks]

    def _frequency(self, start: int, theta: float) -> float:
        """theta is known only within a turn. Of its aliases, whole parts fit one best."""
        signs = self._history.view(start, start + SYNC.size * self._rate)[:: self._rate]
        aliases = (theta + 2 * np.pi * np.array([0, -1, 1])) / _HALVES.shape[1]
        tones = np.exp(-1j * np.outer(np.arange(SYNC.shape[1]), aliases))
        fits = np.sum(np.abs((signs.reshape(SYNC.shape) * SYNC) @ tones) ** 2, axis=0)
        return float(aliases[np.argmax(fits)])
