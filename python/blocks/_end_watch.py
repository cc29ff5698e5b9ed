"""Tells a block that its input has ended while it can still produce."""

import time

from gnuradio import blocks

_POLL_SECONDS = 0.003


class EndWatch:
    """The scheduler tells a Python block of the end only by stopping it, so this reads it off a
    stock sink on the same stream. Connect `sink` there, and have the block ask for no input
    whenever it holds something that the end would release.
    """

    def __init__(self, item_bytes: int) -> None:
        self.sink = blocks.null_sink(item_bytes)

    def ends_at(self, count: int) -> bool:
        """Whether the stream is over after `count` items. If nothing is new, it waits a moment."""
        ended = self.sink.detail().done()
        if self.sink.nitems_read(0) > count:
            return False
        if not ended:
            time.sleep(_POLL_SECONDS)
        return bool(ended)
