"""The packet blocks beside GNU Radio's own QPSK modem, and the multi-user chain."""

import contextlib
import io
import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, gr, zerocross
from measure import Rate, Row, medians

from zerocross.cli import main
from zerocross.packet.transmitter import Transmitter

PACKETS = 400
SAMPLES = 17_202 * PACKETS
WF = zerocross.Waveform()
RNG = np.random.default_rng(0)


def pdu() -> Any:
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(1500, list(RNG.bytes(1500))))


def timed(top: gr.top_block) -> float:
    start = time.perf_counter()
    top.run()
    zerocross.raise_failure()
    return SAMPLES / (time.perf_counter() - start)


def qpsk(kind: Any) -> Any:
    return kind(digital.constellation_qpsk().base(), True, 4, excess_bw=0.22)


def sending(messages: list[Any]) -> Any:
    """A transmitter whose PDUs are queued before the flowgraph starts."""
    block = zerocross.transmitter(WF, 4)
    for message in messages:
        block._sender.post(pmt.intern("pdus"), message)
    block._sender.post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    return block


def transmitter_rate() -> float:
    top = gr.top_block()
    top.connect(
        sending([pdu() for _ in range(PACKETS)]), blocks.head(8, SAMPLES), blocks.null_sink(8)
    )
    return timed(top)


def modulator_rate() -> float:
    top, modulator = gr.top_block(), qpsk(digital.generic_mod)
    source = blocks.vector_source_b(list(RNG.bytes(30_000)), True)
    top.connect(source, modulator, blocks.head(8, SAMPLES), blocks.null_sink(8))
    return timed(top)


def receiving_rates(echo: float = 0.0) -> tuple[Rate, Rate]:
    """Both are given their own signal, at an Es/N0 of 25 dB. Only ours has the echo."""
    make = Transmitter(WF, 4).make
    ours = np.concatenate([make(RNG.bytes(1500), sequence) for sequence in range(20)])
    ours += echo * np.roll(ours, 4)
    top, modulator, sink = gr.top_block(), qpsk(digital.generic_mod), blocks.vector_sink_c()
    top.connect(blocks.vector_source_b(list(RNG.bytes(len(ours) // 16))), modulator, sink)
    top.run()

    def rate_of(signal: np.ndarray, block: Any) -> float:
        noise = RNG.normal(0, np.std(signal) * 0.08, (len(signal), 2)) @ [1, 1j]
        top, source = gr.top_block(), blocks.vector_source_c((signal + noise).tolist(), True)
        sink = blocks.null_sink(block.output_signature().sizeof_stream_item(0))
        top.connect(source, blocks.head(8, SAMPLES), block, sink)
        return timed(top)

    def receiver_rate() -> float:
        block = zerocross.receiver(WF, 4)
        measured = rate_of(ours, block)
        if block.counts()["packets"] != PACKETS:
            raise RuntimeError(f"the receiver lost packets: {block.counts()}")
        return measured

    return receiver_rate, lambda: rate_of(np.array(sink.data()), qpsk(digital.generic_demod))


def first_sample_seconds() -> float:
    top, block, sink = gr.top_block(), zerocross.transmitter(WF, 4), blocks.null_sink(8)
    top.connect(block, sink)
    top.start()
    delays = []
    for _ in range(50):
        message = pdu()
        time.sleep(0.02)
        before, start = sink.nitems_read(0), time.perf_counter()
        block._sender.post(pmt.intern("pdus"), message)
        while sink.nitems_read(0) == before:
            time.sleep(1e-4)
        delays.append(time.perf_counter() - start)
    top.stop()
    top.wait()
    return float(np.median(delays))


def command_result(*words: object) -> dict[str, Any]:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if main([*map(str, words), "--json"]):
            raise RuntimeError(f"zerocross {words[0]} failed")
    return json.loads(printed.getvalue())


def rows() -> Iterator[Row]:
    for work, peer, rates, target in [
        ("`transmitter` block", "`generic_mod`", (transmitter_rate, modulator_rate), 0.5),
        ("`receiver` block", "`generic_demod`", receiving_rates(), 1),
        ("`receiver` block, equalising", "`generic_demod`", receiving_rates(echo=0.3), None),
    ]:
        ours, theirs = medians(*rates)
        yield Row(
            work, f"{ours / 1e6:.1f} MS/s", f"{peer}, {theirs / 1e6:.1f}", ours / theirs, target
        )
    yield Row("From a PDU to its first sample", f"{1e3 * first_sample_seconds():.1f} ms")

    with tempfile.TemporaryDirectory() as name:
        files = [Path(name) / f"file{user}" for user in range(5)]
        files[0].write_bytes(RNG.bytes(10**6))
        speed = command_result("loopback", files[0], "--out", files[1])["bits_per_second"]
        yield Row("5 users, 50 antennas: `loopback`, both ends", f"{speed / 1e6:.2f} Mbit/s")
        for file in files:
            file.write_bytes(RNG.bytes(30_000))
        start = time.perf_counter()
        command_result("downlink", *files, "--antennas", 50, "--out", Path(name) / "out")
        speed = 8 * 5 * 30_000 / (time.perf_counter() - start)
        yield Row("5 users, 50 antennas: `downlink`, both ends", f"{speed / 1e6:.2f} Mbit/s")
