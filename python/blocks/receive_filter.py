"""The receive filter."""

from zerocross import Waveform
from zerocross.modem import filters

from ._base.filters import FilterBlock


class receive_filter(FilterBlock):
    """The root-raised-cosine receive filter, with its own delay and the shaper's taken out.

    Input: `sps` samples per symbol. Output: M_rx samples per symbol, the first being a pilot.

    Args:
        wf: the waveform, which both ends must share.
        sps: the samples per symbol of the input, whole or not.
    """

    def __init__(self, wf: Waveform, sps: float) -> None:
        super().__init__("receive_filter", filters.receive_stream(wf, sps))
