"""Simulated radios for the downlink, each with its own phase, delay, carrier and clock."""

import dataclasses
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from .. import _checks
from ..link.base_station import BaseStation, Slot
from ..link.burst import Decoded
from ..link.slot import Report
from ..link.user import UserLogic
from ..modem.detection import quantize_complex
from ..modem.filters import StreamFilter, receive_pulse
from ..modem.noise import MAX_DB, complex_normal
from ..modem.spatial import zero_forcing
from ..modem.waveform import Waveform

SPS = 4


@dataclasses.dataclass(frozen=True)
class Offsets:
    phase: float
    delay: float  # symbols
    frequency: float  # in symbol rates
    clock: float  # how much faster the user samples
    drift: float = 0.0  # of the frequency, per symbol

    @classmethod
    def draw(cls, rng: np.random.Generator, frequency: float, clock_ppm: float) -> "Offsets":
        """Uniform, up to the sizes given."""
        frequency = _checks.real("the frequency offset", frequency, 0, 0.1)
        clock = _checks.real("the clock offset", clock_ppm, 0, 1000) * 1e-6
        return cls(
            *map(float, rng.uniform([0, 0, -frequency, -clock], [math.tau, 10, frequency, clock]))
        )


class UserRadio:
    """From what reaches a user's antenna to the output of its comparators."""

    def __init__(self, wf: Waveform, offsets: Offsets, rng: np.random.Generator) -> None:
        self._offsets, self._rng, self._count = offsets, rng, 0
        step = Fraction(SPS / wf.rx_oversampling / (1 + offsets.clock))
        self._filter = StreamFilter(receive_pulse(wf, SPS), step, Fraction(-offsets.delay * SPS))

    def signs(self, samples: np.ndarray, noise_voltage: float) -> np.ndarray:
        offsets, t = self._offsets, (self._count + np.arange(len(samples))) / SPS
        self._count += len(samples)
        turns = offsets.frequency * t + offsets.drift * t**2 / 2
        arriving = samples * np.exp(1j * (offsets.phase + math.tau * turns))
        noise = noise_voltage * complex_normal(self._rng, arriving.shape)
        return quantize_complex(self._filter.push(arriving + noise))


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
        self._radios = [UserRadio(wf, own, rng) for own in offsets]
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
            signs = self._radios[user].signs(arriving, self._noise_voltage)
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
