"""Error rates of the two links against perfect synchronisation. It prints Markdown tables."""

import argparse
import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from gnuradio import analog, blocks, channels, gr, zerocross
from gnuradio.zerocross._plumbing.endpoints import Source
from threadpoolctl import threadpool_limits

from zerocross import Waveform, ber_sweep
from zerocross.channel.oscillator import Offsets
from zerocross.downlink.base_station import BaseStation
from zerocross.modem.noise import complex_normal
from zerocross.packet.transmitter import Transmitter
from zerocross.sim.curves import column, level_at
from zerocross.sim.downlink import Downlink

PACKETS = 1000
PAYLOAD = np.random.default_rng(0).bytes(1500)


def packet_error_rate(wf: Waveform, bursts: list[np.ndarray], esn0_db: float) -> float:
    """Through GNU Radio's channel model at the worst offsets, 60 dB down, and with DC."""
    power = np.mean([np.mean(np.abs(burst) ** 2) for burst in bursts])
    rng = np.random.default_rng(1)
    pieces = ([np.pad(bursts[i % len(bursts)], (rng.integers(200), 16))] for i in range(PACKETS))
    top, add, receiver = gr.top_block(), blocks.add_cc(), zerocross.receiver(wf)
    model = channels.channel_model(0, 0.02 / 4, 1 + 50e-6, [1j])
    top.connect(Source("air", [np.complex64], pieces), model, add)
    voltage = math.sqrt(4 * power / 10 ** (esn0_db / 10))
    top.connect(analog.noise_source_c(analog.GR_GAUSSIAN, voltage, 1), (add, 1))
    top.connect(add, blocks.add_const_cc(0.5), blocks.multiply_const_cc(1e-3), receiver)
    top.run()
    return 1 - receiver.counts()["packets"] / PACKETS


def packet_link() -> Iterator[str]:
    yield "| Waveform | Es/N0 (dB) | Packet errors | With perfect synchronisation |"
    yield "|---|---|---|---|"
    for rx, levels in (2, [18, 19, 20, 24]), (3, [24, 25, 26, 27]):
        wf = Waveform(rx_oversampling=rx, tx_oversampling=rx)
        bursts = [Transmitter(wf, 4).make(PAYLOAD, sequence) for sequence in range(100)]
        ours = np.array([packet_error_rate(wf, bursts, level) for level in levels])
        sweep = ber_sweep(
            wf, esn0_db=levels, packet_bytes=1500, max_frames=PACKETS, frame_errors=PACKETS
        )
        ideal = column(sweep, "frame_errors") / column(sweep, "frames")
        for row in zip(levels, ours, ideal, strict=True):
            yield "| ({0},{0}) | {1} | {2:.1%} | {3:.1%} |".format(rx, *row)
        loss = level_at(np.array(levels), ours, 0.1) - level_at(np.array(levels), ideal, 0.1)
        yield f"| ({rx},{rx}) | loss at 10% | {loss:.2f} dB | |"


def serve(
    users: int, antennas: int, esn0_db: float, seed: int, slots: int, **fixed: float
) -> np.ndarray:
    """Bit errors, bits sent, and packets delivered."""
    wf, rng = Waveform(), np.random.default_rng(seed)
    station = BaseStation(wf, users, antennas, 4)
    for user in list(range(users)) * slots:
        station.send(user, PAYLOAD)
    offsets = [dataclasses.replace(Offsets.draw(rng, 1e-4, 20), **fixed) for _ in range(users)]
    link = Downlink(wf, station, complex_normal(rng, (users, antennas)), offsets, esn0_db, rng)
    totals = np.zeros(3)
    for _ in range(slots):
        slot, bursts = link.step()
        wrong = [
            int.from_bytes(d.payload, "big") ^ int.from_bytes(PAYLOAD, "big") for _, d in bursts
        ]
        missed = len(slot.sent) - len(bursts)  # half of a missed burst counts as wrong
        errors = sum(bits.bit_count() for bits in wrong) + 6000 * missed
        totals += errors, 12_000 * len(slot.sent), sum(d.intact for _, d in bursts)
    return totals


