"""The sending blocks, and the multi-user chain, beside GNU Radio's fastest QPSK transmitter."""

import contextlib
import io
import json
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pmt
from gnuradio import blocks, gr, zerocross
from measure import Rate, Row, medians
from peers import RNG, SPS, head, pdu, qpsk_chain, samples_per_second

from zerocross import SelectiveChannel, Waveform
from zerocross.channel.oscillator import Offsets
from zerocross.cli import main
from zerocross.downlink.base_station import BaseStation
from zerocross.downlink.report import Report
from zerocross.modes import usual_waveform
from zerocross.packet.transmitter import Transmitter
from zerocross.simulator.downlink import Downlink

PACKETS = 600
_LEARNING_SLOTS = 24
ROOM: dict[str, Any] = {"steering": True, "delay_spread": 0.3, "mode": "auto"}


def transmitter(mode: str, packets: int = PACKETS, **options: Any) -> Rate:
    """Its PDUs are queued before the flowgraph starts."""
    wf = Waveform(**usual_waveform(mode))
    count = packets * len(Transmitter(wf, SPS, mode).make(bytes(1500), 0))
    messages = [pdu(RNG.bytes(1500)) for _ in range(packets)]

    def measure() -> float:
        block = zerocross.transmitter(wf, SPS, mode=mode, **options)
        for message in messages:
            block._sender.post(pmt.intern("pdus"), message)
        block._sender.post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        rate = samples_per_second(count, block, head(count))
        if block.counts()["sent"] != packets:
            raise RuntimeError(f"the transmitter kept packets back: {block.counts()}")
        return rate

    return measure


def base_station(users: int, antennas: int, doppler: float, slots: int) -> Rate:
    """It is given the reports that its own slots drew from simulated users, in an earlier run."""
    wf, rng, payload = Waveform(), np.random.default_rng(0), RNG.bytes(1500)
    twin = BaseStation(wf, users, antennas, SPS, **ROOM)
    for user in list(range(users)) * slots:
        twin.send(user, payload)
    offsets = [Offsets.draw(rng, 0.01, 20) for _ in range(users)]
    link = Downlink(
        wf, twin, SelectiveChannel.draw(users, antennas, 0.3), offsets, 28, rng, doppler=doppler
    )
    reports, ends = [], [0]
    for _ in range(slots):
        slot = twin.next_slot()
        packed = [found.pack() for _, found in link.carry(slot) if isinstance(found, Report)]
        for report in packed:
            twin.hear(report)
        reports.append(list(map(pdu, packed)))
        ends.append(ends[-1] + slot.samples.shape[1])

    def measure() -> float:
        starts, first, last = [], _LEARNING_SLOTS, slots - 1
        with mock.patch("secrets.randbelow", return_value=0):  # the twin's first sequence number
            top, block = gr.top_block(), zerocross.base_station(wf, users, antennas, SPS, **ROOM)
        source, station, due = block._slots, block._slots.station, iter([[], *reports])
        for user in list(range(users)) * slots:
            station.send(user, payload)
        make = station.next_slot

        def next_slot(idle_samples: int) -> Any:
            starts.append(time.perf_counter())
            for report in next(due, []):
                source._on_report(report)
            return make(idle_samples)

        station.next_slot = next_slot
        top.connect(block, head(ends[last + 1]), blocks.null_sink(gr.sizeof_gr_complex))
        rest = blocks.null_sink(gr.sizeof_gr_complex)
        for antenna in range(1, antennas):
            top.connect((block, antenna), (rest, antenna - 1))
        with contextlib.redirect_stderr(io.StringIO()):  # its status events
            top.run()
        zerocross.raise_failure()
        if any(
            row["delivered"] < own.delivered - 2
            for row, own in zip(block.counts(), twin.outboxes, strict=True)
        ):
            raise RuntimeError(f"the base station did not serve its users: {block.counts()}")
        return (ends[last] - ends[first]) / (starts[last] - starts[first])

    return measure


