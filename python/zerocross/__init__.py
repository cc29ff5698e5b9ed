"""Zero-crossing precoding for receivers with 1-bit converters: arrays in, arrays out.

The names in ``__all__`` are public. The subpackages are internal and may change.
"""

from .modem.detection import detect_bits
from .modem.mapping import map_bits
from .modem.precoder import Frames, Precoder
from .modem.spatial import zero_forcing
from .modem.waveform import Waveform
from .sim.channels import noise_voltage

__version__ = "0.1.0"
__all__ = [
    "Frames",
    "Precoder",
    "Waveform",
    "detect_bits",
    "map_bits",
    "noise_voltage",
    "zero_forcing",
]
