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
from .slot import NOTICE_SYMBOLS, NOTICES, SYNC, Notice

# Trades missed slots against false alarms. On independent noise the metric has a mean of 1/18, and
# passes this at about 1 in 10^7 signs. A slot reaches it at an Es/N0 of some -3 dB.
_THRESHOLD = 0.2
# The notice is read likewise, by the power of its parts. Noise gives a word that passes this before
# one slot of version 1 in 400, and the right word mostly does from an Es/N0 of -2 dB. The end of a
# burst passes more often, so a notice must also reach a share of its sync's metric.
_NOTICE_THRESHOLD, _NOTICE_SHARE = 0.27, 0.7
_OVER_SIDELOBES = 0.3
_ECHO_SYMBOLS = 8  # within which the strongest path's peak comes
# Each search has a fixed overhead, so wait for this many new positions.
_MIN_POSITIONS = 32
_WORDS = np.ascontiguousarray(NOTICES.swapaxes(0, 1), np.float32)
_HALVES = SYNC.reshape(2 * len(SYNC), -1).astype(np.float32)


class Sync(NamedTuple):
    start: int  # of its first sign
    frequency: float  # the carrier offset, in radians per symbol
    notice: Notice | None  # None in a slot of version 1


class SyncFinder:
    """Takes `rate` complex signs per symbol, in pieces of any size.

    A clear peak behind a notice is a sync at once. Any other may be a sidelobe, until the length of
    a sync has passed without a larger one.
    """

    def __init__(self, rate: int) -> None:
        self._rate, self._history = rate, History()
        self._peaks = PeakPicker(_THRESHOLD, _ECHO_SYMBOLS * rate)
        self._doubtful: tuple[float, Sync] | None = None  # with its metric
        self._taken_until = 0

    @property
    def earliest(self) -> int:
        """No later sync starts before this sign."""
        return self._doubtful[1].start if self._doubtful else self._peaks.earliest

    @property
    def pending(self) -> bool:
        """Whether there is a peak that is not yet certain."""
        return self.earliest < self._peaks.scanned

    def push(self, signs: np.ndarray) -> list[Sync]:
        self._history.append(signs)
        self._history.forget(self._peaks.earliest - NOTICE_SYMBOLS * self._rate)
        found = []
        for start, peak in self._search():
            found += self._settled(start)
            if start < self._taken_until:
                continue
            frequency = self._frequency(start, float(np.angle(peak)))
            sync = Sync(start, frequency, self._notice(start, frequency, abs(peak)))
            if self._doubtful and abs(peak) <= self._doubtful[0]:
                continue
            self._doubtful = abs(peak), sync
            if sync.notice and abs(peak) > _OVER_SIDELOBES:
                self._doubtful, self._taken_until = None, start + SYNC.size * self._rate
                found.append(sync)
        return found + self._settled(self._peaks.earliest)

    def _settled(self, position: int) -> list[Sync]:
        if not self._doubtful or position <= self._doubtful[1].start + SYNC.size * self._rate:
            return []
        (_, sync), self._doubtful = self._doubtful, None
        return [sync]

    def _search(self) -> list[tuple[int, complex]]:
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
        return self._peaks.push(metric * turn / np.maximum(size, 1))

    def _notice(self, start: int, frequency: float, sync_metric: float) -> Notice | None:
        signs = self._history.view(start - NOTICE_SYMBOLS * self._rate, start)[:: self._rate]
        if len(signs) < NOTICE_SYMBOLS:
            return None
        parts = signs.reshape(len(_WORDS), -1)
        parts = parts * np.exp(-1j * frequency * np.arange(parts.shape[1])).astype(np.complex64)
        sums = _WORDS @ parts.view(np.float32).reshape(*parts.shape, 2)
        metrics = np.einsum("pwr,pwr->w", sums, sums) / (2 * parts.size * parts.shape[1])
        word = int(np.argmax(metrics))
        least = max(_NOTICE_THRESHOLD, _NOTICE_SHARE * sync_metric)
        return Notice.of(word) if metrics[word] > least else None

    def _frequency(self, start: int, theta: float) -> float:
        """theta is known only within a turn. Of its aliases, whole parts fit one best."""
        signs = self._history.view(start, start + SYNC.size * self._rate)[:: self._rate]
        aliases = (theta + 2 * np.pi * np.array([0, -1, 1])) / _HALVES.shape[1]
        tones = np.exp(-1j * np.outer(np.arange(SYNC.shape[1]), aliases))
        fits = np.sum(np.abs((signs.reshape(SYNC.shape) * SYNC) @ tones) ** 2, axis=0)
        return float(aliases[np.argmax(fits)])
