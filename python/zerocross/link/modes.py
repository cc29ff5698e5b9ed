"""The ways to turn a packet's bits into one seamless pattern, and back."""

import dataclasses
import functools
import math

import numpy as np

from .. import _checks
from ..modem import shaping
from ..modem.alphabet import alphabet
from ..modem.detection import detect_symbols
from ..modem.mapping import pattern_of
from ..modem.precoder import Precoder
from ..modem.scrambler import descramble_soft, scramble
from ..modem.seamless import SeamlessPrecoder
from ..modem.soft import SoftTable
from ..modem.stream import rails
from ..modem.waveform import Waveform, require_waveform
from . import coding

_PROBE_BITS = 48_000
_LEAST_SHARE = 0.7  # of the margin that was asked for


class Mode:
    """`zc`: the paper's mapping at an even margin. The other modes build on it.

    Bits are scrambled from an `offset`, and the first half goes on I and the second on Q.
    Amplitudes are in margins.
    """

    # How far costly samples may sag, to lower the error rate; see SeamlessPrecoder.solve.
    softness = 0.0
    floor = 1.0

    def __init__(self, wf: Waveform) -> None:
        self.wf = wf
        self._rx = wf.rx_oversampling
        self._alphabet = alphabet(self._rx)

    def signs_for(self, bits: int) -> int:
        """The length of the pattern, its leading reference sign included."""
        group = self._alphabet.group
        return self._rx * group.symbols * math.ceil(bits / 2 / group.bits) + 1

    def encode(self, bits: np.ndarray, offset: int) -> np.ndarray:
        """(2, signs) targets: the sign of each sample times the margin that it should have."""
        return self._pattern(_on_rails(bits, self._alphabet.group.bits, offset))

    def decode(self, signs: np.ndarray, bits: int, offset: int) -> np.ndarray:
        return scramble(self._detect(signs).ravel()[:bits], offset)

    def solve(self, targets: np.ndarray, exact: np.ndarray | None = None) -> np.ndarray:
        stiffness = max(1 - self.softness / self.rms**2, 0.9)
        return self.precoder.solve(targets, exact, stiffness, self.floor)

    def precode(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The samples for a pattern, and the (2, signs) that they make at the receiver."""
        samples = self.solve(targets)
        return samples, rails(self.precoder.received(samples, targets.shape[1]))

    def achieves(self, received: np.ndarray, targets: np.ndarray) -> bool:
        return bool(((received - _LEAST_SHARE * self.floor * targets) * targets).min() >= 0)

    def probe(self, bits: int = _PROBE_BITS) -> tuple[np.ndarray, np.ndarray]:
        """Random bits, the same each time, and their targets."""
        data = np.random.default_rng(0).integers(2, size=bits, dtype=np.uint8)
        return data, self.encode(data, 0)

    @functools.cached_property
    def rms(self) -> float:
        """The root of a rail's energy per symbol at an even margin, from frames of the pattern."""
        signs, step = np.sign(self.probe()[1]), 100 * self._rx
        frames = np.lib.stride_tricks.sliding_window_view(signs, step + 1, axis=1)[:, ::step]
        margin = Precoder(dataclasses.replace(self.wf, symbols=100)).solve(frames).margin
        if not margin.all():
            raise ValueError(UNMAKEABLE)
        return math.sqrt(np.mean(margin**-2) / 100)

    @functools.cached_property
    def precoder(self) -> SeamlessPrecoder:
        return SeamlessPrecoder(self.wf, self.rms)

    @functools.cached_property
    def symbol_energy(self) -> float:
        """Es of a typical pattern, as this mode precodes it."""
        targets = self.probe()[1]
        samples, received = self.precode(targets)
        if not self.achieves(received, targets):
            raise ValueError(UNMAKEABLE)
        return self.precoder.energy(samples) * self._rx / targets.shape[1]

    def _pattern(self, bits: np.ndarray) -> np.ndarray:
        return pattern_of(self._alphabet.encode(bits), self._rx).astype(np.float32)

    def _detect(self, signs: np.ndarray) -> np.ndarray:
        return self._alphabet.decode(detect_symbols(signs, self._rx))


class Shaped(Mode):
    """`zc-shaped`: trellis shaping, at 16/17 of the rate."""

    softness = 0.16
    floor = 0.87

    def signs_for(self, bits: int) -> int:
        values = math.ceil(bits / 2 / shaping.value_bits(self._rx))
        return self._rx * 2 * shaping.shaped_values(values) + 1

    def encode(self, bits: np.ndarray, offset: int) -> np.ndarray:
        shaped = shaping.shape(_on_rails(bits, shaping.value_bits(self._rx), offset), self.wf)
        return self._pattern(shaped) * shaping.margins(shaped, self._rx)

    def _detect(self, signs: np.ndarray) -> np.ndarray:
        return shaping.unshape(super()._detect(signs), self._rx)


class Coded(Mode):
    """`zc-coded`: a convolutional code at 3/4 of the rate, decoded from soft decisions."""

    softness = 0.35
    floor = 0.6
    _TRAINING_SIGMA = 0.37  # in margins: about where the code starts to work

    def signs_for(self, bits: int) -> int:
        return super().signs_for(coding.coded_length(bits))

    def encode(self, bits: np.ndarray, offset: int) -> np.ndarray:
        return super().encode(coding.encode(bits), offset)

    def decode(self, signs: np.ndarray, bits: int, offset: int) -> np.ndarray:
        llrs = self._soft(signs).ravel()[: coding.coded_length(bits)]
        return coding.decode(descramble_soft(llrs, offset), bits)

    @functools.cached_property
    def _soft(self) -> SoftTable:
        shape = 2, 30_000 * self._alphabet.group.bits
        bits = np.random.default_rng(0).integers(2, size=shape, dtype=np.uint8)
        return SoftTable(self.wf, bits, self.precode(self._pattern(bits))[1], self._TRAINING_SIGMA)


# In the order of their numbers in the burst header.
MODES: dict[str, type[Mode]] = {"zc": Mode, "zc-shaped": Shaped, "zc-coded": Coded}
UNMAKEABLE = "the pattern cannot be made: give the waveform more bandwidth or tx_oversampling"


def get_mode(wf: Waveform, name: str) -> Mode:
    if require_waveform(wf).span is None:
        raise ValueError("packets need pulses of finite length: give the waveform a span")
    return _mode(wf, _checks.choice("mode", name, MODES))


@functools.lru_cache(maxsize=32)
def _mode(wf: Waveform, name: str) -> Mode:
    return MODES[name](wf)


def _on_rails(bits: np.ndarray, multiple: int, offset: int) -> np.ndarray:
    padding = np.zeros(-len(bits) % (2 * multiple), np.uint8)
    return scramble(np.concatenate([bits, padding]), offset).reshape(2, -1)
