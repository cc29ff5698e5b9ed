"""Opens a radio, and refuses it unless it gives what was asked for.

UHD clips a frequency or a gain without a word, and gr-soapy logs a bad gain and goes on. So each
setting is checked against the device's range, and then read back.
"""

import contextlib
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from zerocross._units import hertz

from .drivers import Driver, Soapy, Uhd

# The rate may be rounded this much, since the commands adapt their samples per symbol to it.
_RATE_TOLERANCE = 0.1
# Analogue filters come in steps, and the nearest will do.
_BANDWIDTH_TOLERANCE = 0.25
_GAIN_TOLERANCE_DB = 3.0  # an RTL-SDR's steps are the coarsest that we know of
_FREQUENCY_TOLERANCE_HZ = 100.0  # synthesisers round by some tens of Hz
# Some drivers accept any carrier down to 0 Hz. Under this, the number was meant in MHz.
_LOWEST_CARRIER_HZ = 10e3
_LOCK_SECONDS = 2.0  # for the clock to lock to a reference


class Settings(NamedTuple):
    """None leaves a setting as the driver has it."""

    kind: str  # "uhd" or "soapy"
    arguments: str
    sample_rate: float
    frequency: float
    gain: float | None  # None is the lowest
    antenna: str | None
    lo_offset: float
    bandwidth: float | None
    channel: int
    clock_source: str | None
    time_source: str | None
    any_rate: bool = False  # whether the nearest in the device's range will do


class Radio:
    """A tuned source or sink. No sample has moved yet.

    Attributes:
        given: each setting as the device reports it.
        unchecked: the flags whose effect the device cannot confirm.
    """

    def __init__(self, settings: Settings, sending: bool) -> None:
        self.kind, self._name = settings.kind, f"{settings.kind}:{settings.arguments}"
        self.given: dict[str, Any] = {"channel": settings.channel}
        self.unchecked: list[str] = []
        with self._naming_the_radio():
            self.driver: Driver = (
                Uhd(settings.arguments, settings.channel, sending)
                if settings.kind == "uhd"
                else Soapy(settings.arguments, settings.channel, sending, settings.lo_offset)
            )
            self.gain_range = self.driver.range("gain") or (0.0, 0.0)
            self._apply(settings)
        self.set_gain(self.gain_range[0] if settings.gain is None else settings.gain)

    @property
    def sample_rate(self) -> float:
        return self.given["rate"]

    def set_gain(self, gain_db: float) -> float:
        with self._naming_the_radio():
            return self._set_number("gain", gain_db, _GAIN_TOLERANCE_DB)

    def retune(self, frequency: float, lo_offset: float) -> None:
        with self._naming_the_radio():
            self._tune(frequency, lo_offset)

    def _apply(self, settings: Settings) -> None:
        for name in "clock_source", "time_source", "antenna":
            if wanted := getattr(settings, name):
                self._set_name(name, wanted)
        if settings.clock_source:
            self._wait_for_lock(settings.clock_source)
        rate = settings.sample_rate
        if settings.any_rate and (limits := self.driver.range("rate")):
            rate = min(max(rate, limits[0]), limits[1])
        self._set_number("rate", rate, _RATE_TOLERANCE * rate)
        self._tune(settings.frequency, settings.lo_offset)
        if settings.bandwidth is not None:
            tolerance = _BANDWIDTH_TOLERANCE * settings.bandwidth
            self._set_number("bandwidth", settings.bandwidth, tolerance)

    def _set_name(self, setting: str, wanted: str) -> None:
        choices = self.driver.names(setting)
        if wanted not in choices:
            offered = f"has {', '.join(choices)}" if choices else "offers no choice"
            raise ValueError(f"{_flag(setting)} {wanted} is unknown: the device {offered}")
        self.given[setting] = self.driver.set(setting, wanted)
        if self.given[setting] != wanted:
            raise ValueError(f"{_flag(setting)} is {wanted}, but it chose {self.given[setting]}")

    def _set_number(self, setting: str, wanted: float, tolerance: float) -> float:
        self._check_range(setting, wanted)
        self.given[setting] = float(self.driver.set(setting, wanted))
        _check_given(setting, wanted, self.given[setting], tolerance)
        return self.given[setting]

    def _tune(self, frequency: float, lo_offset: float) -> None:
        in_megahertz = 0 < frequency < _LOWEST_CARRIER_HZ
        hint = f"; for {frequency:g} MHz, write {frequency:g}M" if in_megahertz else ""
        self._check_range("frequency", frequency, hint)
        if in_megahertz:
            raise ValueError(f"--frequency {hertz(frequency)} is too low for a carrier{hint}")
        centre, oscillator = self.driver.tune(frequency, lo_offset)
        self.given |= {"frequency": centre, "lo_offset": oscillator - centre}
        if lo_offset:  # the oscillator moves in steps, and the digital tuner makes up the rest
            _check_given("lo_offset", lo_offset, oscillator - frequency, abs(lo_offset) / 2)
        _check_given("frequency", frequency, centre, _FREQUENCY_TOLERANCE_HZ, lo_offset)

    def _check_range(self, setting: str, wanted: float, hint: str = "") -> None:
        limits = self.driver.range(setting)
        if limits and not limits[0] <= wanted <= limits[1]:
            value, low, high = (_shown(setting, number) for number in (wanted, *limits))
            raise ValueError(
                f"{_flag(setting)} {value} is outside the device's range, {low} to {high}{hint}"
            )

    def _wait_for_lock(self, source: str) -> None:
        deadline = time.monotonic() + _LOCK_SECONDS
        while (locked := self.driver.reference_locked()) is False:
            if time.monotonic() > deadline:
                raise ValueError(f"its clock does not lock to --clock-source {source}")
            time.sleep(0.05)
        if locked is None and source != "internal":
            self.unchecked.append(f"--clock-source {source}")

    @contextlib.contextmanager
    def _naming_the_radio(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, ValueError, LookupError) as error:
            raise ValueError(f"cannot use {self._name}: {' '.join(str(error).split())}") from None


def _check_given(
    setting: str, wanted: float, given: float, tolerance: float, lo_offset: float = 0
) -> None:
    if not abs(given - wanted) <= tolerance:
        raise ValueError(
            f"{_flag(setting)} is {_shown(setting, wanted)}, but the device gave "
            f"{_shown(setting, given)}" + ("; try a smaller --lo-offset" if lo_offset else "")
        )


def _flag(setting: str) -> str:
    return "--analogue-bandwidth" if setting == "bandwidth" else "--" + setting.replace("_", "-")


def _shown(setting: str, value: float) -> str:
    return f"{value:g} dB" if setting == "gain" else hertz(value)
