"""From a payload to the samples of a burst."""

import math

import numpy as np

from ..modem.filters import check_sps, transmit_pulse
from ..modem.waveform import Waveform, reach
from ..modes.base import UNMAKEABLE, Mode
from ..modes.target import mode_and_margin
from ..steering.lead_in import with_lead_in
from . import burst

# Full scale is 1. The RMS leaves 13 dB for peaks, and a burst with a higher one is scaled down.
RMS = 0.15
PEAK = 0.69

# A received rail's mean square, over Es, above which a burst is scrambled anew. Random payloads
# give 0.35 to 0.45, so only a pattern of about twice the usual power pays for another solve.
_MAX_RAIL_POWER_OVER_ES = 0.75
# After this many seeds any feasible pattern is sent, whatever its power, which bounds the delay.
_MAX_POWER_RETRIES = 3


def precode_burst(mode: Mode, payload: bytes, sequence: int, address: int) -> np.ndarray:
    """Precodes preamble, header, payload and pilots together.

    Known symbols are equality constraints, +-sqrt(Es / 2) on each rail, so that the receiver can
    synchronise to them. The payload's samples need only lie beyond their margins.

    Returns:
        Complex samples at M_tx per symbol, in margins, from EDGE symbols before the preamble.
    """
    burst.check_payload(payload)
    rx = mode.wf.rx_oversampling
    # A payload can scramble to a costly or infeasible pattern. Another seed gives another pattern.
    for seed in range(burst.SEEDS):
        header = burst.Header(mode.name, rx, len(payload), sequence % 2**32, address, seed)
        layout = burst.layout_of(header, mode.wf)
        known = layout.known.ravel() * rx
        targets = np.zeros((2, layout.signs), np.float32)
        bits, offset = burst.payload_bits(header, payload), header.scrambler_offset
        pattern = mode.encode(bits, offset)
        targets[0, layout.payload], targets[1, layout.payload] = pattern
        targets[:, known] = math.sqrt(mode.symbol_energy / 2) * burst.known_signs(header, layout)
        samples, received = mode.precode(targets, known)
        energy_limit = _MAX_RAIL_POWER_OVER_ES * mode.symbol_energy * received.size
        within_limit = np.vdot(received, received) < energy_limit
        if (
            mode.achieves(received, targets)
            and (within_limit or seed >= _MAX_POWER_RETRIES)
            and mode.readable(received.take(layout.payload, axis=1), bits, offset)
        ):
            return samples
    raise ValueError(UNMAKEABLE)


class Transmitter:
    """Makes bursts at `sps` samples per symbol, each with the full tails of its pulses."""

    def __init__(
        self,
        wf: Waveform,
        sps: float,
        mode: str = "zc",
        target_ber: float | None = None,
        noise_voltage: float | None = None,
        steering: bool = False,
    ) -> None:
        burst.check_waveform(wf)
        self._wf, self._sps, self._steering = wf, check_sps(wf, sps), steering
        self._mode, margin = mode_and_margin(wf, mode, target_ber, noise_voltage)
        full_power_margin = RMS * math.sqrt(self._sps / self._mode.symbol_energy)
        if margin and margin > full_power_margin:
            excess_db = 20 * math.log10(margin / full_power_margin)
            raise ValueError(
                f"this target_ber needs {excess_db:.1f} dB more than full power at this "
                "noise_voltage"
            )
        self._margin = margin or full_power_margin
        self.rms = RMS * self._margin / full_power_margin

    def make(self, payload: bytes, sequence: int) -> np.ndarray:
        wf = self._wf
        precoded = precode_burst(self._mode, payload, sequence, 0)
        samples = shaped_burst(wf, self._sps, precoded * self._margin)
        samples *= peak_scale(samples)
        return with_lead_in(samples, wf, self._sps, self.rms) if self._steering else samples


def shaped_burst(wf: Waveform, sps: float, precoded: np.ndarray) -> np.ndarray:
    """From M_tx to `sps` samples per symbol, with the full tails of the pulses."""
    step, lead = wf.tx_oversampling / sps, reach(wf) * wf.tx_oversampling
    return transmit_pulse(wf, sps).at(precoded, np.arange(-lead, len(precoded) + lead, step))


def peak_scale(samples: np.ndarray) -> float:
    """The gain, at most 1, that keeps every magnitude within PEAK."""
    parts = samples.view(np.float32)
    # |x| <= sqrt(2) max(|I|, |Q|) settles most bursts, and is much quicker than the magnitudes.
    if math.sqrt(2) * max(parts.max(), -parts.min()) <= PEAK:
        return 1.0
    return min(PEAK / float(np.abs(samples).max()), 1.0)
