"""The sample rate and the centre that other tools put into a recording's name, or beside it."""

import re
from pathlib import Path
from typing import NamedTuple

from .._units import parse_hertz

_NUMBER = r"\d{1,12}(?:\.\d{1,9})?"
_START, _END = r"(?<![^_ -])", r"(?![A-Za-z\d])"
_BOTH = [
    # Gqrx, osmocom_fft, Universal Radio Hacker and rtl_433
    r"gqrx_\d{8}_\d{6}_(?P<centre>\d{1,12})_(?P<rate>\d{1,12})_fc" + _END,
    rf"-f(?P<centre>{_NUMBER}(e\+\d\d)?)-s(?P<rate>{_NUMBER}(e\+\d\d)?)-t",
    r"-(?P<centre>\d{1,4}(_\d{1,9})?[KkMG]?)Hz-(?P<rate>\d{1,4}(_\d{1,9})?[KkMG]?)Sps",
    rf"{_START}(?P<centre>{_NUMBER}[MG])_(?P<rate>{_NUMBER}(k|[kM](?=(?i:sps))))(?i:sps)?{_END}",
]
# With their units, as SDR#, SDR++, HDSDR, SDRuno and SatDump write them
_CENTRE = rf"{_START}({_NUMBER}[KkMG]?)H[Zz](?![A-Za-z])"
_RATE = rf"{_START}({_NUMBER}[KkMG]?)(?i:sps){_END}"
_LOWEST_CENTRE_HZ = 10e6  # a smaller number in a name is as likely a bandwidth or a tone


class Stated(NamedTuple):
    sample_rate: float | None = None
    frequency: float | None = None


def in_name(path: str) -> Stated:
    name = Path(path).name
    for pattern in _BOTH:
        if match := re.search(pattern, name):
            return Stated(*(_hertz(match[key].replace("_", ".")) for key in ("rate", "centre")))
    rate, centre = (
        max((_hertz(text) or 0 for text in re.findall(pattern, name)), default=0)
        for pattern in (_RATE, _CENTRE)
    )
    likely = centre >= _LOWEST_CENTRE_HZ or name.lower().endswith(".wav")
    return Stated(rate or None, centre if centre and likely else None)


def beside(path: str) -> Stated:
    """A PortaPack writes them into a text file of the same stem."""
    if Path(path).suffix.lower() not in (".c8", ".c16", ".c32"):
        return Stated()
    for other in map(Path(path).with_suffix, (".TXT", ".txt")):
        if other.is_file():
            with open(other, errors="replace") as file:
                text = file.read(4096).replace("\0", "")
            keys = "sample_rate", "center_frequency"
            found = (re.search(rf"{key}\s*=\s*({_NUMBER})\s*$", text, re.MULTILINE) for key in keys)
            return Stated(*(match and _hertz(match[1]) for match in found))
    return Stated()


def _hertz(text: str) -> float | None:
    return value if 0 < (value := parse_hertz(text)) <= 1e12 else None
