"""The closed-loop downlink in simulation: a base station, a room, and 1-bit users."""

import collections
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .. import _checks
from ..channel import stages
from ..channel.air import Air
from ..channel.comparators import Comparators
from ..channel.noise import add_noise
from ..channel.oscillator import Offsets
from ..channel.room import Paths, Room
from ..channel.selective import SelectiveChannel
from ..downlink.base_station import BaseStation, Slot
from ..downlink.report import Report
from ..downlink.steered_user import SteeredUserLogic
from ..downlink.user import UserLogic
from ..modem.detection import quantize_complex
from ..modem.filters import Pulse, receive_pulse
from ..modem.interpolation import Interpolator
from ..modem.noise import MAX_DB
from ..modem.reconstructor import Reconstructor, check_signs
from ..modem.spatial import zero_forcing
from ..modem.waveform import Waveform
from ..packet.burst import Decoded
from ..packet.transmitter import RMS
from ..steering.logic import SteeredFrontEnd

SPS = 4
_IDEAL = Air()


class PassiveUser:
    def __init__(self, wf: Waveform, station: BaseStation, index: int, offsets: Offsets) -> None:
        self._sampler = _sampler(receive_pulse(wf, SPS), wf.rx_oversampling, offsets)
        self._logic = UserLogic(wf, index, station.layout.antennas, station.layout.delay_spread)

    def push(self, samples: np.ndarray, offset: complex) -> list[Report | Decoded]:
        """`offset` is that of its comparators."""
        return self._logic.push(quantize_complex(self._sampler.push(samples + offset)))


class SteeredUser:
    def __init__(self, wf: Waveform, station: BaseStation, index: int, offsets: Offsets) -> None:
        self._sampler = _sampler(Interpolator(), SPS, offsets)
        self._front_end, layout = SteeredFrontEnd(wf, SPS), station.layout
        self._logic = SteeredUserLogic(wf, index, layout.antennas, layout.delay_spread)

    def push(self, samples: np.ndarray, offset: complex) -> list[Report | Decoded]:
        self._front_end.impair(offset)
        self._front_end.push(self._sampler.push(samples), self._logic)
        return self._logic.results()


class _RawSigns:
    """Free-running comparators, and the reconstructor behind them."""

    def __init__(self, wf: Waveform, comparators: Comparators) -> None:
        self._comparators, self._count = comparators, 0
        self._sampler = stages.Chain(stages.sampler(Interpolator(), SPS / comparators.sps, 0))
        self._reconstructor = Reconstructor(
            wf, *check_signs(wf, comparators.sps, comparators.offset)
        )

    def push(self, samples: np.ndarray, esn0_db: float, rng: np.random.Generator) -> np.ndarray:
        signs = self._comparators.decide(self._sampler.push(samples), esn0_db, rng, self._count)
        self._count += len(signs)
        return self._reconstructor.push(signs)


def _sampler(pulse: Pulse, rate: int, offsets: Offsets) -> stages.Chain:
    return stages.Chain(
        stages.sampler(pulse, SPS / rate / (1 + offsets.clock), offsets.delay * SPS)
    )


class Downlink:
    """A base station and its users, joined by the air one way and by reports the other.

    Args:
        esn0_db: sets the noise, so that zero forcing to all users would give this Es/N0 if they had
            no path loss. It is set again with each new channel.
        noise_voltage: if given, the RMS of the noise in each sample, whatever the channel.
        path_loss_db: for each user.
        doppler: the largest shift of a path, in symbol rates.
        faults: of the antennas and of each user. Levels at a user are against `esn0_db`.
        threshold_offset: of each user's two comparators, as a share of that level on a rail.
        one_bit: free-running comparators, behind which each user has a reconstructor.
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
        faults: Air = _IDEAL,
        threshold_offset: float = 0.0,
        one_bit: Comparators | None = None,
        late_slots: int = 0,
    ) -> None:
        self.station, self._wf, self._rng, self._doppler = station, wf, rng, doppler
        self._esn0_db = _checks.real("esn0_db", esn0_db, -MAX_DB, MAX_DB)
        self._fixed_noise, self._room = (
            noise_voltage,
            Room(Paths.starting_as(channel, False, rng), SPS, 0, rng),
        )
        self._gains = (10 ** (-np.array(path_loss_db, np.float32) / 20))[:, None]
        self._under_way = collections.deque[list[Report]]([] for _ in range(late_slots))
        self.set_channel(channel)
        kind = SteeredUser if station.steering else PassiveUser
        self.users: list[SteeredUser | PassiveUser] = [
            kind(wf, station, index, own) for index, own in enumerate(offsets)
        ]
        self._threshold = -threshold_offset * (1 + 1j) / math.sqrt(2)
        self._raw = [_RawSigns(wf, one_bit) for _ in offsets] if one_bit else []
        sender = list(faults._sender(rng))
        self._sender = stages.Chain(*sender) if sender else None  # many antennas take time to scale
        self._radios = [
            stages.Chain(stages.carrier(own, SPS), *faults._onward(SPS, rng)) for own in offsets
        ]

    def set_channel(self, channel: np.ndarray | SelectiveChannel) -> None:
        room = Room(
            Paths.starting_as(channel, bool(self._doppler), self._rng),
            SPS,
            self._doppler,
            self._rng,
        )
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
        sent = RMS * self._sender.push(slot.samples / RMS) if self._sender else slot.samples
        level = self.noise_voltage * math.sqrt(10 ** (self._esn0_db / 10) / SPS) or 1
        for index, arriving in enumerate(self._gains * self._room.push(sent)):
            received = self._radios[index].push(arriving / np.float64(level))
            if self._raw:
                received = self._raw[index].push(received, self._esn0_db, self._rng)
            else:
                received = add_noise(level * received, self.noise_voltage, self._rng)
            for found in self.users[index].push(received, level * self._threshold):
                yield index, found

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
