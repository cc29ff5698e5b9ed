"""The front ends of the packet receiver, and what each can do.

A front end turns samples into aligned values, and hands them to the one Reader.
"""

import dataclasses
import functools
from collections.abc import Callable

from .. import _checks
from ..modem.reconstructor import check_signs
from ..modem.waveform import MAX_OFFSET, Waveform
from .one_bit_receiver import OneBitReceiver
from .reader import PacketReceiver
from .receiver import Receiver
from .steered_receiver import SteeredReceiver


@dataclasses.dataclass(frozen=True)
class FrontEnd:
    """Frequencies are in symbol rates.

    Attributes:
        receiver: makes one from the waveform, the samples per symbol and the signal's offset.
        carrier_reach: how far from that offset it finds a carrier.
        any_oversampling: whether it takes M_rx from each header, and not from the waveform.
        witness: the front end that examines an excerpt for it, if its own bursts give no evidence.
        needs: the cause and the advice for bursts that it loses, and the witness does not.
        raw_signs: whether it takes only the sign of each sample.
    """

    receiver: Callable[[Waveform, float, float], PacketReceiver]
    carrier_reach: float = MAX_OFFSET - 0.02
    any_oversampling: bool = True
    witness: "FrontEnd | None" = None
    needs: tuple[str, str] = ("", "")
    raw_signs: bool = False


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


def _behind_comparators(front_end: FrontEnd) -> FrontEnd:
    return dataclasses.replace(
        front_end,
        receiver=functools.partial(OneBitReceiver, front_end.receiver),
        witness=front_end.witness and ONE_BIT,
        raw_signs=True,
    )


ONE_BIT = _behind_comparators(FrontEnd(functools.partial(Receiver, soft=True)))


def choose(steering: bool = False, one_bit: bool = False) -> FrontEnd:
    if steering:
        return _behind_comparators(STEERED) if one_bit else STEERED
    return ONE_BIT if one_bit else ORDINARY


def checked_receiver(
    wf: Waveform, sps: float, offset: float, steering: bool, one_bit: bool
) -> PacketReceiver:
    """From a user's arguments."""
    if one_bit:
        check_signs(wf, sps, offset)
    limit = _checks.real("sps", sps, 1) / 2
    return choose(steering, one_bit).receiver(
        wf, sps, _checks.real("offset", offset, -limit, limit)
    )
