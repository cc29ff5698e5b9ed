"""What a device's driver does not tell of itself, as read in the drivers' source."""

import re
from typing import NamedTuple

# A HackRF queues 15 transfers in its driver, 4 in libhackrf, and two that are filling. Any device
# with large transfers may queue as many.
QUEUED_TRANSFERS, _HACKRF_TRANSFER = 21, 1 << 17


class Family(NamedTuple):
    name: str
    queue: int  # samples that it may hold on their way, at most
    tells_underflows: bool = True  # to one who asks for its status, as only gr-uhd does
    tells_overflows: bool = True


USRP = Family("USRP", 1 << 18)
HACKRF = Family("HackRF", QUEUED_TRANSFERS * _HACKRF_TRANSFER)
LIME = Family("LimeSDR", (1 << 22) + (1 << 18), tells_overflows=False)
PLUTO = Family("Pluto", 1 << 18, tells_underflows=False, tells_overflows=False)
OTHER = Family("device", LIME.queue)


def parse_arguments(arguments: str) -> dict[str, str]:
    """Of a device, such as "driver=lime, serial=12"."""
    return {key: value.strip() for key, value in re.findall(r"(\w+)\s*=([^,]*)", arguments)}


def recognise(arguments: str, sensors: list[str], under_uhd_with_clock: bool) -> Family:
    """gr-soapy does not pass a device's name on, so its sensors have to give it away."""
    given = parse_arguments(arguments)
    if "lms7_temp" in sensors or given.get("driver") == "lime":
        length = given.get("txBufferLength", "")
        return LIME._replace(queue=LIME.queue + int(length)) if length.isdecimal() else LIME
    if "ad9361-phy_temp0" in sensors or given.get("driver") == "plutosdr":
        return PLUTO
    if "ref_locked" in sensors or under_uhd_with_clock:
        return USRP
    return HACKRF if "hackrf" in arguments.lower() else OTHER
