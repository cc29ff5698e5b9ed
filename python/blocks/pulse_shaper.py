"""The transmit filter."""

from zerocross import Waveform
from zerocross.modem import filters

from ._base.filters import FilterBlock


class pulse_shaper(FilterBlock):
    """The raised-cosine transmit filter. It delays the signal by `wf.span` symbols.

    Input: M_tx samples per symbol. Output: `sps` samples per symbol, any whole number.
    Tags keep their time, so a frame's tag marks the start of its leading tail.

    Args:
        wf: the waveform, which both ends must share.
        sps: the samples per symbol of the output, a whole number.
    """

    def __init__(self, wf: Waveform, sps: int) -> None:
        super().__init__("pulse_shaper", filters.shaping_stream(wf, sps))
