"""Lets a precoder of frames make a signal of any length, by overlap and add."""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np
import scipy.ndimage

from .. import _native
from .rails import from_rails, rails
from .seamless import EDGE, SeamlessPrecoder, Solved, Targets
from .waveform import Waveform

# Frames overlap by half. Each is used only in its middle, where its own edges do not show.
FRAME_SYMBOLS, _FADE_SYMBOLS = 96, 12
# Around known symbols our own solver takes over: wholly for so many symbols, after a fade.
_CLEAR_SYMBOLS, _HANDOVER_SYMBOLS = 3, 6

FramePrecoder = Callable[[np.ndarray, Waveform], np.ndarray]


class StitchedPrecoder(SeamlessPrecoder):
    """`precode` takes (frames, 2, signs) patterns, and gives (frames, 2, samples) at any scale.

    Known symbols have to be exact, which a precoder of signs cannot promise. So near them its
    signal fades into that of the seamless solver, at the same power. Both have the right signs.
    """

    def __init__(
        self,
        wf: Waveform,
        rms: float,
        precode: FramePrecoder,
        probe: np.ndarray,
        softening: Callable[[], tuple[float, float]],
    ) -> None:
        super().__init__(wf, rms)
        self._frame_wf, self._precode = dataclasses.replace(wf, symbols=FRAME_SYMBOLS), precode
        self._probe, self._softening = Targets.beyond(probe), softening

    @functools.cached_property
    def _gain(self) -> float:
        usual = super().begin(self._probe, *self._softening())().samples
        return math.sqrt(self.energy(usual) / self.energy(self._stitched(self._probe, len(usual))))

    def begin(
        self,
        targets: Targets,
        stiffness: float,
        floor: float,
        warm_start: _native.WarmStart | None = None,
        with_received: bool = True,
        quick: bool = False,
        ahead: bool = False,
    ) -> Callable[[], Solved]:
        usual = super().begin(targets, stiffness, floor, warm_start, False, quick, ahead)
        return functools.partial(self._blended, targets, usual)

    def _blended(self, targets: Targets, usual: Callable[[], Solved]) -> Solved:
        ours, rx = usual().samples, self._rx
        own = self._gain * self._stitched(targets, len(ours))
        tx = self._frame_wf.tx_oversampling
        free = np.ones(len(ours), bool)
        free[EDGE * tx + targets.exact_places.ravel() * tx // rx] = False
        near = scipy.ndimage.distance_transform_edt(free) / tx if targets.exact.size else np.inf
        share = _faded((near - _CLEAR_SYMBOLS) / _HANDOVER_SYMBOLS)
        samples = (share * own + (1 - share) * ours).astype(np.complex64)
        received = rails(self.received(samples, targets.length))
        ratios = received[:, targets.places] / targets.bounds
        least, agreement = float(ratios.min()), float(np.mean(ratios > 0))
        return Solved(samples, received, least, agreement, float(np.mean(received**2)), 0, 0)

    def _stitched(self, targets: Targets, count: int) -> np.ndarray:
        """The samples from EDGE symbols before the first sign on."""
        rx, tx, hop = self._rx, self._frame_wf.tx_oversampling, FRAME_SYMBOLS // 2
        frames = count // (hop * tx) + 2
        # The first frame's middle is at the first sample. A free sign takes that of its neighbour.
        signs, lead = np.zeros((2, (frames + 1) * hop * rx + 1), np.int8), (hop + EDGE) * rx
        signs[:, lead + targets.places] = np.sign(targets.bounds)
        signs[:, lead + targets.exact_places.ravel()] = np.sign(targets.exact)
        (nearest,) = scipy.ndimage.distance_transform_edt(signs[0] == 0, None, False, True)
        windows = np.lib.stride_tricks.sliding_window_view(signs[:, nearest], 2 * hop * rx + 1, 1)
        samples = from_rails(
            self._precode(windows[:, :: hop * rx].swapaxes(0, 1).copy(), self._frame_wf)
        )
        times = np.arange(2 * hop * tx) / tx - hop
        samples = samples[:, :-1] * _faded((hop / 2 - np.abs(times)) / _FADE_SYMBOLS + 0.5)
        joined = (samples[:-1, hop * tx :] + samples[1:, : hop * tx]).ravel()[:count]
        ends = np.minimum(np.arange(count), np.arange(count)[::-1]) / tx
        return (joined * _faded(ends / (EDGE - 2))).astype(np.complex64)


def _faded(position: np.ndarray | float) -> np.ndarray:
    """From 0 to 1 along a raised cosine, as `position` goes from 0 to 1."""
    return np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2
