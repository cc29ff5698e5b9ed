"""Band-limited interpolation, for fractional delays and sample clock offsets."""

import functools

import numpy as np

from .. import _native

# A Kaiser-windowed sinc of 24 taps: flat to about -70 dB up to 0.4 of the sample rate.
HALF_LENGTH = 12
_KAISER_BETA = 7.5
# Positions are rounded to this many per sample, which errs by under -70 dB at 4 samples per symbol.
_PHASES = 2048


def interpolate(samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The (n,) complex signal at fractional sample positions. It is zero beyond its ends."""
    return sinc_bank().apply(samples, positions)


class Interpolator:
    """`interpolate`, for a StreamFilter."""

    half = HALF_LENGTH

    def sweep(self, samples: np.ndarray, start: float, step: float, count: int) -> np.ndarray:
        return sinc_bank().sweep(samples, start, step, count)


@functools.cache
def sinc_bank() -> _native.FilterBank:
    lags = np.arange(1 - HALF_LENGTH, HALF_LENGTH + 1) - np.arange(_PHASES)[:, None] / _PHASES
    return _native.FilterBank(windowed_sinc(lags), HALF_LENGTH - 1)


def windowed_sinc(lags: np.ndarray) -> np.ndarray:
    """The interpolator's impulse response, at lags in samples."""
    inside = np.maximum(1 - (lags / HALF_LENGTH) ** 2, 0)
    return (
        np.sinc(lags) * (inside > 0) * np.i0(_KAISER_BETA * np.sqrt(inside)) / np.i0(_KAISER_BETA)
    )
