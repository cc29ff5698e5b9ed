"""The flowgraph that sends bursts through a radio, and ends only when they have left it.

Neither GNU Radio sink waits for the air when it stops. A USRP acknowledges the end of each burst,
so we wait for that. Any other device is given zeros until its queue can hold nothing else.

Only a USRP under gr-uhd is told where bursts end. UHD would stop a HackRF, and so empty its queue,
at each end. gr-soapy's sink counts a burst's length in a variable that it never initialises, and
now and then drops the first burst.
"""

import collections
import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._base.block import Streams
from .._base.bursts import BUFFER_ITEMS, BurstSource
from .._radios.drivers import LENGTH_TAG
from .._radios.families import QUEUED_TRANSFERS
from .._radios.radio import Radio

# A USRP's FIFO holds at most this much (an X300's 32 MB).
_LARGEST_FIFO = 1 << 23
# How long past its time an acknowledgement is waited for.
_PATIENCE_SECONDS = 5.0
# A sink that takes nothing for this long, or at most twice as long, has lost its device.
_STALL_SECONDS = 20.0
_PIECE = 1 << 14


class Sending(gr.top_block):
    """Sends bursts no faster than the radio takes them."""

    def __init__(self, radio: Radio, bursts: Iterator[np.ndarray]) -> None:
        super().__init__("tx")
        self._feeder = _Feeder(radio, bursts)
        for port in range(radio.driver.port + 1):
            self.connect((self._feeder, port), (radio.driver.block, port))
        self._radio = radio

    @property
    def counts(self) -> dict[str, int | None]:
        """Of stream faults. None is for one that the driver would not have told of."""
        feeder, radio = self._feeder, self._radio
        seen = dict(feeder.counts, unconfirmed=max(feeder.bursts - feeder.acknowledged, 0))
        if radio.driver.in_bursts:
            return dict(seen)
        told = radio.kind == "uhd" and radio.driver.family.tells_underflows
        return {
            "underflows": seen["underflows"] if told else seen["underflows"] or None,
            "late_bursts": seen["late_bursts"],
            "lost_packets": seen["lost_packets"] or None,
            "unconfirmed": None,
        }

    @property
    def too_slow(self) -> bool:
        """Whether making the samples took longer than sending them, where underflows go unseen."""
        return not self._feeder.in_bursts and self._feeder.making_seconds > self._feeder.air_seconds

    def abandon(self) -> None:
        """Ends the stream at once, from any thread, even if it has not started yet."""
        self._feeder.abandoned = True

    def send(self, run: Callable[[gr.top_block], None]) -> None:
        """Has `run` run the flowgraph to its end, and listens to the driver meanwhile."""
        with contextlib.ExitStack() as stack:
            if self._radio.kind == "soapy":
                stack.enter_context(_counting_soapy_underflows(self._feeder.counts))
            else:
                # The sink outlives us, and would abort on a message for a block that is gone.
                events = self._radio.driver.block, "async_msgs", self._feeder, "events"
                self.msg_connect(*events)
                stack.callback(self.msg_disconnect, *events)
            stack.enter_context(self._watching_for_a_stall())
            run(self)

    @contextlib.contextmanager
    def _watching_for_a_stall(self) -> Iterator[None]:
        """Both sinks try for ever to write to a device that has gone."""
        ended, stalled = threading.Event(), threading.Event()

        def watch() -> None:
            last = None
            while not ended.wait(_STALL_SECONDS):
                written = self._feeder.made and self._feeder.nitems_written(0)
                taken = written and self._radio.driver.block.nitems_read(0)
                if taken == last and taken < written:
                    stalled.set()
                    self.stop()
                last = taken

        thread = threading.Thread(target=watch, daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
        if stalled.is_set():
            raise TimeoutError("the radio has stopped taking samples; is it connected?")


class _Feeder(BurstSource):
    def __init__(self, radio: Radio, bursts: Iterator[np.ndarray]) -> None:
        super().__init__("tx", [], [np.complex64] * (radio.driver.port + 1))
        self._radio, self.in_bursts = radio, radio.driver.in_bursts
        for port in range(radio.driver.port + 1):
            self.set_min_output_buffer(port, BUFFER_ITEMS)
        self.counts = collections.Counter(underflows=0, late_bursts=0, lost_packets=0)
        self.bursts = self.acknowledged = 0
        self.abandoned = False
        self.making_seconds = self.air_seconds = 0.0
        self._pieces = self._stream(bursts)
        self.add_message_input("events", self._on_event)

    def process(self, inputs: Streams) -> Streams | None:
        samples = None if self.abandoned else next(self._pieces, None)
        if samples is None:
            return None
        return [np.zeros_like(samples)] * self._radio.driver.port + [samples]

    def _stream(self, bursts: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        while True:
            start = time.perf_counter()
            if (burst := next(bursts, None)) is None:
                break
            if self.bursts:  # the first is made before the radio starts
                self.making_seconds += time.perf_counter() - start
            self.air_seconds += len(burst) / self._radio.sample_rate
            self.bursts += 1
            if self.in_bursts:
                self._tag_burst(self.made, len(burst), LENGTH_TAG)
            yield burst
        yield from self._await_acknowledgements() if self.in_bursts else self._push_through()

    def _await_acknowledgements(self) -> Iterator[np.ndarray]:
        """The device gets the time that its FIFO could take, and some more."""
        queued_seconds = min(self.air_seconds, _LARGEST_FIFO / self._radio.sample_rate)
        progress, since = None, 0.0
        while self.acknowledged < self.bursts:
            latest = self.acknowledged, self._radio.driver.block.nitems_read(0)
            if latest != progress:
                progress, since = latest, time.monotonic()
            if time.monotonic() > since + queued_seconds + _PATIENCE_SECONDS:
                return
            time.sleep(0.01)
            yield np.zeros(0, np.complex64)  # lets the scheduler deliver the device's messages

    def _push_through(self) -> Iterator[np.ndarray]:
        # Once started, gr-soapy's block shows the device's transfer size as its largest call.
        driver = self._radio.driver
        transfer = driver.block.max_noutput_items() if self._radio.kind == "soapy" else 0
        for _ in range(max(QUEUED_TRANSFERS * transfer, driver.family.queue) // _PIECE + 1):
            yield np.zeros(_PIECE, np.complex64)

    def _on_event(self, message: Any) -> None:
        codes = pmt.dict_ref(pmt.cdr(message), pmt.intern("event_code"), pmt.PMT_NIL)
        for code in (str(pmt.nth(i, codes)) for i in range(pmt.length(codes))):
            if code == "burst_ack":
                self.acknowledged += 1
            elif code == "time_error":
                self.counts["late_bursts"] += 1
            else:
                self.counts["underflows" if code.startswith("underflow") else "lost_packets"] += 1


@contextlib.contextmanager
def _counting_soapy_underflows(counts: collections.Counter[str]) -> Iterator[None]:
    """gr-soapy tells of an underflow only by printing sU, so this reads standard error too."""
    (reading, writing), original = os.pipe(), os.dup(2)

    def relay() -> None:
        while text := os.read(reading, 1 << 16):
            counts["underflows"] += text.count(b"sU")
            with contextlib.suppress(OSError):
                os.write(original, text)

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    os.dup2(writing, 2)
    os.close(writing)
    try:
        yield
    finally:
        os.dup2(original, 2)
        thread.join()
        os.close(reading)
        os.close(original)
