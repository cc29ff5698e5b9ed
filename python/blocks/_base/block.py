"""The base class that deals with the scheduler, so that a block only moves items and tags."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from zerocross import _checks, _native

from . import failure
from .end_watch import EndWatch
from .ownership import adopt, top_blocks_of

_WORK_DONE = -1
# After a failure, what is already under way gets this long to reach its sinks.
_DRAIN_SECONDS = 2
# Input is taken in pieces that make about this many output items, which bounds the memory.
_MOST_OUTPUT = 200_000
# A block runs on after it is disconnected, until the flowgraph is unlocked or stopped.
_running: dict[int, tuple["Block", _native.ThreadState]] = {}

Streams = Sequence[np.ndarray]


class Block(gr.basic_block):
    """A GNU Radio block whose `process` takes input of any length and returns output of any length.

    Output waits in a queue, and no input is taken until it is gone. So a frame may be larger than
    GNU Radio's buffers, memory stays bounded, and nothing is lost at the end of a stream. An
    exception in your code, or a NaN or infinite input sample, stops the flowgraph with its cause.

    Args:
        name: for GNU Radio and for error messages.
        inputs: the NumPy type of each input stream.
        outputs: the NumPy type of each output stream.

    Attributes:
        taken: the items, per input, given to earlier calls of `process` in this stream.
        made: the items, per output, that those calls returned.
    """

    _most_input = _MOST_OUTPUT
    __queued: int
    __failed: bool

    def __init__(self, name: str, inputs: Sequence[type], outputs: Sequence[type]) -> None:
        # A sink is stopped as soon as its input ends, so one with `flush` gets an idle output.
        idle = bool(inputs) and not outputs and type(self).flush is not Block.flush
        super().__init__(name, list(inputs), [np.uint8] if idle else list(outputs))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # Private names are mangled, so that those of a subclass cannot clash with them.
        self.__input_types, self.__output_types = list(inputs), list(outputs)
        self.__kinds: list[list[Any]] = [list(map(np.dtype, kinds)) for kinds in (inputs, outputs)]
        self.__message_ports: tuple[list[str], list[str]] = [], []
        self.__declared_rate, self.__capped = (1, 1), False
        self.__end_watch: EndWatch | None = None
        self.__begin_stream()

    def process(self, inputs: Streams) -> Streams | None:
        """Override this to turn the next input items into output items.

        Args:
            inputs: one read-only array per input, all equally long. They are GNU Radio's own
                buffers, so copy what you keep for a later call.

        Returns:
            One array per output, all equally long, or an empty list for no output this time.
            In a source, None ends the stream.
        """
        raise NotImplementedError(f"{type(self).__name__} must define process()")

    def flush(self) -> Streams:
        """Override this to return output, as `process` does, once the input has ended."""
        return []

    def holds_input(self) -> bool:
        """Whether `flush` would return anything now. While it is true, the block polls for the end.

        Overriding it is optional, and saves that polling.
        """
        return True

    def reset(self) -> None:
        """Override this to set up the state of a stream. Each start and `unlock()` begins one."""

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        """Sees each tag before its item is processed. By default, passes it to the same output.

        Args:
            port: the index of the input.
            offset: the number of items before the tagged one, counted like `taken`.
            key: the tag's key.
            value: the tag's value, a PMT.
        """
        if port < len(self.__output_types):
            self.tag(max(self.output_offset(offset), self.made), key, value, port)

    def output_offset(self, offset: int) -> int:
        """The output item on which a tag belongs. By default it follows the declared rate.

        Args:
            offset: the number of input items before the tagged one.
        """
        made, taken = self.__declared_rate
        return offset * made // taken

    def tag(self, offset: int, key: str, value: Any, port: int = 0) -> None:
        """Tags an output item that `process` or `flush` is about to return, or a later one.

        Args:
            offset: the number of output items before it, counted like `made`.
            key: the tag's key.
            value: the tag's value: a PMT, or anything that `pmt.to_pmt` converts.
            port: the index of the output.
        """
        written = self.made - self.__queued
        if offset < written:
            raise ValueError(f"item {offset} cannot be tagged, as {written} have been output")
        self.add_item_tag(
            port, self.nitems_written(port) + offset - written, pmt.intern(key), _pmt(value)
        )

    def declare_rate(self, made: int, taken: int) -> None:
        """States the block's rate, which places tags, sizes buffers and bounds each call's output.

        Args:
            made: the output items that come of `taken` input items.
            taken: see `made`.
        """
        self.__declared_rate = _checks.integer("made", made, 1), _checks.integer("taken", taken, 1)
        self.set_relative_rate(*self.__declared_rate)

    def add_message_input(self, port: str, handler: Callable[[Any], None]) -> None:
        """Adds a message input. Call it before the block is connected.

        Args:
            port: its name.
            handler: called with each message, a PMT, between calls of `process`.
        """

        def guarded(message: Any) -> None:
            self.__guard(handler, message)

        # The gateway finds a handler by its name, as an attribute.
        guarded.__name__ = f"_handle_{port}"
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)
        self.__message_ports[0].append(port)

    def add_message_outputs(self, *ports: str) -> None:
        """Adds message outputs. Call it before the block is connected.

        Args:
            ports: their names.
        """
        for port in ports:
            self.message_port_register_out(pmt.intern(port))
            self.__message_ports[1].append(port)

    def publish(self, port: str, message: Any) -> None:
        """Sends a message.

        Args:
            port: the name of a message output.
            message: a PMT, or anything that `pmt.to_pmt` converts.
        """
        if port not in self.__message_ports[1]:
            raise ValueError(f"{port!r} is not among its message outputs {self.__message_ports[1]}")
        self.message_port_pub(pmt.intern(port), _pmt(message))

    # GNU Radio calls the next six. A subclass leaves them alone.

    def to_basic_block(self) -> Any:
        adopt(self)
        if not self._flushes() or not self.__input_types:
            return super().to_basic_block()
        if self.__end_watch is None:
            streams = self.__input_types, self.__output_types
            self.__end_watch = EndWatch(self.gateway, streams, self.__message_ports)
        return self.__end_watch._impl.to_basic_block()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing keeps the scheduler calling after the input has ended.
        busy = self.__queued or self.__awaits_end() or self.__failed
        self.__starved = not busy
        return [int(self.__starved)] * ninputs

    def handle_general_work(
        self, room: int, available: Sequence[int], inputs: Sequence[Any], outputs: Sequence[Any]
    ) -> int:
        input_kinds, output_kinds = self.__kinds
        return self.general_work(
            list(map(_native.array_at, inputs, input_kinds, available)),
            list(map(_native.array_at, outputs, output_kinds, [room] * len(outputs))),
        )

    def general_work(self, input_items: Streams, output_items: Streams) -> int:
        self.__starved = False
        if self.__failed and not self.__queued:
            return _WORK_DONE
        written = self.__guard(self.__work, input_items, output_items)
        if written is None:
            self.__queued = 0
            return _WORK_DONE
        return written

    def start(self) -> bool:
        _running[id(self)] = self, _native.ThreadState()
        self.__begin_stream()  # GNU Radio empties its buffers on a restart, and on unlock() too
        self.__guard(self.reset)
        return True

    def set_max_output_buffer(self, *arguments: int) -> None:
        """As in any block of GNU Radio.

        Args:
            arguments: the most items, or a port and its most items.
        """
        self.__capped = True
        self.gateway.set_max_output_buffer(*arguments)

    def stop(self) -> bool:
        # stop() is also called for top_block.stop() and lock(); done() tells those apart.
        ran_out = self.__starved or not self.__output_types
        if self.detail().done() and ran_out and not self.__failed:
            self.__guard(self._on_end)
        self.__starved = False
        # GNU Radio 3.10.5 notes a buffer's size as its maximum, which a restart would put first.
        for port in range(0 if self.__capped else len(self.__output_types)):
            if self.max_output_buffer(port) >= self.min_output_buffer(port) > 0:
                self.gateway.set_max_output_buffer(port, -1)
        _running.pop(id(self), None)
        return True

    def _flushes(self) -> bool:
        return type(self).flush is not Block.flush

    def _fills(self) -> bool:
        """Whether `_fill` stands in for `process` now, which saves copying many streams."""
        return False

    def _fill(self, inputs: Streams, outputs: Streams) -> None:
        """Writes an item to each output for each that comes in. Each depends on every input."""
        raise NotImplementedError

    def _idle(self) -> Streams:
        """Output for when no input has come, from a block with a `flush`."""
        return []

    def _on_end(self) -> None:
        """Called when the input has run out for good, too late for more output."""

    def _ask_for_input_buffer(self, items: int) -> None:
        """Long calls are much faster, and the scheduler sizes our input buffer by our rate."""
        self.set_relative_rate(2, items)

    def __begin_stream(self) -> None:
        self.taken = self.made = 0
        self.__queue: Streams = []
        self.__queued = 0
        self.__failed = self.__starved = self.__flushed = False

    def __awaits_end(self) -> bool:
        return bool(self.__end_watch and not self.__flushed and self.__guard(self.holds_input))

    def __work(self, input_items: Streams, output_items: Streams) -> int | None:
        """The items written, or None at the end of the stream."""
        if self.__queued:
            return self.__write(output_items)
        made, taken = self.__declared_rate
        most = max(min(_MOST_OUTPUT * taken // made, self._most_input), 1)
        count = min(min(map(len, input_items), default=0), most)
        if count and self._fills():
            return self.__fill(input_items, output_items, min(count, len(output_items[0])))
        if count or not self.__input_types:
            outputs = self.process(self.__checked([items[:count] for items in input_items]))
        elif self.__end_watch and not self.__flushed and self.__end_watch.ends_at(self.taken):
            outputs, self.__flushed = self.flush(), True
        elif self.__flushed or not (outputs := self._idle()):
            return 0
        if outputs is None and not self.__input_types:
            return None
        self.__enqueue([] if outputs is None else outputs)
        written = self.__write(output_items)
        if self.__queued and count:  # the rest may be a view of the input, which is given back
            self.__queue = [items if items.base is None else items.copy() for items in self.__queue]
        self.taken += count
        self.consume_each(count)
        return written

    def __fill(self, input_items: Streams, output_items: Streams, count: int) -> int:
        inputs = [items[:count] for items in input_items]
        self._fill(inputs, [items[:count] for items in output_items])
        if not _is_finite(output_items[0][:count]):  # one unusable input spoils every output
            self.__refuse_unusable(inputs)
        self.__show_tags(inputs)
        self.taken, self.made = self.taken + count, self.made + count
        self.consume_each(count)
        return count

    def __checked(self, inputs: Streams) -> Streams:
        for items in inputs:
            items.flags.writeable = False  # other blocks read the same buffer
        self.__refuse_unusable(inputs)
        self.__show_tags(inputs)
        return inputs

    def __refuse_unusable(self, inputs: Streams) -> None:
        for items in inputs:
            if items.dtype.kind in "cf" and not _is_finite(items):
                _checks.finite("input sample", items, self.taken)

    def __show_tags(self, inputs: Streams) -> None:
        for port, items in enumerate(inputs):
            for tag in self.get_tags_in_window(port, 0, len(items)):
                offset = self.taken + tag.offset - self.nitems_read(port)
                self.on_tag(port, offset, str(tag.key), tag.value)

    def __enqueue(self, outputs: Streams) -> None:
        queue, wanted = [np.asarray(items) for items in outputs], len(self.__output_types)
        if len(queue) not in (0, wanted) or not all(items.ndim for items in queue):
            raise ValueError(f"process and flush must return a list of {wanted} arrays, or []")
        lengths = {len(items) for items in queue}
        if len(lengths) > 1:
            raise ValueError(f"its outputs must be equally long, not {sorted(lengths)}")
        self.__queue, self.__queued = queue, sum(lengths)
        self.made += self.__queued

    def __write(self, output_items: Streams) -> int:
        if not self.__queued:
            return 0
        count = min(self.__queued, len(output_items[0]))
        start = len(self.__queue[0]) - self.__queued
        for output, queued in zip(output_items, self.__queue, strict=True):
            output[:count] = queued[start : start + count]
        self.__queued -= count
        return count

    def __guard(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The function's result, or None after reporting its exception as the block's failure."""
        try:
            return function(*arguments)
        except BaseException as error:  # even sys.exit(), which would end only this thread
            self.__failed = True
            failure.report(self.name(), error, type(self).__module__)
            timer = threading.Timer(_DRAIN_SECONDS, self.__stop_the_rest)
            timer.daemon = True
            timer.start()
            return None

    def __stop_the_rest(self) -> None:
        """The end of our stream does not reach a message strobe, or a branch of its own."""
        for top_block in top_blocks_of(self) if self.__failed else ():
            top_block.stop()


def _is_finite(items: np.ndarray) -> bool:
    if items.dtype in (np.float32, np.complex64):
        return _native.all_finite(items.view(np.float32))
    return bool(np.isfinite(items).all())


def _pmt(value: Any) -> Any:
    return value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
