"""The receiving blocks beside GNU Radio's own QPSK demodulator."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gnuradio import zerocross
from measure import Rate, Row, medians
from peers import RNG, SPS, generic_demod, head, looped, samples_per_second, with_noise

from zerocross import Waveform
from zerocross.channel.oscillator import Offsets
from zerocross.downlink.base_station import BaseStation
from zerocross.modem.oscillator import tone
from zerocross.modes import usual_waveform
from zerocross.packet.transmitter import RMS, Transmitter
from zerocross.sim.downlink import Downlink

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
        rate = samples_per_second(count, looped(signal), head(count), block)
        if not right(block.counts()):
            raise RuntimeError(f"{block.name()} counted {block.counts()}")
        return rate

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


def rows() -> Iterator[Row]:
    cases = {
        "`receiver`, `zc`": (receiver(), 2.5),
        "`receiver`, `zc`, with an echo of -10 dB": (receiver(echo=0.316), 2.5),
        "`receiver`, on noise alone": (receiver_on_noise(), 2.5),
        "`receiver`, steered": (receiver(steering=True), 1),
        "`receiver`, `zc-ldpc-3` at 15 dB": (receiver("zc-ldpc-3", 15), 1),
        "`user`, steered": (user(), 1),
    }
    peer, *ours = medians(generic_demod(), *(rate for rate, _ in cases.values()), rounds=3)
    for (work, (_, target)), rate in zip(cases.items(), ours, strict=True):
        yield Row(
            work,
            f"{rate / 1e6:.3g} MS/s",
            f"`generic_demod`, {peer / 1e6:.3g}",
            rate / peer,
            target,
        )