def downlink() -> Iterator[str]:
    levels = np.array([16.5, 17.5])
    known = ber_sweep(esn0_db=levels, packet_bytes=1500, max_frames=300, frame_errors=300)
    needed = level_at(levels, column(known, "ber"), 1e-3)
    yield f"A known channel needs {needed:.2f} dB.\n"
    yield "| Users | Antennas | Channels | Loss at BER 1e-3 |\n|---|---|---|---|"
    for users, antennas, draws in (2, 2, 20), (2, 4, 10), (5, 50, 2):
        runs = [[serve(users, antennas, db, seed, 30) for seed in range(draws)] for db in levels]
        totals = np.sum(runs, axis=1)
        loss = level_at(levels, totals[:, 0] / totals[:, 1], 1e-3) - needed
        yield f"| {users} | {antennas} | {draws} | {loss:.2f} dB |"
    yield "\n| Impairment | Size | Packets delivered in 60 slots |\n|---|---|---|"
    for name, sizes in [
        ("frequency", [1e-4, 1e-3, 1e-2, 2e-2, 3e-2]),
        ("clock", [1e-4, 3e-4, 5e-4, 1e-3]),
        ("drift", [1e-11, 3e-11, 1e-10, 3e-10, 1e-9]),
    ]:
        for size in sizes:
            delivered = np.mean([serve(2, 4, 26, seed, 60, **{name: size})[2] for seed in range(2)])
            yield f"| {name} | {size:g} | {delivered:.0f} |"


def overhead() -> Iterator[str]:
    """The energy that is sent, over what the payload bits alone take at the link's Es."""
    wf, rng = Waveform(), np.random.default_rng(0)
    symbols = 8 * len(PAYLOAD) * wf.symbols / (2 * wf.bits_per_frame)
    yield "| Link | Energy beyond the payload |\n|---|---|"
    transmitter = Transmitter(wf, 4)
    sent = np.mean([np.sum(np.abs(transmitter.make(PAYLOAD, n)) ** 2) for n in range(100)])
    yield f"| Packet link | {10 * math.log10(sent / (4 * transmitter.rms**2 * symbols)):.2f} dB |"
    for users, antennas in (2, 2), (2, 4), (5, 50):
        station = BaseStation(wf, users, antennas, 4)
        for user in list(range(users)) * 40:
            station.send(user, PAYLOAD)
        offsets = [Offsets.draw(rng, 1e-4, 20) for _ in range(users)]
        link = Downlink(wf, station, complex_normal(rng, (users, antennas)), offsets, 26, rng)
        slots = [link.step()[0] for _ in range(40)]
        sent = np.mean([np.sum(np.abs(s.samples) ** 2) for s in slots if len(s.sent) == users])
        excess_db = 10 * math.log10(sent / (station.energy * symbols))
        yield f"| Downlink, {users} users on {antennas} antennas | {excess_db:.2f} dB |"


def chain_error_rate(esn0_db: float, seed: int) -> float:
    """The paper's chain with a framer. Es counts all that is sent, known symbols too."""
    wf, bits = Waveform(), np.random.default_rng(seed).integers(2, size=200 * 9600)
    top, sent, detected = gr.top_block(), blocks.vector_sink_c(), blocks.vector_sink_b()
    sending = zerocross.mapper(wf), zerocross.temporal_precoder(wf), zerocross.framer(wf)
    top.connect(
        blocks.vector_source_b(bits.tolist()), *sending, zerocross.pulse_shaper(wf, 4), sent
    )
    top.run()
    samples = np.pad(np.array(sent.data(), np.complex64), 99)
    es = np.vdot(samples, samples).real / (len(bits) / 3)
    air = channels.channel_model(0, 0.01 / 4, 1 + 20e-6, [1j])
    noise = zerocross.mimo_channel([[1]], math.sqrt(es / 10 ** (esn0_db / 10)), seed)
    receiving = zerocross.synchroniser(wf), zerocross.quantizer(), zerocross.detector(wf)
    top = gr.top_block()
    top.connect(Source("air", [np.complex64], [[samples]]), air, noise, *receiving, detected)
    top.run()
    return float(np.mean(detected.data() != bits))


def chain() -> Iterator[str]:
    levels = np.array([16.5, 17.5, 18.5])
    ideal = ber_sweep(esn0_db=levels, frame_errors=10**9)
    needed = level_at(levels, column(ideal, "ber"), 1e-3)
    yield f"The simulation needs {needed:.2f} dB for a BER of 1e-3. With a framer, in three runs:"
    for seed in range(3):
        rates = np.array([chain_error_rate(level, seed) for level in levels])
        yield f"{level_at(levels, rates, 1e-3) - needed:.2f} dB more"


def main() -> None:
    tables = {"packet": packet_link, "downlink": downlink, "overhead": overhead, "chain": chain}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("link", choices=tables)
    with threadpool_limits(1):
        for line in tables[parser.parse_args().link]():
            print(line, flush=True)


if __name__ == "__main__":
    main()
