"""Whether raw signs can carry a mode, and which would. It is found by a short simulation."""

import dataclasses
import itertools
import math

import numpy as np

from .._units import hertz
from ..channel.comparators import Comparators
from ..channel.custom import Channel
from ..modem.reconstructor import LEAST_SPS
from ..modem.waveform import Waveform, band
from ..modes import usual_waveform
from ..modes.base import Mode
from ..sweeps.bursts import run_bursts
from .settings import Settings, option

# So many packets are sent, at an Es/N0 at which noise loses none.
_PACKETS, _MOST_BYTES, _ESN0_DB = 8, 1500, 40.0
_RATES, _OFFSETS = (8, 16, 32, 64, 128, 256), (1.3, 2.2, 3.1)
STURDIEST = "zc-ldpc-2"
# Even one comparator carries that mode from this rate on, at an offset in this range.
_AMPLE_SPS, _AMPLE_OFFSETS = 16, (1, 3.1)


def shortfall(settings: Settings, mode: Mode, length: int, comparators: int) -> str | None:
    """The advice, if these signs lose such packets however strong the signal is."""
    symbol_rate, length = settings.symbol_rate, min(max(length, 1), _MOST_BYTES)
    sps, offset = settings.sps, settings.offset / symbol_rate
    width = settings.analogue_bandwidth and max(settings.analogue_bandwidth / symbol_rate, 0.1)
    given = Comparators(max(sps, LEAST_SPS), offset, comparators, width and min(width, 1000))
    if _is_ample(given, mode) or (sps >= LEAST_SPS and _carries(given, mode, length, most_lost=1)):
        return None
    kind = "one comparator" if comparators == 1 else "two comparators"
    text = f"{kind} cannot carry {mode.name} with {sps:.4g} signs per symbol at an offset of "
    text += f"{offset:.2g} symbol rates"
    if width and width < band(mode.wf):
        text += ", behind a filter that is narrower than the signal. Widen it"
        given = dataclasses.replace(given, analogue_bandwidth=1.25 * band(mode.wf))
    rates = [sps] * (sps >= LEAST_SPS) + [rate for rate in _RATES if rate > 1.1 * sps]
    for rate, other in itertools.product(rates, _OFFSETS):
        tried = dataclasses.replace(given, sps=rate, offset=other)
        if 2 * other + band(mode.wf) < rate / 2 + 1 and _carries(tried, mode, length, most_lost=0):
            return (
                f"{text}. {rate:.4g} signs per symbol would, with the signal "
                f"{hertz(round(other * symbol_rate))} off centre: receive with --rate "
                f"{option(rate * symbol_rate, 9)} --symbol-rate {option(symbol_rate, 9)} "
                f"--offset {option(other * symbol_rate, 9)}"
            )
    return f"{text}, or with up to {_RATES[-1]}. Send with an LDPC mode, such as --mode zc-ldpc-3"


def _is_ample(comparators: Comparators, mode: Mode) -> bool:
    """Whether the simulation can be saved."""
    low, high = _AMPLE_OFFSETS
    wide = (comparators.analogue_bandwidth or math.inf) >= band(mode.wf)
    usual = mode.name == STURDIEST and mode.wf == Waveform(**usual_waveform(STURDIEST))
    return (
        usual and wide and comparators.sps >= _AMPLE_SPS and low <= abs(comparators.offset) <= high
    )


def _carries(comparators: Comparators, mode: Mode, length: int, most_lost: int) -> bool:
    rng, lost = np.random.default_rng(0), 0
    for _ in range(_PACKETS):
        sent = [rng.bytes(length)]
        errors = run_bursts(
            mode.wf, mode.name, Channel(), sent, [_ESN0_DB], rng, False, comparators
        )
        if (lost := lost + bool(errors.any())) > most_lost:
            return False
    return True
