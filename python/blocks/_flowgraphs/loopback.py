"""The multi-user flowgraph behind `zerocross loopback`."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from gnuradio import gr

from zerocross import SelectiveChannel, Waveform, _checks

from ..detector import detector
from ..mapper import mapper
from ..mimo_channel import mimo_channel
from ..pulse_shaper import pulse_shaper
from ..quantizer import quantizer
from ..receive_filter import receive_filter
from ..spatial_mixer import spatial_mixer
from ..temporal_precoder import temporal_precoder
from .endpoints import Sink, Source

# Each call into Python costs a hand-over of the GIL, so long calls are several times faster.
_BUFFER_ITEMS = 1 << 19
_ALL_PORTS_ITEMS = 1 << 23
_PROBE_SAMPLES = 1 << 17


class Loopback(gr.top_block):
    """Sends (users, n) arrays of bits through `channel`, and hands over such arrays as they arrive.

    `probe` collects the start of what antenna 0 sends and user 0 receives.
    """

    def __init__(
        self,
        wf: Waveform,
        sps: int,
        channel: np.ndarray | SelectiveChannel,
        noise_voltage: float,
        seed: int,
        bits: Iterable[np.ndarray],
        deliver: Callable[[np.ndarray], None],
        solver: str = "native",
        esn0_db: float = 30,
    ) -> None:
        super().__init__("loopback")
        users, antennas = channel.shape
        threads = max(_checks.workers("threads", None) // users, 1)
        self.precoders = [
            temporal_precoder(wf, solver, threads=threads, sps=sps) for _ in range(users)
        ]
        self.probe: np.ndarray = np.zeros((2, 0), np.complex64)
        source = Source("reader", [np.uint8] * users, map(list, bits))
        sink = Sink("writer", [np.uint8] * users, lambda streams: deliver(np.stack(streams)))
        probe = Sink("probe", [np.complex64] * 2, lambda streams: self._keep(list(streams)))
        mixer = spatial_mixer(channel, wf=wf, sps=sps, esn0_db=esn0_db)
        air = mimo_channel(channel, noise_voltage, seed, sps=sps)
        buffer_items = min(_BUFFER_ITEMS, _ALL_PORTS_ITEMS // (2 * users))

        for user, precoder in enumerate(self.precoders):
            # Shaping commutes with mixing, and there are fewer users than antennas.
            sending: list[Any] = [precoder, pulse_shaper(wf, sps)]
            receiving: list[Any] = [receive_filter(wf, sps), quantizer(), detector(wf)]
            self.connect((source, user), mapper(wf), *sending, (mixer, user))
            self.connect((air, user), *receiving, (sink, user))
            for block in sending + receiving:
                block.set_min_output_buffer(0, buffer_items)
            for block in sending:  # or each would wake for every few items that are taken
                block.set_min_noutput_items(buffer_items // 4)
            air.set_min_output_buffer(user, buffer_items)
            source.set_min_output_buffer(user, buffer_items // 2)
        for antenna in range(antennas):
            self.connect((mixer, antenna), (air, antenna))
            mixer.set_min_output_buffer(antenna, min(buffer_items, _ALL_PORTS_ITEMS // antennas))
        self.connect((mixer, 0), (probe, 0))
        self.connect((air, 0), (probe, 1))

    def start(self, *arguments: Any) -> None:
        with _as_a_batch():
            super().start(*arguments)

    def _keep(self, streams: list[np.ndarray]) -> None:
        if self.probe.shape[1] < _PROBE_SAMPLES:
            self.probe = np.hstack([self.probe, streams])


@contextlib.contextmanager
def _as_a_batch() -> Iterator[None]:
    """Threads that start in here do not preempt others on waking, mostly to wait for the GIL."""
    switched = False
    with contextlib.suppress(AttributeError, OSError):  # it is Linux's, and a sandbox may forbid it
        if os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            switched = True
    try:
        yield
    finally:
        if switched:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
