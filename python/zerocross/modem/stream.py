"""Streams of complex frames: two rails, scrambling, and the guard between frames."""

import math

import numpy as np

from .. import _checks
from .detection import detect_bits, quantize, quantize_complex
from .filters import receive_stream, shaping_stream
from .mapping import map_bits
from .precoder import Precoder
from .scrambler import scramble
from .waveform import Waveform, band, frame_period

# Taps at different rates differ slightly. A frame whose margin is under this share of its largest
# sample could be undone by that, so it is tried through the taps that will send it.
_SAFE_MARGIN_PER_PEAK = 0.025


def rails(samples: np.ndarray) -> np.ndarray:
    """From complex (..., n) to real (..., 2, n)."""
    return np.concatenate([samples.real[..., None, :], samples.imag[..., None, :]], axis=-2)


def from_rails(values: np.ndarray) -> np.ndarray:
    """From real (..., 2, n) to complex64 (..., n)."""
    samples = np.empty((*values.shape[:-2], values.shape[-1]), np.complex64)
    samples.real, samples.imag = values[..., 0, :], values[..., 1, :]
    return samples


def signs_from_bits(bits: np.ndarray) -> np.ndarray:
    """From bits of I and Q in turn, where 1 is negative, to (2, n) signs."""
    return 1 - 2 * bits.view(np.int8).reshape(-1, 2).T


def pack_signs(signs: np.ndarray) -> bytes:
    """(2, n) signs as such bits, most significant first."""
    return np.packbits(signs.T < 0).tobytes()


def unpack_signs(data: bytes, count: int) -> np.ndarray:
    return signs_from_bits(np.unpackbits(np.frombuffer(data, np.uint8))[: 2 * count])


def map_frames(bits: np.ndarray, wf: Waveform, first: int, scrambled: bool) -> np.ndarray:
    """From (frames, 2 * bits_per_frame) bits to complex patterns. `first` frames went before."""
    _checks.only("unpacked bits", bits, (0, 1))
    if scrambled:
        bits = scramble(bits.ravel(), first * 2 * wf.bits_per_frame)
    return from_rails(map_bits(bits.reshape(-1, 2, wf.bits_per_frame), wf))


def detect_frames(signs: np.ndarray, wf: Waveform, first: int, scrambled: bool) -> np.ndarray:
    """The inverse of `map_frames`."""
    bits = detect_bits(quantize(rails(signs)), wf).ravel()
    if scrambled:
        bits = scramble(bits, first * 2 * wf.bits_per_frame)
    return bits.reshape(len(signs), -1)


class StreamPrecoder:
    """Precodes complex patterns for transmission, and refuses those that would not arrive."""

    def __init__(
        self, wf: Waveform, solver: str, tolerance_db: float, threads: int | None, sps: int | None
    ) -> None:
        self._precoder = Precoder(wf, solver, tolerance_db, threads=threads)
        self._wf = wf
        self._sps = max(4, math.ceil(band(wf))) if sps is None else sps
        shaping_stream(wf, self._sps)  # refuses an unusable rate now
        self._frames = 0
        self._margin_sum = 0.0
        self.least_margin = math.nan

    @property
    def mean_margin(self) -> float:
        return self._margin_sum / self._frames if self._frames else math.nan

    def precode(self, patterns: np.ndarray) -> np.ndarray:
        """From (frames, N_tot) signs to (frames, period * M_tx) samples, guard included."""
        frames = self._precoder.solve(rails(patterns))
        samples = from_rails(frames.samples)
        guard = frame_period(self._wf) * self._wf.tx_oversampling - samples.shape[1]
        samples = np.pad(samples, [(0, 0), (0, guard)])
        failed = frames.margin.min(axis=-1) == 0
        weak = (frames.margin < _SAFE_MARGIN_PER_PEAK * np.abs(frames.samples).max(-1)).any(-1)
        if weak.any():
            failed[weak] |= ~self._arrives(samples[weak], patterns[weak])
        if failed.any():
            frame = np.argmax(failed)
            raise ValueError(
                f"the pattern of frame {self._frames + frame} cannot be made (margin "
                f"{frames.margin[frame].min():.2g}): scramble the bits, or give the waveform "
                "more bandwidth or tx_oversampling"
            )
        if not frames.proven.all():
            raise ValueError(
                f"the solver proved a frame only to {frames.gap_db.max():.2g} dB of the optimum: "
                "raise tolerance_db"
            )
        self._frames += len(patterns)
        self._margin_sum += float(frames.margin.sum()) / 2
        self.least_margin = float(np.fmin(self.least_margin, frames.margin.min()))
        return samples

    def _arrives(self, samples: np.ndarray, patterns: np.ndarray) -> np.ndarray:
        sent = shaping_stream(self._wf, self._sps).push(samples.ravel())
        signs = quantize_complex(receive_stream(self._wf, self._sps).push(sent))
        period = frame_period(self._wf) * self._wf.rx_oversampling
        frames = np.resize(signs, (len(patterns), period))[:, : patterns.shape[1]]
        return (frames == patterns).all(axis=-1)
