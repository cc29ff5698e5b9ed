"""The zero-forcing spatial precoder."""

import numpy as np
from numpy.typing import ArrayLike

from zerocross import zero_forcing

from ._plumbing.matrix import MatrixBlock


class spatial_mixer(MatrixBlock):
    """Zero forcing: each user receives its own stream, times beta, and nothing of the others.

    Inputs: one per user, before or after pulse shaping. Outputs: one per antenna.
    Message `channel`: a new H, as a vector in row order, alone or in a PDU. It takes effect at
    the next frame boundary that `zc_frame_period` gives, or at once without that tag.
    Tags go from input k to output k.

    Args:
        H: the (users, antennas) channel.
    """

    def __init__(self, H: ArrayLike) -> None:
        super().__init__("spatial_mixer", H)

    def _matrix_for(self, channel: np.ndarray) -> np.ndarray:
        return zero_forcing(channel)[0]
