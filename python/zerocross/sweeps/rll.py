"""A rival: run-length-limited (RLL) sequences, sent faster than Nyquist with no precoder.

A (d, infinity) sequence has at least d zeros between its ones, and a one is a change of sign. At
d + 1 chips per symbol, no run is then shorter than a symbol, so the pulses pass it.
"""

import dataclasses
import functools
import itertools
import math

import numpy as np

from ..modem.alphabet import pack, unpack
from ..modem.mapping import signs_of
from ..modem.model import sent_energy
from ..modem.waveform import Waveform
from .schemes import FrameSimulator, Sent

_WORD_BITS = 3
_CONTEXTS = 8  # of a sign and the two before it, which stand for the noise's colour
_LABELS = 2**_WORD_BITS
# The detector's likelihoods are counted at an Es/N0 where a few bits in a thousand are wrong.
_TRAINING_ESN0_DB, _TRAINING_WORDS, _PRIOR_COUNT = 15, 200_000, 0.05


def sequences(d: int, length: int) -> list[tuple[int, ...]]:
    """All that keep the constraint."""
    return [
        chips
        for chips in itertools.product((0, 1), repeat=length)
        if not any(chips[i] and any(chips[i + 1 : i + 1 + d]) for i in range(length))
    ]


@functools.cache
def block_code(d: int) -> np.ndarray:
    """(labels, chips): the shortest words that can follow each other freely, as d zeros end each.

    They are labelled so that words whose signs are alike differ in few bits. Label 0 has no one.
    """
    length = next(n for n in itertools.count(1) if len(sequences(d, n)) >= _LABELS)
    words = np.pad(sorted(sequences(d, length), key=sum)[:_LABELS], [(0, 0), (0, d)])
    signs = signs_of(words == 1)
    nearness = 8.0 ** -np.sum(signs[:, None] != signs, axis=2)
    orders = np.array([(0, *rest) for rest in itertools.permutations(range(1, _LABELS))])
    labels = np.arange(_LABELS)
    apart = unpack((labels[:, None] ^ labels).reshape(-1, 1), _WORD_BITS).sum(axis=1)
    costs = nearness[orders[:, :, None], orders[:, None]].reshape(len(orders), -1) @ apart
    return words[orders[np.argmin(np.round(costs, 9))]] == 1


class RunLengthLimited(FrameSimulator):
    """The receiver runs the Viterbi algorithm over the words.

    It takes one sign per chip, or as many as M_rx allows. A state is a word and the level before
    it. A branch adds the next word, and sees the signs around their boundary, so it knows the
    neighbours of each.
    """

    def __init__(self, d: int, wf: Waveform, solver: str) -> None:
        if solver != "native":
            raise ValueError(f"rll-{d} has no precoder, so it takes no solver")
        self._per_chip = max(wf.rx_oversampling // (d + 1), 1)
        rates = {"rx_oversampling": self._per_chip * (d + 1), "tx_oversampling": d + 1}
        super().__init__(dataclasses.replace(wf, **rates), "native")
        self._d, self._words = d, block_code(d)
        self._chips = self._words.shape[1]
        self._count = wf.symbols * (d + 1) // self._chips
        if not self._count:
            raise ValueError(f"a frame of {wf.symbols} symbols is too short for a word of rll-{d}")
        self.bits = 2 * _WORD_BITS * self._count

    def send(self, bits: np.ndarray, esn0_db: np.ndarray | None) -> Sent:
        chips = self._words[pack(bits.reshape(2 * len(bits), -1), _WORD_BITS)]
        spare = self.samples_sent - 1 - self._count * self._chips
        levels = signs_of(np.pad(chips.reshape(len(chips), -1), [(0, 0), (0, spare)])).astype(float)
        energy = np.mean(sent_energy(self.wf, levels))
        return self.sent(levels / math.sqrt(energy), self._receive)

    def windows(self, signs: np.ndarray) -> np.ndarray:
        """(rails, words + 1, n): each sign that a branch sees and the two before, as a number."""
        width = self._chips * self._per_chip
        lead, length = self._chips // 2 * self._per_chip + 1, (self._count + 1) * width
        levels = np.pad(signs.reshape(-1, signs.shape[-1]) < 0, [(0, 0), (lead, length)], "edge")
        seen = sum(levels[:, age : age + length] << age for age in range(3))
        return np.reshape(seen, (len(levels), -1, width)) + _CONTEXTS * np.arange(width)

    def branches(self, bits: np.ndarray) -> np.ndarray:
        """(rails, words + 1): (level * labels + word) * labels + next. Word 0 pads both ends."""
        sent = pack(bits.reshape(2 * len(bits), -1), _WORD_BITS).astype(int)
        labels = np.pad(sent, [(0, 0), (1, 1)])
        flips = self._words.sum(axis=1)[labels[:, :-1]]
        levels = (np.cumsum(flips, axis=1) - flips) % 2
        return (levels * _LABELS + labels[:, :-1]) * _LABELS + labels[:, 1:]

    def _receive(self, signs: np.ndarray) -> np.ndarray:
        table, seen = _log_likelihoods(self._d, self.wf), self.windows(signs)
        level, word = np.divmod(np.arange(2 * _LABELS), _LABELS)
        after = (level + self._words.sum(axis=1)[word]) % 2
        sources = np.array([np.flatnonzero(after == k) for k in (0, 1)])  # (level, states)
        best = np.where(np.arange(2 * _LABELS) == 0, 0, -np.inf) + np.zeros((len(seen), 1))
        survivors = []
        for window in seen.swapaxes(0, 1):
            metrics = np.sum(table[window], axis=1)
            paths = (best[:, :, None] + metrics)[:, sources]  # (rails, level, source, word)
            chosen = paths.argmax(axis=2)
            survivors.append(sources[np.arange(2)[:, None], chosen].reshape(len(seen), -1))
            best = paths.max(axis=2).reshape(len(seen), -1)
        state, labels = _LABELS * best[:, ::_LABELS].argmax(axis=1), []
        for earlier in survivors[:0:-1]:
            labels.append((state := earlier[np.arange(len(seen)), state]) % _LABELS)
        return unpack(np.transpose(labels[::-1]), _WORD_BITS).reshape(len(signs), -1)


@functools.lru_cache(maxsize=8)
def _log_likelihoods(d: int, wf: Waveform) -> np.ndarray:
    """(signs in context, states, words), from a seeded simulation."""
    link, rng = RunLengthLimited(d, wf, "native"), np.random.default_rng(0)
    frames = math.ceil(_TRAINING_WORDS * _WORD_BITS / link.bits)
    bits = rng.integers(2, size=(frames, link.bits), dtype=np.uint8)
    sigma = math.sqrt(0.5 / 10 ** (_TRAINING_ESN0_DB / 10))
    seen = link.windows(link.send(bits, None).received + sigma * link.noise(rng, frames))
    shape = seen.shape[2], 2, _CONTEXTS // 2, 2 * _LABELS, _LABELS
    cells = seen * 2 * _LABELS**2 + link.branches(bits)[..., None]
    counts = np.bincount(cells.ravel(), minlength=math.prod(shape)).reshape(shape) + _PRIOR_COUNT
    shares = counts / counts.sum(axis=1, keepdims=True)
    return np.log(shares, dtype=np.float32).reshape(-1, *shape[3:])
