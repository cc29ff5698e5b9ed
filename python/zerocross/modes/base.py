"""What every mode has: a name, a number, and the precoding of its patterns."""

import abc
import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from ..modem.detection import quantize
from ..modem.precoder import ReproduciblePrecoder
from ..modem.seamless import SeamlessPrecoder, Solved, Targets
from ..modem.waveform import Waveform
from .registry import Registry

UNMAKEABLE = "the pattern cannot be made: try a higher tx_oversampling or another bandwidth"

# Random bits over which a mode's mean energy is measured. More are steadier, but slower to start.
_PROBE_BITS = 48_000
# The frame length for `Mode.rms`: long enough for its ends to matter little, yet quick to solve.
_PROBE_FRAME_SYMBOLS = 100
# The solver stops at a tolerance, so a sample may fall a little short of its bound. Under this
# fraction of the bound, the pattern counts as infeasible.
_MIN_MARGIN_FRACTION = 0.7
# Under this share of right signs, with no noise, the pulses cannot make the pattern at all.
LEAST_AGREEMENT = 0.75
# Keeps the penalty on a shortfall from vanishing when the waveform's RMS is low.
_MIN_STIFFNESS = 0.9

# A received rail's mean square, over Es, above which a burst is scrambled anew. Random payloads
# give 0.35 to 0.45, so only a pattern of about twice the usual power pays for another solve.
_MAX_RAIL_POWER_OVER_ES = 0.75
# After this many seeds any feasible pattern is sent, however costly, which bounds the delay.
_MAX_RETRIES = 3

FRAMES_NUMBER = 255  # in the place of a mode, it marks a burst of precoded frames
FIRST_USER_NUMBER = 128  # ours stay under it
MODES = Registry()  # it grows as modes are defined, so keep no copy


class Objective(NamedTuple):
    """A soft margin: samples that cost much energy may fall short, at a quadratic penalty."""

    softness: float  # 0 is a hard margin; more weakens the penalty
    floor: float  # the fraction of each target that stays a hard constraint


