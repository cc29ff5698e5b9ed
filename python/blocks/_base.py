"""The base classes, which deal with the scheduler so that a block only moves items and tags."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from zerocross import _checks

from . import _failure
from ._ownership import Owned

WORK_DONE = -1
_DRAIN_SECONDS = 2
_MOST_OUTPUT = 1 << 19  # items from one call of process(), roughly
Streams = Sequence[np.ndarray]

# On the first item of a stream: how many items a frame and its guard take.
PERIOD_TAG = "zc_frame_period"
# On a padded last frame: how many of its bits are data.
BITS_TAG = "zc_frame_bits"


class Hierarchy(Owned, gr.hier_block2):
    """A hierarchical block that cannot be collected while it is connected."""

    def __init__(self, name: str, inputs: Sequence[type], outputs: Sequence[type]) -> None:
        def signature(types: Sequence[type]) -> Any:
            sizes = [np.dtype(kind).itemsize for kind in types]
            return gr.io_signature.makev(len(sizes), len(sizes), sizes or [0])

        super().__init__(name, signature(inputs), signature(outputs))

    def expose_messages(
        self, block: Any, inputs: Sequence[str] = (), outputs: Sequence[str] = ()
    ) -> None:
        """Makes an inner block's message ports our own."""
        for port in inputs:
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, block, port)
        for port in outputs:
            self.message_port_register_hier_out(port)
            self.msg_connect(block, port, self, port)

    def to_basic_block(self) -> Any:
        self.join_caller()
        return self._impl.to_basic_block()


class Block(Owned, gr.basic_block):
    """A block whose `process` takes input of any length, and returns output of any length.

    Output waits in a queue and no input is taken until it is gone, so frames may be larger than
    GNU Radio's buffers, memory stays bounded, and nothing is lost at the end of a stream.
    An exception, in `process` or a message handler, is reported and ends the stream.
    """

    def __init__(self, name: str, inputs: Sequence[type], outputs: Sequence[type]) -> None:
        super().__init__(name, list(inputs), list(outputs))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._outputs = len(outputs)
        self._most_input = _MOST_OUTPUT
        Block.reset(self)

    def reset(self) -> None:
        """Begins a new stream. Called before the first item, and again after each restart."""
        self.taken = 0  # items given to earlier calls of process()
        self.made = 0  # items that those returned
        self._queue: Streams = []
        self._queued = 0
        self._failed = False
        self._starved = False

    def process(self, inputs: Streams) -> Streams | None:
        """From equally long inputs to equally long outputs. None ends the stream."""
        raise NotImplementedError

    def needs_input(self) -> bool:
        return True

    def output_offset(self, offset: int) -> int:
        """Where a tag on this input item belongs in the output."""
        return offset

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        """Sees each tag before its item is processed, and passes it to the same port's output."""
        if port < self._outputs:
            self.tag(max(self.output_offset(offset), self.made), key, value, port)

    def on_end(self) -> None:
        """Called when the input has run out for good, too late for more output."""

    def tag(self, offset: int, key: str, value: Any, port: int = 0) -> None:
        """Tags the output item that has `offset` items before it."""
        written = self.made - self._queued
        self.add_item_tag(
            port, self.nitems_written(port) + offset - written, pmt.intern(key), value
        )

    def declare_rate(self, made: int, taken: int) -> None:
        """A block that multiplies its input takes less at a time, which bounds its memory."""
        self.set_relative_rate(made, taken)
        self._most_input = max(min(_MOST_OUTPUT * taken // made, _MOST_OUTPUT), 1)

    def ask_for_input_buffer(self, items: int) -> None:
        """Long calls are much faster. The scheduler sizes our input buffer by our declared rate.

        Nothing else uses that rate, as we place tags ourselves.
        """
        self.set_relative_rate(2, items)

    def add_message_input(self, port: str, handler: Callable[[Any], None]) -> None:
        def guarded(message: Any) -> None:
            self._guard(handler, message)

        # The gateway finds a handler by its name, as an attribute.
        guarded.__name__ = f"_handle_{port}"
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)

    def add_message_outputs(self, *ports: str) -> None:
        for port in ports:
            self.message_port_register_out(pmt.intern(port))

    def publish(self, port: str, message: Any) -> None:
        self.message_port_pub(pmt.intern(port), message)

    def to_basic_block(self) -> Any:
        self.join_caller()
        return super().to_basic_block()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing keeps the scheduler calling after the input has ended.
        self._starved = not self._queued and not self._failed and self.needs_input()
        return [int(self._starved)] * ninputs

    def general_work(self, input_items: Streams, output_items: Streams) -> int:
        self._starved = False
        if not self._queued and (self._failed or not self._guard(self._refill, input_items)):
            return WORK_DONE
        if not self._queued:
            return 0
        count = min(self._queued, len(output_items[0]))
        start = len(self._queue[0]) - self._queued
        for output, queued in zip(output_items, self._queue, strict=True):
            output[:count] = queued[start : start + count]
        self._queued -= count
        return count

    def start(self) -> bool:
        self.reset()  # GNU Radio empties its buffers on a restart, and on unlock() too
        return True

    def stop(self) -> bool:
        # stop() is also called for top_block.stop() and lock(); done() tells those apart.
        if self.detail().done() and not self._failed and (self._starved or not self._outputs):
            self._guard(self.on_end)
        self._starved = False
        return True

    def _refill(self, input_items: Streams) -> bool:
        count = min(min(map(len, input_items), default=0), self._most_input)
        inputs = [items[:count] for items in input_items]
        for port, items in enumerate(inputs):
            if items.dtype.kind in "cf":
                _checks.finite("input sample", items, self.taken)
            first = self.nitems_read(port)
            for tag in self.get_tags_in_window(port, 0, count):
                self.on_tag(port, self.taken + tag.offset - first, str(tag.key), tag.value)
        outputs = self.process(inputs)
        if outputs is None:
            return False
        self.consume_each(count)
        self._queue = outputs
        self._queued = len(outputs[0]) if len(outputs) else 0
        self.taken += count
        self.made += self._queued
        return True

    def _guard(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            self._failed = True
            _failure.report(self.name(), error)
            timer = threading.Timer(_DRAIN_SECONDS, self._stop_the_rest)
            timer.daemon = True
            timer.start()
            return None

    def _stop_the_rest(self) -> None:
        """The end of our stream does not reach a message strobe, or a branch of its own."""
        if self._failed and (flowgraph := self.flowgraph()) is not None:
            flowgraph.stop()
