"""The peaks and the spectral regrowth of a sweep's transmitted signal."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..channel.air import Air
from ..channel.stages import Chain, amplifier
from ..modem.emission import measure_signal
from ..modem.waveform import band
from ..packet.transmitter import Transmitter, shaped_burst
from .experiment import Experiment

# Without a limit the highest peak grows with the signal's length. These are about 60 long packets.
_SYMBOLS = 250_000
_OVERSAMPLING = 6.5  # samples per unit of bandwidth: room for an amplifier's fifth order


def with_emission(experiment: Experiment) -> Experiment:
    """Adds the PAPR and the ACLR, where a limit, the axis or an amplifier makes them matter."""
    channel = experiment.channel
    backoff_db = channel.backoff_db if isinstance(channel, Air) else None
    matters = experiment.papr_db or experiment.axis == "peak_esn0_db" or backoff_db is not None
    if not matters or experiment.simulator().adapts_to_noise:
        return experiment
    width = band(experiment.wf)
    sps, pieces, symbols = math.ceil(_OVERSAMPLING * width), [], 0
    for samples, count in _sent(experiment, sps):
        pieces.append(samples)
        if (symbols := symbols + count) >= _SYMBOLS:
            break
    x = np.concatenate(pieces)
    found = measure_signal(x, sps, width)
    papr_db = found["peak_dbfs"]  # as the power is 1, by the sweep's own definition of Es
    if backoff_db is not None:
        found = measure_signal(Chain(amplifier(backoff_db)).push(x), sps, width)
    return dataclasses.replace(
        experiment, measured_papr_db=round(papr_db, 2), measured_aclr_db=round(found["aclr_db"], 1)
    )


def _sent(experiment: Experiment, sps: int) -> Iterator[tuple[np.ndarray, int]]:
    """Frames or bursts at unit power, each with its symbols. They do not depend on the seed."""
    rng, wf = np.random.default_rng(0), experiment.wf
    if experiment.bursts:
        sender = Transmitter(wf, sps, str(experiment.scheme), papr_db=experiment.papr_db)
        for sequence in itertools.count():
            burst = sender.make(rng.bytes(experiment.packet_bytes or 0), sequence)
            yield burst / sender.rms, len(burst) // sps
    simulator = dataclasses.replace(experiment, solver="native", seed=0).simulator()
    while True:
        bits = rng.integers(2, size=(simulator.batch_frames, simulator.bits), dtype=np.uint8)
        for samples in simulator.send(bits, None).samples:
            yield shaped_burst(simulator.wf, sps, samples) * math.sqrt(sps), simulator.symbols
