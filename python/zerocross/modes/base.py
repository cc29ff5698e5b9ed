"""What every mode has: a name, a number, and the precoding of its patterns."""

import abc
import dataclasses
import functools
import math
from typing import ClassVar, NamedTuple

import numpy as np

from ..modem.precoder import Precoder
from ..modem.rails import rails
from ..modem.seamless import SeamlessPrecoder
from ..modem.waveform import Waveform

UNMAKEABLE = "the pattern cannot be made: give the waveform more bandwidth or tx_oversampling"

_PROBE_BITS = 48_000
_LEAST_SHARE = 0.7  # of the margin that was asked for

# Every mode, by its number in the burst header.
registered: dict[int, type["Mode"]] = {}


class Objective(NamedTuple):
    """How far costly samples may fall short of their margin; see SeamlessPrecoder.solve."""

    softness: float
    floor: float


class Mode(abc.ABC):
    """Turns bits into targets for the precoder, and signs back into bits.

    Amplitudes are in margins. A subclass is registered by being defined.
    """

    name: ClassVar[str]
    number: ClassVar[int]  # in the burst header, so it can never change
    takes_target_ber: ClassVar[bool] = True
    objective = Objective(softness=0.0, floor=1.0)

    def __init_subclass__(cls) -> None:
        for other in registered.values():
            if cls.number == other.number or cls.name == other.name:
                raise TypeError(f"{cls.__name__} has the name or number of {other.__name__}")
        registered[cls.number] = cls

    def __init__(self, wf: Waveform) -> None:
        self.wf = wf
        self._rx = wf.rx_oversampling

    @abc.abstractmethod
    def signs_for(self, bits: int) -> int:
        """The length of the pattern, its leading reference sign included."""

    @abc.abstractmethod
    def encode(self, bits: np.ndarray, offset: int) -> np.ndarray:
        """(2, signs) targets: the sign of each sample times the margin that it should have."""

    @abc.abstractmethod
    def decode(self, signs: np.ndarray, bits: int, offset: int) -> np.ndarray:
        """The `bits` bits in (2, signs) received signs."""

    def precode(
        self, targets: np.ndarray, exact: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The samples for a pattern, and the (2, signs) that they make at the receiver."""
        stiffness = max(1 - self.objective.softness / self.rms**2, 0.9)
        samples = self.precoder.solve(targets, exact, stiffness, self.objective.floor)
        return samples, rails(self.precoder.received(samples, targets.shape[1]))

    def achieves(self, received: np.ndarray, targets: np.ndarray) -> bool:
        least = _LEAST_SHARE * self.objective.floor * targets
        return bool(((received - least) * targets).min() >= 0)

    def with_objective(self, objective: Objective) -> "Mode":
        """The same mode with another objective. The filters do not depend on it, and are shared."""
        other = type(self)(self.wf)
        other.objective, other.rms, other.precoder = objective, self.rms, self.precoder
        return other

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
