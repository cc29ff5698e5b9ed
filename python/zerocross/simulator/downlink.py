"""The closed-loop downlink in simulation: a base station, a room, and 1-bit users."""

import collections
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .. import _checks
from ..channel.front_end import FrontEnd
from ..channel.oscillator import Offsets
from ..channel.room import Room
from ..channel.selective import SelectiveChannel
from ..downlink.base_station import BaseStation, Slot
from ..downlink.report import Report
from ..downlink.steered_user import SteeredUserLogic
from ..downlink.user import UserLogic
from ..modem.detection import quantize_complex
from ..modem.filters import receive_pulse
from ..modem.interpolation import Interpolator
from ..modem.noise import MAX_DB
from ..modem.spatial import zero_forcing
from ..modem.waveform import Waveform
from ..packet.burst import Decoded
from ..steering.logic import SteeredFrontEnd

SPS = 4


class PassiveUser:
    def __init__(
        self,
        wf: Waveform,
        station: BaseStation,
        index: int,
        offsets: Offsets,
        rng: np.random.Generator,
    ) -> None:
        self._radio = FrontEnd(receive_pulse(wf, SPS), SPS, wf.rx_oversampling, offsets, rng)
        self._logic = UserLogic(wf, index, station.layout.antennas, station.layout.delay_spread)

    def push(self, samples: np.ndarray, noise_voltage: float) -> list[Report | Decoded]:
        return self._logic.push(quantize_complex(self._radio.push(samples, noise_voltage)))


class SteeredUser:
    def __init__(
        self,
        wf: Waveform,
        station: BaseStation,
        index: int,
        offsets: Offsets,
        rng: np.random.Generator,
    ) -> None:
        self._radio = FrontEnd(Interpolator(), SPS, SPS, offsets, rng)
        self._front_end, layout = SteeredFrontEnd(wf, SPS), station.layout
        self._logic = SteeredUserLogic(wf, index, layout.antennas, layout.delay_spread)

    def push(self, samples: np.ndarray, noise_voltage: float) -> list[Report | Decoded]:
        self._front_end.push(self._radio.push(samples, noise_voltage), self._logic)
        return self._logic.results()


class Downlink:
    """A base station and its users, joined by the air one way and by reports the other.

    Args:
        esn0_db: sets the noise, so that zero forcing to all users would give this Es/N0 if they had
            no path loss. It is set again with each new channel.
        noise_voltage: if given, the RMS of the noise in each sample, whatever the channel.
        path_loss_db: for each user.
        doppler: the largest shift of a path, in symbol rates.
        late_slots: how many slots are sent before a report arrives.
    """

    def __init__(
        self,
        wf: Waveform,
        station: BaseStation,
        channel: np.ndarray | SelectiveChannel,
        offsets: list[Offsets],
        esn0_db: float,
        rng: np.random.Generator,
        *,
        noise_voltage: float | None = None,
        path_loss_db: Sequence[float] = (0,),
        doppler: float = 0.0,
        late_slots: int = 0,
    ) -> None:
        self.station, self._wf, self._rng, self._doppler = station, wf, rng, doppler
        self._esn0_db = _checks.real("esn0_db", esn0_db, -MAX_DB, MAX_DB)
        self._fixed_noise, self._room = noise_voltage, Room(channel, SPS, 0, rng)
        self._gains = (10 ** (-np.array(path_loss_db, np.float32) / 20))[:, None]
        self._under_way = collections.deque[list[Report]]([] for _ in range(late_slots))
        self.set_channel(channel)
        kind = SteeredUser if station.steering else PassiveUser
        self.users: list[SteeredUser | PassiveUser] = [
            kind(wf, station, index, own, rng) for index, own in enumerate(offsets)
        ]

    def set_channel(self, channel: np.ndarray | SelectiveChannel) -> None:
        room = Room(channel, SPS, self._doppler, self._rng)
        room.take_over(self._room)
        self._room = room
        if self._fixed_noise is not None:
            self.noise_voltage = self._fixed_noise
        else:
            esn0 = 10 ** (self._esn0_db / 10)
            self.noise_voltage = self._beta(channel) * math.sqrt(
                self.station.energy / channel.shape[0] / esn0
            )

    def carry(self, slot: Slot) -> Iterator[tuple[int, Report | Decoded]]:
        """What each user makes of a slot."""
        for index, arriving in enumerate(self._gains * self._room.push(slot.samples)):
            yield from (
                (index, found) for found in self.users[index].push(arriving, self.noise_voltage)
            )

    def step(self) -> tuple[Slot, list[tuple[int, Decoded]]]:
        """Sends one slot, and hands the reports that are due to the base station."""
        slot = self.station.next_slot()
        found = list(self.carry(slot))
        self._under_way.append([item for _, item in found if isinstance(item, Report)])
        for report in self._under_way.popleft():
            self.station.hear(report.pack())
        return slot, [(user, item) for user, item in found if not isinstance(item, Report)]

    def _beta(self, channel: np.ndarray | SelectiveChannel) -> float:
        """On a singular channel, the strongest user's own gain stands in for it."""
        try:
            if isinstance(channel, SelectiveChannel):
                return channel.precoder(self._wf, SPS, self._esn0_db)[1]
            return zero_forcing(channel)[1]
        except ValueError:
            rows = channel.response(0)[0] if isinstance(channel, SelectiveChannel) else channel
            return float(np.linalg.norm(rows, axis=1).max())
