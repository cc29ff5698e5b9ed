"""The closed-loop downlink: a base station, and users that have only signs."""

import functools
import secrets
import sys
from typing import Any

import numpy as np

from zerocross import Waveform, _checks
from zerocross.downlink.base_station import BaseStation, describe
from zerocross.downlink.report import Report
from zerocross.downlink.user import UserLogic

from . import _messages
from ._base import Block, Hierarchy, Streams
from ._bursts import BurstSource
from ._filters import quantizer, receive_filter

MAX_BACKLOG = 10_000
_IDLE_SECONDS = 1e-3  # between timed slots, for the radio to end one burst and arm the next


class base_station(Hierarchy):
    """Sounds the channel, and sends each user's PDUs zero-forced, pre-rotated and pre-delayed.

    Messages `pdus0`, `pdus1`, ...: packets for each user, sent until they are acknowledged.
    Message `reports`: from every user.
    Message `status`, out: a dictionary with `event`, `reason` and, where known, `user`.
    Outputs: one per antenna, `sps` samples per symbol, slot after slot until it is stopped.
    Tags, on output 0: `tx_sob` and `tx_eob` around each slot. With `start_time` (seconds on the
    radio's clock) and `sample_rate`, also `tx_time`.
    """

    def __init__(
        self,
        wf: Waveform,
        users: int,
        antennas: int,
        sps: float = 4,
        *,
        mode: str = "zc",
        target_ber: float | None = None,
        sample_rate: float | None = None,
        start_time: float | None = None,
    ) -> None:
        # Users that outlive us must not take a new run's packets for those of the last.
        first_sequence = secrets.randbelow(2**31)
        station = BaseStation(wf, users, antennas, sps, mode, target_ber, first_sequence)
        self._slots = _Slots(station, antennas, sample_rate, start_time)
        super().__init__("base_station", [], [np.complex64] * int(antennas))
        for antenna in range(int(antennas)):
            self.connect((self._slots, antenna), (self, antenna))
        self.expose_messages(self._slots, [*self._slots.user_ports, "reports"], ["status"])

    def counts(self) -> list[dict[str, int]]:
        """For each user, the packets `delivered`, `resent` and still `waiting`."""
        return [
            {"delivered": outbox.delivered, "resent": outbox.resent, "waiting": len(outbox)}
            for outbox in self._slots.station.outboxes
        ]


class _Slots(BurstSource):
    def __init__(
        self, station: BaseStation, antennas: int, rate: float | None, start: float | None
    ) -> None:
        self.station = station
        self._timing = None
        if start is not None:
            self._timing = (
                _checks.real("start_time", start, 0),
                _checks.real("sample_rate", rate, 1),
            )
        super().__init__("base_station", [], [np.complex64] * int(antennas))
        self.user_ports = {f"pdus{index}": index for index in range(len(station.outboxes))}
        if len(self.user_ports) == 1:
            self.user_ports["pdus"] = 0  # Companion does not number a lone port
        for port, index in self.user_ports.items():
            self.add_message_input(port, functools.partial(self._on_pdu, index))
        self.add_message_input("reports", self._on_report)
        self.add_message_outputs("status")

    def process(self, inputs: Streams) -> Streams:
        start, rate = self._timing or (None, 0.0)
        slot = self.station.next_slot(round(_IDLE_SECONDS * rate))
        time = None if start is None else (start, slot.start / rate)
        self.tag_burst(self.made, slot.samples.shape[1], time=time)
        for event in self.station.events:
            self.publish("status", _messages.dictionary(event))
            if event["event"] != "changed":
                print(f"zerocross: base_station: {describe(event)}", file=sys.stderr)
        self.station.events.clear()
        return list(slot.samples)

    def _on_pdu(self, index: int, message: Any) -> None:
        """One user's bad PDU is reported and dropped, and does not stop the others."""
        try:
            if len(self.station.outboxes[index]) >= MAX_BACKLOG:
                raise ValueError(f"{MAX_BACKLOG} packets are already waiting")
            self.station.send(index, _messages.payload_of(message))
        except ValueError as error:
            self.station.events.append({"event": "dropped", "user": index, "reason": str(error)})

    def _on_report(self, message: Any) -> None:
        try:
            report = _messages.payload_of(message)
        except ValueError:
            report = b""  # refused like any other malformed report
        self.station.hear(report)


class user(Hierarchy):
    """A downlink receiver: a filter, two comparators, and logic that sees only their signs.

    `index` counts from 0, and `antennas` is the base station's number.
    Input: `sps` samples per symbol, on this user's own clock.
    Message `pdus`: each packet once, with a `sequence` that counts up from a random start.
    One that was resent comes late.
    Message `reports`: for the base station.
    Output, optional: the signs, M_rx per symbol.
    """

    def __init__(self, wf: Waveform, index: int, antennas: int, sps: float = 4) -> None:
        self._logic = _Logic(UserLogic(wf, index, antennas))
        front_end, comparators = receive_filter(wf, sps), quantizer()
        super().__init__("user", [np.complex64], [np.complex64])
        self.connect(self, front_end, comparators, self._logic)
        self.connect(comparators, self)
        self.expose_messages(self._logic, outputs=["pdus", "reports"])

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
                self.publish("reports", _messages.pdu(found.pack()))
            elif found.intact:
                self.counts["packets"] += 1
                self.publish(
                    "pdus",
                    _messages.pdu(
                        found.payload, _messages.dictionary({"sequence": found.header.sequence})
                    ),
                )
            else:
                self.counts["failed"] += 1
        return []
