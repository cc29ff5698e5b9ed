"""From a payload to the samples of a burst."""

import math

import numpy as np

from ..modem.filters import check_sps, transmit_pulse
from ..modem.waveform import Waveform, reach
from ..modes.base import UNMAKEABLE, Mode
from ..modes.target import mode_and_margin
from . import burst

# Full scale is 1. The RMS leaves 13 dB for peaks, and a rare higher one turns its burst down.
RMS = 0.15
PEAK = 0.69


def precode_burst(mode: Mode, payload: bytes, sequence: int, address: int) -> np.ndarray:
    """A whole burst at M_tx per symbol, in margins, from EDGE symbols before its preamble."""
    burst.check_payload(payload)
    rx = mode.wf.rx_oversampling
    # A payload that happens to undo the scrambler gets another seed.
    for seed in range(burst.SEEDS):
        header = burst.Header(mode.name, rx, len(payload), sequence % 2**32, address, seed)
        layout = burst.layout_of(header, mode.wf)
        known = layout.known.ravel() * rx
        targets = np.zeros((2, layout.signs), np.float32)
        pattern = mode.encode(burst.payload_bits(header, payload), header.scrambler_offset)
        targets[0, layout.payload], targets[1, layout.payload] = pattern
        targets[:, known] = math.sqrt(mode.symbol_energy / 2) * burst.known_signs(header, layout)
        samples, received = mode.precode(targets, known)
        usual = np.vdot(received, received) < 0.75 * mode.symbol_energy * received.size
        if mode.achieves(received, targets) and (usual or seed >= 3):
            return samples
    raise ValueError(UNMAKEABLE)


class Transmitter:
    """Makes bursts at `sps` samples per symbol, each whole from silence to silence."""

    def __init__(
        self,
        wf: Waveform,
        sps: float,
        mode: str = "zc",
        target_ber: float | None = None,
        noise_voltage: float | None = None,
    ) -> None:
        burst.check_waveform(wf)
        self._wf, self._sps = wf, check_sps(wf, sps)
        self._mode, margin = mode_and_margin(wf, mode, target_ber, noise_voltage)
        usual = RMS * math.sqrt(self._sps / self._mode.symbol_energy)
        if margin and margin > usual:
            raise ValueError(
                f"this target_ber needs {20 * math.log10(margin / usual):.1f} dB more than full "
                "power at this noise_voltage"
            )
        self._margin = margin or usual
        self.rms = RMS * self._margin / usual

    def make(self, payload: bytes, sequence: int) -> np.ndarray:
        wf = self._wf
        precoded = precode_burst(self._mode, payload, sequence, 0)
        step, lead = wf.tx_oversampling / self._sps, reach(wf) * wf.tx_oversampling
        positions = np.arange(-lead, len(precoded) + lead, step)
        samples = transmit_pulse(wf, self._sps).at(precoded * self._margin, positions)
        samples *= peak_scale(samples)
        return samples


def peak_scale(samples: np.ndarray) -> float:
    """The one factor, at most 1, that keeps all samples under the peak."""
    parts = samples.view(np.float32)
    if math.sqrt(2) * max(parts.max(), -parts.min()) <= PEAK:  # the usual case, and much quicker
        return 1.0
    return min(PEAK / float(np.abs(samples).max()), 1.0)
