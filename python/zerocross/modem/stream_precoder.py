"""Precoding a stream of complex frames, with a guard interval between them."""

import math

import numpy as np

from .detection import quantize_complex
from .filters import receive_stream, shaping_stream
from .precoder import Precoder
from .rails import rails
from .waveform import Waveform, band, frame_period

# Taps at different rates differ slightly. A frame whose margin is under this share of its largest
# sample could be undone by that, so it is tried through the taps that will send it.
# A higher share checks more frames, and takes longer.
_SAFE_MARGIN_PER_PEAK = 0.025
# If the pulse shaper's rate is not given, that check runs at this one, or what the band needs.
_DEFAULT_SPS = 4


class StreamPrecoder:
    """Precodes complex patterns for transmission, and refuses those that would not arrive."""

    def __init__(
        self, wf: Waveform, solver: str, tolerance_db: float, threads: int | None, sps: int | None
    ) -> None:
        self._precoder = Precoder(wf, solver, tolerance_db, threads=threads)
        self._wf = wf
        self._sps = max(_DEFAULT_SPS, math.ceil(band(wf))) if sps is None else sps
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
        samples = np.zeros(
            (len(patterns), frame_period(self._wf) * self._wf.tx_oversampling), np.complex64
        )
        sent = samples[:, : frames.samples.shape[-1]]
        sent.real, sent.imag = frames.samples[:, 0], frames.samples[:, 1]
        failed = frames.margin.min(axis=-1) == 0
        weak = frames.margin.min(axis=-1) < _SAFE_MARGIN_PER_PEAK * max(
            frames.samples.max(initial=0), -frames.samples.min(initial=0)
        )
        peaks = np.abs(frames.samples[weak]).max(-1)  # only of those that could be weak
        weak[weak] = (frames.margin[weak] < _SAFE_MARGIN_PER_PEAK * peaks).any(-1)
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
        """Whether each frame gives its pattern through the real filters, without noise."""
        sent = shaping_stream(self._wf, self._sps).push(samples.ravel())
        signs = quantize_complex(receive_stream(self._wf, self._sps).push(sent))
        period = frame_period(self._wf) * self._wf.rx_oversampling
        frames = np.resize(signs, (len(patterns), period))[:, : patterns.shape[1]]
        return (frames == patterns).all(axis=-1)
