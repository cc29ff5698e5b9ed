"""Turns a user's pulse, given as taps or as a function, into a table."""

from typing import Any

import numpy as np

from .. import _checks

POINTS_PER_SYMBOL = 256  # between them a table is read along a straight line
_ASYMMETRY = 1e-4  # of the peak: more than rounding explains


def table_of(name: str, pulse: Any, sps: float | None, span: int) -> bytes | None:
    """The pulse from its centre to the end of the span, at a peak of 1. Bytes can be hashed."""
    if pulse is None:
        return None
    times = np.arange(-span * POINTS_PER_SYMBOL, span * POINTS_PER_SYMBOL + 1) / POINTS_PER_SYMBOL
    if callable(pulse):
        values = _checks.returned(f"the {name} pulse", pulse(times.copy()), times.shape)
    else:
        values = _between(name, np.asarray(pulse), sps, span, times)
    if not (peak := np.abs(values.astype(float)).max()):
        raise ValueError(f"the {name} pulse is zero throughout the span")
    if np.abs(values / peak - values[::-1] / peak).max() > _ASYMMETRY:
        raise ValueError(f"the {name} pulse must be symmetric about its centre, which is time 0")
    # Rounded, so that another CPU gives a sweep the same table.
    return (np.round(values[len(times) // 2 :] / peak, 6) + 0.0).astype("<f8").tobytes()


def _between(
    name: str, taps: np.ndarray, sps: float | None, span: int, times: np.ndarray
) -> np.ndarray:
    """By band-limited interpolation."""
    if taps.ndim != 1 or not taps.size or taps.dtype.kind not in "iuf":
        raise ValueError(f"the {name} pulse must be a function, or one row of real taps")
    _checks.finite(f"the {name} pulse's tap", taps)
    if sps is None:
        raise ValueError(f"the taps of the {name} pulse need sps, their number per symbol")
    rate, places = _checks.real("sps", sps, 1, 1024), np.arange(len(taps)) - (len(taps) - 1) / 2
    if places[-1] > span * rate:
        raise ValueError(
            f"the {name} pulse reaches {places[-1] / rate:g} symbols, but the span is {span}"
        )
    return np.array([np.sinc(rate * time - places) @ taps for time in times])
