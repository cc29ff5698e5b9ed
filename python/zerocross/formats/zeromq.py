"""Samples over ZeroMQ, as GNU Radio's PUSH and PUB sinks send them, with tags or without."""

import contextlib
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .. import _checks
from . import pmt
from .iq import Channels, SampleFormat
from .recording import Piece, Retune
from .timeline import Timeline

_MAX_MESSAGE_BYTES = 2**26
# A PUSH socket waits for its reader. A PUB socket does not, so a subscriber queues more.
_QUEUED_MESSAGES, _QUEUED_PUBLICATIONS = 16, 512
_POLL_SECONDS = 0.1
_TAG_MAGIC = b"\xf0\x5f\x01"  # 0x5ff0, and version 1
# A radio sends these at its start, after a retune and after an overflow.
_RADIO_TAGS = "rx_rate", "rx_freq", "rx_time"


def send(
    address: str,
    bursts: Iterable[np.ndarray],
    sample_format: SampleFormat,
    timeout: float,
    needed: int,
) -> None:
    """Binds, and waits up to `timeout` seconds whenever no receiver takes the samples.

    A timeout raises TimeoutError, unless more than `needed` bursts have been sent.
    """
    zmq = _checks.optional("zmq", "zmq")
    sent, stalled = 0, False
    with _socket(zmq.PUSH, address) as socket:
        socket.setsockopt(zmq.SNDTIMEO, round(1000 * timeout))
        try:
            for burst in bursts:
                socket.send(sample_format.encode(burst))
                sent += 1
            socket.setsockopt(zmq.LINGER, round(1000 * timeout))
        except zmq.Again:
            stalled = True
        closing = time.monotonic()
    if sent <= needed and (stalled or time.monotonic() - closing >= timeout):
        raise TimeoutError(f"no receiver took samples from {address} for {timeout:g} s")


@contextlib.contextmanager
def receive(
    address: str, sample_format: SampleFormat, channels: Channels
) -> Iterator[Iterator[Piece]]:
    """Connects, and streams for ever. It yields empty arrays while no samples arrive.

    A socket of each kind connects. ZeroMQ's handshake turns away the one that does not match.
    """
    zmq, unpacker = _checks.optional("zmq", "zmq"), Unpacker(sample_format, channels.check())

    def pieces(sockets: list[Any]) -> Iterator[Piece]:
        while True:
            ready = zmq.select(sockets, [], [], _POLL_SECONDS)[0]
            # A PUB sink with a filter key sends that first, as a part of its own.
            yield from unpacker.unpack(ready[0].recv_multipart()[-1] if ready else b"")

    with _socket(zmq.PULL, address) as pull, _socket(zmq.SUB, address) as subscriber:
        subscriber.subscribe(b"")
        yield pieces([pull, subscriber])


class Unpacker:
    """From messages to samples. The first message shows whether all begin with tags."""

    def __init__(self, sample_format: SampleFormat, channels: Channels) -> None:
        self._format, self._channels = sample_format, channels
        self._item_bytes = sample_format.sample_bytes * channels.count
        self._tagged: bool | None = None
        self._next: int | None = None  # the offset at which the next message should start
        self._spare, self._timeline = b"", Timeline()
        self._frequency: float | None = None

    def unpack(self, message: bytes) -> Iterator[Piece]:
        if self._tagged is None and message:
            self._tagged = message.startswith(_TAG_MAGIC)
        if self._tagged and message:
            yield from self._with_tags(message)
            return
        data = self._spare + message
        whole = len(data) - len(data) % self._item_bytes
        self._spare = data[whole:]
        yield self._channels.pick(self._format.decode(data[:whole]))

    def _with_tags(self, message: bytes) -> Iterator[Piece]:
        reader = pmt.Reader(message, len(_TAG_MAGIC))
        changes: dict[int, dict[str, Any]] = {}
        try:
            if not message.startswith(_TAG_MAGIC):
                raise ValueError("it has no header, though the first had one")
            start = reader.number("<Q")
            for _ in range(reader.number("<Q")):
                offset, key, value, _ = reader.number("<Q"), *(reader.value() for _ in range(3))
                if key in _RADIO_TAGS:
                    changes.setdefault(offset, {})[key] = _checked(key, value)
        except (ValueError, TypeError) as error:
            raise ValueError(f"a tagged ZeroMQ message is damaged: {error}") from None
        if self._next not in (None, start):  # a PUB socket drops what is not read in time
            yield None
        samples, done = self._channels.pick(self._format.decode(message[reader.position :])), 0
        self._next = start + len(samples)
        for offset, tags in sorted(changes.items()):
            yield samples[done : (done := max(offset - start, done))]
            rate, frequency = tags.get("rx_rate"), tags.get("rx_freq")
            stamped = "rx_time" in tags or rate is not None
            broken = not stamped or self._timeline.breaks(offset, tags.get("rx_time"), rate)
            if broken or frequency not in (None, self._frequency):
                yield Retune(rate, frequency)
            self._frequency = frequency or self._frequency
        yield samples[done:]


def _checked(key: str, value: Any) -> Any:
    """A time that is not two numbers counts as none."""
    if key != "rx_time":
        return _checks.real(key, value, 0, 1e12)
    is_pair = isinstance(value, tuple) and len(value) == 2
    return value if is_pair and all(isinstance(v, int | float) for v in value) else None


@contextlib.contextmanager
def _socket(kind: int, address: str) -> Iterator[Any]:
    zmq = _checks.optional("zmq", "zmq")
    with zmq.Context() as context, context.socket(kind) as socket:
        socket.set_hwm(_QUEUED_PUBLICATIONS if kind == zmq.SUB else _QUEUED_MESSAGES)
        socket.setsockopt(zmq.LINGER, 0)
        socket.setsockopt(zmq.MAXMSGSIZE, _MAX_MESSAGE_BYTES)
        try:
            (socket.bind if kind == zmq.PUSH else socket.connect)(address)
        except zmq.ZMQError as error:
            raise ValueError(f"cannot use {address} (try tcp://127.0.0.1:5555): {error}") from None
        yield socket
