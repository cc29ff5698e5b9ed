"""Precoding without frames: the least energy that keeps a long signal beyond its targets."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .. import _native
from . import pulses
from .factoring import Factors, factored
from .model import RIDGE
from .pulses import raised_cosine, root_raised_cosine
from .waveform import Waveform, band

# Symbols of precoded samples before the first target and after the last. They give the signal room
# to rise and decay, and cost air time.
EDGE = 8

# ADMM's penalty r over the signal's RMS. A larger r favours the constraints over the energy.
_PENALTY_PER_RMS = 1.6
# The FFT length of the filter design: far longer than the filter, so time aliasing is negligible.
_DESIGN_SYMBOLS = 2048
# Half the length of the filter P. A shorter one is faster, but leaks power out of the band.
_SAMPLE_FILTER_HALF_SYMBOLS = 56
# The weight of the stop band in the fit of P: small, but it keeps the normal equations regular.
_STOP_BAND_WEIGHT = 1e-7
# About the RMS error in y, in margins, that cutting the filter F short may cause. Its length sets
# the cost of a step. This is about a third of the residual below.
_TRUNCATION_ERROR = 0.007
_LEAST_FACTORED_HALF = 90  # of F, in taps. A shorter one is as fast whole, in 16 bits.
# ADMM stops at this primal residual, in margins. A smaller one evens the margin, in more steps.
_RESIDUAL_TOLERANCE = 0.02
# The same for a quick solve. Few samples come near it, so it costs little. More saves little time.
_QUICK_TOLERANCE = 0.2
# Bounds the time spent on targets that cannot be met. The caller checks the result.
_MAX_STEPS = 1500
# A warm start looks so far to each side, in symbols and in samples. Longer contexts are too rare.
_CONTEXT_SYMBOLS, _MOST_CONTEXT = 3, 8


class Targets(NamedTuple):
    """What the received samples of both rails should be. The samples at other places are free."""

    bounds: np.ndarray  # (2, n): each sample lies beyond its bound, away from zero
    places: np.ndarray  # (n,), at M_rx per symbol
    exact: np.ndarray  # (2, k): these samples equal their values
    exact_places: np.ndarray  # (k,)
    length: int  # of the received signal

    @classmethod
    def beyond(cls, bounds: np.ndarray) -> "Targets":
        places = np.arange(bounds.shape[1])
        return cls(bounds, places, bounds[:, :0], places[:0], len(places))


class Solved(NamedTuple):
    samples: np.ndarray  # p: complex, at M_tx per symbol, and EDGE longer at each end
    received: np.ndarray  # y, without noise: (2, length), or empty if it was not asked for
    least: float  # the smallest ratio of a received sample to its target
    agreement: float  # the share of the targets whose sign is met
    power: float  # the mean square of y
    mean_power: float  # of the transmitted waveform, as an energy per symbol; 0 without a limit
    peak_power: float  # likewise


class SeamlessPrecoder:
    """ADMM on a whole signal at once, so that it has no seams, and one margin throughout.

    It minimises the energy p^T Q p, ridge included, while y = A p stays beyond the targets. A and Q
    are those of `frame_matrices`, without edges. The iteration is in
    include/zerocross/seamless_solver.h; this class designs the two filters of its linear step,

        P = r (Q + r A^T A)^-1 A^T    and    F = A P,

    which take ADMM's filter input to p and to y. F runs in every step, and P once at the end.

    Args:
        wf: the waveform. Its frame length matters only if it has no span.
        rms: roughly the RMS of a rail, in margins. It sets ADMM's penalty r.
    """

    stopping = _RESIDUAL_TOLERANCE, _QUICK_TOLERANCE, _MAX_STEPS
    peak_ratio = 0.0  # it counts only in a copy from peak_limit.py

    def __init__(self, wf: Waveform, rms: float) -> None:
        self._rx, self._stride = wf.rx_oversampling, wf.rx_oversampling // wf.tx_oversampling
        response = _two_sided(pulses.overlap(raised_cosine, root_raised_cosine, wf))
        self._energy = _two_sided(pulses.overlap(raised_cosine, raised_cosine, wf)[:: self._stride])
        self.penalty = _PENALTY_PER_RMS * rms
        sample_taps = self._sample_filter(response, self.penalty)
        # A as a polyphase interpolator, from M_tx to M_rx samples per symbol.
        lead = -(len(response) // 2) // self._stride
        lags = np.arange(lead, 2 - lead)
        at = lags * self._stride - np.arange(self._stride)[:, None] + len(response) // 2
        padding = 3 * self._stride  # `at` overruns the response by less than this
        self._to_received = _native.FilterBank(np.pad(response, padding)[at + padding], -lead)
        self.solver = _native.SeamlessPrecoder(
            self._step_filter(response, sample_taps, rms, band(wf) / self._rx),
            _native.FilterBank(sample_taps[None], len(sample_taps) // 2),
            self._to_received,
            self._rx,
            EDGE,
        )

    def begin(
        self,
        targets: Targets,
        stiffness: float,
        floor: float,
        warm_start: _native.WarmStart | None = None,
        with_received: bool = True,
        quick: bool = False,
        ahead: bool = False,
    ) -> Callable[[], Solved]:
        """Returns the call that solves, without the GIL. With `ahead`, a spare core starts now.

        A `stiffness` under 1 lets samples fall short of their bounds, down to `floor` times the
        bound, where that saves much energy. In noise, this lowers the error rate. A `warm_start`
        halves the time, but the result then depends on the CPU, within the tolerance. `quick`
        halves it again, by stopping a few steps after the warm start.
        """
        settings = self._settings(stiffness, floor, quick)
        pending = _native.PendingPrecoding(
            self.solver, targets, settings, warm_start, with_received, ahead
        )
        return lambda: Solved(*pending.result())

    def warm_start(
        self, examples: Iterable[Targets], stiffness: float, floor: float
    ) -> _native.WarmStart:
        """Learns a first guess from the solutions for typical targets."""
        learnt = _native.WarmStart(min(_CONTEXT_SYMBOLS * self._rx, _MOST_CONTEXT))
        for targets in examples:
            self.solver.teach(targets, self._settings(stiffness, floor), learnt)
        return learnt

    def received(self, samples: np.ndarray, count: int) -> np.ndarray:
        """The noiseless received samples y = A p, complex, at the first `count` targets."""
        first = EDGE * self._rx / self._stride
        return self._to_received.sweep(samples, first, 1 / self._stride, count)

    def energy(self, samples: np.ndarray) -> float:
        """The transmitted energy of both rails, without the ridge."""
        weighted = np.convolve(samples, self._energy)[len(self._energy) // 2 :][: len(samples)]
        return float(np.vdot(samples, weighted).real)

    def _settings(
        self, stiffness: float, floor: float, quick: bool = False
    ) -> tuple[float, float, float, int, float]:
        usual, hasty, steps = self.stopping
        return stiffness, floor, hasty if quick else usual, steps, self.peak_ratio

    def _sample_filter(self, response: np.ndarray, penalty: float) -> np.ndarray:
        """The taps of P at M_rx per symbol, by weighted least squares on its frequency response."""
        size = _DESIGN_SYMBOLS * self._rx
        v = _spectrum(response, size)
        cost = _spectrum(self._energy, size // self._stride) + RIDGE
        # A^T A decimates to M_tx per symbol, so its spectrum is the mean of the aliases of V^2.
        aliased = np.tile(np.mean(v.reshape(self._stride, -1) ** 2, axis=0), self._stride)
        ideal = penalty * v / (np.tile(cost, self._stride) + penalty * aliased)
        # Truncating the ideal taps would spoil the pass band, so weight the fit by the link's gain.
        weight = aliased + _STOP_BAND_WEIGHT
        lags = np.arange(2 * _SAMPLE_FILTER_HALF_SYMBOLS * self._rx + 1)
        target = np.fft.ifft(weight * ideal).real[lags - lags[-1] // 2]
        return scipy.linalg.solve(scipy.linalg.toeplitz(np.fft.ifft(weight).real[lags]), target)

    def _step_filter(
        self, response: np.ndarray, sample_taps: np.ndarray, rms: float, width: float
    ) -> np.ndarray | Factors:
        """F as a polyphase bank, (M_rx / M_tx, taps), without the outer taps that hardly move y.

        Where its band, `width` cycles per sample, is narrow, it is given as factors instead.
        """
        lags = np.arange(len(response)) - len(response) // 2
        rows = np.array(
            [
                np.convolve(response * ((lags + k) % self._stride == 0), sample_taps)
                for k in range(self._stride)
            ]
        )
        middle = rows.shape[1] // 2
        tail_norm = np.sqrt(2 * np.cumsum(np.max(rows[:, :middle] ** 2, axis=0)))
        cut = min(int(np.searchsorted(tail_norm, _TRUNCATION_ERROR / rms)), middle - 1)
        worthwhile = self._stride == 1 and middle - cut > _LEAST_FACTORED_HALF
        if worthwhile and (
            factors := factored(rows[0], middle - cut, width, _TRUNCATION_ERROR / rms)
        ):
            return factors
        return rows[:, cut : rows.shape[1] - cut]


def _two_sided(half: np.ndarray) -> np.ndarray:
    return np.concatenate([half[:0:-1], half])


def _spectrum(symmetric: np.ndarray, size: int) -> np.ndarray:
    """The real, zero-phase frequency response of symmetric taps, at `size` frequencies."""
    padded = np.pad(symmetric, (0, size - len(symmetric)))
    return np.fft.fft(np.roll(padded, -(len(symmetric) // 2))).real
