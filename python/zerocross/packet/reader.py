"""Reads a burst's header and payload from its aligned values, whichever front end aligned them."""

import collections
import dataclasses
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..modem.detection import threshold
from ..modem.rails import rails
from ..modem.waveform import Waveform
from . import burst
from .capture import Capture
from .synchroniser import Aligned

FAILURES = ("header", "unsupported", "truncated", "crc")


@dataclasses.dataclass(frozen=True, eq=False)
class Reception:
    """One burst. Either `payload` or `failure` (one of FAILURES) is None."""

    quality: dict[str, float]
    failure: str | None = None
    header: burst.Header | None = None
    decoded: burst.Decoded | None = None  # even if it failed its CRC
    signs: np.ndarray | None = None  # (2, n)
    # For a diagnosis: the raw samples, and those that the signs were taken from.
    capture: Capture | None = None
    aligned: Aligned | None = None

    @property
    def payload(self) -> bytes | None:
        return self.decoded.payload if self.decoded and not self.failure else None

    def metadata(self) -> dict[str, float | str]:
        known: dict[str, float | str] = dict(self.quality)
        if self.header:
            known |= {
                name: getattr(self.header, name) for name in ("sequence", "mode", "rx_oversampling")
            }
        return known | ({"failure": self.failure} if self.failure else {})


class PacketReceiver(Protocol):
    """A front end and its Reader."""

    @property
    def in_burst(self) -> bool:
        """Whether `gap` could give anything now."""

    def push(self, samples: np.ndarray) -> list[Reception]:
        """Takes the next samples, in a piece of any size."""

    def gap(self) -> list[Reception]:
        """Marks a break in the stream, or its end."""


def failure_counts(outcomes: collections.Counter[str | None]) -> dict[str, int]:
    return {name: outcomes[name] for name in FAILURES}


@dataclasses.dataclass(frozen=True)
class Reader:
    """Values are complex, from the first preamble symbol on.

    Attributes:
        wf: gives the pulses. The mode and M_rx come from each burst's header.
        soft: lets a decoder use more than the values' signs. That is fair only behind real
            comparators, where all that follows is digital.
    """

    wf: Waveform
    soft: bool = False

    def header(self, head: np.ndarray, correct: bool = True) -> burst.Header | None:
        """From HEAD_SYMBOLS values, one per symbol. It may raise Unsupported.

        None if its CRC fails, and it cannot be corrected or is not to be.
        """
        signs = threshold(head)
        return burst.read_header(signs) or (burst.correct_header(signs) if correct else None)

    def packet(
        self,
        values: np.ndarray,
        rx_oversampling: int,
        quality: dict[str, float],
        header: burst.Header | None = None,
    ) -> Reception:
        """`header` is one that an earlier pass has read, for use if this pass cannot."""
        return self.begin(values, rx_oversampling, quality, header)()

    def begin(
        self,
        values: np.ndarray,
        rx_oversampling: int,
        quality: dict[str, float],
        header: burst.Header | None,
        ahead: bool = False,
    ) -> Callable[[], Reception]:
        """Returns the call that finishes `packet`. With `ahead`, a spare core may start on it."""
        head = values[: burst.HEAD_SYMBOLS * rx_oversampling : rx_oversampling]
        try:
            if len(head) == burst.HEAD_SYMBOLS:
                header = self.header(head, correct=not header) or header
        except burst.Unsupported:
            return lambda: Reception(quality, "unsupported")
        if (
            header is None
            or header.rx_oversampling != rx_oversampling
            or len(values) < burst.layout_of(header, self.wf).signs
        ):
            return lambda: Reception(quality, "header")
        signs = threshold(values)
        received = rails(values) if self.soft else signs
        decode = burst.begin_decoding(received, header, self.wf, self.soft, ahead)

        def finish() -> Reception:
            decoded = decode()
            return Reception(quality, None if decoded.intact else "crc", header, decoded, signs)

        return finish
