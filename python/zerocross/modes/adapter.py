"""Turns a user's `Mode` into one of ours, and checks what its methods return."""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from .. import _checks
from ..coding import ldpc
from ..coding.interleaver import interleaver, places_on_air
from ..modem import mapping
from ..modem.alphabet import alphabet
from ..modem.detection import quantize
from ..modem.frame_stitching import StitchedPrecoder
from ..modem.noise import filtered_noise
from ..modem.scrambler import descramble_soft
from ..modem.seamless import SeamlessPrecoder, Solved
from ..modem.waveform import Waveform, sample_count
from ..modem.word_demapper import MOST_WORD_SIGNS, WordDemapper
from .base import LEAST_AGREEMENT, MODES, Mode
from .ldpc import Ldpc
from .zc import on_rails

_TRAINING_WORDS, _TRAINING_DRAWS = 20_000, 6
_UNCODED_TRAINING_SIGMA = 0.35  # in margins: a few signs in a thousand are wrong
_ITERATIONS, _MOST_LLR = 60, 12.0


def base_mapping(base: str, wf: Waveform) -> tuple[int, Callable[[np.ndarray], np.ndarray]]:
    """The bits in a word of one of our mappings, and the mapping."""
    rx, kind = wf.rx_oversampling, MODES[base]
    if issubclass(kind, Ldpc):
        return kind.label_bits, kind(wf).mapping.pattern
    return alphabet(rx).group.bits, functools.partial(mapping.signs_for, oversampling=rx)


def adapted(definition: Any, own: Collection[str]) -> None:
    """Registers a subclass of the base, with the methods named in `own` taken from the user's."""
    base: Any = MODES.known[definition.base]
    members = {"name": definition.name, "number": int(definition.number), "automatic": False}
    members |= {"definition": definition, "user": definition(), "overrides": own}
    if rx := definition.rx_oversampling:
        least = rx if "map" in own else max(rx, base.least_oversampling)
        members |= {"least_oversampling": int(least), "usual_oversampling": int(least)}
    if definition.design_esn0_db is not None:
        members["design_esn0_db"] = definition.design_esn0_db
    if definition.code_rate is not None:
        members["bits_per_symbol"] = 2 * base.label_bits * definition.code_rate
    parents = [_OwnPrecoder] * ("precode" in own) + [_OwnWords] * bool({"map", "detect"} & {*own})
    type(definition.__name__, (*parents, base), members)


class _Own(Mode, abstract=True):
    takes_target_ber = False
    user: Any
    overrides: Collection[str]

    def surely_readable(self, bits: int) -> bool:
        return False

    def _call(
        self, method: str, shape: tuple[int, ...], values: np.ndarray, wf: Waveform
    ) -> np.ndarray:
        result = getattr(self.user, method)(values.astype(np.int8), wf)
        return _checks.returned(f"{type(self).__name__}.{method}", result, shape)


class _OwnPrecoder(_Own, abstract=True):
    takes_limit = False

    def achieves(self, solved: Solved) -> bool:
        return solved.agreement > LEAST_AGREEMENT

    @functools.cached_property
    def precoder(self) -> SeamlessPrecoder:
        def precode(patterns: np.ndarray, wf: Waveform) -> np.ndarray:
            samples = self._call("precode", (len(patterns), 2, sample_count(wf)), patterns, wf)
            if not samples.any():
                raise ValueError(f"{type(self).__name__}.precode gave only zeros")
            return samples.astype(np.float32)

        return StitchedPrecoder(self.wf, self.rms, precode, self.probe()[1], self.softening)


