"""The receiving blocks beside GNU Radio's own QPSK demodulator."""

import contextlib
import io
import json
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import zerocross
from measure import Rate, Row, medians, rate
from peers import RNG, SPS, generic_demod, head, looped, samples_per_second, with_noise

from zerocross import Waveform, cli
from zerocross.channel.comparators import Comparators
from zerocross.channel.oscillator import Offsets
from zerocross.downlink.base_station import BaseStation
from zerocross.formats.iq import PackedSigns
from zerocross.modem.oscillator import tone
from zerocross.modes import usual_waveform
from zerocross.packet import transfer
from zerocross.packet.transmitter import RMS, Transmitter
from zerocross.simulator.downlink import Downlink

BURSTS, LOOPS = 40, 10
CARRIER_OFFSET = 0.01  # symbol rates


def rate_of(
    signal: np.ndarray, make: Callable[[], Any], right: Callable[[dict[str, int]], bool]
) -> Rate:
    """The signal is played in a loop. The block's counts must be right."""
    signal = signal * tone(2 * np.pi * CARRIER_OFFSET / SPS, len(signal))
    count = LOOPS * len(signal)

    def measure() -> float:
        block = make()
        speed = samples_per_second(count, looped(signal), head(count), block)
        if not right(block.counts()):
            raise RuntimeError(f"{block.name()} counted {block.counts()}")
        return speed

    return measure


def receiver(
    mode: str = "zc", esn0_db: float = 26, echo: float = 0, steering: bool = False
) -> Rate:
    wf = Waveform(**usual_waveform(mode))
    make = Transmitter(wf, SPS, mode, steering=steering).make
    signal = np.concatenate([make(RNG.bytes(1500), sequence) for sequence in range(BURSTS)])
    return rate_of(
        with_noise(signal + echo * np.roll(signal, SPS), esn0_db, RMS),
        lambda: zerocross.receiver(wf, SPS, steering=steering),
        lambda counts: counts["packets"] >= 0.97 * BURSTS * LOOPS,
    )


def receiver_on_noise() -> Rate:
    noise = with_noise(np.zeros(17_000 * BURSTS), 0, RMS)
    return rate_of(
        noise, lambda: zerocross.receiver(Waveform(), SPS), lambda counts: not counts["packets"]
    )


def user() -> Rate:
    """On one antenna's slots. Later loops are decoded too, and then dropped as duplicates."""
    wf, room = Waveform(), {"steering": True, "delay_spread": 0.3}
    station = BaseStation(wf, 1, 1, SPS, steering=True, delay_spread=0.3)
    for _ in range(BURSTS):
        station.send(0, RNG.bytes(1500))
    link = Downlink(
        wf, station, np.ones((1, 1)), [Offsets(0, 0, 0, 0)], 26, np.random.default_rng(0)
    )
    signal = np.concatenate([link.step()[0].samples[0] for _ in range(BURSTS + 2)])
    return rate_of(
        with_noise(signal, 26, RMS),
        lambda: zerocross.user(wf, 0, 1, SPS, **room),
        lambda counts: counts["packets"] == BURSTS and counts["reports"] >= BURSTS * LOOPS,
    )


def rx_on_raw_signs(folder: Path, bursts: bool) -> Rate:
    """The command, in this process, on 32 packed signs per symbol behind a narrow filter."""
    transmitter = Transmitter(Waveform(**usual_waveform("zc-ldpc-3")), SPS, "zc-ldpc-3")
    packets = transfer.packets(io.BytesIO(RNG.bytes(BURSTS * 1484)), 1500)
    signal = np.concatenate(list(transmitter.stream(packets))) / RMS * bursts
    signs = Comparators(32, 1.3, analogue_bandwidth=1.5).signs(signal, SPS, 18, RNG)
    path, loops = folder / f"{bursts}.ci1", LOOPS // 2
    path.write_bytes(PackedSigns("ci1").encode(signs) * loops)
    words = f"rx --from {path} --rate 32 --sps 32 --offset 1.3 --out {folder}/copy --json"

    def run() -> None:
        with (
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.redirect_stderr(io.StringIO()),
        ):
            cli.main(words.split())
        if (arrived := json.loads(out.getvalue())["packets"]) != bursts * BURSTS * loops:
            raise RuntimeError(f"rx counted {arrived} packets")

    return rate(loops * len(signs), run)


def rows() -> Iterator[Row]:
    folder = tempfile.TemporaryDirectory()
    cases = {
        "`receiver`, `zc`": (receiver(), 2.5),
        "`receiver`, `zc`, with an echo of -10 dB": (receiver(echo=0.316), 2.5),
        "`receiver`, on noise alone": (receiver_on_noise(), 2.5),
        "`receiver`, steered": (receiver(steering=True), 1),
        "`receiver`, `zc-ldpc-3` at 15 dB": (receiver("zc-ldpc-3", 15), 1.5),
        "`user`, steered": (user(), 1),
        "`rx` on raw signs, `zc-ldpc-3`": (rx_on_raw_signs(Path(folder.name), True), 2.5),
        "`rx` on raw signs, of noise alone": (rx_on_raw_signs(Path(folder.name), False), 8),
    }
    peer, *ours = medians(generic_demod(), *(measure for measure, _ in cases.values()), rounds=3)
    for (work, (_, target)), speed in zip(cases.items(), ours, strict=True):
        yield Row(
            work,
            f"{speed / 1e6:.3g} MS/s",
            f"`generic_demod`, {peer / 1e6:.3g}",
            speed / peer,
            target,
        )
