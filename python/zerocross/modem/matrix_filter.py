"""A matrix of FIR filters, from several streams to several others."""

from collections.abc import Iterable

import numpy as np
import scipy.fft

from .. import _native

# The FFT is this many times as long as the filters. Longer wastes less on the overlap, but its
# matrices leave the cache.
_FFT_PER_TAP = 3
_MOST_ENTRIES = 2**26  # in those matrices and in the blocks under way: 512 MB
_LANES = 16  # the blocks of a stream that are transformed at once


class MatrixFilter:
    """y[o, n] = sum_i sum_d taps[o, i, d] x[i, n + half - d], by overlap-save.

    Args:
        taps: (outputs, inputs, 2 half + 1). The middle one acts without delay.
    """

    def __init__(self, taps: np.ndarray) -> None:
        self.taps = taps
        self.outputs, self.inputs, count = taps.shape
        self.half = count // 2
        self._size = 1 << (_FFT_PER_TAP * count).bit_length() if self.half else 1
        scratch = _LANES * (min(self.outputs, self.inputs) + 1)
        if self._size * (self.outputs * self.inputs + scratch) > _MOST_ENTRIES:
            raise ValueError(
                f"{self.outputs} x {self.inputs} filters of {count} taps would take too much memory"
            )
        single = np.ascontiguousarray(taps, np.complex64)
        self._spectra = scipy.fft.fft(single, self._size) if self.half else single

    def padded(self, half: int) -> "MatrixFilter":
        """The same filters, with zeros that make them at least this long to each side."""
        spare = half - self.half
        return (
            self
            if spare <= 0
            else MatrixFilter(np.pad(self.taps, [(0, 0), (0, 0), (spare, spare)]))
        )

    def fill(self, inputs: Iterable[np.ndarray], outputs: Iterable[np.ndarray]) -> None:
        """As `valid`, into the start of each output. The rows may lie anywhere."""
        if self.half:
            _native.convolve(self._spectra, 2 * self.half + 1, list(inputs), list(outputs))
        else:
            _native.combine(self._spectra[..., 0], list(inputs), list(outputs))

    def valid(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """From (inputs, n) to (outputs, n - 2 half): all but the first and last `half` outputs."""
        if out is None:
            out = np.empty((self.outputs, max(x.shape[1] - 2 * self.half, 0)), np.complex64)
        self.fill(np.asarray(x, np.complex64), out)
        return out

    def same(self, x: np.ndarray) -> np.ndarray:
        """From (inputs, n) to (outputs, n), with zeros beyond the ends of x."""
        return self.valid(np.pad(x, [(0, 0), (self.half, self.half)]) if self.half else x)


class Overlap:
    """Cuts a stream into the overlapping pieces that `MatrixFilter.valid` takes."""

    def __init__(self, inputs: int, half: int) -> None:
        self._half = half
        self._held: np.ndarray = np.zeros((inputs, half), np.complex64)

    def widen(self, half: int) -> None:
        """For longer filters, whose far taps meet zeros at first."""
        self._half, self._held = half, np.pad(self._held, [(0, 0), (half - self._half, 0)])

    def push(self, x: np.ndarray) -> np.ndarray:
        """The outputs lag by `half` samples, which as many zeros push out at the end."""
        if not self._half:
            return x
        joined = np.hstack([self._held, x])
        self._held = joined[:, -2 * self._half :]
        return joined
