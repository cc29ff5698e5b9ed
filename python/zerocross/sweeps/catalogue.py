"""The schemes that a sweep knows by name, beside the modes."""

import functools
from collections.abc import Callable

from ..modem.waveform import Waveform
from ..modes import MODES
from .coded_qam import CODED_QAM
from .coded_qpsk import CODED_QPSK
from .mmse import Mmse
from .rll import RunLengthLimited
from .schemes import ForwardMapping, Qpsk, Simulator, ZeroCrossing

FRAME_SCHEMES: dict[str, Callable[[Waveform, str], Simulator]] = {
    "zc": ZeroCrossing,
    "forward-mapping": ForwardMapping,
    "qpsk": Qpsk,
    "zc-mmse": Mmse,
    "rll-1": functools.partial(RunLengthLimited, 1),
    "rll-2": functools.partial(RunLengthLimited, 2),
}
CODED_RIVALS = *CODED_QPSK, CODED_QAM
OWN_RATES = "qpsk", "rll-1", "rll-2", *CODED_RIVALS  # they take no M_rx or M_tx from the waveform


def scheme_names() -> list[str]:
    return list(dict.fromkeys([*MODES, *FRAME_SCHEMES, *CODED_RIVALS]))
