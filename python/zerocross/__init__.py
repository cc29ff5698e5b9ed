"""Zero-crossing precoding for receivers with 1-bit converters: arrays in, arrays out.

The names in ``__all__`` are public. The subpackages are internal and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import _digest  # noqa: F401

if TYPE_CHECKING:
    from .channel.air import Air
    from .channel.custom import Channel
    from .channel.noise import noise_voltage
    from .channel.selective import SelectiveChannel
    from .figures.curves import plot_sweeps
    from .formats.channel_file import read_channel
    from .modem.detection import detect_bits
    from .modem.emission import measure_signal
    from .modem.mapping import map_bits
    from .modem.mixers import Mixer
    from .modem.model import frame_matrices
    from .modem.precoder import Frames, Precoder
    from .modem.soft import soft_bits
    from .modem.spatial import zero_forcing
    from .modem.waveform import Waveform
    from .modes.custom import Mode
    from .modes.packet_modem import PacketModem
    from .packet.packets import Packet, receive
    from .sweeps.custom import Scheme
    from .sweeps.family import Family, vary
    from .sweeps.information import information_rate
    from .sweeps.results import Sweep
    from .sweeps.sweep import ber_sweep

__version__ = "0.3.0"
__all__ = [
    "Air",
    "Channel",
    "Family",
    "Frames",
    "Mixer",
    "Mode",
    "Packet",
    "PacketModem",
    "Precoder",
    "Scheme",
    "SelectiveChannel",
    "Sweep",
    "Waveform",
    "ber_sweep",
    "detect_bits",
    "frame_matrices",
    "information_rate",
    "map_bits",
    "measure_signal",
    "noise_voltage",
    "plot_sweeps",
    "read_channel",
    "receive",
    "soft_bits",
    "vary",
    "zero_forcing",
]

# Names are imported on first use, so that `zerocross doctor` runs where SciPy cannot be imported.
_MODULES = {
    "Air": ".channel.air",
    "Channel": ".channel.custom",
    "Family": ".sweeps.family",
    "Frames": ".modem.precoder",
    "Mixer": ".modem.mixers",
    "Mode": ".modes.custom",
    "Packet": ".packet.packets",
    "PacketModem": ".modes.packet_modem",
    "Precoder": ".modem.precoder",
    "Scheme": ".sweeps.custom",
    "SelectiveChannel": ".channel.selective",
    "Sweep": ".sweeps.results",
    "Waveform": ".modem.waveform",
    "ber_sweep": ".sweeps.sweep",
    "detect_bits": ".modem.detection",
    "frame_matrices": ".modem.model",
    "information_rate": ".sweeps.information",
    "map_bits": ".modem.mapping",
    "measure_signal": ".modem.emission",
    "noise_voltage": ".channel.noise",
    "plot_sweeps": ".figures.curves",
    "read_channel": ".formats.channel_file",
    "receive": ".packet.packets",
    "soft_bits": ".modem.soft",
    "vary": ".sweeps.family",
    "zero_forcing": ".modem.spatial",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_MODULES[name], __name__), name)
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