class _OwnWords(_Own, abstract=True):
    """The user's mapping or detector, with the base's code if it has one."""

    # The base's own shortcuts would pass the user's code by.
    guesses, begin_decoding, decodes_ahead = Mode.guesses, Mode.begin_decoding, False

    def __init__(self, wf: Waveform) -> None:
        if "map" in self.overrides:
            Mode.__init__(self, wf)  # as the base's mapping may not exist at this M_rx
        else:
            super().__init__(wf)
        self._bits = self.user.word_bits or base_mapping(self.user.base, wf)[0]
        shape = np.shape(self.user.map(np.zeros((2, self._bits), np.int8), wf))
        if len(shape) != 2 or shape[0] != 2 or shape[1] < 2:
            raise ValueError(
                f"{type(self).__name__}.map must return signs of shape (2, n + 1) for one word of "
                f"{self._bits} bits, not of shape {shape}"
            )
        self._signs = shape[1] - 1

    def signs_for(self, bits: int) -> int:
        code = self._own_code(bits)
        return math.ceil((code.length if code else bits) / (2 * self._bits)) * self._signs + 1

    def encode(self, bits: np.ndarray, offset: int) -> np.ndarray:
        if code := self._own_code(len(bits)):
            bits = code.encode(bits).take(interleaver(code.length))
        return self._mapped(on_rails(bits, self._bits, offset))

    def decode(self, signs: np.ndarray, bits: int, offset: int) -> np.ndarray:
        code, label = self._own_code(bits), f"{type(self).__name__}.detect"
        if "detect" in self.overrides:
            shape = 2, (signs.shape[1] - 1) // self._signs * self._bits
            values = self._call("detect", shape, signs, self.wf)
            if not code:
                _checks.only(f"the result of {label}", values, (0, 1))
                values = 2.0 * values - 1
            elif values.dtype.kind != "f":
                raise ValueError(
                    f"{label} must return floats of ln(P(1) / P(0)), not {values.dtype}"
                )
        else:
            values = self._demapper(signs)
        llrs = descramble_soft(
            np.clip(values, -_MOST_LLR, _MOST_LLR).astype(np.float32).ravel(), offset
        )
        if not code:
            return (llrs[:bits] > 0).view(np.uint8)
        return code.decode(llrs.take(places_on_air(code.length)), _ITERATIONS)[0]

    def source(self, rng: np.random.Generator, bits: int) -> tuple[np.ndarray, float]:
        """It takes the mapping to lose none of its bits."""
        data = rng.integers(2, size=(2, bits // (2 * self._bits) * self._bits), dtype=np.uint8)
        return self._mapped(data), data.size

    def _own_code(self, bits: int) -> ldpc.Code | None:
        return self._code(bits) if isinstance(self, Ldpc) else None

    def _mapped(self, bits: np.ndarray) -> np.ndarray:
        signs = self._call("map", (2, bits.shape[1] // self._bits * self._signs + 1), bits, self.wf)
        _checks.only(f"the result of {type(self).__name__}.map", signs, (1, -1))
        return signs.astype(np.float32)

    @functools.cached_property
    def _demapper(self) -> WordDemapper:
        """It is learnt at M_tx = M_rx, as a burst does not tell the receiver its M_tx."""
        if self._signs > MOST_WORD_SIGNS:
            raise ValueError(
                f"{type(self).__name__} needs its own detect: a demapper is learnt for words of "
                f"up to {MOST_WORD_SIGNS} signs, and its words have {self._signs}"
            )
        if self.wf.tx_oversampling != self._rx:
            return type(self)(dataclasses.replace(self.wf, tx_oversampling=self._rx))._demapper
        rng, sigma = np.random.default_rng(0), _UNCODED_TRAINING_SIGMA
        if isinstance(self, Ldpc):
            sigma = math.sqrt(self.symbol_energy / 2 / 10 ** (self.design_esn0_db / 10))
        bits = rng.integers(2, size=(2, _TRAINING_WORDS, self._bits), dtype=np.uint8)
        received = self.precode(self._mapped(bits.reshape(2, -1))).received
        noises = (filtered_noise(self.wf, rng, received.shape[1]) for _ in range(_TRAINING_DRAWS))
        return WordDemapper(bits, self._signs, (quantize(received + sigma * n) for n in noises))
