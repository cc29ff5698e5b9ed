"""Runs a user's channel in a sweep: transmit pulse, `Channel.propagate`, receive filter."""

import math

import numpy as np

from .. import _checks
from ..channel.custom import Channel
from ..modem.filters import check_sps, receive_pulse, transmit_pulse
from ..modem.noise import complex_normal
from ..modem.waveform import band, reach
from .custom import check_overrides, private_copy
from .schemes import Simulator

# Samples per symbol on the air: room for the third and fifth orders of an amplifier.
_SPS = 8
# Symbols on each side of a frame, so that a channel may filter by FFT without wrapping around.
_SILENCE = 8
_PROBE_SYMBOLS = 512  # longer than the delays of any likely channel


def name_of(channel: Channel) -> str:
    return channel.name or type(channel).__name__


def draw_matrices(
    channel: Channel, rng: np.random.Generator, shape: tuple[int, int, int]
) -> np.ndarray:
    source = f"{name_of(channel)}.matrices"
    matrices = _checks.returned(source, private_copy(channel).matrices(rng, shape), shape, "iufc")
    if not matrices.any(axis=-1).all():
        raise ValueError(f"{source} gave a user a row of zeros, which cannot be zero-forced")
    return matrices.astype(complex)


def propagate(
    channel: Channel,
    simulator: Simulator,
    samples: np.ndarray,
    signs: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """From (frames, n) complex samples at M_tx per symbol to (frames, signs) at M_rx."""
    wf, channel = simulator.wf, private_copy(channel)
    sps = int(check_sps(wf, max(_SPS, math.ceil(band(wf)))))
    before = reach(wf) + _SILENCE
    duration = samples.shape[1] / wf.tx_oversampling + 2 * before
    sent_at = (np.arange(math.ceil(duration * sps)) / sps - before) * wf.tx_oversampling
    read_at = (before + simulator.lead + np.arange(signs) / wf.rx_oversampling) * sps
    unit_power = math.sqrt(sps)  # the pulses spread each symbol's unit energy over sps samples
    received = np.empty((len(samples), signs), np.complex64)
    for frame, row in zip(samples, received, strict=True):
        on_air = transmit_pulse(wf, sps).at(frame, sent_at) * unit_power
        row[:] = receive_pulse(wf, sps).at(apply(channel, on_air, sps, rng), read_at) / unit_power
    return received


def probe(channel: Channel, users: int, antennas: int) -> list[np.ndarray]:
    """What the channel makes of fixed inputs, for its fingerprint."""
    rng = np.random.default_rng(0)
    samples = np.pad(complex_normal(rng, (_PROBE_SYMBOLS * _SPS,)), _SILENCE * _SPS)
    check_overrides(channel, Channel, "matrices", "propagate")
    matrices = draw_matrices(channel, rng, (2, users, antennas))
    if (np.linalg.matrix_rank(matrices) < users).all():
        raise ValueError(f"{name_of(channel)}.matrices gives singular channels: cannot zero-force")
    # Few samples, so that another CPU seldom rounds one differently.
    return [matrices, apply(private_copy(channel), samples, _SPS, rng)[:: 4 * _SPS + 1]]


def apply(channel: Channel, samples: np.ndarray, sps: int, rng: np.random.Generator) -> np.ndarray:
    result = channel.propagate(samples, sps, rng)
    return _checks.returned(f"the channel {name_of(channel)}", result, samples.shape, "iufc")
