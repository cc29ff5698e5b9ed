"""Whole bursts in a sweep: the real transmitter, a channel, noise, and the real receiver."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..channel.comparators import Comparators
from ..channel.custom import Channel
from ..channel.room import Paths, echoes
from ..channel.stages import Chain, phasor
from ..modem.noise import complex_normal
from ..modem.seamless import EDGE
from ..modem.waveform import Waveform, band, reach
from ..packet import front_ends
from ..packet.reader import Reception
from ..packet.transmitter import Transmitter
from . import propagation
from .custom import private_copy

_LEAST_SPS = 4
# Noise alone before and after a burst, which also leaves room for echoes and a clock offset.
_PAUSE_SYMBOLS = 150


def run_bursts(
    wf: Waveform,
    mode: str,
    channel: Channel,
    payloads: Sequence[bytes],
    levels_db: Sequence[float],
    rng: np.random.Generator,
    steering: bool,
    comparators: Comparators | None,
    papr_db: float | None = None,
) -> np.ndarray:
    """The (level, packet) bit errors. Each burst arrives at a random time and carrier phase."""
    sps, channel = max(_LEAST_SPS, math.ceil(2 * band(wf))), private_copy(channel)
    transmitter = Transmitter(wf, sps, mode, papr_db=papr_db)
    sent = [transmitter.make(payload, int(rng.integers(2**32))) for payload in payloads]
    # The known symbols have the payload's energy, so the whole burst gives Es.
    lasting = sum(len(samples) - 2 * (EDGE + reach(wf)) * sps for samples in sent)
    rms = math.sqrt(sum(np.vdot(samples, samples).real for samples in sent) / lasting)
    if steering:
        sent = list(map(transmitter.with_lead_in, sent))
    front_end = front_ends.choose(steering, bool(comparators))
    errors = np.empty((len(levels_db), len(payloads)), np.int32)
    for column, payload, samples in zip(errors.T, payloads, sent, strict=True):
        arrival = functools.partial(Paths.fixed, rng.random(1), phasor(0, rng, (1,)))
        y = propagation.apply(channel, np.pad(samples / rms, _PAUSE_SYMBOLS * sps), sps, rng)
        y = Chain(echoes(arrival, sps, 0, True, rng)).push(y)
        for index, (heard, rate, offset) in enumerate(_noisy(y, sps, levels_db, comparators, rng)):
            receiver = front_end.receiver(wf, rate, offset)
            column[index] = _bit_errors(receiver.push(heard) + receiver.gap(), payload)
    return errors


def _noisy(
    y: np.ndarray,
    sps: int,
    levels_db: Sequence[float],
    comparators: Comparators | None,
    rng: np.random.Generator,
) -> Iterator[tuple[np.ndarray, float, float]]:
    """The receiver's input at each level, with the same noise, and its rate and offset."""
    if comparators:
        seed = rng.integers(2**63)
        for level_db in levels_db:
            signs = comparators.signs(y, sps, level_db, np.random.default_rng(seed))
            yield signs, comparators.sps, comparators.offset
        return
    noise = complex_normal(rng, y.shape)
    for level_db in levels_db:
        yield (y + math.sqrt(sps / 10 ** (level_db / 10)) * noise).astype(np.complex64), sps, 0.0


def _bit_errors(found: list[Reception], payload: bytes) -> int:
    """A packet that fails has at least one, and one that is not decoded at all has half wrong."""
    counts = [4 * len(payload)]
    for reception in found:
        if reception.payload == payload:
            return 0
        if (decoded := reception.decoded) and len(decoded.payload) == len(payload):
            wrong = int.from_bytes(decoded.payload, "big") ^ int.from_bytes(payload, "big")
            counts.append(max(wrong.bit_count(), 1))
    return min(counts)
