"""GNU Radio blocks for zero-crossing precoding. The names in ``__all__`` are public."""

from ._base import compatible as _compatible  # noqa: F401

# isort: split
from zerocross import Air, SelectiveChannel, Waveform, noise_voltage, read_channel, zero_forcing
from zerocross.modes import MODES as _MODES

from ._base.block import Block
from ._base.failure import FlowgraphError, raise_failure
from .air_channel import air_channel
from .base_station import base_station
from .detector import detector
from .framer import framer
from .link_monitor import link_monitor
from .mapper import mapper
from .mimo_channel import mimo_channel
from .pulse_shaper import pulse_shaper
from .quantizer import quantizer
from .receive_filter import receive_filter
from .receiver import receiver
from .reconstructor import reconstructor
from .sign_sink import sign_sink
from .soft_detector import soft_detector
from .spatial_mixer import spatial_mixer
from .synchroniser import synchroniser
from .temporal_precoder import temporal_precoder
from .transceiver import transceiver
from .transmitter import transmitter
from .user import user


def _least_oversampling(mode: str) -> int:
    """For Companion's checks of a mode against the waveform."""
    return _MODES[mode].least_oversampling if mode in _MODES else 1


__all__ = [
    "Air",
    "Block",
    "FlowgraphError",
    "SelectiveChannel",
    "Waveform",
    "air_channel",
    "base_station",
    "detector",
    "framer",
    "link_monitor",
    "mapper",
    "mimo_channel",
    "noise_voltage",
    "pulse_shaper",
    "quantizer",
    "raise_failure",
    "read_channel",
    "receive_filter",
    "receiver",
    "reconstructor",
    "sign_sink",
    "soft_detector",
    "spatial_mixer",
    "synchroniser",
    "temporal_precoder",
    "transceiver",
    "transmitter",
    "user",
    "zero_forcing",
]
