"""Time and memory at ten times the length, and the cost of shaping."""

import functools
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measure import Row, medians, peak_megabytes, rate

from zerocross import PacketModem, Precoder, Waveform, map_bits
from zerocross.packet.receiver import Receiver
from zerocross.packet.transmitter import Transmitter

RNG = np.random.default_rng(0)


def burst_rows() -> Iterator[Row]:
    make, receiver = Transmitter(Waveform(), 4).make, Receiver(Waveform(), 4)
    payloads = [[RNG.bytes(size) for _ in range(20)] for size in (819, 8190)]
    bursts = [[make(payload, 0) for payload in group] for group in payloads]
    cases: list[tuple[str, Any, Any]] = [
        ("Making", functools.partial(make, sequence=0), payloads),
        ("Receiving", receiver.push, bursts),
    ]
    for name, work, inputs in cases:
        runs = [rate(20, functools.partial(_apply, work, group)) for group in inputs]
        short, long = medians(*runs)
        figures = f"{1e3 / long:.1f} ms", f"819 bytes, {1e3 / short:.1f} ms"
        yield Row(f"{name} a burst of 8,190 bytes", *figures, short / long, at_most=11)


def _apply(work: Any, inputs: Any) -> None:
    for item in inputs:
        work(item)


def file_rows(folder: Path) -> Iterator[Row]:
    file, copy, recording = (str(folder / name) for name in ("file", "copy", "a.sigmf-meta"))
    commands = {
        "tx": [file, "--to", recording, "--format", "ci8"],
        "rx": ["--from", recording, "--out", copy],
        "loopback": [file, "--out", copy, "--users", "1", "--antennas", "1"],
    }
    costs: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
    for size in 500_000, 5_000_000:
        Path(file).write_bytes(RNG.bytes(size))
        for name, words in commands.items():
            start = time.perf_counter()
            memory = peak_megabytes(name, *words)
            costs[name].append((time.perf_counter() - start, memory))
    for name, (usual, large) in costs.items():
        for index, (what, unit, most) in enumerate([("time", "s", 11), ("memory", "MB", 1.2)]):
            figures = f"{large[index]:.3g} {unit}", f"0.5 MB, {usual[index]:.3g} {unit}"
            yield Row(
                f"`{name}` of 5 MB, {what}", *figures, large[index] / usual[index], at_most=most
            )


def shaping_rows() -> Iterator[Row]:
    """Against both forms of zc, whichever is the faster."""
    packets = RNG.integers(2, size=(40, 12_000), dtype=np.uint8)
    for rx in 2, 3:
        wf = Waveform(rx_oversampling=rx, tx_oversampling=rx)
        modems = [PacketModem(wf, mode).modulate for mode in ("zc-shaped", "zc")]
        runs: list[Any] = [functools.partial(_apply, modulate, packets) for modulate in modems]
        patterns = map_bits(packets.reshape(-1, wf.bits_per_frame), wf)
        runs.append(functools.partial(Precoder(wf, threads=1).solve, patterns))
        shaped, *plain = medians(*(rate(packets.size / 1e6, run) for run in runs))
        figures = f"{shaped:.1f} Mbit/s", f"`zc`, {max(plain):.1f}"
        yield Row(f"Precoding `zc-shaped`, ({rx},{rx})", *figures, shaped / max(plain), 0.25)


def rows() -> Iterator[Row]:
    yield from shaping_rows()
    yield from burst_rows()
    with tempfile.TemporaryDirectory() as folder:
        yield from file_rows(Path(folder))
