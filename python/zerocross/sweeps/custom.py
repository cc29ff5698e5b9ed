"""The extension point for schemes, and how a sweep runs one."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import _checks
from ..modem.detection import detect_bits
from ..modem.mapping import map_bits
from ..modem.model import sent_energy
from ..modem.precoder import ReproduciblePrecoder
from ..modem.waveform import Waveform, pattern_length, sample_count
from .schemes import FrameSimulator, Sent

# Far more than the 2,048 signs of the longest frame can carry.
_MOST_BITS = 2**16


class Scheme:
    """The paper's scheme, as a base class. Override the stages that you want to change.

    Arrays hold a batch of frames along their first axis, and the I and Q rails along their second.
    The sweep calls `map`, then `precode`, then `detect` once for each noise level, all on a fresh
    deep copy of the object. So `precode` may leave side information on `self` for `detect`.

    Attributes:
        name: for result files and plots. The default is the name of the class.
        version: change it with the code, so that results of the old code are not resumed.
        adapts_to_noise: set it to True if `precode` needs the Es/N0. Frames are then precoded anew
            for each noise level, instead of once for all.
        rng: set on each copy by the sweep, from its seed. Take any randomness from it.
    """

    name = ""
    version: int | str = 0
    adapts_to_noise = False
    rng: np.random.Generator

    def bits_per_frame(self, wf: Waveform) -> int:
        """The information bits in one rail of a frame.

        Args:
            wf: the sweep's waveform.
        """
        return wf.bits_per_frame

    def map(self, bits: np.ndarray, wf: Waveform) -> np.ndarray:
        """From bits to what `precode` takes. The default is `map_bits`.

        Args:
            bits: (frames, 2, bits_per_frame) of 0 and 1, as int8.
            wf: the sweep's waveform.

        Returns:
            For our precoder, (frames, 2, N*M_rx + 1) of +1 and -1. For yours, anything.
        """
        if bits.shape[-1] != wf.bits_per_frame:
            raise ValueError("a scheme with its own bits_per_frame needs its own map and detect")
        return map_bits(bits, wf)

    def precode(self, patterns: np.ndarray, wf: Waveform, esn0_db: float | None) -> np.ndarray:
        """From patterns to the samples that are sent. The default is `Precoder`.

        The sweep scales each batch by one factor, to a mean energy of 1 per rail and frame.

        Args:
            patterns: what `map` returned.
            wf: the sweep's waveform.
            esn0_db: the Es/N0 of these frames if `adapts_to_noise` is set, and otherwise None.

        Returns:
            (frames, 2, N*M_tx + 1) real samples.
        """
        return ReproduciblePrecoder(wf, threads=1).solve(patterns).samples

    def detect(self, signs: np.ndarray, wf: Waveform) -> np.ndarray:
        """From the 1-bit quantizer's output to bits. The default is `detect_bits`.

        Args:
            signs: (frames, 2, N*M_rx + 1) of +1 and -1, as int8.
            wf: the sweep's waveform.

        Returns:
            (frames, 2, bits_per_frame) of 0 and 1.
        """
        return detect_bits(signs, wf)


class CustomSimulator(FrameSimulator):
    """Runs a user's scheme, checks what it returns, and charges it for the energy that it sends."""

    def __init__(self, wf: Waveform, scheme: Scheme, seed: Sequence[int] = (0,)) -> None:
        super().__init__(wf, "native")
        check_overrides(scheme, Scheme, "bits_per_frame", "map", "precode", "detect")
        self._seed = seed
        self._scheme, self.adapts_to_noise = scheme, bool(scheme.adapts_to_noise)
        self.bits = 2 * _checks.integer("bits_per_frame", scheme.bits_per_frame(wf), 1, _MOST_BITS)

    def send(self, bits: np.ndarray, esn0_db: np.ndarray | None) -> Sent:
        wf, name = self.wf, type(self._scheme).__name__
        rail_bits = bits.reshape(len(bits), 2, -1).view(np.int8)  # signed, so that 1 - 2 b works
        samples = np.empty((len(bits), 2, sample_count(wf)))
        patterns = np.zeros((len(bits), 2, pattern_length(wf)), np.int8)
        groups = [(private_copy(self._scheme), *group) for group in _by_level(len(bits), esn0_db)]
        rng = np.random.default_rng(self._seed)
        for scheme, rows, level_db in groups:
            object.__setattr__(scheme, "rng", rng)  # which a frozen dataclass allows too
            mapped = scheme.map(rail_bits[rows], wf)
            if isinstance(mapped, np.ndarray) and mapped.shape == patterns[rows].shape:
                patterns[rows] = (mapped == 1).view(np.int8) - (mapped == -1)
            precoded = scheme.precode(mapped, wf, level_db)
            samples[rows] = _checks.returned(f"{name}.precode", precoded, samples[rows].shape)
        energy = np.mean(sent_energy(wf, samples))
        if not energy > 0:
            raise ValueError(f"{name}.precode gave only zeros: can its patterns be made?")

        def receive(signs: np.ndarray) -> np.ndarray:
            detected = np.empty_like(rail_bits)
            for scheme, rows, _ in groups:
                result = scheme.detect(signs[rows], wf)
                result = _checks.returned(f"{name}.detect", result, detected[rows].shape)
                _checks.only(f"the result of {name}.detect", result, (0, 1))
                detected[rows] = result
            return detected.reshape(bits.shape)

        sent = self.sent(samples / math.sqrt(energy), receive)
        return sent._replace(patterns=patterns) if patterns.all() else sent

    def probe(self, esn0_db: float | None) -> list[np.ndarray]:
        """What the scheme makes of fixed inputs, for its fingerprint."""
        rng = np.random.default_rng(0)
        bits = rng.integers(2, size=(2, self.bits), dtype=np.uint8)
        sent = self.send(bits, None if esn0_db is None else np.full(2, esn0_db))
        signs = rng.choice(np.array([-1, 1], np.int8), (2, 2, pattern_length(self.wf)))
        return [sent.samples, sent.receiver(signs)]


def check_overrides(extension: object, base: type, *methods: str) -> None:
    """A misspelt method would otherwise give our result under the user's name."""
    name, found = type(extension).__name__, [getattr(extension, method) for method in methods]
    for method, value in zip(methods, found, strict=True):
        if not callable(value):
            raise TypeError(f"{name}.{method} must be a method, not {value!r}")
    inherited = [getattr(base, method) for method in methods]
    if type(extension) is not base and [getattr(f, "__func__", f) for f in found] == inherited:
        raise TypeError(f"{name} changes nothing: it overrides none of {', '.join(methods)}")


def private_copy(extension: Any) -> Any:
    """A deep copy of a user's scheme or channel, so that threads and batches share no state."""
    try:
        return copy.deepcopy(extension)
    except TypeError as error:
        raise TypeError(
            f"a sweep must be able to copy {type(extension).__name__}, and cannot ({error}). "
            "Keep only plain data on it, and make other objects inside its methods"
        ) from None


def _by_level(frames: int, esn0_db: np.ndarray | None) -> Iterator[tuple[np.ndarray, float | None]]:
    """The indices of the frames that share an Es/N0, which fading varies from draw to draw."""
    if esn0_db is None:
        yield np.arange(frames), None
        return
    for level_db in np.unique(esn0_db):
        yield np.flatnonzero(esn0_db == level_db), float(level_db)
