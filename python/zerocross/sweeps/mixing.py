"""Runs a `Mixer` in a sweep: the antennas' pulses and energy, the channel, the receive filter."""

import math

import numpy as np
import scipy.fft

from ..modem import pulses
from ..modem.mixers import Mixer, mixed
from ..modem.noise import complex_normal
from ..modem.rails import rails
from .custom import private_copy
from .schemes import Sent, Simulator


def arriving(
    mixer: Mixer,
    simulator: Simulator,
    sent: Sent,
    channels: tuple[np.ndarray, np.ndarray],
    noise: np.ndarray,
) -> np.ndarray:
    """The receive filter's output, like `sent.received`, for the energy that `sent` has.

    `channels` are the true taps and the believed ones, each (draws, users, antennas, taps).
    """
    wf, (true, believed) = simulator.wf, channels
    rx, tx, (draws, users, _, taps) = wf.rx_oversampling, wf.tx_oversampling, true.shape
    margin = int(mixer.reach) * tx
    streams = np.pad(sent.samples.reshape(draws, users, -1), [(0, 0), (0, 0), (margin, margin)])
    antennas = mixed(private_copy(mixer), streams, believed, noise)
    link = pulses.overlap(pulses.raised_cosine, pulses.root_raised_cosine, wf)
    energy = pulses.overlap(pulses.raised_cosine, pulses.raised_cosine, wf)[:: rx // tx]
    size = scipy.fft.next_fast_len(streams.shape[2] + 2 * len(energy) + taps)
    wanted, spectra = scipy.fft.fft(streams, size), scipy.fft.fft(antennas, size)
    weights = _response(energy, size)
    due, spent = (np.sum(np.abs(x) ** 2 @ weights) for x in (wanted, spectra))
    if not spent > 0:
        raise ValueError(f"{type(mixer).__name__}.mix gave only zeros")
    if taps == 1:
        heard = true[..., 0] @ spectra
    else:  # draw by draw, as the responses of a whole batch could fill the memory
        centring = np.exp(2j * np.pi * (taps // 2) * np.arange(size) / size)
        pairs = zip(true, spectra, strict=True)
        heard = centring * [np.einsum("uaf,af->uf", scipy.fft.fft(h, size), x) for h, x in pairs]
    received = scipy.fft.ifft(np.tile(heard, rx // tx) * _response(link, size * rx // tx))
    signs = received[..., (int(mixer.reach) + simulator.lead) * rx :][
        ..., : sent.received.shape[-1]
    ]
    return rails((signs * math.sqrt(due / spent)).reshape(draws * users, -1).astype(np.complex64))


def probe(mixer: Mixer, users: int, antennas: int) -> list[np.ndarray]:
    """What it makes of fixed inputs, for its fingerprint."""
    rng = np.random.default_rng(0)
    streams = np.pad(
        complex_normal(rng, (1, users, 4)), [(0, 0), (0, 0), (8 * int(mixer.reach),) * 2]
    )
    taps = complex_normal(rng, (1, users, antennas, 1)).astype(complex)
    # Few samples, so that another CPU seldom rounds one differently.
    return [
        mixed(private_copy(mixer), streams, taps, np.full(1, 0.1))[0, :4, streams.shape[2] // 2]
    ]


def _response(half: np.ndarray, size: int) -> np.ndarray:
    """Of a symmetric filter, given from its centre outwards."""
    return 2 * scipy.fft.fft(half, size).real - half[0]
