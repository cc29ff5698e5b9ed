"""The extension point for precoders across antennas, and the three that we ship."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _checks
from .matrix_filter import MatrixFilter
from .spatial import invert_channels

_MOST_REACH = 256


class Mixer:
    """A precoder across antennas, for sweeps and `spatial_mixer`. This one is zero forcing.

    Attributes:
        name: for result files and plots. The default is the name of the class.
        version: change it with the code, so that results of the old code are not resumed.
        adapts_to_noise: set it to True if `mix` needs the noise.
        reach: how many symbols to each side an output depends on. Over 0 it also works across
            time, and may be given channels with echoes.
    """

    name = ""
    version: int | str = 0
    adapts_to_noise = False
    reach = 0

    def mix(self, streams: np.ndarray, H: np.ndarray, noise: np.ndarray | None) -> np.ndarray:
        """From the users' streams to the antennas' samples.

        A sweep scales each batch by one factor, so that it sends the energy of the streams.

        Args:
            streams: (draws, users, n) complex. In a sweep these are whole frames or packets at M_tx
                per symbol, before the pulse, with `reach` symbols of zeros at each end.
            H: (draws, users, antennas), as the transmitter knows it. With a `reach` it has a fourth
                axis of taps at the streams' rate, of which the middle one has no delay.
            noise: (draws,) of N0 over one user's transmit energy per symbol if `adapts_to_noise`
                is set, and otherwise None.

        Returns:
            (draws, antennas, n) complex samples.
        """
        return invert_channels(H)[0] @ streams


class Mmse(Mixer):
    """Regularised zero forcing, P = H^H (H H^H + noise I)^-1, at the energy of the streams."""

    name, adapts_to_noise = "mmse", True

    def mix(self, streams: np.ndarray, H: np.ndarray, noise: np.ndarray | None) -> np.ndarray:
        assert noise is not None
        users = H.shape[1]
        gram = H @ H.conj().swapaxes(1, 2) + noise[:, None, None] * np.eye(users)
        matrices = np.linalg.solve(gram, H).conj().swapaxes(1, 2)
        norms = np.linalg.norm(matrices, axis=(1, 2), keepdims=True)
        return matrices * math.sqrt(users) / norms @ streams


class OneBit(Mixer):
    """Zero forcing through 1-bit converters, at a total power of 1. Silence stays silent."""

    name = "one-bit"

    def mix(self, streams: np.ndarray, H: np.ndarray, noise: np.ndarray | None) -> np.ndarray:
        x = super().mix(streams, H, noise)
        return (np.sign(x.real) + 1j * np.sign(x.imag)) / math.sqrt(2 * H.shape[2])


class ZeroForcing(Mixer):
    name = "zf"


MIXERS = {kind.name: kind for kind in (ZeroForcing, Mmse, OneBit)}


def checked_mixer(mixer: Any) -> Mixer:
    """From a user's argument: one of our names, or an object."""
    if isinstance(mixer, str):
        return MIXERS[_checks.choice("mixer", mixer, MIXERS)]()
    if not isinstance(mixer, Mixer):
        raise TypeError(f"mixer must be a name, or an object of a subclass of Mixer, not {mixer!r}")
    label = type(mixer).__name__
    _checks.integer(f"{label}.reach", mixer.reach, 0, _MOST_REACH)
    if (
        type(mixer) not in (Mixer, ZeroForcing)
        and getattr(mixer.mix, "__func__", None) is Mixer.mix
    ):
        raise TypeError(f"{label} changes nothing: it does not override mix")
    return mixer


def mixed(mixer: Mixer, streams: np.ndarray, taps: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Calls it with (draws, users, antennas, taps), and checks what it returns."""
    label = type(mixer).__name__
    if taps.shape[-1] > 1 and not mixer.reach:
        raise ValueError(f"the mixer {mixer.name or label} has no reach, so it cannot undo echoes")
    channel = (taps if mixer.reach else taps[..., 0]).copy()
    result = mixer.mix(streams.copy(), channel, noise if mixer.adapts_to_noise else None)
    shape = len(streams), taps.shape[2], streams.shape[2]
    return _checks.returned(f"{label}.mix", result, shape, "iufc")


class MixerFilter(MatrixFilter):
    """A mixer for one channel, in the place of a matrix of filters."""

    def __init__(self, mixer: Mixer, taps: np.ndarray, sps: float, noise: float) -> None:
        self._mixer, self._taps, self._noise = mixer, taps[None], np.full(1, noise)
        self.inputs, self.outputs = taps.shape[:2]
        self.half = math.ceil(mixer.reach * _checks.real("sps", sps, 1))
        self.valid(np.ones((self.inputs, 2 * self.half + 1)))  # so that a mistake shows at once

    def padded(self, half: int) -> MatrixFilter:
        return self  # every channel gives it the same length

    def fill(self, inputs: Iterable[np.ndarray], outputs: Iterable[np.ndarray]) -> None:
        streams = np.array(list(inputs))
        if (count := streams.shape[1] - 2 * self.half) > 0:
            rows = mixed(self._mixer, streams[None], self._taps, self._noise)[0]
            for output, row in zip(outputs, rows, strict=True):
                output[:count] = row[self.half :][:count]
