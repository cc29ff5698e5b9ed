"""Stands in for gnuradio.uhd and gnuradio.soapy. It never touches a device or the network.

The sink holds its input to gr-uhd's rules, and puts whole bursts on the air. The source adds
offsets and noise, and now and then overflows.
"""

import queue
import sys
import time
import types

import gnuradio
import numpy as np
import pmt
from gnuradio.zerocross._plumbing.block import Block

_CHANNEL = np.array([[0.05j, 0.02], [-0.01, 0.04 + 0.02j]])


class Air:
    def __init__(self):
        self.bursts = []  # all that the sink has sent
        self.overflow_every = 0  # bursts
        self.overflows = 0
        self.frequency_offset = 2e-5  # of the sample rate
        self.rate_error = 1  # a device may not give the rate that was asked for
        self.devices = {}
        self.listening = False
        self.queue = queue.Queue()
        self._closed = False

    def send(self, samples, idle=1000):
        self.bursts.append(samples)
        while self.listening and self.queue.qsize() > 1 and not self._closed:
            time.sleep(0.002)
        self.queue.put(np.pad(samples, [(0, 0), (idle, 0)]))

    def close(self):
        self._closed = True


class _Device(Block):
    def __init__(self, air, name, inputs, outputs):
        super().__init__(name, [np.complex64] * inputs, [np.complex64] * outputs)
        self.air, self.settings = air, {}
        air.devices[name] = self
        settings = "center_freq frequency gain antenna clock_source time_source time_now"
        for setting in settings.split():
            setattr(self, f"set_{setting}", self._setter(setting))

    def _setter(self, setting):
        return lambda *values: self.settings.__setitem__(setting, values)

    def set_samp_rate(self, rate):
        self.rate = rate * self.air.rate_error

    def set_sample_rate(self, channel, rate):
        self.set_samp_rate(rate)

    def get_samp_rate(self, channel=0):
        return self.rate

    get_sample_rate = get_samp_rate


class Sink(_Device):
    def __init__(self, air, channels=1, length_tag="", sob_and_eob=True):
        super().__init__(air, "sink", channels, 0)
        self._length_tag, self._sob_and_eob = length_tag, sob_and_eob
        self._tags, self._held, self._start = {}, np.zeros((channels, 0), np.complex64), 0
        self._timed = self._free_at = None

    def set_length_tag_name(self, name):
        self._length_tag = name

    def on_tag(self, port, offset, key, value):
        if port == 0:
            self._tags.setdefault(offset, {})[key] = value

    def process(self, inputs):
        if np.abs(inputs).max() > 1:
            raise ValueError("a sample is beyond full scale")
        self._held = np.hstack([self._held, inputs])
        while self._held.size and (length := self._burst_length()):
            inside = [self._tags.pop(at) for at in sorted(self._tags) if at < self._start + length]
            keys = [key for tags in inside for key in tags]
            marks = [self._length_tag] if self._length_tag else ["tx_eob", "tx_sob"]
            if sorted(key for key in keys if key != "tx_time") != marks:
                raise ValueError(f"a burst is tagged {keys}, not {marks}")
            burst, self._held = np.split(self._held, [length], axis=1)
            if np.abs(burst[:, [0, -1]]).max() > 0.01:
                raise ValueError("a burst is cut off: its filter tail is missing")
            self.air.send(burst, self._idle_before(inside[0].get("tx_time"), length))
            self._start += length
        return []

    def _on_end(self):
        if self._held.size:
            raise ValueError("the stream ended inside a burst")

    def _burst_length(self):
        first = self._tags.get(self._start, {})
        if self._length_tag in first:
            length = pmt.to_long(first[self._length_tag])
            return length if length <= self._held.shape[1] else 0
        if self._length_tag or not self._sob_and_eob or "tx_sob" not in first:
            raise ValueError("there are samples outside a burst")
        ends = [at for at, tags in self._tags.items() if "tx_eob" in tags]
        return min(ends) + 1 - self._start if ends else 0

    def _idle_before(self, stamp, length):
        if self._timed not in (None, stamp is not None):
            raise ValueError("some bursts are timed and some are not")
        self._timed = stamp is not None
        if stamp is None:
            if len(self._held) > 1:
                raise ValueError("several channels need timed bursts")
            return 1000
        seconds, fraction = pmt.tuple_ref(stamp, 0), pmt.tuple_ref(stamp, 1)
        if not (pmt.is_uint64(seconds) and pmt.is_real(fraction)):
            raise ValueError("tx_time is not (uint64, double)")
        if self._free_at is None:
            self._epoch = pmt.to_uint64(seconds), pmt.to_double(fraction)
            self._free_at = 0
        elapsed = pmt.to_uint64(seconds) - self._epoch[0] + pmt.to_double(fraction) - self._epoch[1]
        start = elapsed * self.rate
        if abs(start - round(start)) > 0.01 or round(start) < self._free_at:
            raise ValueError("a burst is late, or is timed between two samples")
        idle, self._free_at = round(start) - self._free_at, round(start) + length
        return idle


class Source(_Device):
    def __init__(self, air, channels=1):
        super().__init__(air, "source", 0, channels)
        self._channels, self._rng = channels, np.random.default_rng(0)
        self._time = self._bursts = 0
        air.listening = True

    def process(self, inputs):
        try:
            sent = self.air.queue.get(timeout=0.02)
        except queue.Empty:
            return []
        self._bursts += 1
        arriving = _CHANNEL[: self._channels, : len(sent)] @ sent
        clock = self._time + np.arange(sent.shape[1])
        noise = self._rng.normal(0, 2e-4, (*arriving.shape, 2)) @ [1, 1j]
        samples = arriving * np.exp(2j * np.pi * self.air.frequency_offset * clock) + noise
        if not self._time:
            self._stamp(0, 0)
        if self.air.overflow_every and self._bursts % self.air.overflow_every == 0:
            cut = samples.shape[1] // 2
            samples = np.delete(samples, slice(cut, cut + 333), axis=1)
            self._stamp(self.made + cut, clock[cut] + 333)
            self.air.overflows += 1
        self._time += sent.shape[1]
        return list(samples)

    def _stamp(self, offset, sample):
        seconds, fraction = divmod(sample / self.rate, 1)
        stamp = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
        for port in range(self._channels):
            self.tag(offset, "rx_time", stamp, port)


def install():
    """Replaces both modules for the rest of the process, and returns the air between them."""
    air, uhd, soapy = Air(), types.ModuleType("uhd"), types.ModuleType("soapy")
    uhd.stream_args = lambda cpu_format, channels, args="": channels
    uhd.time_spec, uhd.ALL_MBOARDS = float, -1
    uhd.usrp_sink = lambda address, channels, length_tag="": Sink(air, len(channels), length_tag)
    uhd.usrp_source = lambda address, channels: Source(air, len(channels))
    soapy.sink = lambda device, kind, channels: Sink(air, channels, sob_and_eob=False)
    soapy.source = lambda device, kind, channels: Source(air, channels)
    for module in uhd, soapy:
        setattr(gnuradio, module.__name__, module)
        sys.modules[f"gnuradio.{module.__name__}"] = module
    return air
