"""Takes a framer's bursts apart again, into one stream of aligned samples."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ..modem.detection import threshold
from ..modem.rails import from_rails
from ..modem.waveform import Waveform, symbol_energy
from . import burst, frame_burst
from .acquisition import Acquisition, Plan
from .capture import Capture
from .frame_burst import INDEX_MODULUS, FrameHeader
from .synchroniser import Aligned, Known, burst_quality

# A burst was cut short if its last pilots are much further off than its preamble. These are the
# squared error that is always allowed, as a share of their power, and the factor on the preamble's.
_PILOT_ERROR_FLOOR, _PILOT_ERROR_FACTOR = 0.3, 4
# The gain may have fallen by then, but not to within this power ratio (12 dB) of the noise.
_LEAST_PILOT_SNR = 16
# Equalising must raise the SNR by this factor (1 dB), as it fits a little of the noise too.
_LEAST_GAIN = 1.25
# Where it did not, this many bursts go without, unless the SNR falls by this factor (2 dB).
_SKIPPED_BURSTS, _SNR_DROP = 15, 1.6


@dataclasses.dataclass(frozen=True, eq=False)
class FrameReception:
    """One burst: either its `samples`, or a `failure` and maybe its `reason`."""

    quality: dict[str, float]
    header: FrameHeader | None = None
    samples: np.ndarray | None = None  # whole frames and guards, at M_rx per symbol
    missed: int = 0  # frames since the last burst; negative if the sender has started again
    failure: str | None = None
    reason: str | None = None


class FrameReceiver(Acquisition[FrameReception]):
    """Gives what the receive filter would on an ideal channel, for frames of unit energy."""

    def __init__(self, wf: Waveform, sps: float) -> None:
        super().__init__(wf, sps)
        self._expected = self._skips = 0
        self._flat_snr = 0.0
        self._reason: str | None = None

    def _plan(self, head: np.ndarray, correct: bool) -> Plan | None:
        try:
            header = frame_burst.read_header(threshold(head), self._wf)
        except burst.Unsupported as error:
            self._reason = str(error)
            raise
        if header is None:
            return None
        group, rx = len(burst.PILOT), self._wf.rx_oversampling
        pilots = [segment.pilots for segment in frame_burst.segments(self._wf, header.frames)]
        starts = np.array([*range(0, burst.HEAD_SYMBOLS, group), *pilots])
        signs = np.hstack([header.signs(self._wf), np.tile(burst.PILOT, (2, len(pilots)))])
        known = Known(starts[:, None] + np.arange(group), from_rails(signs))
        return Plan(header, known, (pilots[-1] + group) * rx, rx)

    def _choose(self, attempts: Iterator[Aligned]) -> Aligned:
        """Frames have no CRC to say when equalising is needed, so the SNR decides."""
        plain = next(attempts)
        if self._skips and plain.snr * _SNR_DROP > self._flat_snr:
            self._skips -= 1
            return plain
        best = max(attempts, key=lambda aligned: aligned.snr)
        if best.snr > _LEAST_GAIN * plain.snr:
            self._skips = 0
            return best
        self._skips, self._flat_snr = _SKIPPED_BURSTS, plain.snr
        return plain

    def _finish(self, header: FrameHeader, capture: Capture) -> tuple[FrameReception, bool]:
        aligned, rx = self._choose(capture.attempts()), self._wf.rx_oversampling
        quality = burst_quality(aligned)
        segments = frame_burst.segments(self._wf, header.frames)
        if not (aligned.gain and _ends_in_pilots(aligned.samples[::rx], segments[-1].pilots)):
            return self._failure("truncated", quality, header), False
        samples = np.concatenate(
            [aligned.samples[s.start * rx :][: s.length * rx] for s in segments]
        )
        samples *= math.sqrt(symbol_energy(self._wf) / 2) / aligned.gain
        missed = round(math.remainder(header.first - self._expected, INDEX_MODULUS))
        self._expected = header.first + header.frames
        return FrameReception(quality, header, samples, missed), True

    def _failure(
        self, failure: str, quality: dict[str, float], header: FrameHeader | None = None
    ) -> FrameReception:
        reason = self._reason if failure == "unsupported" else None
        return FrameReception(quality, header, failure=failure, reason=reason)


def _ends_in_pilots(symbols: np.ndarray, start: int) -> bool:
    """Frames have no CRC, so only the pilots can show that a burst was there to its end."""
    preamble = symbols[: len(burst.PREAMBLE)] / (1 + 1j)
    pilots = symbols[start:][: len(burst.PILOT)] / (1 + 1j)
    gain = np.median(np.abs(preamble)) or 1
    noise = np.mean(np.abs(preamble / gain - burst.PREAMBLE) ** 2)
    least_gain = gain * min(math.sqrt(_LEAST_PILOT_SNR * noise), 1)
    last_gain = max(np.median(np.abs(pilots)), least_gain) or 1
    error = np.mean(np.abs(pilots / last_gain - burst.PILOT) ** 2)
    return bool(error < _PILOT_ERROR_FLOOR + _PILOT_ERROR_FACTOR * noise)
