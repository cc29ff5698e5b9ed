"""The modes `zc-ldpc-2` to `zc-ldpc-5`, named by their information bits per complex symbol.

They are bit-interleaved coded modulation with iterative demapping: 5G NR's LDPC code, an
interleaver and the pulse-width labels of modem/width_mapping.py. The precoder minimises

    energy + weight * sum_n max(1 - c[n] y[n], 0)^2

over the pattern's signs c and the noiseless received samples y, with no hard constraint. The hinge
stands for -log Phi(c y / sigma), the cost of a sign to the decoder, so costly signs are given up.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from .._native import PendingDecoding
from ..coding import ldpc
from ..coding.interleaver import interleaver, places_on_air
from ..modem.demapper import Demapper, SignDemapper, ValueDemapper
from ..modem.noise import filtered_noise
from ..modem.scrambler import scramble
from ..modem.seamless import Solved
from ..modem.waveform import Waveform, band
from ..modem.width_mapping import WidthMapping
from .base import LEAST_AGREEMENT, Mode

# Part of the burst format: by bits and M_rx, where there are more labels than widths. Giving two
# labels to "no crossing", which costs least, shapes the signal.
_UNEVEN_WIDTHS = {
    (2, 2): (0, 0, 1, 2),
    (3, 5): (0, 0, 1, 2, 3, 3, 4, 5),
    (3, 6): (0, 0, 1, 2, 3, 4, 5, 6),
}
# The demapper's training: symbols on each rail, and draws of the noise. More gain under 0.1 dB.
_TRAINING_SYMBOLS, _TRAINING_DRAWS = 12_000, 4
_VALUES_LOWER_DB = 1.5  # values work at a lower Es/N0 than signs, and are learnt there
# The code's iterations in each turn of demapping. The first is long enough for most packets that
# have a dB to spare, as demapping again costs about as much as those iterations.
_ITERATIONS = (10, *[6] * 10)
# Under this length, the signs that were given up can by chance be too many, so the sender checks.
# It always does with fewer samples than signs, or with other pulses than the default ones, as the
# precoder may then give up many more.
_SURE_BITS, _SURE_BITS_AT_OTHER_RATES = 2000, 6000
# Uncoded packets need about this Es/N0, plus their RMS in margins.
_UNIT_RMS_ESN0_DB, _LEAST_RMS = 13.5, 0.8


class Ldpc(Mode, abstract=True):
    takes_target_ber, corrects_header, decodes_ahead = False, True, True

    bits_per_symbol: ClassVar[float]
    label_bits: ClassVar[int]
    design_esn0_db: ClassVar[float]  # where the code starts to work; the demapper is trained there
    weight: ClassVar[float]  # of the hinge, at an M_rx of `usual_oversampling`

    def __init__(self, wf: Waveform) -> None:
        super().__init__(wf)
        if self._rx < self.least_oversampling:
            raise ValueError(
                f"{self.name} needs an rx_oversampling of {self.least_oversampling} or more, "
                f"not {self._rx}; it is made for {self.usual_oversampling}"
            )
        evenly = np.rint(np.linspace(0, self._rx, 2**self.label_bits)).astype(int)
        widths = _UNEVEN_WIDTHS.get((self.label_bits, self._rx), evenly)
        self.mapping = WidthMapping(self._rx, np.array(widths))
        self.crossings = {int(sign * width % self._rx) for width in widths for sign in (1, -1)}

    def signs_for(self, bits: int) -> int:
        return self._symbols(self._code(bits)) * self._rx + 1

    def encode(self, bits: np.ndarray, offset: int) -> np.ndarray:
        code = self._code(len(bits))
        on_air = np.zeros(2 * self._symbols(code) * self.label_bits, np.uint8)
        on_air[: code.length] = code.encode(bits).take(interleaver(code.length))
        return self.mapping.pattern(scramble(on_air, offset).reshape(2, -1))

    def decode(self, signs: np.ndarray, bits: int, offset: int) -> np.ndarray:
        return next(self.begin_decoding(signs, bits, offset))

    def begin_decoding(
        self, received: np.ndarray, bits: int, offset: int, soft: bool = False, ahead: bool = False
    ) -> Iterator[np.ndarray]:
        code, demapper = self._code(bits), self._value_demapper if soft else self._sign_demapper
        flips = scramble(np.zeros(2 * self._symbols(code) * self.label_bits, np.uint8), offset)
        on_air = places_on_air(code.length), flips
        begun = PendingDecoding(
            demapper.observe(received), code.decoder, *on_air, _ITERATIONS, ahead
        )
        return (each.result()[:bits] for each in [begun])

    def source(self, rng: np.random.Generator, bits: int) -> tuple[np.ndarray, float]:
        shape = 2, bits // (2 * self.label_bits) * self.label_bits
        pattern = self.mapping.pattern(rng.integers(2, size=shape, dtype=np.uint8))
        return pattern, 2 * self.mapping.entropy * (shape[1] // self.label_bits)

    def achieves(self, solved: Solved) -> bool:
        return solved.agreement > LEAST_AGREEMENT

    def surely_readable(self, bits: int) -> bool:
        sure = _SURE_BITS if self._rx == self.usual_oversampling else _SURE_BITS_AT_OTHER_RATES
        return (
            bits > sure
            and self.wf.tx_oversampling == self._rx
            and _pulses(self.wf) == _USUAL_PULSES
        )

    @functools.cached_property
    def rms(self) -> float:
        """As for a hard margin that bears the same noise. The solver and the downlink use it."""
        return max(10 ** ((self.design_esn0_db - _UNIT_RMS_ESN0_DB) / 20), _LEAST_RMS)

    def softening(self) -> tuple[float, float]:
        weight = self.weight * self.usual_oversampling / self._rx
        return weight / (weight + self.precoder.penalty), 0.0

    def _code(self, bits: int) -> ldpc.Code:
        return _code(bits, self.bits_per_symbol / (2 * self.label_bits))

    def _symbols(self, code: ldpc.Code) -> int:
        return math.ceil(code.length / (2 * self.label_bits))

    @functools.cached_property
    def _sign_demapper(self) -> Demapper:
        bits, receptions, _ = self._lesson(self.design_esn0_db)
        return SignDemapper(self.mapping, bits, receptions)

    @functools.cached_property
    def _value_demapper(self) -> Demapper:
        return ValueDemapper(self.mapping, *self._lesson(self.design_esn0_db - _VALUES_LOWER_DB))

    def _lesson(self, esn0_db: float) -> tuple[np.ndarray, list[np.ndarray], float]:
        """Bits, their noisy receptions, and the noise's RMS over the signal's.

        It is made at M_tx = M_rx, as a burst does not tell the receiver its M_tx.
        """
        if self.wf.tx_oversampling != self._rx:
            return type(self)(dataclasses.replace(self.wf, tx_oversampling=self._rx))._lesson(
                esn0_db
            )
        rng = np.random.default_rng(0)
        bits = rng.integers(2, size=(2, _TRAINING_SYMBOLS * self.label_bits), dtype=np.uint8)
        samples, received, *_ = self.precode(self.mapping.pattern(bits))
        noise_power = self.precoder.energy(samples) / 10 ** (esn0_db / 10)
        sigma = math.sqrt(noise_power / _TRAINING_SYMBOLS / 2)
        noises = (filtered_noise(self.wf, rng, received.shape[1]) for _ in range(_TRAINING_DRAWS))
        return bits, [received + sigma * noise for noise in noises], sigma / float(received.std())


def _pulses(wf: Waveform) -> tuple[type, float, float, int | None]:
    return type(wf), wf.rolloff, band(wf), wf.span


_code = functools.lru_cache(maxsize=16)(ldpc.Code)


class Ldpc2(Ldpc):
    name, number, bits_per_symbol = "zc-ldpc-2", 3, 2.0
    label_bits, least_oversampling, usual_oversampling = 2, 2, 2
    design_esn0_db, weight = 8.5, 5.0


class Ldpc25(Ldpc):
    name, number, bits_per_symbol = "zc-ldpc-2.5", 4, 2.5
    label_bits, least_oversampling, usual_oversampling = 2, 2, 3
    design_esn0_db, weight = 11.0, 5.0


class Ldpc3(Ldpc):
    name, number, bits_per_symbol = "zc-ldpc-3", 5, 3.0
    label_bits, least_oversampling, usual_oversampling = 2, 3, 3
    design_esn0_db, weight = 13.7, 13.0


class Ldpc35(Ldpc):
    name, number, bits_per_symbol = "zc-ldpc-3.5", 6, 3.5
    label_bits, least_oversampling, usual_oversampling = 2, 3, 3
    design_esn0_db, weight = 16.8, 33.0


class Ldpc4(Ldpc):
    name, number, bits_per_symbol = "zc-ldpc-4", 7, 4.0
    label_bits, least_oversampling, usual_oversampling = 3, 5, 7
    design_esn0_db, weight = 18.7, 30.0


class Ldpc5(Ldpc):
    name, number, bits_per_symbol = "zc-ldpc-5", 8, 5.0
    label_bits, least_oversampling, usual_oversampling = 3, 7, 7
    design_esn0_db, weight = 23.3, 120.0


_USUAL_PULSES = _pulses(Waveform())
