"""Tells from a radio's time stamps whether samples were lost."""

_SLACK = 2  # samples: a stamp may have passed a resampler, which rounds its place


class Timeline:
    """A stamp marks a gap unless it agrees with `rx_rate`, or with the rate of earlier stamps.

    A filter that decimates passes `rx_rate` on as it was, so that alone cannot be trusted.
    """

    def __init__(self) -> None:
        self._last: tuple[int, tuple[float, float]] | None = None
        self._rate: float | None = None
        self._runs: list[tuple[int, float]] = []  # the samples and seconds of the latest two

    def breaks(self, offset: int, time: tuple[float, float] | None, rate: float | None) -> bool:
        """Takes the `rx_time` and the `rx_rate` of one sample. The time is in two parts."""
        last, self._last = self._last, time and (offset, time)
        before, self._rate = self._rate, rate or self._rate
        if not (last and time) or before not in (None, self._rate):
            return True
        samples, seconds = offset - last[0], (time[0] - last[1][0]) + (time[1] - last[1][1])
        if seconds <= 0:
            return True
        if self._rate and abs(seconds * self._rate - samples) <= _SLACK:
            return False
        for count, span in self._runs:
            if abs(seconds * count / span - samples) <= _SLACK * (1 + samples / max(count, 1)):
                self._runs = [(count + samples, span + seconds)]
                return False
        self._runs = [*self._runs[-1:], (samples, seconds)]
        return bool(self._rate) or len(self._runs) > 1
