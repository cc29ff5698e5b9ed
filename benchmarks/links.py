"""Error rates of the packet link against perfect synchronisation. It prints Markdown tables."""

import argparse
import math
from collections.abc import Iterator

import numpy as np
from gnuradio import analog, blocks, channels, gr, zerocross
from gnuradio.zerocross._flowgraphs.endpoints import Source
from threadpoolctl import threadpool_limits

from zerocross import Waveform, ber_sweep
from zerocross.packet.transmitter import Transmitter
from zerocross.sweeps.columns import column, level_at

PACKETS = 1000
PAYLOAD = np.random.default_rng(0).bytes(1500)
# Modes, with their M_rx, and levels in dB on both sides of 10% packet errors.
QUICK_CASES = [
    ("zc", 2, [18.5, 19.5, 20.5]),
    ("zc", 3, [24.5, 25.5, 26.5]),
    ("zc-shaped", 2, [15.5, 16.5, 17.5]),
    ("zc-coded", 2, [14.5, 15.5, 16.5]),
    ("zc-ldpc-2", 2, [8.2, 8.6, 9, 9.4]),
    ("zc-ldpc-3", 3, [13.4, 13.8, 14.2, 14.6]),
    ("zc-ldpc-5", 7, [23, 23.4, 23.8, 24.2]),
]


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


def quick() -> Iterator[str]:
    """The extra Es/N0 that quick precoding needs, at 10% packet errors and in the same noise."""
    yield "| Mode | Waveform | Optimal (dB) | Quick needs (dB more) |\n|---|---|---|---|"
    for mode, rx, levels in QUICK_CASES:
        wf, needed = Waveform(rx_oversampling=rx, tx_oversampling=rx), []
        for is_quick in False, True:
            make = Transmitter(wf, 4, mode, quick=is_quick).make
            bursts = [make(PAYLOAD, sequence) for sequence in range(100)]
            rates = np.array([packet_error_rate(wf, bursts, level) for level in levels])
            needed.append(level_at(np.array(levels), np.maximum(rates, 1 / PACKETS), 0.1))
        yield f"| `{mode}` | ({rx},{rx}) | {needed[0]:.2f} | {needed[1] - needed[0]:.2f} |"


def overhead() -> Iterator[str]:
    """The energy that is sent, over what the payload bits alone take at the link's Es."""
    wf = Waveform()
    symbols = 8 * len(PAYLOAD) * wf.symbols / (2 * wf.bits_per_frame)
    yield "| Link | Energy beyond the payload |\n|---|---|"
    transmitter = Transmitter(wf, 4)
    sent = np.mean([np.sum(np.abs(transmitter.make(PAYLOAD, n)) ** 2) for n in range(100)])
    yield f"| Packet link | {10 * math.log10(sent / (4 * transmitter.rms**2 * symbols)):.2f} dB |"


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
    tables = {"packet": packet_link, "overhead": overhead, "chain": chain, "quick": quick}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("link", choices=tables)
    with threadpool_limits(1):
        for line in tables[parser.parse_args().link]():
            print(line, flush=True)


if __name__ == "__main__":
    main()
