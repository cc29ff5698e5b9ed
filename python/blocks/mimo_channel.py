"""A simulated channel with noise."""

import numpy as np
from numpy.typing import ArrayLike

from zerocross import SelectiveChannel, _checks
from zerocross.channel.noise import add_noise

from ._base.block import Streams
from ._base.matrix import MatrixBlock


class mimo_channel(MatrixBlock):
    """A channel, flat or with echoes: y = H x + noise. It neither delays nor drops samples.

    Inputs: one per antenna. Outputs: one per user.
    Message `channel`, and tags: as for `spatial_mixer`.

    Args:
        H: the (users, antennas) matrix, or a `SelectiveChannel`.
        noise_voltage: the RMS of the complex noise in each sample; see `noise_voltage()`.
        seed: fixes the noise.
        sps: the samples per symbol of the streams, which places the echoes.
    """

    def __init__(
        self,
        H: ArrayLike | SelectiveChannel,
        noise_voltage: float = 0.0,
        seed: int = 0,
        *,
        sps: float = 4,
    ) -> None:
        self._sps = sps
        self.set_noise_voltage(noise_voltage)
        self._rng = np.random.default_rng(_checks.integer("seed", seed, 0))
        super().__init__("mimo_channel", H)

    def set_noise_voltage(self, noise_voltage: float) -> None:
        """Changes the noise at once.

        Args:
            noise_voltage: the RMS of the complex noise in each sample.
        """
        self._noise_voltage = _checks.real("noise_voltage", noise_voltage, 0)

    def _taps_for(self, channel: np.ndarray | SelectiveChannel) -> np.ndarray:
        return (
            channel.taps(self._sps) if isinstance(channel, SelectiveChannel) else channel[..., None]
        )

    def process(self, inputs: Streams) -> Streams:
        return self._noisy(super().process(inputs))

    def _fill(self, inputs: Streams, outputs: Streams) -> None:
        super()._fill(inputs, outputs)
        for output, noisy in zip(outputs, self._noisy(outputs), strict=True):
            if noisy is not output:
                output[:] = noisy

    def _noisy(self, outputs: Streams) -> Streams:
        if self._noise_voltage == 0:
            return outputs
        return list(add_noise(np.array(outputs), self._noise_voltage, self._rng))
