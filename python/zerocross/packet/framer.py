"""Wraps a stream of precoded frames in bursts that a receiver can synchronise to."""

import math

import numpy as np

from .. import _checks
from ..modem.filters import check_sps, transmit_pulse
from ..modem.seamless import EDGE, Targets
from ..modem.waveform import Waveform, frame_period, reach, symbol_energy
from ..modes import get_mode
from . import burst, frame_burst
from .frame_burst import CONTEXT, FrameHeader
from .transmitter import RMS, peak_scale

# A burst holds about this much of the stream unless told otherwise: 64 of the default frames, and
# about as long as a packet of 1,500 bytes. Its known symbols then cost 0.3 dB.
_USUAL_SYMBOLS = 4300


class Framer:
    """Takes and gives complex samples at M_tx per symbol, in pieces of any size.

    Each burst is scaled so that, after the pulse shaper at `sps`, its frames have a packet's RMS
    amplitude and its peak stays within a packet's. The known symbols are as strong as the frames.

    Attributes:
        unguarded: whether a frame has come with samples where its guard of zeros belongs.
    """

    def __init__(self, wf: Waveform, sps: int, frames: int | None) -> None:
        burst.check_waveform(wf)
        self._wf, self._sps = wf, int(check_sps(wf, _checks.integer("sps", sps, 1)))
        frames = max(_USUAL_SYMBOLS // frame_period(wf), 1) if frames is None else frames
        self.frames = _checks.integer("frames", frames, 1, frame_burst.most_frames(wf))
        self.period = frame_period(wf) * wf.tx_oversampling  # samples in a frame and its guard
        self._precoder = get_mode(wf, "zc").precoder
        self._pilots = self._known(np.array([burst.PILOT, burst.PILOT]))
        self._context = CONTEXT * wf.tx_oversampling
        self.unguarded = False
        self.reset()

    def reset(self) -> None:
        # From the context before the next burst on.
        self._held: np.ndarray = np.zeros(self._context, np.complex64)
        self._first = 0
        self._padded: dict[int, int] = {}

    @property
    def holding(self) -> bool:
        return len(self._held) > self._context

    def length(self, frames: int) -> int:
        """The samples in a burst, with room for the pulse shaper's delay and tail."""
        last_pilots = frame_burst.segments(self._wf, frames)[-1].pilots
        symbols = 2 * EDGE + last_pilots + len(burst.PILOT) + 2 * reach(self._wf)
        return symbols * self._wf.tx_oversampling

    def mark_padded(self, frame: int, bits: int) -> None:
        """Notes that only so many bits of a frame are data, for the burst that it ends."""
        self._padded = {frame: bits}

    def push(self, samples: np.ndarray) -> list[np.ndarray]:
        self._held = np.concatenate([self._held, samples])
        bursts, end = [], self._context + self.frames * self.period
        while len(self._held) >= end + self._context_after(end):
            bursts.append(self._burst(self.frames))
        return bursts

    def flush(self) -> list[np.ndarray]:
        """The rest, padded to whole frames."""
        frames = math.ceil((len(self._held) - self._context) / self.period)
        self._held = np.pad(self._held, (0, self.period + self._context))
        bursts = []
        while frames > 0:
            count, frames = min(frames, self.frames), frames - self.frames
            bursts.append(self._burst(count))
        self.reset()
        return bursts

    def _context_after(self, end: int) -> int:
        """None is needed after a guard of zeros, where it would only waste energy."""
        return self._context * bool(self._held[end - self._context : end].any())

    def _burst(self, frames: int) -> np.ndarray:
        wf, tx, size = self._wf, self._wf.tx_oversampling, frames * self.period
        stream = self._held[: size + 2 * self._context]
        # In double precision, so that a stream of any scale can be measured.
        energy = self._precoder.energy(stream[self._context :][:size].astype(complex))
        scale = math.sqrt(2 * frames / energy) if energy > 0 else 0.0

        guards = stream[self._context :][:size].reshape(frames, -1)[:, wf.symbols * tx + 1 :]
        self.unguarded |= bool(guards.any())

        samples = np.zeros(self.length(frames), np.complex64)

        def place(part: np.ndarray, time: int) -> None:
            samples[(EDGE + time) * tx :][: len(part)] += part

        last_bits = self._padded.get(self._first + frames - 1, 0)
        place(self._known(FrameHeader(self._first, frames, last_bits).signs(wf)), -EDGE)
        for segment in frame_burst.segments(wf, frames):
            end = self._context + (segment.source + segment.length) * tx
            part = stream[segment.source * tx : end + self._context_after(end)]
            place(scale * part, segment.start - CONTEXT)
            place(self._pilots, segment.pilots - EDGE)
        self._held, self._first = self._held[size:], self._first + frames

        samples *= RMS * math.sqrt(self._sps / symbol_energy(wf))
        instants = np.arange(0, len(samples), tx / self._sps)
        return samples * np.float32(peak_scale(transmit_pulse(wf, self._sps).at(samples, instants)))

    def _known(self, signs: np.ndarray) -> np.ndarray:
        """The samples that make (2, n) known symbols exactly, from EDGE symbols before them."""
        rx = self._wf.rx_oversampling
        times = np.arange(signs.shape[1]) * rx
        targets = Targets(signs[:, :0], times[:0], signs, times, times[-1] + 1)
        amplitude = math.sqrt(symbol_energy(self._wf) / 2)
        return amplitude * self._precoder.begin(targets, 1.0, 1.0)().samples
