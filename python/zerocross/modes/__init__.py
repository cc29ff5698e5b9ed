"""Modes: the ways to turn a packet's bits into one pattern of signs, and back.

A mode is one file here, with a subclass of `Mode` that sets its `name` and its `number` on air.
Importing the file below offers it to the library, the blocks, the burst header and the commands.
"""

import functools

from .. import _checks
from ..modem.waveform import Waveform, require_waveform
from . import coded, ldpc, shaped, zc  # noqa: F401
from .base import Mode, registered

MODES: dict[str, type[Mode]] = {mode.name: mode for _, mode in sorted(registered.items())}


def get_mode(wf: Waveform, name: str) -> Mode:
    """The mode of this name for a waveform. It is shared, as its filters take time to design."""
    if require_waveform(wf).span is None:
        raise ValueError("packets need pulses of finite length: give the waveform a span")
    return _mode(wf, _checks.choice("mode", name, MODES))


def usual_waveform(name: object) -> dict[str, int]:
    """The fields of the waveform that a mode gets by default. Any other scheme changes none."""
    if not isinstance(name, str) or name not in MODES:
        return {}
    return dict.fromkeys(("rx_oversampling", "tx_oversampling"), MODES[name].usual_oversampling)


def name_of(number: int) -> str | None:
    """The mode that a burst header's number stands for, or None if it is unknown."""
    return registered[number].name if number in registered else None


@functools.lru_cache(maxsize=32)
def _mode(wf: Waveform, name: str) -> Mode:
    return MODES[name](wf)
