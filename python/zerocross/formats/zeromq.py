"""Samples over ZeroMQ, as GNU Radio's PUSH sink and PULL source carry them without tags."""

import contextlib
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .. import _checks
from .iq import SampleFormat

_MAX_MESSAGE_BYTES = 2**26
_QUEUED_MESSAGES = 16
_POLL_MS = 100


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
def receive(address: str, sample_format: SampleFormat) -> Iterator[Iterator[np.ndarray]]:
    """Connects, and streams for ever. It yields empty arrays while no samples arrive."""

    def pieces(socket: Any) -> Iterator[np.ndarray]:
        spare = b""
        while True:
            data = spare + (socket.recv() if socket.poll(_POLL_MS) else b"")
            spare = data[len(data) - len(data) % sample_format.sample_bytes :]
            yield sample_format.decode(data)

    with _socket(_checks.optional("zmq", "zmq").PULL, address) as socket:
        yield pieces(socket)


@contextlib.contextmanager
def _socket(kind: int, address: str) -> Iterator[Any]:
    zmq = _checks.optional("zmq", "zmq")
    with zmq.Context() as context, context.socket(kind) as socket:
        socket.set_hwm(_QUEUED_MESSAGES)
        socket.setsockopt(zmq.LINGER, 0)
        socket.setsockopt(zmq.MAXMSGSIZE, _MAX_MESSAGE_BYTES)
        try:
            (socket.bind if kind == zmq.PUSH else socket.connect)(address)
        except zmq.ZMQError as error:
            raise ValueError(f"cannot use {address} (try tcp://127.0.0.1:5555): {error}") from None
        yield socket
