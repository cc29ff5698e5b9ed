"""From the raw signs of free-running comparators to the complex baseband signal.

The signal is a cubic spline, with about 2.7 knots per symbol. Mixing down and filtering gives a
rough estimate, which a limiter's distortion keeps under 14 dB. Its spectrum shows where there is a
signal, and only there are overlapping blocks estimated properly (zerocross/reconstructor.h).
Blocks lie on a fixed grid, so the result does not depend on how the stream is cut into pieces.
"""

import math
from fractions import Fraction

import numpy as np

from .. import _checks, _native
from .filters import MAX_SPS, StreamFilter, check_sps
from .history import History
from .waveform import MAX_OFFSET, Waveform, band, require_waveform

OUTPUT_SPS = 4
LEAST_SPS = 8  # under this, signs hold too little for any mode
USUAL_SPS, USUAL_OFFSET = 32.0, 2.2

_LEAST_KNOTS_PER_BAND = 2.04
# In knots: a block, and its overlap with the next, in the middle half of which they cross-fade.
_BLOCK, _OVERLAP = 512, 64
_HOP = _BLOCK - _OVERLAP
# The search reads this far beyond a hop's two ends, so a burst's edges are never left rough.
_CONTEXT = _native.SEARCH_WINDOW
_BATCH = 16  # blocks, which fill the widest vector
_SPLINE_PHASES = 1024


def check_signs(wf: Waveform, sps: float, offset: float) -> tuple[float, float]:
    """The signs per symbol and the offset, if a reconstructor is worth running on them."""
    sps = _checks.real("sps, the raw signs per symbol,", sps, LEAST_SPS, MAX_SPS)
    limit = (check_sps(require_waveform(wf), sps) - band(wf)) / 2
    return sps, _checks.real("offset, in symbol rates,", offset, -limit, limit)


class Reconstructor:
    """Takes complex samples in pieces of any size, and uses only their signs.

    Output k belongs to input k sps / OUTPUT_SPS. It comes up to 3,000 symbols late. A rail that
    does not change is ignored, so one comparator is an I with a constant Q.

    Args:
        offset: the signal's distance from the centre of the samples, in symbol rates.
        backlog: after a long piece, a spare core is left so many times 3,000 symbols to work on.
    """

    def __init__(self, wf: Waveform, sps: float, offset: float, backlog: int = 1) -> None:
        check_sps(wf, OUTPUT_SPS)
        self.sps, self._turn = check_sps(wf, sps), math.tau * offset / sps
        self._step = max(math.floor(sps / band(wf) / _LEAST_KNOTS_PER_BAND), 1)
        search = band(wf) * self._step / sps, MAX_OFFSET / band(wf)
        self._kernel = _native.Reconstructor(self._step, _BLOCK, _HOP, self._turn, *search)
        rise = np.clip((np.arange(_OVERLAP) + 0.5) / (_OVERLAP / 2) - 0.5, 0, 1)
        self._rise = (np.sin(np.pi / 2 * rise) ** 2).astype(np.float32)
        self._signs, self._made = History(np.uint16), 0  # a byte for each rail, 1 if negative
        self._backlog = backlog
        self._begun: list[_native.PendingReconstruction] = []
        self._restart()

    @property
    def holds_input(self) -> bool:
        return self._signs.end > self._origin

    def push(self, samples: np.ndarray) -> np.ndarray:
        most = _BATCH * _HOP * self._step
        pieces, behind = [np.zeros(0, np.complex64)], 2 * len(samples) >= most
        for first in range(0, len(samples), most):
            parts = np.ascontiguousarray(samples[first : first + most], np.complex64)
            self._signs.append((parts.view(np.float32) < 0).view(np.uint16))
            if self._signs.end >= self._sample(self._knot + _BATCH * _HOP + _CONTEXT):
                self._begin(_BATCH, behind)
                pieces += self._finish(leaving=self._backlog)
        output = np.concatenate(pieces + self._finish(leaving=self._backlog * behind))
        self._made += len(output)
        return output

    def flush(self) -> np.ndarray:
        """The rest, at a break in the stream or at its end."""
        if self.holds_input:
            knots = (self._signs.end - self._sample(self._knot)) / self._step
            self._begin(math.ceil((knots + _OVERLAP) / _HOP), False)
        wanted = math.ceil(self._signs.end * OUTPUT_SPS / self.sps) - self._made
        output = np.concatenate([np.zeros(0, np.complex64), *self._finish(leaving=0)])[:wanted]
        self._made += len(output)
        self._restart()
        return output

    def _restart(self) -> None:
        self._origin, self._knot = self._signs.end, 0
        self._signs.forget(self._origin)
        self._tail = np.zeros(_OVERLAP, np.complex64)
        # Knot k peaks at sample (k - 1) step - 1/2, and the first block starts before knot 0.
        spacing = Fraction(self.sps) / OUTPUT_SPS
        first = (self._made * spacing - self._origin + Fraction(1, 2)) / self._step
        self._resampler = StreamFilter(_SPLINE, spacing / self._step, first + 1 + _OVERLAP)

    def _sample(self, knot: int) -> int:
        return self._origin + (knot - _OVERLAP) * self._step

    def _begin(self, blocks: int, shared: bool) -> None:
        """Starts on the next `blocks` hops."""
        first, end = (self._sample(self._knot + k) for k in (-_CONTEXT, blocks * _HOP + _CONTEXT))
        signs, missing = self._signs.view(first, end), max(self._signs.start - first, 0)
        begun = signs.view(np.uint8).copy(), missing, self._turn * first, blocks, shared
        self._begun.append(_native.PendingReconstruction(self._kernel, *begun))
        self._knot += blocks * _HOP
        self._signs.forget(self._sample(self._knot - _CONTEXT))

    def _finish(self, leaving: int) -> list[np.ndarray]:
        """The output of all but the last few batches that were begun."""
        outputs = []
        while len(self._begun) > leaving:
            blocks, _ = self._begun.pop(0).result()
            tails = np.concatenate([self._tail[None], blocks[:, _HOP:]])
            blocks[:, :_OVERLAP] += (1 - self._rise) * (tails[:-1] - blocks[:, :_OVERLAP])
            self._tail = tails[-1]
            outputs.append(self._resampler.push(blocks[:, :_HOP].ravel()))
        return outputs


def _spline(t: np.ndarray) -> np.ndarray:
    """The cubic B-spline."""
    return (np.maximum(2 - np.abs(t), 0) ** 3 - 4 * np.maximum(1 - np.abs(t), 0) ** 3) / 6


class _Spline:
    """Evaluates a spline from its coefficients, for a StreamFilter."""

    half = 2

    def __init__(self) -> None:
        lags = np.arange(-1, 3) - np.arange(_SPLINE_PHASES)[:, None] / _SPLINE_PHASES
        self._bank = _native.FilterBank(_spline(lags), 1)

    def sweep(self, samples: np.ndarray, start: float, step: float, count: int) -> np.ndarray:
        return self._bank.sweep(samples, start, step, count)


_SPLINE = _Spline()