class _Stopwatch(zerocross.Block):
    """Notes when samples come. Polling for them would take the GIL from their sender."""

    def __init__(self) -> None:
        super().__init__("stopwatch", [np.complex64], [])
        self.times: list[float] = []

    def handle_general_work(self, *arguments: Any) -> int:
        self.times.append(time.perf_counter())  # before this block's own checks of its input
        return super().handle_general_work(*arguments)

    def process(self, inputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        return []


def lone_packets() -> tuple[float, float, float]:
    """The median seconds to a PDU's first sample, those to make its burst, and the idle load."""
    top, block = gr.top_block(), zerocross.transmitter(Waveform(), SPS)
    sink, make = _Stopwatch(), Transmitter(Waveform(), SPS).make
    top.connect(block, sink)
    top.start()
    delays, makes = [], []
    for sequence in range(60):
        message = pdu(payload := RNG.bytes(1500))
        start = time.perf_counter()
        make(payload, sequence)
        makes.append(time.perf_counter() - start)
        time.sleep(0.02)
        before, start = len(sink.times), time.perf_counter()
        block._sender.post(pmt.intern("pdus"), message)
        while len(sink.times) == before:
            time.sleep(0.02)
        delays.append(sink.times[before] - start)
    start = time.process_time()
    time.sleep(2)
    load = (time.process_time() - start) / 2
    top.stop()
    top.wait()
    return float(np.median(delays)), float(np.median(makes)), load


def loopback() -> float:
    """In bits per second, of all users together."""
    with (
        tempfile.TemporaryDirectory() as name,
        contextlib.redirect_stdout(io.StringIO()) as printed,
    ):
        (Path(name) / "file").write_bytes(RNG.bytes(2 * 10**6))
        if main(["loopback", f"{name}/file", "--out", f"{name}/copy", "--json"]):
            raise RuntimeError("zerocross loopback failed")
    return float(json.loads(printed.getvalue())["bits_per_second"])


def rows() -> Iterator[Row]:
    def beside(work: str, ours: float, peer: str, theirs: float, target: float | None) -> Row:
        return Row(
            work, f"{ours / 1e6:.3g} MS/s", f"{peer}, {theirs / 1e6:.3g}", ours / theirs, target
        )

    peer, zc, quick, ldpc = medians(
        qpsk_chain, transmitter("zc"), transmitter("zc", quick=True), transmitter("zc-ldpc-3")
    )
    yield beside("`transmitter`, `zc`", zc, "QPSK chain", peer, 1)
    yield beside("`transmitter`, `zc`, `quick`", quick, "QPSK chain", peer, 1)
    yield beside("`transmitter`, `zc-ldpc-3`", ldpc, "our `zc`", zc, 0.5)
    slow = [transmitter(mode, PACKETS // 4) for mode in ("zc-ldpc-4", "zc-ldpc-5")]
    zc, four, five, limited = medians(
        transmitter("zc"), *slow, transmitter("zc-ldpc-3", papr_db="auto"), rounds=3
    )
    yield beside("`transmitter`, `zc-ldpc-4`", four, "our `zc`", zc, 0.25)
    yield beside("`transmitter`, `zc-ldpc-5`", five, "our `zc`", zc, 0.2)
    yield beside("`transmitter`, `zc-ldpc-3`, `papr_db`, beside `zc`", limited, "our `zc`", zc, 0.3)
    for mode in "zc", "zc-ldpc-2", "zc-ldpc-3":
        free, limited = medians(transmitter(mode), transmitter(mode, papr_db="auto"))
        yield beside(f"`transmitter`, `{mode}`, `papr_db`", limited, "no limit", free, 0.4)
    for users, antennas, slots, targets in (2, 2, 300, (0.2, 0.15)), (5, 50, 72, (0.02, 0.02)):
        rooms = [base_station(users, antennas, doppler, slots) for doppler in (0, 1e-5)]
        peer, *rates = medians(qpsk_chain, *rooms, rounds=3)
        for room, rate, target in zip(("still", "moving"), rates, targets, strict=True):
            work = f"`base_station`, {users} x {antennas}, {room} channel"
            yield beside(work, rate, "QPSK chain", peer, target)
    delay, making, load = lone_packets()
    figures = f"{1e3 * delay:.2f} ms", f"making the burst, {1e3 * making:.2f}"
    yield Row("From a lone PDU to its first sample", *figures, making / delay, 0.67)
    yield Row("An idle `transmitter`", f"{100 * load:.2f}% of a core", "2%", load / 0.02, at_most=1)
    peer, ours = medians(qpsk_chain, loopback, rounds=3)
    figures = f"{ours / 1e6:.3g} Mbit/s", f"QPSK chain, {2 * peer / SPS / 1e6:.3g}"
    yield Row("`loopback`, 5 users on 50 antennas", *figures, ours / (2 * peer / SPS), 0.4)
