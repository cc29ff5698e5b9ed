"""The transmitter of the closed-loop downlink."""

import functools
import secrets
import sys
from collections.abc import Callable
from time import sleep
from typing import Any

import numpy as np

from zerocross import Waveform
from zerocross.downlink.base_station import BaseStation, describe
from zerocross.downlink.timetable import Timetable
from zerocross.downlink.user_context import REMEMBERED_SLOTS

from ._base import messages
from ._base.block import Streams
from ._base.bursts import BurstSource
from ._base.hierarchy import Hierarchy

MAX_BACKLOG = 10_000  # packets for one user: 82 MB at the largest size

# Room for a slot of 1,500 bytes, which then leaves in one or two calls. It makes reports that much
# later, which passive users bear less well.
_STEERED_BUFFER_ITEMS = 1 << 15
_WAIT_SECONDS = 0.001  # between readings of the radio's clock, while it has enough to send


class base_station(Hierarchy):
    """Sounds the channel from its users' signs, and sends each its PDUs by zero forcing.

    Messages `pdus0`, `pdus1`, ...: packets for each user, sent until they are acknowledged. One
    that is unusable, or cannot be precoded, is dropped and counted.
    Message `reports`: from every user.
    Message `status`, out: a dictionary with `event`, `reason` and, where known, `user`.
    Outputs: one per antenna, `sps` samples per symbol, slot after slot until it is stopped.
    Tags, on output 0: `tx_sob` and `tx_eob` around each slot, and `tx_time` if it is timed.

    Args:
        wf: the waveform, which both ends must share.
        users: how many it serves, up to 64 and no more than `antennas`.
        antennas: how many outputs it has, up to 128.
        sps: the samples per symbol of the outputs, whole or not.
        mode: how payloads are sent. "auto" gives each user the fastest mode that it can decode.
        target_ber: if given, bursts get the least power that meets this bit error rate.
        sample_rate: in samples per second; timed slots need it.
        start_time: if given, slots are timed, and the first leaves at this time on the radio's
            clock, in seconds.
        device_time: a function that reads that clock, in seconds. With it, slots are timed, need no
            `start_time`, and catch up after a stall.
        steering: serves users that have `steering`, with a lead-in wherever one needs it. It
            still serves passive ones.
        delay_spread: the RMS of the echoes to sound and precode for, in symbols, up to 2. Users
            must be given the same. Longer ones are learnt, unless it is 0.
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
        device_time: Callable[[], float] | None = None,
        steering: bool = False,
        delay_spread: float = 0,
    ) -> None:
        # Users that outlive us must not take a new run's packets for those of the last.
        first_sequence = secrets.randbelow(2**31)
        station = BaseStation(
            wf, users, antennas, sps, mode, target_ber, first_sequence, steering, delay_spread
        )
        timed = start_time is not None or device_time is not None
        timetable = Timetable(sample_rate, start_time, device_time) if timed else None
        self._slots = _Slots(station, antennas, timetable)
        super().__init__("base_station", [], [np.complex64] * int(antennas))
        for antenna in range(int(antennas)):
            self.connect((self._slots, antenna), (self, antenna))
        self._expose_messages(self._slots, [*self._slots.user_ports, "reports"], ["status"])

    def counts(self) -> list[dict[str, int]]:
        """For each user, the packets `delivered`, `dropped` and still `waiting`, the bursts
        `resent`, and the `report_bytes` that it has returned. A report counts from the next slot.
        """
        return [
            {name: getattr(link.outbox, name) for name in ("delivered", "resent", "dropped")}
            | {"waiting": len(link.outbox), "report_bytes": link.report_bytes}
            for link in self._slots.station.links
        ]

    def links(self) -> list[dict[str, Any]]:
        """For each user, its `state`, `mode`, expected `snr_db`, and recent `bits_per_symbol`.

        The SNR is the Es/N0 of its latest burst, with interference counted as noise, or None before
        the first. The rate is of delivered packets, over all the air time of the last 64 slots.
        `doppler` and `delay_spread` are what has been learnt of its channel, in symbol rates and
        symbols, or None.
        """
        return [link.summary() for link in self._slots.station.links]


class _Slots(BurstSource):
    def __init__(self, station: BaseStation, antennas: int, timetable: Timetable | None) -> None:
        self.station, self._timetable = station, timetable
        self._end = 0  # of the last slot, in the base station's samples
        self._punctual = REMEMBERED_SLOTS  # slots since the last late one
        super().__init__("base_station", [], [np.complex64] * int(antennas))
        for antenna in range(int(antennas) if station.steering else 0):
            self.set_min_output_buffer(antenna, _STEERED_BUFFER_ITEMS)
        self.user_ports = {f"pdus{index}": index for index in range(len(station.outboxes))}
        if len(self.user_ports) == 1:
            self.user_ports["pdus"] = 0  # Companion does not number a lone port
        for port, index in self.user_ports.items():
            self.add_message_input(port, functools.partial(self._on_pdu, index))
        self.add_message_input("reports", self._on_report)
        self.add_message_outputs("status")

    def process(self, inputs: Streams) -> Streams:
        timetable = self._timetable
        if timetable and timetable.is_full():
            self.station.hear_posted()
            sleep(_WAIT_SECONDS)
            return []
        idle, skipped = timetable.idle_before_next(self._end) if timetable else (0, 0.0)
        if skipped and self._punctual >= REMEMBERED_SLOTS:
            reason = f"{skipped:.3f} s were skipped. If it recurs, lower the sample rate"
            self.station.events.append({"event": "late", "reason": reason})
        self._punctual = 0 if skipped else self._punctual + 1
        slot = self.station.next_slot(idle)
        self._end = slot.start + slot.samples.shape[1]
        time = (timetable.epoch, slot.start / timetable.sample_rate) if timetable else None
        self._tag_burst(self.made, slot.samples.shape[1], time=time)
        for event in self.station.events:
            self.publish("status", messages.dictionary(event))
            if event["event"] != "changed":
                print(f"zerocross: base_station: {describe(event)}", file=sys.stderr)
        self.station.events.clear()
        return list(slot.samples)

    def _on_pdu(self, index: int, message: Any) -> None:
        """One user's bad PDU is reported and dropped, and does not stop the others."""
        try:
            if len(self.station.outboxes[index]) >= MAX_BACKLOG:
                raise ValueError(f"{MAX_BACKLOG} packets are already waiting")
            self.station.send(index, messages.payload_of(message))
        except ValueError as error:
            self.station.outboxes[index].dropped += 1
            self.station.events.append({"event": "dropped", "user": index, "reason": str(error)})

    def _on_report(self, message: Any) -> None:
        try:
            report = messages.payload_of(message)
        except ValueError:
            report = b""  # refused like any other malformed report
        self.station.post(report)
