"""The tags with which radios mark bursts and lost samples."""

from typing import Any, Protocol, TypeVar

import numpy as np
import pmt

from zerocross.formats.timeline import Timeline

from . import messages
from .block import Block, Streams

# Room for several bursts: each call into Python costs as much as thousands of samples.
BUFFER_ITEMS = 1 << 17
MAX_PADDING = 1 << 22  # twice all that a HackRF queues


def one_stream(pieces: list[np.ndarray]) -> Streams:
    """What `process` returns for these pieces of a single output. A lone one is not copied."""
    return [np.concatenate(pieces)] if len(pieces) > 1 else pieces


class BurstSource(Block):
    """A source of whole bursts: each is finished before any of it leaves."""

    def _tag_burst(
        self,
        offset: int,
        length: int,
        length_tag: str = "",
        time: tuple[float, float] | None = None,
    ) -> None:
        """On output 0 alone, as only its tags are read. gr-uhd forbids using both kinds of mark.

        `time` is a start time and the seconds since.
        """
        if length_tag:
            self.tag(offset, length_tag, pmt.from_long(length))
        else:
            self.tag(offset, "tx_sob", pmt.PMT_T)
            self.tag(offset + length - 1, "tx_eob", pmt.PMT_T)
        if time is not None:
            # Kept apart, as one double cannot hold a date to a fraction of a sample.
            extra, fraction = divmod(time[0] % 1 + time[1], 1)
            seconds = time[0] // 1 + extra
            stamp = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
            self.tag(offset, "tx_time", stamp)


Outcome = TypeVar("Outcome")


class BurstReceiver(Protocol[Outcome]):
    def push(self, samples: np.ndarray) -> list[Outcome]: ...

    def gap(self) -> list[Outcome]: ...


class RadioInput(Block):
    """A block behind a radio, which tags the first sample after an overflow.

    The tag is an `rx_time` that shows a gap, or `rx_rate` alone if the device has no clock.

    Attributes:
        tagged: whether the radio has been seen to tag its stream at all.
    """

    overflows, tagged = 0, False

    def reset(self) -> None:
        self._stamps: dict[int, dict[str, Any]] = {}
        self._timeline = Timeline()

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        if key == "rx_time":
            self._stamps.setdefault(offset, {})[key] = messages.time_of(value)
        elif key == "rx_rate":
            self._stamps.setdefault(offset, {})[key] = (
                pmt.to_double(value) if pmt.is_real(value) else None
            )

    def _with_gaps(self, samples: np.ndarray) -> list[np.ndarray | None]:
        """This call's input in pieces, with None wherever samples were lost."""
        gaps = [
            offset - self.taken
            for offset, tags in sorted(self._stamps.items())
            if self._timeline.breaks(offset, tags.get("rx_time"), tags.get("rx_rate")) and offset
        ]  # a stream starts with these tags too
        self.overflows, self.tagged = self.overflows + len(gaps), self.tagged or bool(self._stamps)
        self._stamps.clear()
        return [item for piece in np.split(samples, gaps) for item in (None, piece)][1:]

    def _receive(self, receiver: BurstReceiver[Outcome], samples: np.ndarray) -> list[Outcome]:
        """Gives this call's input to a burst receiver, and tells it of the gaps."""
        found = []
        for piece in self._with_gaps(samples):
            found += receiver.gap() if piece is None else receiver.push(piece)
        return found
