"""The extension point for channels."""

from collections.abc import Callable

import numpy as np

from .fading import draw_channels

Propagate = Callable[[np.ndarray, int, np.random.Generator], np.ndarray]


class Channel:
    """A channel of your own, for `ber_sweep`. Override either method, or both.

    The sweep adds the noise afterwards. Take all randomness from `rng`, so that the seed fixes the
    result. Each batch of the sweep works on its own deep copy of the object.

    Attributes:
        name: for result files and plots. The default is the name of the class.
        version: change it with the code, so that results of the old code are not resumed.
    """

    name = ""
    version: int | str = 0

    def matrices(self, rng: np.random.Generator, shape: tuple[int, int, int]) -> np.ndarray:
        """Draws the flat-fading matrices H, on which the transmitter zero-forces.

        By default, user k hears antenna k alone.

        Args:
            rng: the source of randomness.
            shape: (draws, users, antennas).

        Returns:
            A complex array of that shape.
        """
        return draw_channels("awgn", rng, shape)

    def propagate(self, samples: np.ndarray, sps: int, rng: np.random.Generator) -> np.ndarray:
        """Distorts one frame on its way to one user, in ways that neither end knows or corrects.

        By default, nothing happens to it.

        Args:
            samples: (n,) complex, after the transmit pulse and zero forcing. A frame has unit mean
                power over its own symbols, and at least 8 symbols of silence before and after.
            sps: samples per symbol.
            rng: the source of randomness.

        Returns:
            (n,) complex samples, for the receive filter.
        """
        return samples


class FunctionChannel(Channel):
    """A plain function, or any callable, in the place of `Channel.propagate`."""

    def __init__(self, function: Propagate) -> None:
        named = getattr(function, "func", function)  # a functools.partial has no name of its own
        self.name = getattr(named, "__name__", type(named).__name__).strip("<>_")
        self.function = function

    def propagate(self, samples: np.ndarray, sps: int, rng: np.random.Generator) -> np.ndarray:
        return self.function(samples, sps, rng)


def propagates(channel: object) -> bool:
    """Whether a channel acts on the waveform, which a sweep then has to simulate."""
    if not isinstance(channel, Channel):
        return False
    return getattr(channel.propagate, "__func__", None) is not Channel.propagate
