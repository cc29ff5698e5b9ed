"""Where a receiver looks, and how to write the options that would move it."""

from typing import NamedTuple

from .._units import hertz
from ..modem.waveform import Waveform, band
from ..packet.front_ends import ORDINARY, FrontEnd
from ..packet.reader import PacketReceiver


class Settings(NamedTuple):
    """Where the receiver looks, in Hz."""

    wf: Waveform
    sample_rate: float
    symbol_rate: float
    offset: float  # from the centre of the samples
    given_offset: float = 0.0  # the part of it that is --offset
    by_sps: bool = False  # whether the symbol rate was given as --sps
    front_end: FrontEnd = ORDINARY
    analogue_bandwidth: float | None = None
    carrier: float | None = None  # if a radio is tuned off it by the offset

    @property
    def sps(self) -> float:
        return self.sample_rate / self.symbol_rate

    def receiver(self) -> PacketReceiver:
        return self.front_end.receiver(self.wf, self.sps, self.offset / self.symbol_rate)

    @property
    def in_band(self) -> bool:
        """Whether the signal fits into the samples at that offset."""
        half_band = band(self.wf) * self.symbol_rate / 2
        return not self.offset or abs(self.offset) + half_band <= self.sample_rate / 2


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def option(value: float, digits: int) -> str:
    return hertz(rounded(value, digits)).replace(" ", "").removesuffix("Hz")
