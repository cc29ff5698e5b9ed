"""Our own schemes in a sweep: from bits to the output of the receive filter, and back."""

import dataclasses
import functools
import math
import sys
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..modem import pulses
from ..modem.detection import detect_bits, quantize
from ..modem.forward_mapping import ForwardMapper
from ..modem.mapping import map_bits
from ..modem.model import frame_model, toeplitz
from ..modem.noise import filtered_noise
from ..modem.precoder import ReproduciblePrecoder
from ..modem.pulses import root_raised_cosine
from ..modem.rails import from_rails
from ..modem.seamless import EDGE
from ..modem.waveform import Waveform, pattern_length, sample_count, symbol_energy
from ..modes.base import UNMAKEABLE, Mode
from ..packet.burst import SEED_OFFSETS

# From (frames, 2, samples) signs to (frames, bits).
Receiver = Callable[[np.ndarray], np.ndarray]

_NOTABLE_SHARE = 0.01  # of frames that cannot be made. The paper's waveforms have fewer.
# Batch sizes, for a fraction of a second's work. Sweeps resume by batch, so they can never change.
_BATCH_FRAMES = {"native": 1024, "osqp": 32, "cvxpy": 4}  # of the paper's frame, with 101 signs
_FORWARD_MAPPING_COST = 2, 10, 100  # against `zc`, for M_rx of 1, 2 and 3
_BATCH_BYTES, _LEAST_PACKET_COST = 12_000, 100  # a shorter packet takes about as long


class Sent(NamedTuple):
    """A batch of frames at Es = 1."""

    samples: np.ndarray  # (frames, n) complex, at M_tx per symbol
    received: np.ndarray  # (frames, 2, signs): the receive filter's output on an ideal channel
    receiver: Receiver
    patterns: np.ndarray | None = None  # like `received`: the signs that a user's scheme aims at


class Simulator(Protocol):
    """A scheme as a sweep sees it."""

    wf: Waveform  # on whose grids the samples and signs lie
    bits: int  # information bits in a complex frame
    symbols: int  # its length in symbols
    lead: int  # symbols from its first sample to its first sign
    samples_sent: int  # N_q in the paper's SNR
    batch_frames: int
    adapts_to_noise: bool

    def send(self, bits: np.ndarray, esn0_db: np.ndarray | None) -> Sent:
        """Modulates (frames, bits). `esn0_db` is (frames,) if the scheme adapts to the noise."""

    def noise(self, rng: np.random.Generator, frames: int) -> np.ndarray:
        """Filtered noise in the shape of `Sent.received`, with unit variance on each rail."""


class FrameSimulator:
    """What schemes share that send the paper's frames."""

    lead, adapts_to_noise = 0, False

    def __init__(self, wf: Waveform, solver: str) -> None:
        self.wf = wf
        self.bits, self.symbols = 2 * wf.bits_per_frame, wf.symbols
        self.samples_sent = sample_count(wf)
        shrink = min(1, (101 / pattern_length(wf)) ** 2)  # work grows with the length squared
        self.batch_frames = math.ceil(_BATCH_FRAMES[solver] * shrink)

    def sent(self, samples: np.ndarray, receiver: Receiver) -> Sent:
        """From the real samples of each rail in turn, at unit energy."""
        wf, scale = self.wf, math.sqrt(symbol_energy(self.wf))
        received = samples.reshape(-1, sample_count(wf)) @ frame_model(wf).response.T / scale
        return Sent(
            from_rails(samples.reshape(-1, 2, sample_count(wf)) / scale),
            received.astype(np.float32).reshape(-1, 2, pattern_length(wf)),
            receiver,
        )

    def noise(self, rng: np.random.Generator, frames: int) -> np.ndarray:
        white = rng.standard_normal((2 * frames, pattern_length(self.wf)), np.float32)
        return (white @ _noise_root(self.wf)).reshape(frames, 2, -1)


class ZeroCrossing(FrameSimulator):
    def __init__(self, wf: Waveform, solver: str) -> None:
        super().__init__(wf, solver)
        self._precoder = ReproduciblePrecoder(wf, solver, threads=1)

    def send(self, bits: np.ndarray, esn0_db: np.ndarray | None) -> Sent:
        frames = self._precoder.solve(map_bits(bits.reshape(2 * len(bits), -1), self.wf))
        if np.mean(frames.margin == 0) > _NOTABLE_SHARE:
            _warn_of_unmakeable_frames(self.wf)
        return self.sent(frames.samples, self._receive)

    def _receive(self, signs: np.ndarray) -> np.ndarray:
        return detect_bits(signs, self.wf).reshape(len(signs), -1)


