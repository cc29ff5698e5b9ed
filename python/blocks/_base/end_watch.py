"""Tells a block that its input has ended while it can still produce."""

import time
from typing import Any

import numpy as np
from gnuradio import blocks

from .hierarchy import Hierarchy

# How long a block that waits for the end sleeps between looks: a trade of latency against CPU.
_POLL_SECONDS = 0.003


class EndWatch(Hierarchy):
    """Wraps a Python block, with the same ports, and puts a stock sink beside it on each input.

    The scheduler tells a Python block of the end of a stream only by stopping it. The sinks hold
    nothing back, so they finish first, and the block can see that they have.
    """

    def __init__(self, gateway: Any, streams: tuple[Any, Any], messages: tuple[Any, Any]) -> None:
        """`streams` holds the item types, and `messages` the port names, of inputs and outputs."""
        inputs, outputs = streams
        super().__init__(gateway.name(), inputs, outputs)
        self._sinks = [blocks.null_sink(np.dtype(kind).itemsize) for kind in inputs]
        for port, sink in enumerate(self._sinks):
            self.connect((self, port), (gateway, port))
            self.connect((self, port), sink)
        for port in range(len(outputs)):
            self.connect((gateway, port), (self, port))
        if gateway.output_signature().min_streams() > len(outputs):  # a sink's idle output
            self.connect(gateway, blocks.null_sink(1))
        self._expose_messages(gateway, *messages)

    def ends_at(self, count: int) -> bool:
        """Whether an input is over after `count` items. If nothing is new, it waits a moment."""
        # `done` is read first: items may arrive between the two questions, but not after the end.
        states = [(sink.detail().done(), sink.nitems_read(0)) for sink in self._sinks]
        exhausted = [done for done, seen in states if seen <= count]
        if exhausted and not any(exhausted):
            time.sleep(_POLL_SECONDS)
        return any(exhausted)
