"""One batch of a Monte Carlo experiment: the task that local and remote workers run."""

import dataclasses
import hashlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..channel.fading import draw_channels
from ..modem.detection import quantize
from ..modem.noise import complex_normal
from ..modem.rails import from_rails, rails
from ..modem.spatial import invert_channels
from ..modem.waveform import Waveform
from ..modes import get_mode
from ..modes.target import operating_point
from .schemes import FRAME_SCHEMES, Packets, Scheme

_MOST_CHANNEL_ENTRIES = 2**20


@dataclasses.dataclass(frozen=True, eq=False)
class Experiment:
    """All that fixes the errors of a draw: one channel, and one complex frame for each user."""

    wf: Waveform
    scheme: str
    channel: str | np.ndarray
    users: int
    antennas: int
    estimate_error_db: float | None
    axis: str  # "snr_db" or "esn0_db"
    seed: int
    solver: str
    packet_bytes: int | None  # None means the paper's frames
    target_ber: float | None

    def make_scheme(self) -> Scheme:
        if self.packet_bytes is None:
            return FRAME_SCHEMES[self.scheme](self.wf, self.solver)
        mode = get_mode(self.wf, self.scheme)
        if self.target_ber is not None:
            mode = operating_point(mode, self.target_ber).mode
        return Packets(mode, self.packet_bytes)

    def batch_draws(self, scheme: Scheme) -> int:
        most = _MOST_CHANNEL_ENTRIES // (self.users * self.antennas)
        return max(min(scheme.batch_frames // self.users, most), 1)

    def parameters(self) -> dict[str, Any]:
        """As plain values, for result files."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        if isinstance(self.channel, np.ndarray):
            digest = hashlib.sha256(self.channel.astype("<c16").tobytes()).hexdigest()
            fields["channel"] = f"matrices:{digest[:16]}"
        return dataclasses.asdict(fields.pop("wf")) | fields


def run_batch(experiment: Experiment, batch: int, levels_db: Sequence[float]) -> np.ndarray:
    """The bit errors of each (level, draw, user).

    The levels share the batch's bits, channels and noise, so it is precoded once for all of
    them, and a level's errors do not depend on which others are asked for.
    """
    scheme = experiment.make_scheme()
    draws, users = experiment.batch_draws(scheme), experiment.users
    rng = np.random.default_rng([experiment.seed, batch])
    bits = rng.integers(2, size=(draws * users, scheme.bits), dtype=np.uint8)
    noise = scheme.noise(rng, len(bits))
    received, receiver = scheme.send(bits)
    mixing, beta = _spatial_link(experiment, rng, draws)
    if mixing is not None:
        mixed = mixing @ from_rails(received).reshape(draws, users, -1)
        received = rails(mixed).reshape(noise.shape)

    gain = 1.0
    if experiment.axis == "snr_db":
        # SNR = E0 / (N_q N0 (1 + rolloff)), where E0 is all users' energy in a frame.
        gain = scheme.samples_sent * (1 + experiment.wf.rolloff) / (users * scheme.symbols)
        received = received * np.repeat(beta, users).astype(np.float32)[:, None, None]
    errors = np.empty((len(levels_db), draws * users), np.int32)
    for row, level_db in zip(errors, levels_db, strict=True):
        esn0 = gain * 10 ** (level_db / 10)
        signs = quantize(received + noise * np.float32(math.sqrt(0.5 / esn0)))
        row[:] = np.count_nonzero(receiver(signs) != bits, axis=1)
    return errors.reshape(len(levels_db), draws, users)


def _spatial_link(
    experiment: Experiment, rng: np.random.Generator, draws: int
) -> tuple[np.ndarray | None, np.ndarray]:
    """H P / beta of each draw (None where that is the identity), and beta."""
    awgn = isinstance(experiment.channel, str) and experiment.channel == "awgn"
    if experiment.estimate_error_db is None and (awgn or experiment.axis == "esn0_db"):
        return None, np.ones(draws)
    shape = draws, experiment.users, experiment.antennas
    channels = draw_channels(experiment.channel, rng, shape)
    if experiment.estimate_error_db is None:
        return None, invert_channels(channels)[1]
    rms = np.sqrt(np.mean(np.abs(channels) ** 2, axis=(1, 2), keepdims=True))
    error = 10 ** (experiment.estimate_error_db / 20) * rms * complex_normal(rng, shape)
    matrices, beta = invert_channels(channels + error)
    return (channels @ matrices / beta[:, None, None]).astype(np.complex64), beta
