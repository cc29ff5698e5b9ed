"""A downlink user that has only signs."""

import numpy as np

from zerocross import Waveform
from zerocross.downlink.report import Report
from zerocross.downlink.user import UserLogic

from ._plumbing import messages
from ._plumbing.block import Block, Streams
from ._plumbing.hierarchy import Hierarchy
from .quantizer import quantizer
from .receive_filter import receive_filter


class user(Hierarchy):
    """A downlink receiver: a filter, two comparators, and logic that sees only their signs.

    Input: `sps` samples per symbol, on this user's own clock.
    Message `pdus`: each packet once, with a `sequence` that counts up from a random start.
    One that was resent comes late.
    Message `reports`: for the base station.
    Output, optional: the signs, M_rx per symbol.

    Args:
        wf: the waveform, which both ends must share.
        index: which user this is, counted from 0.
        antennas: the base station's number of antennas.
        sps: the samples per symbol of the input, whole or not.
    """

    def __init__(self, wf: Waveform, index: int, antennas: int, sps: float = 4) -> None:
        self._logic = _Logic(UserLogic(wf, index, antennas))
        front_end, comparators = receive_filter(wf, sps), quantizer()
        super().__init__("user", [np.complex64], [np.complex64])
        self.connect(self, front_end, comparators, self._logic)
        self.connect(comparators, self)
        self._expose_messages(self._logic, outputs=["pdus", "reports"])

    def counts(self) -> dict[str, int]:
        """The `packets` delivered, the bursts that `failed` their CRC, and the `reports` sent."""
        return dict(self._logic.counts)


class _Logic(Block):
    def __init__(self, logic: UserLogic) -> None:
        self._logic = logic
        super().__init__("user", [np.complex64], [])
        self.counts = {"packets": 0, "failed": 0, "reports": 0}
        self.add_message_outputs("pdus", "reports")

    def process(self, inputs: Streams) -> Streams:
        for found in self._logic.push(inputs[0]):
            if isinstance(found, Report):
                self.counts["reports"] += 1
                self.publish("reports", messages.pdu(found.pack()))
            elif found.intact:
                self.counts["packets"] += 1
                self.publish(
                    "pdus",
                    messages.pdu(
                        found.payload, messages.dictionary({"sequence": found.header.sequence})
                    ),
                )
            else:
                self.counts["failed"] += 1
        return []
