"""One batch of a Monte Carlo experiment: the task that local and remote workers run."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..channel.comparators import Comparators
from ..channel.custom import Channel, propagates
from ..channel.fading import draw_channels
from ..channel.multipath import path_kernels, path_taps
from ..channel.selective import SelectiveChannel, Tdl
from ..modem.detection import quantize
from ..modem.mixers import Mixer
from ..modem.noise import complex_normal
from ..modem.rails import from_rails, rails
from ..modem.spatial import invert_channels
from ..modem.waveform import Waveform
from ..modes import get_mode
from ..modes.custom import register
from ..modes.limited import with_limit
from ..modes.target import operating_point
from . import mixing, propagation
from .bursts import run_bursts
from .catalogue import FRAME_SCHEMES
from .coded_qam import CODED_QAM, CodedQam
from .coded_qpsk import CODED_QPSK, CodedQpsk
from .custom import CustomSimulator, Scheme
from .echoes import EchoLink
from .schemes import Packets, Receiver, Simulator

_MOST_CHANNEL_ENTRIES = 2**20  # in a batch: 16 MB
_MOST_ECHO_ENTRIES = 2**14  # with echoes, each entry has some 100 frequencies or paths


@dataclasses.dataclass(frozen=True, eq=False)
class Experiment:
    """All that fixes the errors of a draw: one channel, and one complex frame for each user."""

    wf: Waveform
    scheme: str | Scheme
    channel: str | np.ndarray | Channel | SelectiveChannel | Tdl
    users: int
    antennas: int
    estimate_error_db: float | None
    axis: str  # "snr_db", "esn0_db" or "peak_esn0_db"
    seed: int
    solver: str
    packet_bytes: int | None  # None means the paper's frames
    target_ber: float | None
    bursts: bool = False  # whether packets are sent as whole bursts, to the real receiver
    steering: bool = False  # and whether that is the steered one
    comparators: Comparators | None = None  # and what lies before it, if it has only raw signs
    papr_db: float | None = None  # the limit
    measured_papr_db: float | None = None  # see emission.py
    measured_aclr_db: float | None = None
    adc_bits: int | None = None  # of 16-QAM; None is full resolution
    mixer: Mixer | None = None  # None is zero forcing, which is not simulated where it is exact
    definition: Any = None  # the class of a user's mode, which a remote worker has to be sent

    def simulator(self, batch: int = 0) -> Simulator:
        if self.definition:
            register(self.definition)
        if isinstance(self.scheme, Scheme):
            return CustomSimulator(self.wf, self.scheme, (self.seed, batch, 2))
        if self.packet_bytes is None:
            return FRAME_SCHEMES[self.scheme](self.wf, self.solver)
        if self.scheme == CODED_QAM:
            return CodedQam(self.wf, self.packet_bytes, self.adc_bits)
        if self.scheme in CODED_QPSK:
            return CodedQpsk(self.wf, self.scheme, self.packet_bytes)
        mode = with_limit(get_mode(self.wf, self.scheme), self.papr_db)
        if self.target_ber is not None:
            mode = operating_point(mode, self.target_ber).mode
        return Packets(mode, self.packet_bytes, self.target_ber is not None)

    def batch_draws(self, simulator: Simulator) -> int:
        most = _MOST_CHANNEL_ENTRIES // (self.users * self.antennas)
        if isinstance(self.channel, SelectiveChannel | Tdl):
            most = _MOST_ECHO_ENTRIES // (self.users * max(self.users**2, self.antennas))
        return max(min(simulator.batch_frames // self.users, most), 1)


def run_batch(experiment: Experiment, batch: int, levels_db: Sequence[float]) -> np.ndarray:
    """The bit errors of each (level, draw, user).

    The levels share the batch's bits, channels and noise (common random numbers). So it is
    precoded once for all of them, and a level's errors do not depend on which others are asked for.
    """
    if experiment.axis == "peak_esn0_db":
        assert experiment.measured_papr_db is not None
        levels_db = [level_db - experiment.measured_papr_db for level_db in levels_db]
        experiment = dataclasses.replace(experiment, axis="esn0_db")
    simulator = experiment.simulator(batch)
    draws, users = experiment.batch_draws(simulator), experiment.users
    rng = np.random.default_rng([experiment.seed, batch])
    bits = rng.integers(2, size=(draws * users, simulator.bits), dtype=np.uint8)
    if experiment.bursts:
        channel = experiment.channel if isinstance(experiment.channel, Channel) else Channel()
        payloads = [row.tobytes() for row in np.packbits(bits, axis=1)]
        mode = str(experiment.scheme)
        return run_bursts(
            experiment.wf,
            mode,
            channel,
            payloads,
            levels_db,
            rng,
            experiment.steering,
            experiment.comparators,
            experiment.papr_db,
        )[..., None]
    if experiment.comparators and isinstance(simulator, CodedQam):
        seed, comparators = [experiment.seed, batch, 1], experiment.comparators
        found = [simulator.through_comparators(bits, comparators, x, seed) for x in levels_db]
        return np.count_nonzero(np.array(found) != bits, axis=2)[..., None]
    noise = simulator.noise(rng, len(bits))
    # On either axis, Es/N0 = esn0_per_level * level * amplitude^2.
    esn0_per_level, at_users = 1.0, experiment.axis == "esn0_db"
    if not at_users:
        # SNR = E0 / (N_q N0 (1 + rolloff)), where E0 is all users' energy in a frame.
        excess = 1 + experiment.wf.rolloff
        esn0_per_level = simulator.samples_sent * excess / (users * simulator.symbols)
    esn0s = [esn0_per_level * 10 ** (level_db / 10) for level_db in levels_db]
    through = _echoes if isinstance(experiment.channel, SelectiveChannel | Tdl) else _flat
    through = _mixed if experiment.mixer else through
    errors = np.empty((len(levels_db), draws * users), np.int32)
    arrivals = through(experiment, simulator, bits, esn0s, rng, batch)
    for row, esn0, (received, receiver) in zip(errors, esn0s, arrivals, strict=True):
        values = received + noise * np.float32(math.sqrt(0.5 / esn0))
        converted = values if isinstance(simulator, CodedQam) else quantize(values)
        row[:] = np.count_nonzero(receiver(converted) != bits, axis=1)
    return errors.reshape(len(levels_db), draws, users)


def _echoes(
    experiment: Experiment,
    simulator: Simulator,
    bits: np.ndarray,
    esn0s: list[float],
    rng: np.random.Generator,
    batch: int,
) -> Iterator[tuple[np.ndarray, Receiver]]:
    """As `_flat`, but the precoder's regularisation depends on the level."""
    assert isinstance(experiment.channel, SelectiveChannel | Tdl)
    users, at_users = experiment.users, experiment.axis == "esn0_db"
    shape = len(bits) // users, users, experiment.antennas
    link = EchoLink(experiment.channel, shape, experiment.estimate_error_db, simulator, rng)

    def amplitudes(beta: np.ndarray) -> np.ndarray:
        return np.repeat(np.ones_like(beta) if at_users else beta, users)

    shared = None if simulator.adapts_to_noise else simulator.send(bits, None)
    for esn0 in esn0s:
        inverse = link.inverse(esn0, at_users)
        sent = shared or simulator.send(bits, _decibels(esn0 * amplitudes(inverse.beta) ** 2))
        interference, beta = link.arriving(inverse, sent.samples, sent.received.shape[-1])
        yield (sent.received + interference) * amplitudes(beta)[:, None, None], sent.receiver


