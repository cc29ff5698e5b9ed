"""The settings and the clock of one virtual radio. driver.cc calls the methods by name."""

from .profiles import RX, TX
from .streams import HAS_TIME, BufferedTransmitter, BurstTransmitter, Receiver

_NOT_SUPPORTED = -5


class Device:
    def __init__(self, air, profile):
        self.air, self.profile = air, profile
        self.settings, self.streams = {}, {}
        self.reference_connected = self.acknowledges = True
        self.unplugged = False
        self.synthesiser_error = 0.0  # in Hz, which the digital tuner has to make up
        self.under_uhd = False
        self._tick_rate, self._tick_rate_fixed = 32e6, False
        self._ticks, self._ticks_at = 1.5 * self._tick_rate, air.now  # it has been on for a while

    def name(self):
        return self.profile.name

    def channel_count(self):
        return self.profile.channels

    def tuners(self):
        return [name for name in ("RF", "BB") if name in self.profile.options]

    def options(self, name, direction):
        return self.profile.options[name][direction]

    def get(self, name, direction, channel):
        options = self.options(name, direction) or [""]
        return self.settings.get((name, direction, channel), 0 if name == "BB" else options[0])

    def set(self, name, direction, channel, value):
        """Like UHD, it refuses an unknown name, and clips a number in silence."""
        options = self.options(name, direction)
        if isinstance(value, str):
            if value not in options:
                raise ValueError(f"invalid {name}: {value}")
        else:
            low, high, step = options
            value = min(max(round(value / step) * step if step else value, low), high)
            value += self.synthesiser_error * (name == "RF")
            if name == "rate" and "burst" in self.profile.tells and self.has_clock():
                value = self._tick_rate / round(self._tick_rate / value)
        self.settings[name, direction, channel] = value

    def frequency(self, direction, channel):
        """UHD counts a receiver's digital tuner downwards, and SoapySDR upwards."""
        sign = -1 if self.under_uhd and direction == RX else 1
        fine = self.get("BB", direction, channel) if "BB" in self.tuners() else 0
        return self.get("RF", direction, channel) + sign * fine

    def sensors(self):
        return list(self.profile.sensors)

    def sensor(self, name):
        internal = self.get("clock_source", 0, 0) == "internal"
        locked = name != "ref_locked" or internal or self.reference_connected
        return "true" if locked else "false"

    def sensor_info(self, name):
        """gr-soapy takes this for the reading. Only SoapyUHD makes it one."""
        return self.sensor(name) if name == "ref_locked" else "false"

    def takes_offset(self):
        return int(self.profile.takes_offset)

    def has_clock(self):
        return int(self.profile.has_clock)

    def tick_rate(self):
        return self._tick_rate

    def fix_tick_rate(self, rate):
        self._change_tick_rate(rate)
        self._tick_rate_fixed = True

    def time_ns(self, what="", at=None):
        elapsed = (self.air.now if at is None else at) - self._ticks_at
        seconds = self._ticks / self._tick_rate
        ns = self.has_clock() * (round(seconds * 1e9) + round(elapsed * 1e9))
        return ns // 10**9 * 10**9 if what == "PPS" else ns

    def set_time(self, ns, what):
        if what != "CMD":
            self._ticks, self._ticks_at = ns * 1e-9 * self._tick_rate, self.air.now

    def air_time(self, ns):
        return self.air.now + (ns - self.time_ns()) * 1e-9

    def setup(self, direction, first, count):
        if count == 2 and not self._tick_rate_fixed:
            self._change_tick_rate(16e6)
        sender = BurstTransmitter if self.has_clock() else BufferedTransmitter
        kind = sender if direction == TX else Receiver
        self.streams[direction] = kind(self, direction, range(first, first + count))
        return self.profile.mtu

    def activate(self, direction, flags, ns):
        other = self.streams.get(1 - direction)
        if self.profile.half_duplex and other and other.active:
            return _NOT_SUPPORTED
        timed = flags & HAS_TIME and self.has_clock()
        self.streams[direction].activate(self.air_time(ns) if timed else self.air.now)
        return 0

    def deactivate(self, direction):
        if direction in self.streams:
            self.streams[direction].deactivate()

    def close(self, direction):
        """Whatever is still queued never leaves."""
        self.deactivate(direction)
        self.streams.pop(direction, None)

    def _change_tick_rate(self, rate):
        """A B210 keeps its count of ticks, so its time jumps."""
        self._ticks += (self.air.now - self._ticks_at) * self._tick_rate
        self._ticks_at, self._tick_rate = self.air.now, rate
