"""What lets a steered user go on from one burst to the next without a lead-in."""

import cmath
import math

import numpy as np

from ..modem.space_time import Band

# Oscillators that have run free for longer than this have lost the phase that `zc` needs.
_LONGEST_GAP_SYMBOLS = 1100
# Bursts without a lead-in, of which no report has yet said that the lock held.
_MOST_UNCONFIRMED = 4
# After a lost lock, so many bursts have a lead-in. That doubles if it is lost again as soon.
_FIRST_PENALTY, _LONGEST_PENALTY, _TRUSTED_BURSTS = 1, 256, 16


class Lock:
    """Attributes:
    beam: (frequencies, antennas), on which the user's last burst was sent.
    turn: the phase that is added to its bursts, in radians.
    preamble: the time of its last one's first symbol. The next lies whole symbols later.
    """

    def __init__(self) -> None:
        self.turn = self.preamble = 0.0
        self.beam: np.ndarray | None = None
        self._end, self._slot, self._acquired = -math.inf, -1, -1
        self._confirmed, self._owed, self._penalty = -1, 0, _FIRST_PENALTY

    def holds(self, slot: int, time: float) -> bool:
        """Whether a burst at this time could do without a lead-in."""
        return (
            self.beam is not None
            and self._slot == slot - 1
            and not self._owed
            and time - self._end < _LONGEST_GAP_SYMBOLS
            and slot - max(self._acquired, self._confirmed) <= _MOST_UNCONFIRMED
        )

    def lose(self) -> None:
        self.beam = None

    def hear(self, slot: int, locked: bool) -> None:
        """Takes a report's word on the burst of the slot before its own."""
        if locked:
            self._confirmed = slot - 1
        elif 0 <= self._acquired < slot <= self._slot + 1 and not self._owed:
            soon = slot - self._acquired < _TRUSTED_BURSTS
            self._penalty = min(2 * self._penalty, _LONGEST_PENALTY) if soon else _FIRST_PENALTY
            self._owed = self._penalty

    def hand_over(self, beam: np.ndarray, channel: np.ndarray, band: Band) -> None:
        """Turns and delays a new beam, so that it arrives through this channel as the last did."""
        assert self.beam is not None
        old, new = ((channel * own).sum(axis=1) for own in (self.beam, beam))
        step = band.weights * old * new.conj()
        angle, frequencies = cmath.phase(step.sum()), band.frequencies
        self.turn += angle
        if len(step) > 1:
            slope = frequencies @ (step * cmath.exp(-1j * angle)).imag
            self.preamble -= slope / (math.tau * frequencies**2 @ np.abs(step))

    def sent(self, slot: int, beam: np.ndarray, preamble: float, end: float, lead_in: bool) -> None:
        self._slot, self.beam, self.preamble, self._end = slot, beam, preamble, end
        if lead_in:
            self._acquired, self._owed, self.turn = slot, max(self._owed - 1, 0), 0
