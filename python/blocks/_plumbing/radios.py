"""The flowgraphs behind `zerocross tx` and `rx` on a UHD or SoapySDR device."""

import contextlib
import queue
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from gnuradio import gr

from .block import Streams
from .bursts import BurstSource, RadioListener
from .failure import FlowgraphError, raise_failure

_SOAPY_LENGTH_TAG = "burst_len"  # gr-soapy knows no other mark
_QUEUED_PIECES = 256


class Settings(NamedTuple):
    kind: str  # "uhd" or "soapy"
    arguments: str
    sample_rate: float
    frequency: float
    gain: float
    antenna: str | None


def open_radio(settings: Settings, sending: bool) -> tuple[Any, float]:
    """The tuned block, and the sample rate that the device really chose."""
    try:
        return (_open_uhd if settings.kind == "uhd" else _open_soapy)(settings, sending)
    except (RuntimeError, ValueError, LookupError) as error:
        raise ValueError(f"cannot use {settings.kind}:{settings.arguments}: {error}") from None


def _open_uhd(settings: Settings, sending: bool) -> tuple[Any, float]:
    from gnuradio import uhd

    stream = uhd.stream_args(cpu_format="fc32", channels=[0])
    radio = (uhd.usrp_sink if sending else uhd.usrp_source)(settings.arguments, stream)
    radio.set_samp_rate(settings.sample_rate)
    radio.set_center_freq(settings.frequency, 0)
    radio.set_gain(settings.gain, 0)
    if settings.antenna:
        radio.set_antenna(settings.antenna, 0)
    return radio, radio.get_samp_rate()


def _open_soapy(settings: Settings, sending: bool) -> tuple[Any, float]:
    from gnuradio import soapy

    radio = (soapy.sink if sending else soapy.source)(settings.arguments, "fc32", 1)
    radio.set_sample_rate(0, settings.sample_rate)
    radio.set_frequency(0, settings.frequency)
    radio.set_gain(0, settings.gain)
    if settings.antenna:
        radio.set_antenna(0, settings.antenna)
    if sending:
        radio.set_length_tag_name(_SOAPY_LENGTH_TAG)
    return radio, radio.get_sample_rate(0)


class Sending(gr.top_block):
    """Sends the bursts that `bursts_at(sample_rate)` gives, no faster than the radio takes them."""

    def __init__(
        self, settings: Settings, bursts_at: Callable[[float], Iterator[np.ndarray]]
    ) -> None:
        super().__init__("tx")
        self._radio, self.sample_rate = open_radio(settings, sending=True)
        length_tag = _SOAPY_LENGTH_TAG if settings.kind == "soapy" else ""
        self.connect(_Feeder(bursts_at(self.sample_rate), length_tag), self._radio)


class _Feeder(BurstSource):
    def __init__(self, bursts: Iterator[np.ndarray], length_tag: str) -> None:
        super().__init__("tx", [], [np.complex64])
        self._bursts, self._length_tag = bursts, length_tag

    def process(self, inputs: Streams) -> Streams | None:
        burst = next(self._bursts, None)
        if burst is None:
            return None
        self.tag_burst(self.made, len(burst), self._length_tag)
        return [burst]


class Listening(gr.top_block):
    def __init__(self, settings: Settings) -> None:
        super().__init__("rx")
        self._radio, self.sample_rate = open_radio(settings, sending=False)
        self._collector = _Collector()
        self.connect(self._radio, self._collector)

    @contextlib.contextmanager
    def running(self) -> Iterator[Iterator[np.ndarray | None]]:
        """Pieces without end: empty while nothing comes, and None where samples are lost."""
        self.start()
        try:
            yield self._pieces()
        finally:
            self.stop()
            self.wait()

    def _pieces(self) -> Iterator[np.ndarray | None]:
        while True:
            try:
                yield from self._collector.pieces.get(timeout=0.1)
            except queue.Empty:
                try:
                    raise_failure()
                except FlowgraphError as failure:
                    raise ValueError(f"the radio's stream has stopped: {failure}") from None
                yield np.zeros(0, np.complex64)


class _Collector(RadioListener):
    """If the reader falls behind, it drops samples, as the radio would."""

    def __init__(self) -> None:
        super().__init__("rx", [np.complex64], [])
        self.pieces: queue.Queue[list[np.ndarray | None]] = queue.Queue(_QUEUED_PIECES)
        self._lost: list[None] = []

    def process(self, inputs: Streams) -> Streams:
        try:
            self.pieces.put([*self._lost, *self.with_gaps(inputs[0].copy())], timeout=0.1)
            self._lost = []
        except queue.Full:
            self._lost = [None]
        return []