class Mode(abc.ABC):
    """Turns bits into targets for the precoder, and signs back into bits.

    The margin is the nominal distance of a noiseless received sample from the threshold, and is
    the unit of all amplitudes here. A rail is I or Q. `offset` is where the scrambler's sequence
    starts. Defining a subclass registers it, unless it is declared with `abstract=True`.
    """

    name: ClassVar[str]
    number: ClassVar[int]  # in the burst header, so it can never change
    definition: ClassVar[type | None] = None  # the user's class, if it is theirs
    takes_limit: ClassVar[bool] = True  # on its peaks
    takes_target_ber: ClassVar[bool] = True
    automatic: ClassVar[bool] = True  # whether the downlink's mode "auto" may choose it
    # Whether it works in such noise that the header's own errors must be corrected.
    corrects_header: ClassVar[bool] = False
    decodes_ahead: ClassVar[bool] = False  # whether `begin_decoding` can use a spare core
    # The M_rx that it needs at least, and the one that it gets unless the user chooses.
    least_oversampling: ClassVar[int] = 1
    usual_oversampling: ClassVar[int] = Waveform.rx_oversampling
    objective = Objective(softness=0.0, floor=1.0)
    papr_db: float | None = None  # its limit; see limited.py
    unmakeable = UNMAKEABLE

    def __init_subclass__(cls, abstract: bool = False) -> None:
        if abstract:
            return
        if not 0 <= cls.number < FRAMES_NUMBER:
            raise TypeError(f"the number of {cls.__name__} must be under {FRAMES_NUMBER}")
        MODES.add(cls)

    def __init__(self, wf: Waveform) -> None:
        self.wf = wf
        self._rx = wf.rx_oversampling
        # The signs of a symbol, counted from 0, before which its patterns can cross zero.
        self.crossings = set(range(self._rx))

    @classmethod
    def decodable(cls) -> bool:
        """Whether this machine has what `decode` needs. If not, it warns once."""
        return True

    @abc.abstractmethod
    def signs_for(self, bits: int) -> int:
        """Signs per rail in the pattern for `bits` bits, its leading reference sign included."""

    @abc.abstractmethod
    def encode(self, bits: np.ndarray, offset: int) -> np.ndarray:
        """(2, signs) targets: the sign of each sample times the margin that it should have."""

    @abc.abstractmethod
    def decode(self, signs: np.ndarray, bits: int, offset: int) -> np.ndarray:
        """Detects (bits,) data bits from (2, signs) received signs."""

    def guesses(self, values: np.ndarray, bits: int, offset: int) -> Iterator[np.ndarray]:
        """As `decode`, from real values at any scale: likeliest first, for a CRC to try."""
        yield self.decode(quantize(values), bits, offset)

    def begin_decoding(
        self, received: np.ndarray, bits: int, offset: int, soft: bool = False, ahead: bool = False
    ) -> Iterator[np.ndarray]:
        """The `guesses` if it is `soft`, and else `decode`. With `ahead`, it may start at once."""
        if soft:
            yield from self.guesses(received, bits, offset)
        else:
            yield self.decode(received, bits, offset)

    def precode(self, targets: np.ndarray) -> Solved:
        """The least energy for y / target >= 1, softened by `objective`, with (2, n) targets."""
        return self.precoder.begin(Targets.beyond(targets), *self.softening())()

    def precoder_for(self, duty: float) -> SeamlessPrecoder:
        """For a burst whose signal fills this share of its samples, the rest being its tails."""
        return self.precoder

    def achieves(self, solved: Solved) -> bool:
        """Whether every noiseless received sample has its target's sign, with enough margin."""
        return solved.least >= _MIN_MARGIN_FRACTION * self.objective.floor

    def is_fit(self, solved: Solved, retries: int) -> bool:
        """Whether to send it, after so many other scrambler seeds, or to try one more."""
        return self.achieves(solved) and (retries >= _MAX_RETRIES or self._is_usual(solved))

    def _is_usual(self, solved: Solved) -> bool:
        return solved.power < _MAX_RAIL_POWER_OVER_ES * self.symbol_energy

    def surely_readable(self, bits: int) -> bool:
        """Whether an achieved pattern of so many bits is sure to give them back without noise."""
        return True

    def reads_back(self, received: np.ndarray, bits: np.ndarray, offset: int) -> bool:
        """Whether a pattern's noiseless (2, signs) received samples give its bits back."""
        return self.surely_readable(len(bits)) or np.array_equal(
            self.decode(quantize(received), len(bits), offset), bits
        )

    def softening(self) -> tuple[float, float]:
        """The precoder's `stiffness` and `floor`."""
        softness, floor = self.objective
        return max(1 - softness / self.rms**2, _MIN_STIFFNESS), floor

    def with_objective(self, objective: Objective) -> "Mode":
        """The same mode with another objective. The filters do not depend on it, and are shared."""
        other = type(self)(self.wf)
        other.objective, other.rms, other.precoder = objective, self.rms, self.precoder
        return other

    def source(self, rng: np.random.Generator, bits: int) -> tuple[np.ndarray, float]:
        """Random targets of about so many bits, without any code, and their entropy in bits."""
        return self.encode(rng.integers(2, size=bits, dtype=np.uint8), 0), bits

    def probe(self, bits: int = _PROBE_BITS) -> tuple[np.ndarray, np.ndarray]:
        """Random bits, the same each time, and their targets."""
        data = np.random.default_rng(0).integers(2, size=bits, dtype=np.uint8)
        return data, self.encode(data, 0)

    @functools.cached_property
    def rms(self) -> float:
        """sqrt(Es / 2) at a hard margin of 1, estimated from optimally precoded frames."""
        signs, step = np.sign(self.probe()[1]), _PROBE_FRAME_SYMBOLS * self._rx
        frames = np.lib.stride_tricks.sliding_window_view(signs, step + 1, axis=1)[:, ::step]
        frame_wf = dataclasses.replace(self.wf, symbols=_PROBE_FRAME_SYMBOLS)
        margin = ReproduciblePrecoder(frame_wf).solve(frames).margin  # at unit energy per frame
        if not margin.all():
            raise ValueError(UNMAKEABLE)
        return math.sqrt(np.mean(margin**-2) / _PROBE_FRAME_SYMBOLS)

    @functools.cached_property
    def precoder(self) -> SeamlessPrecoder:
        return SeamlessPrecoder(self.wf, self.rms)

    @functools.cached_property
    def symbol_energy(self) -> float:
        """Es of a typical pattern, as this mode precodes it."""
        targets = self.probe()[1]
        if not self.achieves(solved := self.precode(targets)):
            raise ValueError(self.unmakeable)
        return self.precoder.energy(solved.samples) * self._rx / targets.shape[1]
