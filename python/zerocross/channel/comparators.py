"""Free-running comparators: the front end of real 1-bit hardware."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.fft

from .. import _checks
from ..modem.detection import quantize
from ..modem.filters import MAX_SPS
from ..modem.interpolation import interpolate
from ..modem.noise import complex_normal
from ..modem.oscillator import tone
from ..modem.rails import from_rails, rails
from ..modem.reconstructor import LEAST_SPS, USUAL_OFFSET, USUAL_SPS

_FILTER_ORDER = 5
_RANGES = {
    "sps": (LEAST_SPS, MAX_SPS),
    "offset": (-MAX_SPS / 2, MAX_SPS / 2),
    "analogue_bandwidth": (0.1, MAX_SPS),
    "threshold_offset": (-10, 10),
    "hysteresis": (0, 10),
    "jitter": (0, 10),
}


@dataclasses.dataclass(frozen=True)
class Comparators:
    """Frequencies are in symbol rates, and levels are shares of the signal's RMS on one rail.

    Attributes:
        sps: signs per symbol.
        offset: the intermediate frequency.
        comparators: 2 for I and Q, or 1 for I alone.
        analogue_bandwidth: the two-sided width of a filter around the signal, with the magnitude
            of a fifth-order Butterworth. With None, white noise fills all that the samples span.
        threshold_offset: of each comparator.
        hysteresis: the distance between its rising and its falling threshold.
        jitter: the RMS error of each sampling instant, in sample periods.
    """

    sps: float = USUAL_SPS
    offset: float = USUAL_OFFSET
    comparators: int = 2
    analogue_bandwidth: float | None = None
    threshold_offset: float = 0.0
    hysteresis: float = 0.0
    jitter: float = 0.0

    def __post_init__(self) -> None:
        for name, limits in _RANGES.items():
            if (value := getattr(self, name)) is not None or name != "analogue_bandwidth":
                object.__setattr__(self, name, _checks.real(name, value, *limits))
        count = _checks.integer("comparators", self.comparators, 1, 2)
        object.__setattr__(self, "comparators", count)

    @classmethod
    def of(cls, one_bit: bool | Mapping[str, Any]) -> "Comparators | None":
        """From a sweep's argument."""
        if not isinstance(one_bit, Mapping):
            return cls() if one_bit else None
        for name in one_bit:
            _checks.choice("a key of one_bit", name, [f.name for f in dataclasses.fields(cls)])
        return cls(**one_bit)

    def signs(
        self, samples: np.ndarray, sps: float, esn0_db: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Complex signs, from noiseless samples at `sps` that have unit power in a burst.

        With one comparator, Q stays at +1.
        """
        count = math.floor(len(samples) * self.sps / sps)
        return self.decide(interpolate(samples, np.arange(count) * (sps / self.sps)), esn0_db, rng)

    def decide(
        self, z: np.ndarray, esn0_db: float, rng: np.random.Generator, first: int = 0
    ) -> np.ndarray:
        """The same at our own rate, for the piece of a stream that starts at sample `first`.

        Filters do not reach across its ends, so those should lie in pauses. It overwrites z.
        """
        count = len(z)
        z += complex_normal(rng, z.shape) * np.float32(math.sqrt(self.sps / 10 ** (esn0_db / 10)))
        if self.analogue_bandwidth:
            size = scipy.fft.next_fast_len(count)
            edges = 2 * self.sps / self.analogue_bandwidth * scipy.fft.fftfreq(size)
            response = (1 / np.sqrt(1 + (edges * edges) ** _FILTER_ORDER)).astype(np.float32)
            z = scipy.fft.ifft(scipy.fft.fft(z, size) * response)[:count]
        turn = math.tau * self.offset / self.sps
        if self.jitter:
            errors = self.jitter * rng.standard_normal(count)
            z = interpolate(z, np.arange(count) + errors) * np.exp(1j * turn * errors)
        values = math.sqrt(2) * rails(z * tone(turn, count, first)) - self.threshold_offset
        if self.hysteresis:  # between the thresholds, the last decision holds
            decided = np.where(np.abs(values) > self.hysteresis / 2, np.arange(count), 0)
            values = np.take_along_axis(values, np.maximum.accumulate(decided, axis=1), axis=1)
        values[self.comparators :] = 1
        return from_rails(quantize(values))
