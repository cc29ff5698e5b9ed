"""Modes: the ways to turn a packet's bits into one pattern of signs, and back.

A mode is one file here, with a subclass of `Mode` that sets its `name` and its `number` on air.
Defining it offers it to the library, the blocks, the burst header and the commands. Users subclass
the smaller `Mode` of custom.py, which adapter.py turns into one of these.
"""

import functools

from .. import _checks
from ..modem.waveform import Waveform, require_waveform
from . import coded, ldpc, shaped, zc  # noqa: F401
from .base import MODES as MODES
from .base import Mode


def get_mode(wf: Waveform, name: str) -> Mode:
    """The mode of this name for a waveform. It is shared, as its filters take time to design."""
    if require_waveform(wf).span is None:
        raise ValueError("packets need pulses of finite length: give the waveform a span")
    return _mode(wf, MODES[_checks.choice("mode", name, MODES)])


def carried_by(wf: Waveform) -> list[str]:
    """The modes for which its M_rx is enough."""
    return [name for name, mode in MODES.items() if mode.least_oversampling <= wf.rx_oversampling]


def usual_waveform(name: object) -> dict[str, int]:
    """The fields of the waveform that a mode gets by default. Any other scheme changes none."""
    if not isinstance(name, str) or name not in MODES:
        return {}
    return dict.fromkeys(("rx_oversampling", "tx_oversampling"), MODES[name].usual_oversampling)


def name_of(number: int) -> str | None:
    """The mode that a burst header's number stands for, or None if it is unknown."""
    return next((mode.name for mode in MODES.values() if mode.number == number), None)


@functools.lru_cache(maxsize=64)  # all that headers can name, so that none is trained twice
def _mode(wf: Waveform, kind: type[Mode]) -> Mode:
    return kind(wf)
