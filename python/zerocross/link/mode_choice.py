"""Chooses the mode of each burst, from the peer's Es/N0 and from losses."""

from collections.abc import Sequence

from ..modes.base import Mode
from ..modes.needs import calibrate, needed_esn0_db
from .rate_control import AUTO_LOSS_RATE, Attempt, RateControl

_USUAL_ALLOWANCE_DB = 0.7
_SURPRISE_DB = 2  # a change of the Es/N0 that explains a loss


class ModeChoice:
    """`ladder` goes from the slowest mode to the fastest. A ladder of one leaves no choice.

    Attributes:
        snr_db: the Es/N0 that the peer last reported.
    """

    def __init__(self, ladder: Sequence[Mode]) -> None:
        self.ladder = ladder
        self.snr_db: float | None = None
        self._control = RateControl(_USUAL_ALLOWANCE_DB)
        for mode in ladder if len(ladder) > 1 else ():
            calibrate(mode)  # now, as it would stall the link

    def choose(self, length: int, cautious: bool) -> tuple[Attempt, float]:
        """For a payload of so many bytes. The Es/N0 that it counts on comes with it."""
        control, snr_db = self._control, self.snr_db or 0
        for rung in range(
            0 if cautious else min(control.fallback.top, len(self.ladder) - 1), 0, -1
        ):
            spare_db = snr_db - needed_esn0_db(self.ladder[rung], length) - control.allowance_db
            if spare_db >= 0:
                return Attempt(rung, 10 ** (spare_db / 10), control.allowance_db), snr_db
        return Attempt(0, 0, control.allowance_db), snr_db

    def record(self, choice: tuple[Attempt, float], arrived: bool) -> None:
        attempt, then_db = choice
        surprised = (self.snr_db or 0) < then_db - _SURPRISE_DB
        self._control.record(attempt, arrived, AUTO_LOSS_RATE, surprised)