def _flat(
    experiment: Experiment,
    simulator: Simulator,
    bits: np.ndarray,
    esn0s: list[float],
    rng: np.random.Generator,
    batch: int,
) -> Iterator[tuple[np.ndarray, Receiver]]:
    """For each level, the noiseless output of the receive filter, and its detector."""
    users = experiment.users
    draws = len(bits) // users
    leaks, beta = _spatial_link(experiment, rng, draws)
    amplitude: np.ndarray = np.ones(len(bits), np.float32)
    if experiment.axis == "snr_db":
        amplitude = np.repeat(beta, users).astype(np.float32)

    def mixed(frames: np.ndarray) -> np.ndarray:
        if leaks is None:
            return frames
        return (leaks @ frames.reshape(draws, users, -1)).reshape(frames.shape)

    def transmit(esn0_db: np.ndarray | None) -> tuple[np.ndarray, Receiver]:
        samples, received, receiver, _ = simulator.send(bits, esn0_db)
        channel = experiment.channel
        if isinstance(channel, Channel) and propagates(channel):
            own_rng = np.random.default_rng([experiment.seed, batch, 1])
            signs = received.shape[-1]
            received = rails(
                propagation.propagate(channel, simulator, mixed(samples), signs, own_rng)
            )
        elif leaks is not None:
            received = rails(mixed(from_rails(received)))
        return received * amplitude[:, None, None], receiver

    shared = None if simulator.adapts_to_noise else transmit(None)
    for esn0 in esn0s:
        yield shared or transmit(_decibels(esn0 * amplitude.astype(float) ** 2))


