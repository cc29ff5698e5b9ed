"""A rival: 16-QAM with the same code and pulses, through converters of any resolution."""

import dataclasses
import functools
import math

import numpy as np
import scipy.optimize
import scipy.signal
import scipy.special

from ..channel.comparators import Comparators
from ..coding import ldpc
from ..coding.interleaver import interleaver, places_on_air
from ..modem.filters import receive_pulse
from ..modem.noise import filtered_noise
from ..modem.rails import from_rails, rails
from ..modem.reconstructor import OUTPUT_SPS, Reconstructor
from ..modem.scrambler import descramble_soft, scramble
from ..modem.seamless import EDGE, Targets
from ..modem.waveform import Waveform, reach
from ..modes import get_mode
from ..packet.transmitter import shaped_burst
from .schemes import Sent, packet_batch

CODED_QAM, MOST_ADC_BITS = "qam16-ldpc-3", 12
_RATE, _ITERATIONS, _MOST_LLR = 0.75, 60, 12
_LEVELS = np.array([-3, -1, 3, 1]) / math.sqrt(10)  # of a rail, by its two Gray-coded bits
_DESIGN_SIGMA = math.sqrt(0.5 / 10 ** (11 / 10))  # the receiver is not told the Es/N0
_PULSE_SYMBOLS = 20  # to each side
_MOST_INTERFERENCE = 0.03  # between symbols: -30 dB
_PAUSE_SYMBOLS = 150  # of noise around a packet, in which the reconstructor settles


def cell_probabilities(bits: int, step: float, sigma: float) -> np.ndarray:
    """(cells, levels), of a uniform converter with a threshold at zero."""
    edges = np.r_[-np.inf, step * np.arange(1 - 2 ** (bits - 1), 2 ** (bits - 1)), np.inf]
    return np.diff(scipy.special.ndtr((edges[:, None] - _LEVELS) / sigma), axis=0)


def information(bits: int, step: float, sigma: float) -> float:
    """What 16-QAM carries through it, in bits per complex symbol."""
    cells, entropy = cell_probabilities(bits, step, sigma), scipy.special.entr
    return 2 * (entropy(cells.mean(axis=1)).sum() - entropy(cells).sum() / 4) / math.log(2)


@functools.cache
def best_step(bits: int) -> float:
    limits = 0.8 / 2**bits, 6 / 2**bits
    found = scipy.optimize.minimize_scalar(
        lambda step: -information(bits, step, _DESIGN_SIGMA), bounds=limits, method="bounded"
    )
    return round(found.x * 2**bits, 2) / 2**bits


