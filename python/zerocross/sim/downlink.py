"""The closed-loop downlink in simulation: a base station, a channel, and 1-bit users."""

import math
from collections.abc import Iterator

import numpy as np

from .. import _checks
from ..channel.front_end import FrontEnd
from ..channel.oscillator import Offsets
from ..downlink.base_station import BaseStation, Slot
from ..downlink.report import Report
from ..downlink.user import UserLogic
from ..modem.detection import quantize_complex
from ..modem.noise import MAX_DB
from ..modem.spatial import zero_forcing
from ..modem.waveform import Waveform
from ..packet.burst import Decoded

SPS = 4


class Downlink:
    """A base station and its users, joined by the air one way and by reports the other."""

    def __init__(
        self,
        wf: Waveform,
        station: BaseStation,
        channel: np.ndarray,
        offsets: list[Offsets],
        esn0_db: float,
        rng: np.random.Generator,
    ) -> None:
        self.station = station
        self._esn0 = 10 ** (_checks.real("esn0_db", esn0_db, -MAX_DB, MAX_DB) / 10)
        self.set_channel(channel)
        self._front_ends = [FrontEnd(wf, SPS, own, rng) for own in offsets]
        self._users = [UserLogic(wf, user, channel.shape[1]) for user in range(len(offsets))]

    def set_channel(self, channel: np.ndarray) -> None:
        """The noise follows, to keep Es/N0 as zero forcing to all users would give it.

        On a singular channel, the strongest user's own gain stands in for beta.
        """
        self._channel = channel.astype(np.complex64)
        try:
            beta = zero_forcing(channel)[1]
        except ValueError:
            beta = float(np.linalg.norm(channel, axis=1).max())
        self._noise_voltage = beta * math.sqrt(self.station.energy / len(channel) / self._esn0)

    def carry(self, slot: Slot) -> Iterator[tuple[int, Report | Decoded]]:
        """What each user makes of a slot."""
        for user, arriving in enumerate(self._channel @ slot.samples):
            signs = quantize_complex(self._front_ends[user].push(arriving, self._noise_voltage))
            yield from ((user, found) for found in self._users[user].push(signs))

    def step(self) -> tuple[Slot, list[tuple[int, Decoded]]]:
        """Sends one slot, and hands its reports to the base station."""
        slot, bursts = self.station.next_slot(), []
        for user, found in self.carry(slot):
            if isinstance(found, Report):
                self.station.hear(found.pack())
            else:
                bursts.append((user, found))
        return slot, bursts
