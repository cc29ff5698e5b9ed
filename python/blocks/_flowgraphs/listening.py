"""The flowgraph that hands a radio's samples to ordinary Python code."""

import contextlib
import queue
import time
from collections.abc import Iterator

import numpy as np
from gnuradio import blocks, gr

from .._base.block import Streams
from .._base.bursts import BUFFER_ITEMS, RadioInput
from .._base.failure import FlowgraphError, raise_failure
from .._radios.radio import Radio

# A second of samples, or this many, ride out a pause of the reader, as for a mode's first burst.
_QUEUED_SAMPLES = 1 << 20
_POLL_SECONDS = 0.1


class Listening(gr.top_block):
    def __init__(self, radio: Radio) -> None:
        super().__init__("rx")
        self._family = radio.driver.family
        self._collector = _Collector(max(_QUEUED_SAMPLES, radio.sample_rate))
        self.connect((radio.driver.block, radio.driver.port), self._collector)
        for idle in range(radio.driver.port):
            self.connect((radio.driver.block, idle), blocks.null_sink(gr.sizeof_gr_complex))

    @property
    def overflows(self) -> int | None:
        """None if the driver would not have told. Under GNU Radio 3.10.1, gr-soapy tags nothing."""
        told = self._family.tells_overflows and self._collector.tagged
        return self._collector.overflows if told else self._collector.overflows or None

    @property
    def samples_taken(self) -> int:
        """From the radio so far, of which the latest may still be waiting to be read."""
        return self._collector.taken

    @contextlib.contextmanager
    def running(self) -> Iterator[Iterator[np.ndarray | None]]:
        """Pieces without end: empty while nothing comes, and None where samples are lost."""
        self.start()
        try:
            yield self._pieces()
        finally:
            self._collector.closing = True
            self.stop()
            self.wait()

    def _pieces(self) -> Iterator[np.ndarray | None]:
        while True:
            try:
                for piece in self._collector.pieces.get(timeout=_POLL_SECONDS):
                    self._collector.handed_on += 0 if piece is None else len(piece)
                    yield piece
            except queue.Empty:
                try:
                    raise_failure()
                except FlowgraphError as failure:
                    raise ValueError(f"the radio's stream has stopped: {failure}") from None
                yield np.zeros(0, np.complex64)


class _Collector(RadioInput):
    """If the reader falls behind, it waits. The radio then overflows, and marks the place."""

    def __init__(self, most_queued: float) -> None:
        super().__init__("rx", [np.complex64], [])
        # Ctrl-C in its reader can leave a queue.Queue locked, but not this kind.
        self.pieces: queue.SimpleQueue[list[np.ndarray | None]] = queue.SimpleQueue()
        self.closing, self._most_queued = False, most_queued
        self.handed_on = 0  # samples that the reader has had
        self._ask_for_input_buffer(BUFFER_ITEMS)

    def process(self, inputs: Streams) -> Streams:
        while self.taken - self.handed_on > self._most_queued and not self.closing:
            time.sleep(_POLL_SECONDS / 20)
        self.pieces.put(self._with_gaps(inputs[0].copy()))
        return []
