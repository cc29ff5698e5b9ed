"""From a payload to the samples of a burst."""

import collections
import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._native import largest_part
from ..modem.filters import check_sps, transmit_pulse
from ..modem.waveform import Waveform, reach
from ..modes.base import MODES, Mode
from ..modes.target import mode_and_margin
from ..steering import lead_in
from . import burst
from .precoding import Precoding, warm_start
from .receiver import Receiver

# Full scale is 1. The default RMS leaves 13 dB for peaks, and a burst with a higher one is scaled
# down. At a higher level, peaks may rise in proportion, up to full scale.
RMS = 0.15
PEAK = 0.69
_LOWEST_LEVEL_DBFS = -120
_HEADROOM_DB = 0.2  # over a PAPR, for peaks between the instants at which it was taken
WEAK = "had to be scaled down to fit full scale, and may miss the target BER. Allow a higher one"

# Threads pay for packets longer than this. Shorter ones are mostly Python, under the GIL.
THREADED_BYTES = 500
MOST_AHEAD = 16  # bursts that are begun before their turn: enough to keep two threads busy


class Setting(NamedTuple):
    """How one mode is sent."""

    mode: Mode
    margin: float
    rms: float
    ceiling: float


class Transmitter:
    """Makes bursts at `sps` samples per symbol, each with the full tails of its pulses.

    Attributes:
        setting: prepares a mode by name, and raises if it cannot meet the limit or the level.
        rms: of the bursts in the mode that it was made with.
        weak_bursts: how many had to be sent with less power than the target BER needs.
        papr_db: the limit in use, which "auto" has been turned into.
    """

    def __init__(
        self,
        wf: Waveform,
        sps: float,
        mode: str = "zc",
        target_ber: float | None = None,
        noise_voltage: float | None = None,
        steering: bool = False,
        quick: bool = False,
        *,
        papr_db: float | str | None = None,
        level_dbfs: float | None = None,
    ) -> None:
        burst.check_waveform(wf)
        self._wf, self._sps, self._steering = wf, check_sps(wf, sps), steering
        self._quick, self._has_target, self.weak_bursts = bool(quick), target_ber is not None, 0

        @functools.cache
        def setting(name: str) -> Setting:
            mode, margin = mode_and_margin(wf, name, target_ber, noise_voltage, papr_db)
            return _setting(mode, margin, _level(mode, level_dbfs), self._sps)

        self.setting, self._usual = setting, setting(_checks.choice("mode", mode, MODES))
        self.rms, self.papr_db = self._usual.rms, self._usual.mode.papr_db

    def make(
        self, payload: bytes, sequence: int, *, mode: str | None = None, address: int = 0
    ) -> np.ndarray:
        return self.begin(payload, sequence, mode=mode, address=address)()

    def begin(
        self,
        payload: bytes,
        sequence: int,
        ahead: bool = False,
        *,
        mode: str | None = None,
        address: int = 0,
    ) -> Callable[[], np.ndarray]:
        """Returns the call that finishes the burst. With `ahead`, a spare core starts on it."""
        setting = self._usual if mode is None else self.setting(mode)
        precoding = Precoding(setting.mode, payload, sequence, address, ahead, self._quick)
        return functools.partial(self._finish, precoding, setting)

    def stream(self, payloads: Iterable[bytes]) -> Iterator[np.ndarray]:
        """Their bursts, numbered from 0. It reads up to MOST_AHEAD long payloads ahead."""
        begun: collections.deque[Callable[[], np.ndarray]] = collections.deque()
        numbered, failure = enumerate(payloads), None
        while True:
            try:
                sequence, payload = next(numbered)
                threaded = len(payload) > THREADED_BYTES
                begun.append(self.begin(payload, sequence, threaded))
            except StopIteration:
                break
            except (OSError, ValueError) as error:  # it comes in its turn, after the good ones
                failure = error
                break
            while len(begun) >= (MOST_AHEAD if threaded else 1):
                yield begun.popleft()()
        while begun:
            yield begun.popleft()()
        if failure:
            raise failure

    def _finish(self, precoding: Precoding, setting: Setting) -> np.ndarray:
        """A burst that peaks too high is scaled down. For a target BER, it is scrambled anew."""
        wf, scale, samples = self._wf, 0.0, np.zeros(0, np.complex64)
        for solved in precoding.choices():
            margin = setting.margin
            if (
                solved.mean_power and not self._has_target
            ):  # the exact level, so that all peaks are equal
                margin = setting.rms * math.sqrt(self._sps / solved.mean_power)
            other = shaped_burst(wf, self._sps, solved.samples * margin)
            if solved.mean_power and solved.received.size and not self._decodes(other):
                continue
            if (fitting := peak_scale(other, setting.ceiling)) > scale:
                scale, samples = fitting, other
            if scale == 1 or not self._has_target:
                break
        if not scale:
            raise ValueError(setting.mode.unmakeable)
        if scale < 1:
            samples *= scale
            self.weak_bursts += self._has_target
        return self.with_lead_in(samples) if self._steering else samples

    def _decodes(self, samples: np.ndarray) -> bool:
        """Under a limit the known symbols give way, which can tip a doubtful packet over."""
        receiver = Receiver(self._wf, self._sps)
        found = receiver.push(
            np.pad(samples / np.float32(self.rms), math.ceil(burst.HEAD_SYMBOLS * self._sps))
        )
        return any(reception.failure is None for reception in found + receiver.gap())

    def with_lead_in(self, samples: np.ndarray) -> np.ndarray:
        """Under a limit it has the burst's power, as a weaker one would raise the PAPR."""
        rms = self.rms / math.sqrt(lead_in.POWER if self.papr_db else 1)
        return lead_in.with_lead_in(samples, self._wf, self._sps, rms)


