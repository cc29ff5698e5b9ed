"""The air between the two nodes of a link."""

import math

import numpy as np

from .. import _checks
from ..channel.air import Air
from ..channel.noise import add_noise
from ..channel.stages import Chain
from ..modem.noise import MAX_DB

_OWN_GAIN = 10  # on one frequency a node hears itself, 20 dB louder than the other


class Medium:
    """Each direction has its own draw of `air`. `rms` is the level at which the nodes send.

    Attributes:
        esn0_db: it may be changed at any time.
        waiting: the samples that each node has handed to its antenna, and that have not left.
    """

    def __init__(
        self, air: Air, esn0_db: float, sps: float, rms: float, shared: bool, seed: int = 0
    ) -> None:
        self.esn0_db = _checks.real("the Es/N0", esn0_db, -MAX_DB, MAX_DB)
        self._sps, self._rms, self._shared = sps, rms, shared
        self._rng = np.random.default_rng(_checks.integer("seed", seed, 0))
        self._chains = [Chain(*air._stream(sps, self._rng)) for _ in range(2)]
        self.waiting = [np.zeros(0, np.complex64) for _ in range(2)]

    def send(self, node: int, samples: np.ndarray) -> None:
        self.waiting[node] = np.concatenate([self.waiting[node], samples])

    def step(self, count: int) -> list[np.ndarray]:
        """What each node receives while so many samples leave: about as many."""
        sent = [np.pad(x[:count], (0, max(count - len(x), 0))) for x in self.waiting]
        self.waiting = [x[count:] for x in self.waiting]
        voltage, heard = self._rms * math.sqrt(self._sps / 10 ** (self.esn0_db / 10)), []
        for chain, own, other in zip(self._chains, sent, sent[::-1], strict=True):
            y = self._rms * chain.push(other / self._rms)
            if self._shared:
                y[:count] += _OWN_GAIN * own[: len(y)]
            heard.append(add_noise(y, voltage, self._rng).astype(np.complex64))
        return heard
