"""The zero-forcing spatial precoder."""

import numpy as np
from numpy.typing import ArrayLike

from zerocross import SelectiveChannel, Waveform, zero_forcing

from ._plumbing.matrix import MatrixBlock


class spatial_mixer(MatrixBlock):
    """Zero forcing: each user receives its own stream, times beta, and nothing of the others.

    For a `SelectiveChannel` it also undoes the echoes, by `SelectiveChannel.precoder`. It then
    holds back the last 16 symbols or more, until more input comes or the stream ends.

    Inputs: one per user, before or after pulse shaping. Outputs: one per antenna.
    Message `channel`: a new flat H, as a vector in row order, alone or in a PDU. It takes effect at
    the next frame boundary that `zc_frame_period` gives, or at once without that tag.
    Tags go from input k to output k.

    Args:
        H: the (users, antennas) matrix, or a `SelectiveChannel`, for which the rest matter.
        wf: gives the band. None is the default waveform.
        sps: the samples per symbol of the streams.
        esn0_db: the users' expected Es/N0, which sets the regularisation.
    """

    def __init__(
        self,
        H: ArrayLike | SelectiveChannel,
        *,
        wf: Waveform | None = None,
        sps: float = 4,
        esn0_db: float = 30,
    ) -> None:
        self._design = Waveform() if wf is None else wf, sps, esn0_db
        super().__init__("spatial_mixer", H)

    def _taps_for(self, channel: np.ndarray | SelectiveChannel) -> np.ndarray:
        if isinstance(channel, SelectiveChannel):
            return channel.precoder(*self._design)[0]
        return zero_forcing(channel)[0][..., None]
