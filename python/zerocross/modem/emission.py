"""Measures a transmitted signal: its level, its peaks and its spectrum."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.ndimage
import scipy.signal
from numpy.typing import ArrayLike

from .. import _checks
from .filters import MAX_SPS

# The signal is on where its power over so many symbols is above this share of its usual power.
_ON_SYMBOLS, _ON_SHARE = 4, 0.02
_PEAK_OVERSAMPLING = 12  # samples per unit of bandwidth: a peak between them is under 0.05 dB more
_CCDF_STEP_DB = 0.25
_BINS_PER_SYMBOL_RATE = 256
_OCCUPIED_SHARE = 0.99
_PIECE, _PIECE_OVERLAP = 2**16, 128  # in samples; they bound the memory
_FLOOR = 1e-20  # keeps ratios finite


def measure_signal(samples: ArrayLike, sps: float = 4, bandwidth: float = 1.22) -> dict[str, Any]:
    """Measures what an amplifier and a neighbour in the next channel would see of any samples.

    Args:
        samples: (n,) complex baseband, against a full scale of 1. Silence does not count.
        sps: their samples per symbol.
        bandwidth: the channel's width in symbol rates, which is also the spacing of channels.

    Returns:
        A dictionary of plain values. `level_dbfs` is the RMS. `peak_dbfs` is the highest
        magnitude, between the samples too, and `papr_db` the difference. `ccdf` has the
        `probability` that the power is more than `over_mean_db` above its mean. `spectrum` has
        the `density_db` at each `frequency`, in symbol rates, for a total power of 1.
        `occupied_bandwidth` holds 99% of the power, in symbol rates. `out_of_band_db` is the share
        outside the channel. `aclr_db` is the channel's power over that in the worse adjacent one;
        it is None if the sample rate does not reach across that.
    """
    sps = _checks.real("sps", sps, 1, MAX_SPS)
    bandwidth = _checks.real("bandwidth", bandwidth, 0.01, sps)
    x = np.asarray(samples)
    if x.ndim != 1 or x.dtype.kind not in "iufc":
        raise ValueError(f"samples must be one row of numbers, not {x.dtype} of shape {x.shape}")
    _checks.finite("sample", x := np.ascontiguousarray(x))
    if not x.any():
        raise ValueError("the samples hold no signal: they are all zero, or there are none")
    scale = float(np.abs(x if x.dtype.kind in "fc" else x.astype(float)).max())
    x = (x / scale).astype(np.complex64)
    power = np.abs(x) ** 2
    smooth = scipy.ndimage.uniform_filter1d(power, math.ceil(_ON_SYMBOLS * sps), mode="constant")
    on = smooth > _ON_SHARE * np.average(smooth, weights=power)
    mean = float(np.mean(power[on], dtype=float))
    level_dbfs = _decibels(mean) + 20 * math.log10(scale)
    peaks = _peaks(x / math.sqrt(mean), math.ceil(_PEAK_OVERSAMPLING * bandwidth / sps), on.sum())
    levels = {"level_dbfs": level_dbfs, "peak_dbfs": level_dbfs + peaks["papr_db"]}
    return levels | peaks | _spectrum(x, sps, bandwidth)


def _peaks(x: np.ndarray, factor: int, count: int) -> dict[str, Any]:
    """Of a signal that has unit power for `count` of its samples."""
    highest, exceeding = 1.0, np.zeros(1, int)
    for power in _powers_between(x, factor):
        steps = np.ceil(10 / _CCDF_STEP_DB * np.log10(power[power > 1])).astype(int)
        counts = np.bincount(steps, minlength=len(exceeding))
        counts[: len(exceeding)] += exceeding
        highest, exceeding = max(highest, float(power.max())), counts
    probability = np.cumsum(exceeding[:0:-1])[::-1] / (factor * count)
    ccdf = {
        "over_mean_db": (_CCDF_STEP_DB * np.arange(len(probability))).tolist(),
        "probability": probability.tolist(),
    }
    return {"papr_db": _decibels(highest), "ccdf": ccdf}


def _powers_between(x: np.ndarray, factor: int) -> Iterator[np.ndarray]:
    for start in range(0, len(x), _PIECE):
        lead = min(start, _PIECE_OVERLAP)
        piece = x[start - lead : start + _PIECE + _PIECE_OVERLAP]
        fine = scipy.signal.resample_poly(piece, factor, 1, window=("kaiser", 6))
        yield np.abs(fine[factor * lead : factor * (lead + _PIECE)]) ** 2


def _spectrum(x: np.ndarray, sps: float, bandwidth: float) -> dict[str, Any]:
    """By Welch's method. Both ends are padded, so that they weigh as much as the middle."""
    size = 4 * math.ceil(_BINS_PER_SYMBOL_RATE * sps / 4)
    window = scipy.signal.get_window("blackmanharris", size)
    segments = np.lib.stride_tricks.sliding_window_view(np.pad(x, size), size)[:: size // 4]
    power = np.zeros(size)
    for part in np.array_split(segments, math.ceil(segments.size / _PIECE / 4) or 1):
        power += np.sum(np.abs(np.fft.fft(part * window)) ** 2, axis=0)
    power = np.fft.fftshift(power / power.sum())
    frequencies = np.fft.fftshift(np.fft.fftfreq(size, 1 / sps))
    edges, below = np.append(frequencies, sps / 2) - sps / size / 2, np.append(0, np.cumsum(power))
    lower, own, upper = np.diff(np.interp(bandwidth * np.arange(-1.5, 2), edges, below))
    low, high = np.interp([(1 - _OCCUPIED_SHARE) / 2, (1 + _OCCUPIED_SHARE) / 2], below, edges)
    return {
        "occupied_bandwidth": float(high - low),
        "out_of_band_db": _decibels(1 - own),
        "aclr_db": _decibels(own) - _decibels(max(lower, upper)) if 3 * bandwidth <= sps else None,
        "spectrum": {
            "frequency": frequencies.tolist(),
            "density_db": [round(_decibels(value), 2) for value in power * size / sps],
        },
    }


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, _FLOOR))
