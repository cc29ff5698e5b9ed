"""Tells from a radio's time stamps whether samples were lost."""

# In samples: a stamp may have passed a resampler, which rounds its place.
_SLACK = 1.0


class Timeline:
    """A stamp marks a gap unless it agrees with the last. Without a rate, stamps show their own."""

    def __init__(self) -> None:
        self._last: tuple[int, tuple[float, float]] | None = None
        self._rate: float | None = None
        self._shown: float | None = None

    def breaks(self, offset: int, time: tuple[float, float] | None, rate: float | None) -> bool:
        """Takes the `rx_time` and the `rx_rate` of one sample. The time is in two parts."""
        last, self._last = self._last, time and (offset, time)
        before, self._rate = self._rate, rate or self._rate
        if not (last and time) or before not in (None, self._rate):
            return True
        samples, seconds = offset - last[0], (time[0] - last[1][0]) + (time[1] - last[1][1])
        if seconds <= 0:
            return True
        expected, self._shown = self._rate or self._shown, max(samples / seconds, self._shown or 0)
        return expected is not None and abs(seconds * expected - samples) > _SLACK
