"""A downlink user that has only signs."""

from typing import Any

import numpy as np
from gnuradio import blocks, gr

from zerocross import Waveform
from zerocross.downlink.report import Report
from zerocross.downlink.steered_user import SteeredUserLogic
from zerocross.downlink.user import UserLogic
from zerocross.steering.logic import SteeredFrontEnd

from ._base import messages
from ._base.block import Block, Streams
from ._base.bursts import BUFFER_ITEMS, one_stream
from ._base.hierarchy import Hierarchy
from .quantizer import quantizer
from .receive_filter import receive_filter


class user(Hierarchy):
    """A downlink receiver: a filter, two comparators, and logic that sees only their signs.

    Input: `sps` samples per symbol, on this user's own clock.
    Message `pdus`: each packet once, with its `mode`, and a `sequence` that counts up from a
    random start. One that was resent comes late, unless `in_order` is set.
    Message `reports`: for the base station.
    Output, optional: the signs, M_rx per symbol. With `steering` they are all that its logic
    is given: 2 M_rx per symbol, of which the first and every other one are the data signs.

    Args:
        wf: the waveform, which both ends must share.
        index: which user this is, counted from 0.
        antennas: the base station's number of antennas.
        sps: the samples per symbol of the input, whole or not.
        steering: moves its own oscillator and clock, and cancels DC, by its signs.
            Without it the user is passive, and needs very steady oscillators.
        delay_spread: the base station's, which sets the number of pilots.
        in_order: holds a packet back until all earlier ones have come.
    """

    def __init__(
        self,
        wf: Waveform,
        index: int,
        antennas: int,
        sps: float = 4,
        *,
        steering: bool = False,
        delay_spread: float = 0,
        in_order: bool = False,
    ) -> None:
        self._logic: _Logic
        settings = wf, index, antennas, delay_spread, bool(in_order)
        if steering:
            self._logic = _Steered(SteeredUserLogic(*settings), SteeredFrontEnd(wf, sps))
            chain: list[Any] = [self._logic, blocks.null_sink(gr.sizeof_gr_complex)]
        else:
            self._logic = _Passive(UserLogic(*settings))
            chain = [receive_filter(wf, sps), quantizer(), self._logic]
        super().__init__("user", [np.complex64], [np.complex64])
        self.connect(self, *chain)
        self.connect(chain[-2], self)
        self._expose_messages(self._logic, outputs=["pdus", "reports"])

    def counts(self) -> dict[str, int]:
        """The `packets` delivered, the bursts that `failed` their CRC, and the `reports` sent."""
        return dict(self._logic.counts)


class _Logic(Block):
    def __init__(self, outputs: list[type]) -> None:
        super().__init__("user", [np.complex64], outputs)
        self.counts = {"packets": 0, "failed": 0, "reports": 0}
        self.add_message_outputs("pdus", "reports")

    def _announce(self, results: list[Any]) -> None:
        for found in results:
            if isinstance(found, Report):
                self.counts["reports"] += 1
                self.publish("reports", messages.pdu(found.pack()))
            elif found.intact:
                self.counts["packets"] += 1
                metadata = {"sequence": found.header.sequence, "mode": found.header.mode}
                self.publish("pdus", messages.pdu(found.payload, messages.dictionary(metadata)))
            else:
                self.counts["failed"] += 1


class _Passive(_Logic):
    def __init__(self, logic: UserLogic) -> None:
        super().__init__([])
        self._logic = logic

    def process(self, inputs: Streams) -> Streams:
        self._announce(self._logic.push(inputs[0]))
        return []


class _Steered(_Logic):
    def __init__(self, logic: SteeredUserLogic, front_end: SteeredFrontEnd) -> None:
        super().__init__([np.complex64])
        self._logic, self._front_end = logic, front_end
        self._ask_for_input_buffer(BUFFER_ITEMS)
        self.set_min_output_buffer(0, BUFFER_ITEMS)

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        """Our clock moves, so no output belongs to an input."""

    def process(self, inputs: Streams) -> Streams:
        signs = self._front_end.push(inputs[0], self._logic)
        self._announce(self._logic.results())
        return one_stream(signs)
