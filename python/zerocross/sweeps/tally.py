"""The errors counted at one point of a sweep, and what they say about its error rate."""

import dataclasses

import numpy as np
from scipy.special import betaincinv, gammaincinv

PACKET_RATES = "per", "per_low", "per_high"  # what `frame_error_rate` gives
_TAIL = 0.025  # on each side of a 95% interval


@dataclasses.dataclass
class Tally:
    """Sums over draws. Errors cluster within a frame and a channel, but draws are independent."""

    draws: int = 0
    bits: int = 0
    frames: int = 0
    bit_errors: int = 0
    frame_errors: int = 0
    draw_errors: int = 0  # draws with any error
    squared_errors: int = 0  # the sum of each draw's bit errors, squared
    worst_draw: int = 0

    def add(self, errors: np.ndarray, bits_per_frame: int) -> None:
        """Counts (draws, users) bit errors."""
        per_draw = errors.sum(axis=1, dtype=np.int64)
        self.draws += len(errors)
        self.frames += errors.size
        self.bits += errors.size * bits_per_frame
        self.bit_errors += int(per_draw.sum())
        self.frame_errors += int(np.count_nonzero(errors))
        self.draw_errors += int(np.count_nonzero(per_draw))
        self.squared_errors += int(per_draw @ per_draw)
        self.worst_draw = max(self.worst_draw, int(per_draw.max(initial=0)))

    @property
    def ber(self) -> float:
        return self.bit_errors / max(self.bits, 1)

    def frame_error_rate(self) -> tuple[float, float, float]:
        """With Clopper and Pearson's 95% interval, which holds where each frame is a draw."""
        wrong, right = self.frame_errors, self.frames - self.frame_errors
        low = float(betaincinv(wrong, right + 1, _TAIL)) if wrong else 0.0
        high = float(betaincinv(wrong + 1, right, 1 - _TAIL)) if right else 1.0
        return wrong / max(self.frames, 1), low, high

    def interval(self) -> tuple[float, float]:
        """A 95% interval for the BER, from a gamma law with the mean and variance of the total.

        The upper end allows for one more bad draw than was seen: as bad as the worst so far or,
        while few have been seen, up to one with half its bits wrong. So it is also a bound when
        there are no errors.
        """
        if self.draws < 2:
            return 0.0, 1.0
        total, draws = self.bit_errors, self.draws
        variance = (self.squared_errors * draws - total**2) / (draws - 1)
        variance = max(variance, total * (1 - self.ber), 1e-9)
        unseen = max(self.worst_draw, self.bits / draws / 2 / (1 + self.draw_errors) ** 2)
        low = _gamma_quantile(total, variance, _TAIL) if total else 0.0
        high = _gamma_quantile(total + unseen, variance + unseen**2, 1 - _TAIL)
        return low / self.bits, min(high / self.bits, 1.0)


def _gamma_quantile(mean: float, variance: float, probability: float) -> float:
    return float(gammaincinv(mean**2 / variance, probability)) * variance / mean
