"""Any mode under a limit on its PAPR, and the search for the best limit and the lowest."""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.optimize
from scipy.special import ndtr

from .. import _checks
from ..modem.peak_limit import at_limit, with_peak_limit
from ..modem.seamless import SeamlessPrecoder, Solved
from .base import Mode, Objective
from .needs import needed_esn0_db

AUTO = "auto"
MOST_PAPR_DB = 30
# The limits that are tried. Under the last, little is gained, and the solver slows down.
_LIMITS_DB = (16, 14, 12, 11, 10, *np.arange(9, 6, -0.5), *np.arange(6, 2.7, -0.25))
_MOST_WASTE_DB = 3  # of peak power, against the best limit. A lower one than that counts as unmet.
_TIE_DB = 0.07  # of limits that are this close the highest is best, as it bears echoes better
_SHORT_DB = 0.4  # a short burst has few hard patterns, and can go so far under the lowest limit
_RARE_PACKETS = 16  # a packet with less margin than any of so many is scrambled anew
_PROBE_BYTES, _PROBES = 1500, 4
# A hard margin becomes a soft one, so easy patterns take more of it, as far as the peak allows.
_MOST_STIFFNESS, _MOST_FLOOR = 0.82, 0.8
_LEAST_MARGIN = 0.1  # what the hardest pattern of a packet must keep of it


class Limits(NamedTuple):
    """Both are infinite if the mode can meet no limit."""

    best_db: float  # at which the mode needs the least peak power
    lowest_db: float


class PeakLimited(Mode, abstract=True):
    """Maps and detects as the mode `free` does, as the receiver does not know of the limit."""

    papr_db: float

    def __init__(self, free: Mode, papr_db: float, stated: bool = True) -> None:
        super().__init__(free.wf)
        self.free, self.papr_db, self.rms = free, papr_db, free.rms
        self._stated = stated
        vars(self).update(name=free.name, takes_target_ber=free.takes_target_ber)
        self.precoder = at_limit(_precoder(free), papr_db)
        self.unmakeable = f"the pattern cannot be made within a papr_db of {papr_db:g}: raise it"

    def signs_for(self, bits: int) -> int:
        return self.free.signs_for(bits)

    def encode(self, bits: np.ndarray, offset: int) -> np.ndarray:
        return self.free.encode(bits, offset)

    def decode(self, signs: np.ndarray, bits: int, offset: int) -> np.ndarray:
        return self.free.decode(signs, bits, offset)

    def softening(self) -> tuple[float, float]:
        stiffness, floor = self.free.softening()
        return (
            (min(stiffness, _MOST_STIFFNESS), min(floor, _MOST_FLOOR)) if floor else (stiffness, 0)
        )

    def with_objective(self, objective: Objective) -> Mode:
        return self  # the limit has chosen it

    def precoder_for(self, duty: float) -> SeamlessPrecoder:
        """A short burst gets a lower limit, so that a stated one holds with the tails counted."""
        if not self._stated:
            return self.precoder
        lower_db = self.papr_db + 10 * math.log10(duty)
        return at_limit(self.precoder, max(lower_db, limits(self.free).lowest_db - _SHORT_DB))

    def achieves(self, solved: Solved) -> bool:
        within = solved.peak_power <= 1.001 * self.precoder.peak_ratio * solved.mean_power
        has_floor = self.softening()[1] > 0
        return within and (
            solved.least >= _LEAST_MARGIN if has_floor else self.free.achieves(solved)
        )

    def _is_usual(self, solved: Solved) -> bool:
        """The few packets with the hardest patterns would cause most losses."""
        return not self.softening()[1] or solved.least >= self._usual_least

    @functools.cached_property
    def _usual_least(self) -> float:
        return min(self.precode(pattern).least for pattern in _probes(self, _RARE_PACKETS))

    def surely_readable(self, bits: int) -> bool:
        """A mode without a floor gives up more signs than usual under a low limit."""
        usual = self.softening()[1] > 0 or self.papr_db >= limits(self.free).best_db
        return usual and self.free.surely_readable(bits)


def with_limit(mode: Mode, papr_db: float | str | None) -> Mode:
    """The mode under a limit in dB, under its best one for "auto", or as it is for None."""
    if papr_db is None:
        return mode
    if not mode.takes_limit:
        raise ValueError(f"{mode.name} has a precoder of its own, which takes no papr_db")
    if isinstance(papr_db, str):
        if papr_db != AUTO:
            raise ValueError(f"papr_db must be a number, {AUTO!r} or None, not {papr_db!r}")
        best_db = limits(mode).best_db
        return _limited(mode, best_db, False) if best_db < math.inf else mode
    limit_db = _checks.real("papr_db", papr_db, -math.inf, MOST_PAPR_DB)
    if (lowest_db := limits(mode).lowest_db) == math.inf:
        raise ValueError(f"{mode.name} can meet no papr_db with this waveform")
    if limit_db < lowest_db:
        raise ValueError(
            f"{mode.name} cannot meet a papr_db of {limit_db:g}: the lowest that it can is "
            f"{lowest_db:g} dB"
        )
    return _limited(mode, limit_db)


_limited = functools.lru_cache(maxsize=32)(PeakLimited)


@functools.lru_cache(maxsize=32)
def limits(mode: Mode) -> Limits:
    """Each limit is rated by the peak Es/N0 at which as many signs are wrong as the mode bears."""
    patterns = _probes(mode, _PROBES)

    def distances(solved: list[Solved]) -> np.ndarray:
        return np.array([s.received for s in solved]) * np.sign(patterns)

    sigma = math.sqrt(mode.symbol_energy / 2 / 10 ** (needed_esn0_db(mode, _PROBE_BYTES) / 10))
    borne = ndtr(-distances([mode.precode(pattern) for pattern in patterns]) / sigma).mean()
    needs: dict[float, float] = {}
    long = mode.probe()[1]
    for limit_db in map(float, _LIMITS_DB):
        limited = PeakLimited(mode, limit_db)
        solved = [limited.precode(pattern) for pattern in patterns]
        peaks = np.sqrt([s.peak_power for s in solved])[:, None, None]
        need_db = _peak_esn0_db(distances(solved) / peaks, borne)
        if not all(map(limited.achieves, [*solved, limited.precode(long)])):
            break
        if need_db >= min(needs.values(), default=math.inf) + _MOST_WASTE_DB:
            break
        needs[limit_db] = need_db
    best = (limit for limit, need in needs.items() if need <= min(needs.values()) + _TIE_DB)
    return Limits(max(best, default=math.inf), min(needs, default=math.inf))


def _probes(mode: Mode, count: int) -> list[np.ndarray]:
    packets = np.random.default_rng(0).integers(2, size=(count, 8 * _PROBE_BYTES), dtype=np.uint8)
    return [mode.encode(bits, 0) for bits in packets]


def _peak_esn0_db(distances: np.ndarray, error_rate: float) -> float:
    """From the distances of the samples to the threshold, at a peak of 1."""
    counts, edges = np.histogram(distances, 1000)
    levels = math.sqrt(2) * (edges[:-1] + np.diff(edges) / 2)

    def excess(esn0_db: float) -> float:
        return counts @ ndtr(-levels * 10 ** (esn0_db / 20)) / counts.sum() - error_rate

    return scipy.optimize.brentq(excess, -30, 90) if excess(90) < 0 < excess(-30) else math.inf


@functools.lru_cache(maxsize=32)
def _precoder(mode: Mode) -> SeamlessPrecoder:
    return with_peak_limit(mode.precoder, mode.wf, mode.symbol_energy)
