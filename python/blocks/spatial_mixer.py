"""The precoder across antennas."""

import sys
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from zerocross import Mixer, SelectiveChannel, Waveform, zero_forcing
from zerocross.modem.matrix_filter import MatrixFilter
from zerocross.modem.mixers import MixerFilter, checked_mixer
from zerocross.modem.waveform import frame_period

from ._base.matrix import MatrixBlock
from ._base.tags import PERIOD_TAG


class spatial_mixer(MatrixBlock):
    """Zero forcing: each user receives its own stream, times beta, and nothing of the others.

    For a `SelectiveChannel` it also undoes the echoes, by `SelectiveChannel.precoder`. It then
    holds back the last 16 symbols or more, until more input comes or the stream ends.

    Inputs: one per user, after pulse shaping or, without echoes, before it.
    Outputs: one per antenna.
    Message `channel`: a new flat H, as a vector in row order, alone or in a PDU. It takes effect at
    the next frame boundary that `zc_frame_period` gives, or at once without that tag.
    Tags go from input k to output k.

    Args:
        H: the (users, antennas) matrix, or a `SelectiveChannel`, for which the rest matter.
        wf: gives the band. None is the default waveform.
        sps: the samples per symbol of the streams.
        esn0_db: the users' expected Es/N0, which sets the regularisation.
        mixer: in place of zero forcing, "mmse", "one-bit" or a `Mixer` of your own. It gets the
            streams in pieces of any length, with its `reach` of context, and is not scaled.
    """

    def __init__(
        self,
        H: ArrayLike | SelectiveChannel,
        *,
        wf: Waveform | None = None,
        sps: float = 4,
        esn0_db: float = 30,
        mixer: str | Mixer | None = None,
    ) -> None:
        self._design = Waveform() if wf is None else wf, sps, esn0_db
        self._mixer = None if mixer is None else checked_mixer(mixer)
        super().__init__("spatial_mixer", H)

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        """Passes a tag on. With echoes, it also checks the frames' period against `sps`.

        Args:
            port: the index of the input.
            offset: the number of items before the tagged one.
            key: the tag's key.
            value: the tag's value, a PMT.
        """
        wf, sps, _ = self._design
        if key == PERIOD_TAG and port == 0 and self._filter.half and wf.span is not None:
            expected = frame_period(wf) * sps
            if (period := pmt.to_long(value)) != expected:
                print(
                    f"zerocross: warning: spatial_mixer: frames have {period} samples, but its wf "
                    f"and sps give {expected:g}. With echoes, put it after the pulse shapers",
                    file=sys.stderr,
                )
        super().on_tag(port, offset, key, value)

    def _filter_for(self, channel: np.ndarray | SelectiveChannel) -> MatrixFilter:
        if self._mixer is None:
            return super()._filter_for(channel)
        wf, sps, esn0_db = self._design
        if isinstance(channel, SelectiveChannel):
            taps, beta = channel.taps(sps), channel.precoder(wf, sps, esn0_db)[1]
        else:
            taps, beta = channel[..., None], zero_forcing(channel)[1]
        return MixerFilter(self._mixer, taps, sps, beta**2 / 10 ** (esn0_db / 10))

    def _taps_for(self, channel: np.ndarray | SelectiveChannel) -> np.ndarray:
        if isinstance(channel, SelectiveChannel):
            return channel.precoder(*self._design)[0]
        return zero_forcing(channel)[0][..., None]
