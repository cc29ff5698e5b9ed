"""Answers the calls of driver.cc, and keeps the air's clock running."""

import contextlib
import socket
import socketserver
import threading
import time

import numpy as np

from .device import Device
from .profiles import PROFILES, RX, TX
from .streams import TIMEOUT, UNDERFLOW

_TICK_SECONDS = 0.004


class Server(socketserver.ThreadingUnixStreamServer):
    daemon_threads = True

    def __init__(self, path, air):
        super().__init__(str(path), _Connection)
        self.air, self.changed, self.running = air, threading.Condition(), True
        self.plutos = {}
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()
        threading.Thread(target=self._tick, daemon=True).start()

    def device(self, serial, profile):
        with self.changed:
            return self.air.devices.setdefault(serial, Device(self.air, PROFILES[profile]))

    def stop(self):
        self.running = False
        self.shutdown()
        self.server_close()

    def _tick(self):
        last = time.monotonic()
        while self.running:
            time.sleep(_TICK_SECONDS)
            with self.changed:
                last, before = time.monotonic(), last
                self.air.advance(last - before)
                self.changed.notify_all()


class _Connection(socketserver.StreamRequestHandler):
    device = stream = None

    def handle(self):
        try:
            with contextlib.suppress(ConnectionError):
                for line in self.rfile:
                    self._answer(*map(_value, line.decode().split("\t")[:-1]))
        finally:  # a host that dies leaves no stream running
            with self.server.changed:
                if self.stream in getattr(self.device, "streams", {}).values():
                    self.device.close(self.stream.direction)

    def _answer(self, name, *arguments):
        if name == "write":
            size = len(self.stream.channels) * arguments[0] * 8
            arguments = np.frombuffer(self.rfile.read(size), np.complex64), *arguments[1:]
        with self.server.changed:
            try:
                words = (getattr(self, f"on_{name}", None) or getattr(self.device, name))(
                    *arguments
                )
            except ValueError as error:
                words = "!", error
        words = [] if words is None else list(words) if isinstance(words, tuple | list) else [words]
        samples = words.pop() if words and isinstance(words[-1], bytes) else b""
        self.wfile.write("".join(f"{word}\t" for word in words).encode() + b"\n" + samples)

    def on_open(self, text):
        arguments = dict(item.strip().split("=", 1) for item in text.split(","))
        serial = arguments["serial"]
        if arguments["profile"] == "pluto":  # its driver opens one for each process
            process = self.request.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
            serial = self.server.plutos.setdefault(process, serial)
        self.device = self.server.device(serial, arguments["profile"])
        self.device.under_uhd = arguments.get("type") == "soapy"
        if "master_clock_rate" in arguments:
            self.device.fix_tick_rate(float(arguments["master_clock_rate"]))

    def on_setup(self, direction, first, count):
        mtu = self.device.setup(direction, first, count)
        self.stream = self.device.streams[direction]
        return mtu

    def on_read(self, count, timeout_us):
        stream = self.device.streams[RX]
        result = self.server.changed.wait_for(lambda: stream.read(count), timeout_us / 1e6)
        return result or (TIMEOUT, 0, 0)

    def on_write(self, samples, flags, ns):
        """It times out only once unplugged: by the air's clock, room always comes in time."""
        if self.device.unplugged:
            self.server.changed.wait(0.05)
            return TIMEOUT
        if self.stream.reported_underflow:
            self.stream.reported_underflow = False
            return UNDERFLOW
        samples = samples.reshape(len(self.stream.channels), -1)
        while self.server.running and not (count := self.stream.write(samples, flags, ns)):
            self.server.changed.wait(0.1)
        return count if self.server.running else TIMEOUT

    def on_status(self, timeout_us):
        events = getattr(self.device.streams.get(TX), "events", None)
        ready = self.server.changed.wait_for(
            lambda: events and self.device.acknowledges, timeout_us / 1e6
        )
        return events.popleft() if ready else (TIMEOUT, 0, 0)


def _value(word):
    for kind in int, float:
        with contextlib.suppress(ValueError):
            return kind(word)
    return word
