"""The rival of the LDPC modes: QPSK with the same code, pulses and 1-bit receiver."""

import dataclasses
import math

import numpy as np
import scipy.optimize
import scipy.special

from ..coding import ldpc
from ..coding.interleaver import interleaver
from ..modem.noise import filtered_noise
from ..modem.rails import from_rails, rails
from ..modem.scrambler import scramble
from ..modem.seamless import EDGE
from ..modem.waveform import Waveform
from ..modes import get_mode
from .schemes import Sent, packet_batch

# The information bits per complex symbol of each scheme.
CODED_QPSK = {f"qpsk-ldpc-{bits:g}": bits for bits in (1.0, 1.5, 1.75)}
_ITERATIONS = 60  # as many as the LDPC modes have
_GAP_BITS = 0.04  # the code starts to work where a sign carries this much more than its rate


class CodedQpsk:
    """A packet, without preamble or pilots. The receiver takes one sign per symbol and rail."""

    lead, adapts_to_noise = EDGE, False

    def __init__(self, wf: Waveform, name: str, packet_bytes: int) -> None:
        # Pulses are modelled at two samples per symbol, as one would alias them.
        self.wf = dataclasses.replace(wf, rx_oversampling=2, tx_oversampling=1)
        self._link, rate = get_mode(self.wf, "zc-ldpc-2").precoder, CODED_QPSK[name] / 2
        self.bits, self.batch_frames = 8 * packet_bytes, packet_batch(packet_bytes)
        self._code = ldpc.Code(self.bits, rate)
        self.symbols = self.samples_sent = math.ceil(self._code.length / 2)
        flips = scipy.optimize.brentq(
            lambda p: 1 - scipy.special.entr([p, 1 - p]).sum() / math.log(2) - rate - _GAP_BITS,
            *(1e-9, 0.5),
        )
        self._llr = math.log((1 - flips) / flips)

    def send(self, bits: np.ndarray, esn0_db: np.ndarray | None) -> Sent:
        coded = np.zeros((len(bits), 2 * self.symbols), np.uint8)
        for row, packet in zip(coded, bits, strict=True):
            row[: self._code.length] = scramble(self._code.encode(packet)[self._order])
        symbols = from_rails(1 - 2 * coded.reshape(len(bits), 2, -1).astype(np.float32))
        samples = np.pad(symbols, [(0, 0), (EDGE, EDGE)]).astype(np.complex64)
        samples /= math.sqrt(np.mean([self._link.energy(row) for row in samples]) / self.symbols)
        received = [rails(self._link.received(row, 2 * self.symbols)) for row in samples]
        return Sent(samples, np.array(received), self._receive)

    def noise(self, rng: np.random.Generator, frames: int) -> np.ndarray:
        return np.array([filtered_noise(self.wf, rng, 2 * self.symbols) for _ in range(frames)])

    @property
    def _order(self) -> np.ndarray:
        return interleaver(self._code.length)

    def _receive(self, signs: np.ndarray) -> np.ndarray:
        detected, llrs = [], np.empty(self._code.length, np.float32)
        for packet in signs[..., ::2]:
            hard = scramble((packet < 0).ravel().view(np.uint8))[: len(llrs)]
            llrs[self._order] = np.where(hard, self._llr, -self._llr)
            detected.append(self._code.decode(llrs, _ITERATIONS)[0])
        return np.array(detected)
