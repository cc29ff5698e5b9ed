"""Zero-crossing precoding for receivers with 1-bit converters: arrays in, arrays out.

The names in ``__all__`` are public. The subpackages are internal and may change.
"""

from .channel.custom import Channel
from .channel.noise import noise_voltage
from .formats.channel_file import read_channel
from .modem.detection import detect_bits
from .modem.mapping import map_bits
from .modem.model import frame_matrices
from .modem.precoder import Frames, Precoder
from .modem.soft import soft_bits
from .modem.spatial import zero_forcing
from .modem.waveform import Waveform
from .modes.packet_modem import PacketModem
from .sim.curves import plot_sweeps
from .sim.custom import Scheme
from .sim.results import Sweep
from .sim.sweep import ber_sweep

__version__ = "0.1.0"
__all__ = [
    "Channel",
    "Frames",
    "PacketModem",
    "Precoder",
    "Scheme",
    "Sweep",
    "Waveform",
    "ber_sweep",
    "detect_bits",
    "frame_matrices",
    "map_bits",
    "noise_voltage",
    "plot_sweeps",
    "read_channel",
    "soft_bits",
    "zero_forcing",
]
