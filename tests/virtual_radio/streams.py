"""The finite buffers of a virtual radio, and the faults that come of them."""

import collections
import math

import numpy as np

END_BURST, HAS_TIME = 2, 4
TIMEOUT, OVERFLOW, TIME_ERROR, UNDERFLOW = -1, -4, -6, -7


class Stream:
    def __init__(self, device, direction, channels):
        self.device, self.air, self.direction, self.channels = (
            device,
            device.air,
            direction,
            channels,
        )
        self.active, self.moved = False, 0
        self.stalled_until = -math.inf

    @property
    def rate(self):
        return self.device.get("rate", self.direction, 0)

    @property
    def stalled(self):
        return self.air.now < self.stalled_until

    def activate(self, at):
        self.active = True

    def deactivate(self):
        self.active = False

    def _before_stall(self, count):
        """How many of these samples the host moves before its next scripted stall."""
        stalls = self.air.stalls[self.direction]
        while stalls and stalls[0][0] <= self.moved:
            self.stalled_until = self.air.now + stalls.pop(0)[1]
        if self.stalled:
            return 0
        return min(count, stalls[0][0] - self.moved) if stalls else count


class Transmitter(Stream):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.events = collections.deque()
        self.reported_underflow = False
        self._queue, self._queued = collections.deque(), 0
        self._cursor = self.air.now  # when the next sample leaves
        self._in_burst = self._starved = False

    def _emit(self, samples):
        self.air.emit(self, self._cursor, samples)
        self._cursor += samples.shape[1] / self.rate
        self._starved = False

    def _run_dry(self, until, expected):
        """The time up to which the clock may run. A patient one waits for what is `expected`."""
        if self._cursor >= until:
            return until
        if expected and self.air.patient and not self.stalled:
            return self._cursor
        if self._in_burst and not self._starved:
            self._starved = True
            self._report("underflow", UNDERFLOW)
            self.reported_underflow = self.air.write_reports_underflow
        self._cursor = until
        return until

    def _report(self, name, code, flags=0):
        self.air.counts[name] += 1
        if name in (*self.device.profile.tells, "late"):
            self.events.append((code, flags | HAS_TIME, self.device.time_ns(at=self._cursor)))


class BurstTransmitter(Transmitter):
    """Like a USRP: it starts a burst on time or drops it, and acknowledges its end."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._timed = len(self.channels) > 1  # UHD aligns several channels by time
        self._dropping = False

    def write(self, samples, flags, ns):
        count = self._before_stall(min(samples.shape[1], self.device.profile.queue - self._queued))
        if count:
            ends = flags & END_BURST and count == samples.shape[1]
            self._queue.append((samples[:, :count], ns if flags & HAS_TIME else None, ends))
            self._queued += count
            self.moved += count
        return count

    def run(self, until):
        while self._queue and self._cursor < until:
            samples, ns, ends = self._queue[0]
            if not self._in_burst:
                self._begin(ns)
                continue
            self._queue.popleft()
            self._queued -= samples.shape[1]
            if not self._dropping:
                self._emit(samples * self._tuner_phase)
                if ends:
                    self._report("burst", 0, END_BURST)
            self._in_burst = not ends
        return self._run_dry(until, self._in_burst or self._timed)

    def _begin(self, ns):
        self._in_burst, self._timed = True, ns is not None
        start = self._cursor if ns is None else self.device.air_time(ns)
        self._dropping = start < self._cursor - 0.5 / self.rate
        if self._dropping:
            self._report("late", TIME_ERROR)
        else:
            self._cursor = start
            # The air turns on without a break, but the digital tuner starts each burst at phase 0.
            turns = self.device.get("BB", self.direction, self.channels[0]) * start
            self._tuner_phase = np.complex64(np.exp(-2j * np.pi * turns))


class BufferedTransmitter(Transmitter):
    """Like a HackRF: it sends whole buffers only, knows no bursts, and drops all when stopped."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._partial = []

    def write(self, samples, flags, ns):
        profile = self.device.profile
        room = profile.mtu - self._queued % profile.mtu if self._queued < profile.queue else 0
        count = self._before_stall(min(samples.shape[1], room))
        if count:
            self._partial.append(samples[:, :count])
            self._queued += count
            self.moved += count
            if count == room:
                self._queue.append(np.hstack(self._partial))
                self._partial = []
        return count

    def deactivate(self):
        super().deactivate()
        self._queue.clear()
        self._partial, self._queued, self._in_burst = [], 0, False

    def run(self, until):
        while self._queue and self._cursor < until:
            self._in_burst = True
            self._queued -= self.device.profile.mtu
            self._emit(self._queue.popleft())
        return self._run_dry(until, self._in_burst)


class Receiver(Stream):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.time = self.air.now  # of the next sample that the host will read
        self._overflowed = False

    @property
    def period(self):
        return 1 / (self.rate * (1 + self.air.offsets.clock))

    def activate(self, at):
        super().activate(at)
        self.time = max(at, self.air.now)

    def run(self, until):
        full_at = self.time + self.device.profile.queue * self.period
        if not self.active or until <= full_at:
            return until
        if self.air.patient and not self.stalled:
            return full_at
        if not self._overflowed:
            self.air.counts["overflow"] += 1
        self._overflowed = True
        self.time += math.ceil((until - full_at) / self.period) * self.period
        return until

    def read(self, count):
        """A result code or count, flags, a time and the samples. None if there are none yet."""
        if not self.active or not self._before_stall(1):
            return None
        if self._overflowed:
            self._overflowed = False
            if "overflow" in self.device.profile.tells:
                return OVERFLOW, 0, 0, b""
        ready = int((self.air.now - self.time) / self.period)
        count = self._before_stall(min(count, ready, self.device.profile.mtu))
        if count <= 0:
            return None
        samples = self.air.arriving(self, self.time + np.arange(count) * self.period)
        stamp = HAS_TIME * self.device.has_clock(), self.device.time_ns(at=self.time)
        self.time += count * self.period
        self.moved += count
        return count, *stamp, samples.tobytes()
