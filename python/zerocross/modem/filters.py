"""The pulse shaper and the receive filter, between any two sample rates."""

import functools
import math
from fractions import Fraction
from typing import Protocol

import numpy as np

from .. import _checks, _native
from . import pulses
from .waveform import Waveform, band, reach, require_waveform

MAX_SPS = 1024  # bounds the length of a filter, which grows with the samples per symbol
# The least time resolution of a filter bank. An instant between its phases is off by at most
# 1/2048 symbol; a finer bank takes more memory and cache.
_PHASES_PER_SYMBOL = 1024
# A stream's rate is held as a fraction, so that positions gather no rounding error. This limit
# keeps its integers small, and is within 2^-24 of any rate.
_MAX_RATE_DENOMINATOR = 2**24


class Pulse(Protocol):
    """A filter that is read at evenly spaced positions, and reaches `half` samples to each side."""

    half: int

    def sweep(self, samples: np.ndarray, start: float, step: float, count: int) -> np.ndarray: ...


class PulseFilter:
    """A polyphase resampler whose prototype filter is a pulse g, with times in symbols:

        y(position) = sum_n x[n] g((n - position) / rate) / norm.

    Args:
        shape: the pulse g.
        wf: gives its roll-off, bandwidth and span.
        rate: samples per symbol of the input x.
        tap_rate: samples per symbol at which g / norm has unit energy.
        exact_rate: outputs at this many per symbol fall exactly on a phase of the bank, if both
            rates are whole numbers. Other positions are rounded to the nearest phase.

    Attributes:
        half: the pulse's half length, in input samples.
        bank: the native filter bank.
    """

    def __init__(
        self, shape: pulses.Shape, wf: Waveform, rate: float, tap_rate: float, exact_rate: float
    ) -> None:
        exact = Fraction(round(rate), round(exact_rate)).denominator
        phases = exact * math.ceil(_PHASES_PER_SYMBOL / rate / exact)
        self.half = math.ceil(reach(wf) * rate)
        lags = np.arange(-self.half, self.half + 2) - np.arange(phases)[:, None] / phases
        grid = np.arange(-math.ceil(reach(wf) * tap_rate), math.ceil(reach(wf) * tap_rate) + 1)
        norm = np.linalg.norm(pulses.pulse_at(shape, wf, grid / tap_rate))
        self.bank = _native.FilterBank(pulses.pulse_at(shape, wf, lags / rate) / norm, self.half)

    def at(self, samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """y at each position, in input samples. The input is zero beyond its ends."""
        return self.bank.apply(samples, positions)

    def sweep(self, samples: np.ndarray, start: float, step: float, count: int) -> np.ndarray:
        """The same, but faster, for the `count` positions start + i step."""
        return self.bank.sweep(samples, start, step, count)


class StreamFilter:
    """Runs a Pulse over a stream that arrives in pieces of any size.

    Output k is centred on input position k * step + lead. It is given as soon as the input
    reaches `lead + filter.half` beyond k * step, which is as far as the taps go.
    """

    def __init__(self, pulse: Pulse, step: Fraction, lead: int | Fraction) -> None:
        self.step = step
        self._pulse = pulse
        # Positions are counted in whole ticks, as fractions are slow.
        self._ticks = math.lcm(step.denominator, lead.denominator)
        self._step, self._lead = int(step * self._ticks), int(lead * self._ticks)
        self.reset()

    def reset(self) -> None:
        self._held = np.zeros(0, np.complex64)  # the input that later outputs still need
        self._dropped = 0  # input samples before those
        self._emitted = 0  # outputs so far

    def push(self, samples: np.ndarray) -> np.ndarray:
        """Takes the next input samples, and returns every output that they complete."""
        held = np.concatenate([self._held, samples])
        ticks, step, half = self._ticks, self._step, self._pulse.half
        start = self._emitted * step + self._lead - self._dropped * ticks
        count = max(-((start - (len(held) - half) * ticks) // step), 0)
        output = self._pulse.sweep(held, start / ticks, step / ticks, count)
        consumed = min(max((start + count * step) // ticks - half, 0), len(held))
        self._held = held[consumed:]
        self._dropped += consumed
        self._emitted += count
        return output


def check_sps(wf: Waveform, sps: float) -> float:
    """Returns the samples per symbol as a float, if they carry the waveform without aliasing."""
    sps = _checks.real("sps", sps, 1, MAX_SPS)
    if sps < band(require_waveform(wf)):
        raise ValueError(f"sps ({sps:g}) is too low to carry a bandwidth of {band(wf):g}")
    if wf.span is None and band(wf) > wf.rx_oversampling:
        raise ValueError("with span=None this bandwidth aliases in the model; give a span")
    return sps


@functools.lru_cache(maxsize=16)
def transmit_pulse(wf: Waveform, sps: float) -> PulseFilter:
    """From M_tx to `sps` samples per symbol, keeping the energy that the precoder counts."""
    return PulseFilter(pulses.raised_cosine, wf, wf.tx_oversampling, sps, sps)


@functools.lru_cache(maxsize=16)
def receive_pulse(wf: Waveform, sps: float) -> PulseFilter:
    """The receive filter for an input at `sps` samples per symbol, with unit-energy taps."""
    return PulseFilter(pulses.root_raised_cosine, wf, sps, sps, wf.rx_oversampling)


def shaping_stream(wf: Waveform, sps: int) -> StreamFilter:
    """A causal pulse shaper: its delay is the pulse's half length."""
    pulse = transmit_pulse(wf, check_sps(wf, _checks.integer("sps", sps, 1)))
    return StreamFilter(pulse, Fraction(wf.tx_oversampling, int(sps)), -pulse.half)


def receive_stream(wf: Waveform, sps: float) -> StreamFilter:
    """A receive filter to M_rx samples per symbol, which takes the shaper's delay out."""
    pulse = receive_pulse(wf, check_sps(wf, sps))
    rate = Fraction(float(sps)).limit_denominator(_MAX_RATE_DENOMINATOR)
    return StreamFilter(pulse, rate / wf.rx_oversampling, pulse.half)
