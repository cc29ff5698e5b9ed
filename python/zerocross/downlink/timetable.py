"""When each slot leaves, on the radio's clock."""

import collections
import math
from collections.abc import Callable

from .. import _checks

# Between slots, for the radio to end one burst and arm the next.
_IDLE_SECONDS = 1e-3
# A slot that is due sooner than this would not be made and delivered in time.
_LEAST_LEAD_SECONDS = 0.005
# The lead of the first slot, and of the one that catches up: room for the host's usual pauses.
_LEAD_SECONDS = 0.1
# A clock that is further ahead has been set, as a B210's is when its master clock changes.
_LONGEST_STALL_SECONDS = 60
# A report is matched against the last 64 slots, and a deep FIFO would take far more than that.
_MOST_SLOTS_AHEAD = 32


class Timetable:
    """Sample n of the base station leaves at `epoch + n / sample_rate`.

    A stall becomes idle samples, so the epoch stays, and what the base station has learnt of each
    user's carrier and clock still holds afterwards.

    Args:
        start_time: the first epoch. None takes it from the device.
        device_time: reads the radio's clock. Without it, the timetable cannot catch up.
    """

    def __init__(
        self,
        sample_rate: float | None,
        start_time: float | None,
        device_time: Callable[[], float] | None,
    ) -> None:
        if device_time is not None and not callable(device_time):
            raise TypeError(f"device_time must be a function, not {device_time!r}")
        self.sample_rate = _checks.real("sample_rate", sample_rate, 1)
        self.epoch = -math.inf if start_time is None else _checks.real("start_time", start_time, 0)
        self._device_time, self._last_reading = device_time, -math.inf
        self._ends: collections.deque[int] = collections.deque(maxlen=_MOST_SLOTS_AHEAD)

    def is_full(self) -> bool:
        """Whether so many slots have yet to leave that the next should not be made."""
        if self._device_time is None or len(self._ends) < _MOST_SLOTS_AHEAD:
            return False
        now = _checks.real("the result of device_time", self._device_time(), 0)
        return self._last_reading <= now < self.epoch + self._ends[0] / self.sample_rate

    def idle_before_next(self, end: int) -> tuple[int, float]:
        """The idle samples after a slot that ends at sample `end`, and the seconds skipped."""
        idle = round(_IDLE_SECONDS * self.sample_rate)
        if self._device_time is None:
            return idle, 0.0
        now = _checks.real("the result of device_time", self._device_time(), 0)
        self._ends.append(end)
        since_epoch = (end + idle) / self.sample_rate
        behind = now - self.epoch - since_epoch
        set_back, self._last_reading = now < self._last_reading, now
        if set_back or behind > _LONGEST_STALL_SECONDS:
            self.epoch = now + _LEAD_SECONDS - since_epoch
        elif behind > -_LEAST_LEAD_SECONDS:
            skipped = behind + _LEAD_SECONDS
            return idle + math.ceil(skipped * self.sample_rate), skipped
        return idle, 0.0