def _setting(mode: Mode, margin: float | None, level: float, sps: float) -> Setting:
    """Without a `margin`, it is the one that fills the level."""
    full_power_margin = level * math.sqrt(sps / mode.symbol_energy)
    if margin and margin > full_power_margin:
        excess_db = 20 * math.log10(margin / full_power_margin)
        raise ValueError(
            f"this target_ber needs {excess_db:.1f} dB more than full power at this noise_voltage"
        )
    warm_start(mode)  # now, as it would delay the first packet
    margin, ceiling = margin or full_power_margin, min(PEAK * max(level / RMS, 1), 1)
    return Setting(mode, margin, level * margin / full_power_margin, ceiling)


def _level(mode: Mode, level_dbfs: float | None) -> float:
    """The RMS, if the mode's peaks fit full scale at it."""
    level = RMS
    if level_dbfs is not None:
        level = 10 ** (min(_checks.real("level_dbfs", level_dbfs, _LOWEST_LEVEL_DBFS), 20) / 20)
    if mode.papr_db is None and level <= RMS:
        return level
    highest_dbfs = highest_level_dbfs(mode)
    if level > 10 ** (highest_dbfs / 20):
        peaks = f"a papr_db of {mode.papr_db:g}" if mode.papr_db else f"{mode.name} and no papr_db"
        given_dbfs = 20 * math.log10(RMS) if level_dbfs is None else level_dbfs
        raise ValueError(
            f"a level_dbfs of {given_dbfs:.4g} would clip with {peaks}: the highest level that "
            f"fits is {highest_dbfs:g} dBFS"
        )
    return level


@functools.lru_cache(maxsize=32)
def highest_level_dbfs(mode: Mode) -> float:
    """Without a limit, it is that at which the peaks of a few long packets fit."""
    if (papr_db := mode.papr_db) is None:
        waveform = shaped_burst(mode.wf, 8, mode.precode(mode.probe()[1]).samples)
        papr_db = 10 * math.log10(8 * np.abs(waveform).max() ** 2 / mode.symbol_energy)
        papr_db = min(papr_db, -20 * math.log10(RMS) - _HEADROOM_DB)
    return math.floor(-10 * (papr_db + _HEADROOM_DB) + 1e-6) / 10


def shaped_burst(wf: Waveform, sps: float, precoded: np.ndarray, late: float = 0) -> np.ndarray:
    """From M_tx to `sps` samples per symbol, with the pulses' tails, `late` by part of a sample."""
    step, lead = wf.tx_oversampling / sps, reach(wf) * wf.tx_oversampling
    count = math.ceil((len(precoded) + 2 * lead) / step)
    return transmit_pulse(wf, sps).sweep(precoded, -lead - late * step, step, count)


def peak_scale(samples: np.ndarray, ceiling: float = PEAK) -> float:
    """The gain, at most 1, that keeps every magnitude within `ceiling`."""
    # |x| <= sqrt(2) max(|I|, |Q|) settles most bursts, and is much quicker than the magnitudes.
    if math.sqrt(2) * largest_part(samples) <= ceiling:
        return 1.0
    return min(ceiling / float(np.abs(samples).max()), 1.0)
