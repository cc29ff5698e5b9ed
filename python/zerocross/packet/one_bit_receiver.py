"""The front end for free-running comparators: a reconstructor, and another front end behind it."""

import dataclasses
from collections.abc import Callable

import numpy as np

from ..modem.reconstructor import OUTPUT_SPS, Reconstructor
from ..modem.waveform import Waveform
from .reader import PacketReceiver, Reception


class OneBitReceiver:
    """It is used like `Receiver`, and takes only the sign of each sample."""

    def __init__(
        self,
        behind: Callable[[Waveform, float, float], PacketReceiver],
        wf: Waveform,
        sps: float,
        offset: float,
    ) -> None:
        self._reconstructor, self._behind = (
            Reconstructor(wf, sps, offset, backlog=2),
            behind(wf, OUTPUT_SPS, 0),
        )
        self._sps, self._offset = sps, offset

    @property
    def in_burst(self) -> bool:
        return self._reconstructor.holds_input or self._behind.in_burst

    def push(self, samples: np.ndarray) -> list[Reception]:
        return self._in_our_units(self._behind.push(self._reconstructor.push(samples)))

    def gap(self) -> list[Reception]:
        found = self._behind.push(self._reconstructor.flush())
        return self._in_our_units(found + self._behind.gap())

    def _in_our_units(self, found: list[Reception]) -> list[Reception]:
        def converted(quality: dict[str, float]) -> dict[str, float]:
            return quality | {
                "timing": quality["timing"] * self._sps / OUTPUT_SPS,
                "frequency_offset": quality["frequency_offset"] + self._offset,
            }

        return [dataclasses.replace(r, quality=converted(r.quality)) for r in found]
