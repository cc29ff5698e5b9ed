"""What the virtual radio imitates, as read in the sources of UHD and the Soapy drivers."""

from dataclasses import dataclass

TX, RX = 0, 1  # SoapySDR's directions


@dataclass(frozen=True)
class Profile:
    """`options` holds, for TX and for RX, a setting's (low, high, step) or its list of names."""

    name: str
    channels: int
    options: dict
    mtu: int  # samples in one transfer
    queue: int  # samples that the driver and the device hold, each way
    has_clock: bool  # and with it timed bursts, and ends of bursts
    bits: int
    sensors: tuple = ()
    tells: tuple = ("underflow", "overflow", "burst")  # the events that reach the host
    takes_offset: bool = True  # whether tuning as a whole heeds the argument OFFSET
    half_duplex: bool = False


def _both(*values):
    return values, values


B210 = Profile(
    name="B210",
    channels=2,
    options={
        "RF": _both(50e6, 6e9, 0),
        "BB": _both(-8e6, 8e6, 0),
        "rate": _both(62.5e3, 16e6, 0),
        "bandwidth": _both(200e3, 56e6, 0),
        "gain": ((0, 89.75, 0.25), (0, 76, 1)),
        "antenna": (("TX/RX",), ("RX2", "TX/RX")),
        "clock_source": _both("internal", "external", "gpsdo"),
        "time_source": _both("none", "internal", "external", "gpsdo"),
    },
    mtu=2040,
    queue=65_536,
    has_clock=True,
    bits=12,
    sensors=("ref_locked",),
)

HACKRF = Profile(
    name="HackRF One",
    channels=1,
    options={
        "RF": _both(0, 7.25e9, 0),
        "rate": _both(1e6, 20e6, 0),
        "bandwidth": _both(1.75e6, 28e6, 0),
        "gain": ((0, 61, 1), (0, 116, 2)),
        "antenna": _both("TX/RX"),
        "clock_source": _both(),
        "time_source": _both(),
    },
    mtu=131_072,
    queue=15 * 131_072,
    has_clock=False,
    bits=8,
    half_duplex=True,
)

LIME = Profile(
    name="LimeSDR-USB",
    channels=2,
    options={
        "RF": _both(30e6, 3.8e9, 0),
        "BB": _both(-8e6, 8e6, 0),
        "rate": _both(100e3, 61.44e6, 0),
        "bandwidth": _both(1.4e6, 130e6, 0),
        "gain": ((-12, 64, 1), (-12, 61, 1)),
        "antenna": (("BAND1", "BAND2"), ("LNAH", "LNAL", "LNAW")),
        "clock_source": _both("internal", "external"),
        "time_source": _both(),
    },
    mtu=4080,
    queue=4_194_304,
    has_clock=True,
    bits=12,
    sensors=("clock_locked", "lms7_temp"),
    tells=("underflow",),
    takes_offset=False,
)

PLUTO = Profile(
    name="ADALM-PLUTO",
    channels=1,
    options={
        "RF": _both(70e6, 6e9, 0),
        "rate": _both(65_105, 61.44e6, 0),
        "bandwidth": _both(200e3, 10e6, 0),
        "gain": ((0, 89, 0.25), (0, 73, 1)),
        "antenna": (("A",), ("A_BALANCED",)),
        "clock_source": _both(),
        "time_source": _both(),
    },
    mtu=4096,
    queue=16 * 4096,
    has_clock=False,
    bits=12,
    sensors=("xadc_temp0", "ad9361-phy_temp0"),
    tells=(),
)

PROFILES = {"b210": B210, "hackrf": HACKRF, "lime": LIME, "pluto": PLUTO}
