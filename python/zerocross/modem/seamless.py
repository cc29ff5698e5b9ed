"""Precoding without frames: the least energy that keeps a long signal within limits."""

import numpy as np
import scipy.linalg

from .. import _native
from . import pulses
from .model import RIDGE
from .pulses import raised_cosine, root_raised_cosine
from .stream import from_rails
from .waveform import Waveform

# Symbols of precoded samples before the first limit and after the last.
EDGE = 8

_DESIGN_SYMBOLS = 2048
_DRIVE_REACH = 56  # symbols, of the filter from ADMM's state to the samples
_NEGLECTED_TAIL = 0.005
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
        self._reach = len(drive) // 2
        self._to_samples = _native.FilterBank(drive[None])
        self._solver = _native.SeamlessSolver(self._step_filter(response, drive, rms))
        self._lead = -(len(response) // 2) // self._stride
        lags = np.arange(self._lead, 2 - self._lead)
        at = lags * self._stride - np.arange(self._stride)[:, None] + len(response) // 2
        self._to_received = _native.FilterBank(
            np.pad(response, 3 * self._stride)[at + 3 * self._stride]
        )

    def solve(
        self, low: np.ndarray, high: np.ndarray, stiffness: float = 1.0, floor: float = 1.0
    ) -> np.ndarray:
        """From complex limits at M_rx per symbol to samples at M_tx, EDGE longer at each end.

        A `stiffness` under 1 lets a sample fall short of a one-sided limit, down to `floor` times
        it, where that saves much energy. In noise, this lowers the error rate.
        """
        # Pinned to zero at the edges, the samples die away instead of being cut off.
        quiet = np.full(EDGE * self._rx, complex(np.inf, np.inf), np.complex64)
        quiet[:: self._rx] = 0
        spare = quiet[1 : -(len(low) - 1) % self._rx + 1]
        limits = [
            np.concatenate([edge, middle, rest, edge[::-1]])
            for edge, middle, rest in ((-quiet, low, -spare), (quiet, high, spare))
        ]
        drive, _ = self._solver.solve(*limits, stiffness, floor, _TOLERANCE, _MOST_STEPS)
        return self._to_samples.apply(drive, np.arange(0.0, len(drive), self._stride) - self._reach)

    def received(self, samples: np.ndarray, count: int) -> np.ndarray:
        """What the samples make at the first `count` limits."""
        positions = (np.arange(count) + EDGE * self._rx) / self._stride + self._lead
        return self._to_received.apply(samples, positions)

    def energy(self, samples: np.ndarray) -> float:
        return float(np.vdot(samples, np.convolve(samples, self._energy, "same")).real)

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


def limits_of(targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The limits that keep each sample beyond its (2, n) signed target. Zero leaves it free."""
    low, high = np.where(targets > 0, targets, -np.inf), np.where(targets < 0, targets, np.inf)
    return from_rails(low), from_rails(high)


def _two_sided(half: np.ndarray) -> np.ndarray:
    return np.concatenate([half[:0:-1], half])


def _spectrum(symmetric: np.ndarray, size: int) -> np.ndarray:
    padded = np.pad(symmetric, (0, size - len(symmetric)))
    return np.fft.fft(np.roll(padded, -(len(symmetric) // 2))).real
