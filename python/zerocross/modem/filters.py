"""The pulse shaper and the receive filter, between any two sample rates."""

import functools
import math
from fractions import Fraction

import numpy as np

from .. import _checks, _native
from . import pulses
from .waveform import Waveform, band, reach, require_waveform

MAX_SPS = 256


class PulseFilter:
    """Convolves samples at `rate` per symbol with a pulse, at instants of the caller's choice.

    The taps have unit energy at `tap_rate` samples per symbol. Instants are rounded to 1 / `phases`
    of an input sample.
    """

    def __init__(
        self, shape: pulses.Shape, wf: Waveform, rate: float, tap_rate: float, phases: int
    ) -> None:
        self.half = math.ceil(reach(wf) * rate)
        lags = np.arange(-self.half, self.half + 2) - np.arange(phases)[:, None] / phases
        grid = np.arange(-math.ceil(reach(wf) * tap_rate), math.ceil(reach(wf) * tap_rate) + 1)
        norm = np.linalg.norm(pulses.pulse_at(shape, wf, grid / tap_rate))
        self._bank = _native.FilterBank(pulses.pulse_at(shape, wf, lags / rate) / norm)

    def at(self, samples: np.ndarray, start: float, step: float, count: int) -> np.ndarray:
        """The output at input positions start + i * step. The input is zero beyond its ends."""
        return self._bank.apply(samples, start - self.half, step, count)


class StreamFilter:
    """Runs a PulseFilter over a stream that arrives in pieces of any size.

    Output k is centred on input position k * step + lead. It is given as soon as the input
    reaches `lead + filter.half` beyond k * step, which is as far as the taps go.
    """

    def __init__(self, pulse: PulseFilter, step: Fraction, lead: int) -> None:
        self.step = step
        self._pulse = pulse
        self._lead = lead
        self.reset()

    def reset(self) -> None:
        self._held = np.zeros(0, np.complex64)
        self._dropped = 0
        self._given = 0

    def push(self, samples: np.ndarray) -> np.ndarray:
        held = np.concatenate([self._held, samples])
        settled = self._dropped + len(held) - self._lead - self._pulse.half
        count = max(math.ceil(settled / self.step) - self._given, 0)
        start = self._given * self.step + self._lead - self._dropped
        output = self._pulse.at(held, float(start), float(self.step), count)
        spent = min(max(math.floor(start + count * self.step) - self._pulse.half, 0), len(held))
        self._held = held[spent:]
        self._dropped += spent
        self._given += count
        return output


def check_sps(wf: Waveform, sps: float) -> None:
    if sps < band(wf):
        raise ValueError(f"sps ({sps:g}) is too low to carry a bandwidth of {band(wf):g}")
    if wf.span is None and band(wf) > wf.rx_oversampling:
        raise ValueError("with span=None this bandwidth aliases in the model; give a span")


@functools.lru_cache(maxsize=16)
def transmit_pulse(wf: Waveform, sps: int) -> PulseFilter:
    """From M_tx to `sps` samples per symbol, keeping the energy that the precoder counts."""
    check_sps(wf, sps)
    phases = Fraction(wf.tx_oversampling, sps).denominator
    return PulseFilter(pulses.raised_cosine, wf, wf.tx_oversampling, sps, phases)


def shaping_stream(wf: Waveform, sps: int) -> StreamFilter:
    """A causal pulse shaper: its delay is the pulse's half length."""
    sps = _checks.integer("sps", sps, 1, MAX_SPS)
    pulse = transmit_pulse(require_waveform(wf), sps)
    return StreamFilter(pulse, Fraction(wf.tx_oversampling, sps), -pulse.half)


def receive_stream(wf: Waveform, sps: int) -> StreamFilter:
    """A receive filter to M_rx samples per symbol, which takes the shaper's delay out."""
    sps = _checks.integer("sps", sps, 1, MAX_SPS)
    check_sps(require_waveform(wf), sps)
    step = Fraction(sps, wf.rx_oversampling)
    pulse = PulseFilter(pulses.root_raised_cosine, wf, sps, sps, step.denominator)
    return StreamFilter(pulse, step, pulse.half)
