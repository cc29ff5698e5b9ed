"""Precoding without frames: the least energy that keeps a long signal beyond its targets."""

import numpy as np
import scipy.linalg

from .. import _native
from . import pulses
from .model import RIDGE
from .pulses import raised_cosine, root_raised_cosine
from .waveform import Waveform

# Symbols of precoded samples before the first target and after the last.
EDGE = 8

_DESIGN_SYMBOLS = 2048
_DRIVE_REACH = 56  # symbols, of the filter from ADMM's state to the samples
_NEGLECTED_TAIL = 0.007
_TOLERANCE = 0.02
_MOST_STEPS = 1500


class SeamlessPrecoder:
    """Solves all of a signal at once, so it has no seams, and one margin throughout.

    Args:
        rms: roughly the RMS of a rail, in margins. It sets ADMM's penalty.
    """

    def __init__(self, wf: Waveform, rms: float) -> None:
        self._rx, self._stride = wf.rx_oversampling, wf.rx_oversampling // wf.tx_oversampling
        response = _two_sided(pulses.overlap(raised_cosine, root_raised_cosine, wf))
        self._energy = _two_sided(pulses.overlap(raised_cosine, raised_cosine, wf)[:: self._stride])
        drive = self._design(response, 1.6 * rms)
        self._to_samples = _native.FilterBank(drive[None], len(drive) // 2)
        self._solver = _native.SeamlessSolver(self._step_filter(response, drive, rms))
        lead = -(len(response) // 2) // self._stride
        lags = np.arange(lead, 2 - lead)
        at = lags * self._stride - np.arange(self._stride)[:, None] + len(response) // 2
        self._to_received = _native.FilterBank(
            np.pad(response, 3 * self._stride)[at + 3 * self._stride], -lead
        )

    def solve(
        self, targets: np.ndarray, exact: np.ndarray | None, stiffness: float, floor: float
    ) -> np.ndarray:
        """From (2, n) targets at M_rx per symbol to complex samples at M_tx, EDGE longer each end.

        Each received sample lies beyond its target, away from zero; a target of zero leaves it
        free. At the indices in `exact` it equals its target. A `stiffness` under 1 lets the others
        fall short, down to `floor` times the target, where that saves much energy. In noise, this
        lowers the error rate.
        """
        edge, count = EDGE * self._rx, targets.shape[1]
        size = 2 * edge + count + (1 - count) % self._rx
        padded, pinned = np.zeros((2, size), np.float32), np.zeros(size, bool)
        padded[:, edge : edge + count] = targets
        # Pinned to zero at the edges, the samples die away instead of being cut off.
        pinned[: edge : self._rx] = pinned[: -edge - 1 : -self._rx] = True
        if exact is not None:
            pinned[edge + exact] = True
        drive = self._solver.solve(padded, pinned, stiffness, floor, _TOLERANCE, _MOST_STEPS)
        return self._to_samples.apply(drive, np.arange(0.0, size, self._stride))

    def received(self, samples: np.ndarray, count: int) -> np.ndarray:
        """What the samples make at the first `count` targets."""
        first = EDGE * self._rx / self._stride
        return self._to_received.apply(samples, np.arange(float(count)) / self._stride + first)

    def energy(self, samples: np.ndarray) -> float:
        weighted = np.convolve(samples, self._energy)[len(self._energy) // 2 :][: len(samples)]
        return float(np.vdot(samples, weighted).real)

    def _design(self, response: np.ndarray, penalty: float) -> np.ndarray:
        """The filter from ADMM's state to p: r (W^T W + r U^T V^T V U)^-1 U^T V^T, made short."""
        size = _DESIGN_SYMBOLS * self._rx
        v = _spectrum(response, size)
        cost = _spectrum(self._energy, size // self._stride) + RIDGE
        aliased = np.tile(np.mean(v.reshape(self._stride, -1) ** 2, axis=0), self._stride)
        ideal = penalty * v / (np.tile(cost, self._stride) + penalty * aliased)
        # Cutting it off would spoil the pass band. So fit it, mostly where the receiver listens.
        weight, lags = aliased + 1e-7, np.arange(2 * _DRIVE_REACH * self._rx + 1)
        target = np.fft.ifft(weight * ideal).real[lags - lags[-1] // 2]
        return scipy.linalg.solve(scipy.linalg.toeplitz(np.fft.ifft(weight).real[lags]), target)

    def _step_filter(self, response: np.ndarray, drive: np.ndarray, rms: float) -> np.ndarray:
        """From the state to y, for each phase, without the taps that would hardly move y."""
        lags = np.arange(len(response)) - len(response) // 2
        rows = np.array(
            [
                np.convolve(response * ((lags + k) % self._stride == 0), drive)
                for k in range(self._stride)
            ]
        )
        middle = rows.shape[1] // 2
        tail = np.sqrt(2 * np.cumsum(np.max(rows[:, :middle] ** 2, axis=0)))
        cut = min(int(np.searchsorted(tail, _NEGLECTED_TAIL / rms)), middle - 1)
        return rows[:, cut : rows.shape[1] - cut]


def _two_sided(half: np.ndarray) -> np.ndarray:
    return np.concatenate([half[:0:-1], half])


def _spectrum(symmetric: np.ndarray, size: int) -> np.ndarray:
    padded = np.pad(symmetric, (0, size - len(symmetric)))
    return np.fft.fft(np.roll(padded, -(len(symmetric) // 2))).real
