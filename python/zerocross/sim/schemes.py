"""The schemes of a sweep, each seen from its bits to the output of the receive filter and back."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..modem import pulses
from ..modem.detection import detect_bits
from ..modem.forward_mapping import ForwardMapper
from ..modem.mapping import map_bits
from ..modem.model import frame_model, toeplitz
from ..modem.noise import filtered_noise
from ..modem.precoder import Precoder
from ..modem.pulses import root_raised_cosine
from ..modem.waveform import Waveform, pattern_length, sample_count, symbol_energy
from ..modes import MODES
from ..modes.base import UNMAKEABLE, Mode

# From (frames, 2, samples) signs to (frames, bits).
Receiver = Callable[[np.ndarray], np.ndarray]

_BATCH_FRAMES = {"native": 1024, "osqp": 32, "cvxpy": 4}


class Scheme(Protocol):
    bits: int  # information bits in a complex frame
    symbols: int  # its length in symbols
    samples_sent: int  # N_q in the paper's SNR
    batch_frames: int  # a fraction of a second's work

    def send(self, bits: np.ndarray) -> tuple[np.ndarray, Receiver]:
        """The (frames, 2, samples) that arrive without noise, at Es = 1, and their receiver."""

    def noise(self, rng: np.random.Generator, frames: int) -> np.ndarray:
        """Filtered noise of the same shape, with unit variance on each rail."""


class _FrameScheme:
    def __init__(self, wf: Waveform, solver: str) -> None:
        self.wf = wf
        self.bits, self.symbols = 2 * wf.bits_per_frame, wf.symbols
        self.samples_sent = sample_count(wf)
        shrink = min(1, (101 / pattern_length(wf)) ** 2)
        self.batch_frames = math.ceil(_BATCH_FRAMES[solver] * shrink)

    def arriving(self, samples: np.ndarray) -> np.ndarray:
        received = samples @ frame_model(self.wf).response.T / math.sqrt(symbol_energy(self.wf))
        return received.astype(np.float32).reshape(-1, 2, pattern_length(self.wf))

    def noise(self, rng: np.random.Generator, frames: int) -> np.ndarray:
        white = rng.standard_normal((2 * frames, pattern_length(self.wf)), np.float32)
        return (white @ _noise_root(self.wf)).reshape(frames, 2, -1)


class ZeroCrossing(_FrameScheme):
    def __init__(self, wf: Waveform, solver: str) -> None:
        super().__init__(wf, solver)
        self._precoder = Precoder(wf, solver, threads=1)

    def send(self, bits: np.ndarray) -> tuple[np.ndarray, Receiver]:
        frames = self._precoder.solve(map_bits(bits.reshape(2 * len(bits), -1), self.wf))
        return self.arriving(frames.samples), self._receive

    def _receive(self, signs: np.ndarray) -> np.ndarray:
        return detect_bits(signs, self.wf).reshape(len(signs), -1)


class ForwardMapping(_FrameScheme):
    def __init__(self, wf: Waveform, solver: str) -> None:
        super().__init__(wf, solver)
        self._mapper = ForwardMapper(wf, Precoder(wf, solver, threads=1))
        self.batch_frames = math.ceil(self.batch_frames / (2, 10, 100)[wf.rx_oversampling - 1])

    def send(self, bits: np.ndarray) -> tuple[np.ndarray, Receiver]:
        samples, _, chosen = self._mapper.precode(bits.reshape(2 * len(bits), -1))

        def receive(signs: np.ndarray) -> np.ndarray:
            return self._mapper.detect(signs.reshape(len(chosen), -1), chosen).reshape(bits.shape)

        return self.arriving(samples), receive


class Qpsk(_FrameScheme):
    """Conventional QPSK: no precoder, and one sign per symbol and rail."""

    def __init__(self, wf: Waveform, solver: str) -> None:
        # Pulses are modelled at two samples per symbol or more, as one would alias them.
        fine = dataclasses.replace(wf, rx_oversampling=2, tx_oversampling=1)
        super().__init__(fine, "native")
        self.bits = 2 * wf.symbols

    def send(self, bits: np.ndarray) -> tuple[np.ndarray, Receiver]:
        symbols = np.pad(1 - 2.0 * bits.reshape(-1, self.symbols), [(0, 0), (0, 1)])
        energy = np.sum(frame_model(self.wf).cost[:, :-1] ** 2)
        return self.arriving(symbols / math.sqrt(energy)), self._receive

    def _receive(self, signs: np.ndarray) -> np.ndarray:
        return (signs[..., :-1:2] < 0).reshape(len(signs), -1)


class Packets:
    """A mode of the packet link, without preamble or pilots. A frame is one packet."""

    def __init__(self, mode: Mode, packet_bytes: int) -> None:
        self._mode = mode
        self.bits = 8 * packet_bytes
        self._signs = mode.signs_for(self.bits)
        self.symbols = (self._signs - 1) // mode.wf.rx_oversampling
        self.samples_sent = self.symbols * mode.wf.tx_oversampling + 1
        self.batch_frames = math.ceil(12_000 / max(packet_bytes, 100))

    def send(self, bits: np.ndarray) -> tuple[np.ndarray, Receiver]:
        solved = [self._mode.precode(self._mode.encode(packet, 0)) for packet in bits]
        # Like a transmitter, which keeps one margin: the energy is right on average.
        energy = np.mean([self._mode.precoder.energy(samples) for samples, _ in solved])
        if not math.isfinite(energy):
            raise ValueError(UNMAKEABLE)
        return np.array([y for _, y in solved]) / math.sqrt(energy / self.symbols), self._receive

    def noise(self, rng: np.random.Generator, frames: int) -> np.ndarray:
        return np.array([filtered_noise(self._mode.wf, rng, self._signs) for _ in range(frames)])

    def _receive(self, signs: np.ndarray) -> np.ndarray:
        return np.array([self._mode.decode(packet, self.bits, 0) for packet in signs])


FRAME_SCHEMES: dict[str, Callable[[Waveform, str], Scheme]] = {
    "zc": ZeroCrossing,
    "forward-mapping": ForwardMapping,
    "qpsk": Qpsk,
}
SCHEMES = tuple(dict.fromkeys([*MODES, *FRAME_SCHEMES]))


@functools.lru_cache(maxsize=8)
def _noise_root(wf: Waveform) -> np.ndarray:
    """The symmetric root of the covariance: unlike its eigenvectors, the same on every machine."""
    correlation = pulses.overlap(root_raised_cosine, root_raised_cosine, wf)
    values, vectors = np.linalg.eigh(toeplitz(correlation, pattern_length(wf)))
    return ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T).astype(np.float32)
