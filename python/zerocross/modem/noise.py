"""Gaussian noise, white and as the receive filter colours it."""

import math

import numpy as np

from .filters import receive_pulse
from .rails import rails
from .waveform import Waveform, band

MAX_DB = 200  # the largest accepted ratio, either way: its powers still fit single precision


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Circular Gaussian values of unit variance: noise, or a Rayleigh channel."""
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(math.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]


def filtered_noise(wf: Waveform, rng: np.random.Generator, count: int) -> np.ndarray:
    """(2, count) samples at M_rx per symbol, with unit variance on each rail."""
    # The white noise is drawn at a multiple of M_rx that holds the filter's band without aliasing.
    step = math.ceil(band(wf) / wf.rx_oversampling)
    pulse = receive_pulse(wf, step * wf.rx_oversampling)
    white = complex_normal(rng, (step * count + 2 * pulse.half,))
    return math.sqrt(2) * rails(pulse.sweep(white, pulse.half, step, count))
