"""Tapped delay lines. Delays are in symbols."""

import math

import numpy as np
import scipy.sparse

from ..modem.interpolation import HALF_LENGTH, windowed_sinc

# 3GPP TR 38.901, tables 7.7.2-1, -3 and -4: delays over the RMS delay spread, and powers in dB.
# The first path of TDL-D is the line of sight, which does not fade.
# fmt: off
TDL = {
    "a": (
        (0, 0.3819, 0.4025, 0.5868, 0.4610, 0.5375, 0.6708, 0.5750, 0.7618, 1.5375, 1.8978, 2.2242,
         2.1718, 2.4942, 2.5119, 3.0582, 4.0810, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586),
        (-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7,
         -12.4, -15.2, -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7),
    ),
    "c": (
        (0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.6560, 0.6584, 0.7935, 0.8213, 0.9336,
         1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427,
         8.6523),
        (-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1,
         -5.1, -6.8, -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8),
    ),
    "d": (
        (0, 0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525),
        (-0.2, -13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30,
         -27.7),
    ),
}
# fmt: on


def path_kernels(delays: np.ndarray, sps: float) -> scipy.sparse.csr_array:
    """(paths, taps): the interpolator that delays by each. The middle tap has no delay."""
    half = math.ceil(np.abs(delays).max() * sps) + HALF_LENGTH
    lags = np.rint(sps * delays).astype(int)[:, None] + np.arange(-HALF_LENGTH, HALF_LENGTH + 1)
    values = windowed_sinc(lags - sps * delays[:, None])
    places = np.repeat(np.arange(len(delays)), lags.shape[1]), (half + lags).ravel()
    return scipy.sparse.csr_array((values.ravel(), places), (len(delays), 2 * half + 1))


def path_taps(gains: np.ndarray, kernels: scipy.sparse.csr_array) -> np.ndarray:
    """From (..., paths) to (..., taps)."""
    return (gains.reshape(-1, gains.shape[-1]) @ kernels).reshape(*gains.shape[:-1], -1)
