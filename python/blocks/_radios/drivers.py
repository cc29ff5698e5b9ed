"""gr-uhd and gr-soapy behind one interface. Each setter returns what the device then reports."""

import abc
import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

from .families import LIME, USRP, Family, recognise

Range = tuple[float, float]

LENGTH_TAG = "burst_length"
_SOAPY_NAMES = {"rate": "sample_rate"}


class Driver(abc.ABC):
    """One channel of a device, for sending or for receiving."""

    block: Any
    port: int  # the block's port for that channel. Any before it are idle.
    family: Family
    in_bursts = False  # whether it takes bursts with a LENGTH_TAG, and acknowledges them

    @abc.abstractmethod
    def range(self, setting: str) -> Range | None:
        """The limits of "rate", "frequency", "gain" or "bandwidth", if the driver gives them."""

    @abc.abstractmethod
    def names(self, setting: str) -> list[str]:
        """The choices for "antenna", "clock_source" or "time_source"."""

    @abc.abstractmethod
    def set(self, setting: str, value: Any) -> Any:
        """Sets any of those but the frequency."""

    @abc.abstractmethod
    def tune(self, frequency: float, lo_offset: float) -> tuple[float, float]:
        """The frequencies of the signal's centre and of the local oscillator."""

    @abc.abstractmethod
    def reference_locked(self) -> bool | None:
        """None if no sensor tells whether the clock has locked to its reference."""


class Uhd(Driver):
    port = 0

    def __init__(self, arguments: str, channel: int, sending: bool) -> None:
        from gnuradio import uhd

        self._uhd, kind = uhd, uhd.usrp_sink if sending else uhd.usrp_source
        # The sink's constructor starts a thread before it looks at the channel. If it then throws,
        # that thread runs on in freed memory. So it is given channel 0, which always exists.
        first = uhd.stream_args(cpu_format="fc32", channels=[0])
        self.block = kind(arguments, first)
        sensors = list(self.block.get_mboard_sensor_names(0))
        self.family = recognise(arguments, sensors, False)
        if self.family.name != LIME.name:  # whose clock cannot be read until its rate is set
            clock = self.names("time_source") or self.block.get_time_now().get_real_secs()
            self.family = recognise(arguments, sensors, bool(clock))
        self.in_bursts = sending and self.family == USRP
        if self.in_bursts:
            # Without a length tag the sink begins with an empty start of burst. UHD keeps that for
            # the next samples, and overwrites their end of burst, which is then never acknowledged.
            self.block = kind(arguments, first, LENGTH_TAG)
        self.block.set_stream_args(uhd.stream_args(cpu_format="fc32", channels=[channel]))
        with _naming_a_missing(channel, "out of range"):
            self.block.get_samp_rate()

    def range(self, setting: str) -> Range | None:
        if setting == "rate" and self.family == USRP:
            return None  # UHD lists the rates of the present master clock, which a B210 then moves
        block = self.block
        read = {"frequency": block.get_freq_range, "rate": lambda _: block.get_samp_rates()}
        limits = (read.get(setting) or getattr(block, f"get_{setting}_range"))(0)
        return _hull([(limits.start(), limits.stop())])

    def names(self, setting: str) -> list[str]:
        return list(getattr(self.block, f"get_{setting}s")(0))

    def set(self, setting: str, value: Any) -> Any:
        if setting == "rate":
            self.block.set_samp_rate(value)
            return self.block.get_samp_rate()
        getattr(self.block, f"set_{setting}")(value, 0)
        return getattr(self.block, f"get_{setting}")(0)

    def tune(self, frequency: float, lo_offset: float) -> tuple[float, float]:
        if lo_offset and self.family != USRP:
            # Behind UHD's bridge to SoapySDR, a missing digital tuner reads back as if it were set.
            raise ValueError("--lo-offset needs a USRP's digital tuner; try a soapy: target")
        # With no offset given, UHD is left to choose one where the daughterboard needs it.
        request = self._uhd.tune_request(frequency, *([lo_offset] if lo_offset else []))
        result = self.block.set_center_freq(request, 0)
        return self.block.get_center_freq(0), result.actual_rf_freq

    def reference_locked(self) -> bool | None:
        has_sensor = "ref_locked" in self.block.get_mboard_sensor_names(0)
        return self.block.get_mboard_sensor("ref_locked", 0).to_bool() if has_sensor else None


class Soapy(Driver):
    """gr-soapy always opens channels from 0 up, so those before ours idle at the lowest gain."""

    def __init__(self, arguments: str, channel: int, sending: bool, lo_offset: float) -> None:
        from gnuradio import soapy

        kind, self.port = soapy.sink if sending else soapy.source, channel
        tune_arguments = f"OFFSET={lo_offset}" if lo_offset else ""
        with _naming_a_missing(channel, "number of channels"):
            self.block = kind(arguments, "fc32", channel + 1, "", "", [tune_arguments], [""])
        self.family = recognise(arguments, list(self.block.list_sensors()), False)
        for idle in range(channel):
            self.block.set_gain(idle, self.block.get_gain_range(idle).minimum())
        if not sending and self.block.has_gain_mode(channel):
            self.block.set_gain_mode(channel, False)  # an AGC would move the gain within a burst

    def range(self, setting: str) -> Range | None:
        limits = getattr(self.block, f"get_{_SOAPY_NAMES.get(setting, setting)}_range")(self.port)
        return _hull(
            (r.minimum(), r.maximum()) for r in ([limits] if setting == "gain" else limits)
        )

    def names(self, setting: str) -> list[str]:
        return list(getattr(self.block, f"list_{setting}s")(*self._channel(setting)))

    def set(self, setting: str, value: Any) -> Any:
        name = _SOAPY_NAMES.get(setting, setting)
        for idle in range(self.port if setting == "rate" else 0):
            self.block.set_sample_rate(idle, value)
        getattr(self.block, f"set_{name}")(*self._channel(setting), value)
        return getattr(self.block, f"get_{name}")(*self._channel(setting))

    def tune(self, frequency: float, lo_offset: float) -> tuple[float, float]:
        for channel in range(self.port + 1):
            self.block.set_frequency(channel, frequency)
        if lo_offset and self.family.name == LIME.name:  # whose driver ignores OFFSET
            self.block.set_frequency(self.port, "RF", frequency + lo_offset)
            oscillator = self.block.get_frequency(self.port, "RF")
            self.block.set_frequency(self.port, "BB", frequency - oscillator)
            return oscillator + self.block.get_frequency(self.port, "BB"), oscillator
        centre, tuners = self.block.get_frequency(self.port), self.block.list_frequencies(self.port)
        return centre, self.block.get_frequency(self.port, tuners[0]) if tuners else centre

    def reference_locked(self) -> bool | None:
        # A LimeSDR's `clock_locked` is of an inner loop, and gr-soapy always reads it as false.
        has_sensor = "ref_locked" in self.block.list_sensors()
        return self.block.read_sensor("ref_locked") is not False if has_sensor else None

    def _channel(self, setting: str) -> list[int]:
        return [] if setting.endswith("_source") else [self.port]


@contextlib.contextmanager
def _naming_a_missing(channel: int, driver_says: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError, LookupError) as error:
        if driver_says not in str(error):
            raise
        raise ValueError(f"--channel {channel} does not exist (the first is 0): {error}") from None


def _hull(ranges: Iterable[Range]) -> Range | None:
    """None if the driver lists nothing, or only zeros."""
    ends = [end for pair in ranges for end in pair]
    return (min(ends), max(ends)) if any(ends) else None