def _mixed(
    experiment: Experiment,
    simulator: Simulator,
    bits: np.ndarray,
    esn0s: list[float],
    rng: np.random.Generator,
    batch: int,
) -> Iterator[tuple[np.ndarray, Receiver]]:
    """As `_flat`, through a mixer. Es/N0 is what zero forcing would give with the same energy."""
    model, mixer, users = experiment.channel, experiment.mixer, experiment.users
    assert mixer
    shape = len(bits) // users, users, experiment.antennas
    if isinstance(model, SelectiveChannel | Tdl):
        gains = model.gains(rng, shape) if isinstance(model, Tdl) else model.gains[None]
        gains = np.broadcast_to(gains, (*shape, len(model.delays)))
    else:
        gains = _matrices(model, rng, shape)[..., None]
    channels = gains, _believed(gains, experiment.estimate_error_db, rng)
    # With echoes, a scheme is told the Es/N0 of a flat channel of the same strength.
    beta = np.sqrt(np.sum(np.abs(gains) ** 2, axis=(1, 2, 3)) / users)
    if isinstance(model, SelectiveChannel | Tdl):
        kernels = path_kernels(model.delays, simulator.wf.tx_oversampling)
        channels = path_taps(channels[0], kernels), path_taps(channels[1], kernels)
    else:
        beta = invert_channels(gains[..., 0])[1]
    level = 1 / beta if experiment.axis == "esn0_db" else np.ones_like(beta)
    sent = received = None
    for esn0 in esn0s:
        if sent is None or simulator.adapts_to_noise:
            at_users = _decibels(np.repeat(esn0 * (level * beta) ** 2, users))
            sent = simulator.send(bits, at_users if simulator.adapts_to_noise else None)
        if received is None or simulator.adapts_to_noise or mixer.adapts_to_noise:
            received = mixing.arriving(mixer, simulator, sent, channels, 1 / (esn0 * level**2))
        yield received * np.repeat(level, users)[:, None, None], sent.receiver


def _matrices(
    model: str | np.ndarray | Channel, rng: np.random.Generator, shape: tuple[int, int, int]
) -> np.ndarray:
    if isinstance(model, Channel):
        return propagation.draw_matrices(model, rng, shape)
    return draw_channels(model, rng, shape)


def _believed(gains: np.ndarray, error_db: float | None, rng: np.random.Generator) -> np.ndarray:
    """(draws, users, antennas, ...) as the transmitter knows them."""
    if error_db is None:
        return gains
    rms = np.sqrt(np.mean(np.abs(gains) ** 2, axis=(1, 2), keepdims=True))
    return gains + 10 ** (error_db / 20) * rms * complex_normal(rng, gains.shape)


def _decibels(ratios: np.ndarray) -> np.ndarray:
    return np.round(10 * np.log10(np.maximum(ratios, 1e-30)), 9)


def _spatial_link(
    experiment: Experiment, rng: np.random.Generator, draws: int
) -> tuple[np.ndarray | None, np.ndarray]:
    """H P / beta of each draw (None where that is the identity), and beta."""
    model, shape = experiment.channel, (draws, experiment.users, experiment.antennas)
    awgn = isinstance(model, str) and model == "awgn"
    if experiment.estimate_error_db is None and (awgn or experiment.axis == "esn0_db"):
        return None, np.ones(draws)
    assert isinstance(model, str | np.ndarray | Channel)
    channels = _matrices(model, rng, shape)
    if experiment.estimate_error_db is None:
        return None, invert_channels(channels)[1]
    matrices, beta = invert_channels(_believed(channels, experiment.estimate_error_db, rng))
    return (channels @ matrices / beta[:, None, None]).astype(np.complex64), beta
