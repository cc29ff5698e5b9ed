"""The front ends of the packet receiver, and what each can do.

A front end turns samples into aligned values, and hands them to the one Reader.
"""

import dataclasses
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..modem.waveform import Waveform
from .finder import MAX_OFFSET
from .reader import Reception
from .receiver import Receiver
from .steered_receiver import SteeredReceiver


class PacketReceiver(Protocol):
    @property
    def in_burst(self) -> bool:
        """Whether `gap` could give anything now."""

    def push(self, samples: np.ndarray) -> list[Reception]:
        """Takes the next samples, in a piece of any size."""

    def gap(self) -> list[Reception]:
        """Marks a break in the stream, or its end."""


@dataclasses.dataclass(frozen=True)
class FrontEnd:
    """Frequencies are in symbol rates.

    Attributes:
        receiver: makes one from the waveform, the samples per symbol and the signal's offset.
        carrier_reach: how far from that offset it finds a carrier.
        any_oversampling: whether it takes M_rx from each header, and not from the waveform.
        witness: the front end that examines an excerpt for it, if its own bursts give no evidence.
        needs: the cause and the advice for bursts that it loses, and the witness does not.
    """

    receiver: Callable[[Waveform, float, float], PacketReceiver]
    carrier_reach: float = MAX_OFFSET - 0.02
    any_oversampling: bool = True
    witness: "FrontEnd | None" = None
    needs: tuple[str, str] = ("", "")


ORDINARY = FrontEnd(Receiver)
STEERED = FrontEnd(
    SteeredReceiver,
    carrier_reach=0.02,
    any_oversampling=False,
    witness=ORDINARY,
    needs=(
        "steering",
        "the bursts are there, but --steering needs a sender with --steering and the same "
        "--rx-oversampling, a carrier within 2% of the symbol rate, and no echoes",
    ),
)


def choose(steering: bool = False) -> FrontEnd:
    return STEERED if steering else ORDINARY
