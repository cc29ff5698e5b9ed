"""GNU Radio blocks for zero-crossing precoding. The names in ``__all__`` are public."""

from zerocross import Waveform, noise_voltage, read_channel, zero_forcing

from ._downlink import base_station, user
from ._failure import FlowgraphError, raise_failure
from ._filters import pulse_shaper, quantizer, receive_filter
from ._frames import detector, soft_detector, temporal_precoder
from ._mapper import mapper
from ._packets import receiver, sign_sink, transmitter
from ._spatial import mimo_channel, spatial_mixer

__all__ = [
    "FlowgraphError",
    "Waveform",
    "base_station",
    "detector",
    "mapper",
    "mimo_channel",
    "noise_voltage",
    "pulse_shaper",
    "quantizer",
    "raise_failure",
    "read_channel",
    "receive_filter",
    "receiver",
    "sign_sink",
    "soft_detector",
    "spatial_mixer",
    "temporal_precoder",
    "transmitter",
    "user",
    "zero_forcing",
]
