"""What the virtual radio imitates, as read in the sources of UHD 4.3 and SoapyHackRF."""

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
    has_clock: bool  # and with it timed bursts, ends of bursts and their acknowledgements
    bits: int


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
)

PROFILES = {"b210": B210, "hackrf": HACKRF}