class ForwardMapping(FrameSimulator):
    def __init__(self, wf: Waveform, solver: str) -> None:
        super().__init__(wf, solver)
        self._mapper = ForwardMapper(wf, ReproduciblePrecoder(wf, solver, threads=1))
        cost = _FORWARD_MAPPING_COST[wf.rx_oversampling - 1]
        self.batch_frames = math.ceil(self.batch_frames / cost)

    def send(self, bits: np.ndarray, esn0_db: np.ndarray | None) -> Sent:
        samples, _, chosen = self._mapper.precode(bits.reshape(2 * len(bits), -1))

        def receive(signs: np.ndarray) -> np.ndarray:
            return self._mapper.detect(signs.reshape(len(chosen), -1), chosen).reshape(bits.shape)

        return self.sent(samples, receive)


class Qpsk(FrameSimulator):
    """Conventional QPSK: no precoder, and one sign per symbol and rail."""

    def __init__(self, wf: Waveform, solver: str) -> None:
        # Pulses are modelled at two samples per symbol or more, as one would alias them.
        fine = dataclasses.replace(wf, rx_oversampling=2, tx_oversampling=1)
        super().__init__(fine, "native")
        self.bits = 2 * wf.symbols

    def send(self, bits: np.ndarray, esn0_db: np.ndarray | None) -> Sent:
        symbols = np.pad(1 - 2.0 * bits.reshape(-1, self.symbols), [(0, 0), (0, 1)])
        energy = np.sum(frame_model(self.wf).cost[:, :-1] ** 2)
        return self.sent(symbols / math.sqrt(energy), self._receive)

    def _receive(self, signs: np.ndarray) -> np.ndarray:
        return (signs[..., :-1:2] < 0).reshape(len(signs), -1)


def packet_batch(packet_bytes: int) -> int:
    return math.ceil(_BATCH_BYTES / max(packet_bytes, _LEAST_PACKET_COST))


class Packets:
    """A mode of the packet link, without preamble or pilots. A frame is one packet."""

    lead, adapts_to_noise = EDGE, False

    def __init__(self, mode: Mode, packet_bytes: int, fixed_margin: bool = False) -> None:
        self._mode, self.wf = mode, mode.wf
        self._levels_each = bool(mode.papr_db) and not fixed_margin  # as a transmitter does
        self.bits = 8 * packet_bytes
        self._signs = mode.signs_for(self.bits)
        self.symbols = (self._signs - 1) // mode.wf.rx_oversampling
        self.samples_sent = self.symbols * mode.wf.tx_oversampling + 1
        self.batch_frames = packet_batch(packet_bytes)

    def send(self, bits: np.ndarray, esn0_db: np.ndarray | None) -> Sent:
        precoded = map(self._precoded, bits)
        samples, received, offsets, wrong = map(np.array, zip(*precoded, strict=True))
        if np.mean(wrong) > _NOTABLE_SHARE:
            _warn_of_unmakeable_frames(self.wf)
        # Like a transmitter, which keeps one margin: the energy is right on average.
        energy = np.mean([self._mode.precoder.energy(packet) for packet in samples])
        if not math.isfinite(energy):
            raise ValueError(UNMAKEABLE)
        scale = math.sqrt(energy / self.symbols)
        return Sent(samples / scale, received / scale, functools.partial(self._receive, offsets))

    def noise(self, rng: np.random.Generator, frames: int) -> np.ndarray:
        return np.array([filtered_noise(self.wf, rng, self._signs) for _ in range(frames)])

    def _precoded(self, bits: np.ndarray) -> tuple[np.ndarray, np.ndarray, int, bool]:
        """Like a transmitter, it scrambles a packet anew if its code would fail without noise.

        The last result says whether it is wrong all the same, as the waveform cannot make it.
        """
        mode = self._mode
        for seed, offset in enumerate(SEED_OFFSETS):
            solved = mode.precode(mode.encode(bits, offset))
            if mode.papr_db and not mode.is_fit(solved, seed):
                continue
            if mode.reads_back(solved.received, bits, offset):
                wrong = not mode.achieves(solved) and not np.array_equal(
                    mode.decode(quantize(solved.received), len(bits), offset), bits
                )
                gain = 1 / math.sqrt(solved.mean_power) if self._levels_each else 1
                return gain * solved.samples, gain * solved.received, offset, wrong
        raise ValueError(mode.unmakeable)

    def _receive(self, offsets: np.ndarray, signs: np.ndarray) -> np.ndarray:
        pairs = zip(signs, offsets.tolist(), strict=True)
        return np.array([self._mode.decode(packet, self.bits, offset) for packet, offset in pairs])


@functools.cache
def _warn_of_unmakeable_frames(wf: Waveform) -> None:
    """Once for each waveform."""
    effect = f"Over {_NOTABLE_SHARE:.0%} of the frames are like that, and count as errors"
    print(f"zerocross: warning: {UNMAKEABLE}. {effect}", file=sys.stderr)


@functools.lru_cache(maxsize=8)
def _noise_root(wf: Waveform) -> np.ndarray:
    """The symmetric root of the covariance: unlike its eigenvectors, the same on every machine."""
    correlation = pulses.overlap(root_raised_cosine, root_raised_cosine, wf)
    values, vectors = np.linalg.eigh(toeplitz(correlation, pattern_length(wf)))
    return ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T).astype(np.float32)
