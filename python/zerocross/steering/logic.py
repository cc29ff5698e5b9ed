"""The two halves of a steered receiver: its logic, which has only signs, and its front end.

The work on each block of 16 symbols is native (include/zerocross/steering.h). The slower decisions
are written as a generator. It yields a stage and a number of blocks, and is sent their signs: all
of them, or those up to the lock if a search succeeds.
"""

import abc
from collections.abc import Generator
from typing import Generic, TypeVar

import numpy as np

from .._native import Comparators, Stage, Steering
from ..modem.filters import check_sps, receive_pulse
from ..modem.waveform import Waveform, reach

Result = TypeVar("Result")
Steps = Generator[tuple[Stage, int], np.ndarray, Result]
_PIECE_SAMPLES = 1 << 17  # bounds the memory, however much is pushed at once


class Logic(abc.ABC, Generic[Result]):
    """All that follows the comparators. It takes 2 M_rx complex signs per symbol.

    Attributes:
        steering: holds the controls for the next block.
        wanted: the blocks that it needs before its next decision.
        taken: the signs so far.
        found: its results, for the caller to take away.
    """

    def __init__(self, wf: Waveform, one_sender: bool = False) -> None:
        self.steering = Steering(wf.rx_oversampling, reach(wf), one_sender)
        self.found: list[Result] = []
        self.taken = 0
        self.restart()

    @abc.abstractmethod
    def _run(self) -> Steps[None]:
        """The decisions, without end."""

    def restart(self) -> None:
        """Drops what it was doing, and keeps what it has learnt of the input."""
        self._steps, self.steering.stage = self._run(), Stage.hold
        self._begin(*next(self._steps))

    def take(self, signs: np.ndarray) -> None:
        """Takes up to `wanted` blocks that `steering` has just stepped through."""
        self._pieces.append(signs)
        self.taken += len(signs)
        self.wanted -= len(signs) // self.steering.block_signs
        if not self.wanted or self.steering.stage != self._stage:
            self._begin(*self._steps.send(np.concatenate(self._pieces)))

    def replay(self, signs: np.ndarray) -> list[Result]:
        """Runs on whole blocks of recorded signs, with no front end."""
        blocks: np.ndarray = np.asarray(signs, np.complex64).reshape(-1, self.steering.block_signs)
        for block in blocks:
            self.steering.step(block)
            self.take(block)
        return self.results()

    def results(self) -> list[Result]:
        found, self.found = self.found, []
        return found

    def _begin(self, stage: Stage, blocks: int) -> None:
        if stage != self.steering.stage:
            self.steering.stage = stage
        self._stage, self.wanted = stage, max(blocks, 1)
        self._pieces: list[np.ndarray] = []


class SteeredFrontEnd:
    """Mixer, filter, clock and comparators, under the control of some logic."""

    def __init__(self, wf: Waveform, sps: float) -> None:
        pulse = receive_pulse(wf, check_sps(wf, sps))
        self._comparators = Comparators(pulse.bank, pulse.half, sps, 2 * wf.rx_oversampling)

    def impair(self, offset: complex) -> None:
        """Gives the comparators an offset of their own, in the units of the input."""
        self._comparators.offset = offset

    def push(self, samples: np.ndarray, logic: Logic) -> list[np.ndarray]:
        """Gives, in pieces, the signs that the logic was given."""
        pieces = []
        for first in range(0, len(samples), _PIECE_SAMPLES):
            self._comparators.feed(samples[first : first + _PIECE_SAMPLES])
            while len(signs := self._comparators.run(logic.steering, logic.wanted)):
                logic.take(signs)
                pieces.append(signs)
        return pieces