class CodedQam:
    """A packet, without preamble or pilots. Its receiver takes values, and has an ideal AGC.

    Our two pulses together are not a Nyquist pulse. So each symbol is sent with the least energy
    that leaves the others untouched, as a burst's known symbols are.
    """

    lead, adapts_to_noise = _PULSE_SYMBOLS + EDGE, False

    def __init__(self, wf: Waveform, packet_bytes: int, adc_bits: int | None) -> None:
        self.wf = dataclasses.replace(wf, rx_oversampling=2, tx_oversampling=2)
        self._link, self._adc_bits = get_mode(self.wf, "zc-ldpc-2").precoder, adc_bits
        self.bits, self.batch_frames = 8 * packet_bytes, packet_batch(packet_bytes)
        self._code, self._pulse = ldpc.Code(self.bits, _RATE), _nyquist_pulse(self.wf)
        self.symbols = math.ceil(self._code.length / 4)
        self.samples_sent = 2 * self.symbols

    def send(self, bits: np.ndarray, esn0_db: np.ndarray | None) -> Sent:
        samples = scipy.signal.upfirdn(self._pulse, self._mapped(bits), 2)
        samples = samples.astype(np.complex64)
        samples /= math.sqrt(np.mean([self._link.energy(row) for row in samples]) / self.symbols)
        first = 2 * _PULSE_SYMBOLS
        received = [
            rails(self._link.received(x, first + 2 * self.symbols)[first:]) for x in samples
        ]
        return Sent(samples, np.array(received), self._receive)

    def noise(self, rng: np.random.Generator, frames: int) -> np.ndarray:
        return np.array([filtered_noise(self.wf, rng, 2 * self.symbols) for _ in range(frames)])

    def through_comparators(
        self, bits: np.ndarray, comparators: Comparators, level_db: float, seed: list[int]
    ) -> np.ndarray:
        """The bits that are detected behind the reconstructor, with the timing and phase known."""
        wf, sps, rng, heard = self.wf, OUTPUT_SPS, np.random.default_rng(seed), []
        first = (_PAUSE_SYMBOLS + reach(wf) + self.lead) * sps
        for samples, symbols in zip(self.send(bits, None).samples, self._mapped(bits), strict=True):
            x = np.pad(shaped_burst(wf, sps, samples) * math.sqrt(sps), _PAUSE_SYMBOLS * sps)
            signs = comparators.signs(x, sps, level_db, rng)
            rebuilder = Reconstructor(wf, comparators.sps, comparators.offset)
            rebuilt = np.append(rebuilder.push(signs), rebuilder.flush())
            y = receive_pulse(wf, sps).sweep(rebuilt, first, sps / 2, 2 * self.symbols)
            heard.append(rails(y * np.exp(-1j * np.angle(np.vdot(symbols, y[::2])))))
        return self._receive(np.array(heard))

    def _mapped(self, bits: np.ndarray) -> np.ndarray:
        coded = np.zeros((len(bits), 4 * self.symbols), np.uint8)
        for row, packet in zip(coded, bits, strict=True):
            row[: self._code.length] = self._code.encode(packet)[interleaver(self._code.length)]
            row[:] = scramble(row)
        return from_rails(_LEVELS[coded.reshape(len(bits), 2, -1, 2) @ [2, 1]])

    def _receive(self, values: np.ndarray) -> np.ndarray:
        detected = []
        for packet in values[..., ::2]:
            y = packet.ravel() * math.sqrt(0.5 + _DESIGN_SIGMA**2) / (float(packet.std()) or 1)
            if (bits := self._adc_bits) is None:
                likely = np.exp(
                    -0.5 * ((np.clip(y, -3, 3)[:, None] - _LEVELS) / _DESIGN_SIGMA) ** 2
                )
            else:
                cells = np.floor(y / best_step(bits)).astype(int) + 2 ** (bits - 1)
                table = cell_probabilities(bits, best_step(bits), _DESIGN_SIGMA)
                likely = table[np.clip(cells, 0, len(table) - 1)]
            ones = likely @ [[0, 0], [0, 1], [1, 0], [1, 1]] + 1e-300
            zeros = likely @ [[1, 1], [1, 0], [0, 1], [0, 0]] + 1e-300
            llrs = np.clip(np.log(ones) - np.log(zeros), -_MOST_LLR, _MOST_LLR).astype(np.float32)
            llrs = descramble_soft(llrs.ravel(), 0).take(places_on_air(self._code.length))
            detected.append(self._code.decode(llrs, _ITERATIONS)[0])
        return np.array(detected)


@functools.lru_cache(maxsize=8)
def _nyquist_pulse(wf: Waveform) -> np.ndarray:
    """At M_tx per symbol. It is large, so that the solver's tolerance is small beside it."""
    times = np.arange(2 * _PULSE_SYMBOLS + 1)
    exact = np.float32(100) * np.array([times == _PULSE_SYMBOLS] * 2)
    targets = Targets(exact[:, :0], times[:0], exact, 2 * times, 2 * times[-1] + 1)
    precoder = get_mode(wf, "zc").precoder
    samples = precoder.begin(targets, 1, 1)().samples
    errors = precoder.received(samples, targets.length)[::2].real - exact[0]
    if not np.linalg.norm(errors) < _MOST_INTERFERENCE * exact.max():
        raise ValueError(
            f"{CODED_QAM} needs a wider band: these pulses cannot keep its symbols apart"
        )
    return samples.real
