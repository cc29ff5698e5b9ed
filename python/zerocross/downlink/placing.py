"""Puts one user's burst into its slot, at the time and in the phase that the user expects."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..modem.filters import transmit_pulse
from ..modem.oscillator import tone
from ..modem.seamless import EDGE
from ..modem.waveform import Waveform, reach
from ..packet.transmitter import shaped_burst
from ..steering.lead_in import LEAD_IN_SYMBOLS, SILENCE_SYMBOLS, with_lead_in
from .lock import Lock
from .slot import NOTICE_SYMBOLS
from .tracking import Predictor

# Room at the end of a slot for a burst stretched by a clock offset of up to 1,000 ppm, and shifted
# onto its user's sampling instants.
_MAX_CLOCK_STRETCH, _SPARE_SYMBOLS = 1.001, 2


class Placed(NamedTuple):
    first: int  # the place in the slot of
    samples: np.ndarray  # the first of these
    preamble: float  # the time of its first symbol


class Place(NamedTuple):
    """Where the bursts of a slot belong. Times are in symbols, on the base station's clock."""

    wf: Waveform
    sps: float
    start: float  # the time of the slot's first sample
    nominal: int  # from the sync to the bursts

    @property
    def sync_time(self) -> float:
        return self.start + reach(self.wf) + NOTICE_SYMBOLS

    @property
    def burst_time(self) -> float:
        return self.sync_time + self.nominal

    def behind_lead_in(self, precoded: np.ndarray) -> Placed:
        wf, sps = self.wf, self.sps
        first = round((self.burst_time - self.start) * sps)
        samples = with_lead_in(shaped_burst(wf, sps, precoded), wf, sps, sps**-0.5)
        shaped = self.start + (first + math.ceil(LEAD_IN_SYMBOLS * sps)) / sps
        return Placed(first, samples, shaped + reach(wf) + EDGE)

    def resumed(self, precoded: np.ndarray, lock: Lock) -> Placed:
        """For a steered user whose oscillators have run on since its last burst."""
        wf, sps = self.wf, self.sps
        preamble = self.burst_time + math.remainder(lock.preamble - self.burst_time, 1)
        first, late = divmod((preamble - self.start - reach(wf) - EDGE) * sps, 1)
        silence = np.zeros(SILENCE_SYMBOLS * wf.tx_oversampling, precoded.dtype)
        turned = np.concatenate([precoded * cmath.exp(1j * lock.turn), silence])
        return Placed(int(first), shaped_burst(wf, sps, turned, late), preamble)

    def precompensated(self, precoded: np.ndarray, predictor: Predictor) -> Placed:
        """A passive user can correct nothing, so its clock and carrier are allowed for:

            out(t) = b((t - t_b) (1 + clock.rate) + d) exp(-j phase.at(t)).

        At the burst's nominal start t_b, the user's clock is d past its nearest sampling instant,
        so every sign of b lands on one.
        """
        wf, sps, lead, nominal = self.wf, self.sps, reach(self.wf), self.burst_time
        clock, phase = predictor.clock, predictor.phase
        sampling_offset = math.remainder(nominal + clock.at(nominal), 1 / wf.rx_oversampling)
        first = math.floor((nominal - self.start - lead - EDGE - 1) * sps)
        symbols = len(precoded) / wf.tx_oversampling * _MAX_CLOCK_STRETCH + 2 * lead
        count = math.ceil((symbols + _SPARE_SYMBOLS) * sps)
        times = self.start - nominal + (first + np.arange(count)) / sps
        burst_times = times * (1 + clock.rate) + sampling_offset
        shaped = transmit_pulse(wf, sps).at(precoded, (burst_times + EDGE) * wf.tx_oversampling)
        shaped *= tone(-phase.rate / sps, count)
        turn = np.complex64(np.exp(-1j * phase.at(nominal + times[0])))
        return Placed(first, shaped * turn, nominal - sampling_offset)
