import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, channels, gr, zerocross
from gnuradio.zerocross._flowgraphs.endpoints import Source

from flowgraphs import Mailbox, source_of, tags_of, wait_until
from support import bursts_of, payloads, waveform
from zerocross import ber_sweep


def receive(source, *channel, most=10_000_000):
    top, block, signs = gr.top_block(), zerocross.receiver(waveform()), blocks.vector_sink_c()
    top.connect(source, *channel, block, signs)
    boxes = [Mailbox(top, block, port) for port in ("pdus", "failures")]
    top.run(most)
    zerocross.raise_failure()
    return block, *boxes, signs


def stock_channel(bursts, esn0_db, offset, ppm, gain, seed):
    """GNU Radio's channel model, with Gaussian noise that does not repeat, and a DC offset."""
    noise_voltage = np.sqrt(4 * np.mean(np.abs(bursts[0]) ** 2) / 10 ** (esn0_db / 10))
    rng = np.random.default_rng(seed)
    pieces = ([np.pad(burst, (rng.integers(300), 0))] for burst in [*bursts, np.zeros(99)])
    model = channels.channel_model(0, offset / 4, 1 + ppm * 1e-6, [np.exp(1j * seed)])
    noisy, add = gr.hier_block2("noisy", *[gr.io_signature(1, 1, 8)] * 2), blocks.add_cc()
    noisy.connect(
        noisy, add, blocks.add_const_cc(0.4 - 0.3j), blocks.multiply_const_cc(gain), noisy
    )
    noisy.connect(analog.noise_source_c(analog.GR_GAUSSIAN, noise_voltage, seed + 1), (add, 1))
    return Source("air", [np.complex64], pieces), model, noisy


@pytest.mark.parametrize(
    ("offset", "ppm", "gain"), [(0.02, 50, 1e-3), (-0.02, -50, 1), (0.007, -50, 0.03), (0, 0, 1)]
)
def test_packets_arrive_at_24_db_whatever_the_offsets(offset, ppm, gain):
    sent = payloads(100)
    _, arrived, _, _ = receive(
        *stock_channel(bursts_of(sent), 24, offset, ppm, gain, seed=abs(ppm))
    )
    assert arrived.payloads() == sent
    mean = {
        key: np.mean([m[key] for m in arrived.metadata()])
        for key in ("snr_db", "frequency_offset", "clock_offset_ppm")
    }
    assert mean["snr_db"] == pytest.approx(24, abs=0.5)
    assert mean["frequency_offset"] == pytest.approx(offset, abs=1e-5)
    assert mean["clock_offset_ppm"] == pytest.approx(-ppm, abs=1)


def test_synchronisation_costs_under_half_a_db_at_10_percent_packet_errors():
    perfect = ber_sweep(esn0_db=19.1, packet_bytes=1500, frame_errors=60).points[0]
    assert perfect["frame_errors"] > 0.1 * perfect["frames"]
    block = receive(*stock_channel(bursts_of(payloads(300)), 19.6, 0.02, 50, 1, seed=1))[0]
    assert block.counts()["packets"] >= 270


def test_three_signs_per_symbol():
    sent = payloads(20)
    arrived = receive(*stock_channel(bursts_of(sent, waveform(3)), 30, -0.02, 50, 1, seed=2))[1]
    assert arrived.payloads() == sent


def test_wandering_oscillators_are_followed():
    sent = payloads(30)
    source, _, noisy = stock_channel(bursts_of(sent), 24, 0, 0, 1, seed=3)
    wander = channels.cfo_model(1e6, 0.3, 500, 1), channels.sro_model(1e6, 0.05, 50, 2)
    assert receive(source, *wander, noisy)[1].payloads() == sent


@pytest.mark.parametrize("key", ["rx_time", "rx_rate"])  # a HackRF gives only the second
def test_overflow_drops_the_open_burst_and_nothing_else(key):
    first, second, third = bursts_of(payloads(3, 200))
    tags = [(len(first) + 999, key)]
    stream = source_of(np.concatenate([first, second[:999], second[1500:], third]), tags)
    block, arrived, failures, signs = receive(stream, most=777)
    assert [m["sequence"] for m in arrived.metadata()] == [0, 2]
    assert arrived.metadata()[0]["timing"] == pytest.approx(64, abs=0.05)
    assert pmt.to_python(failures.messages()[0])["failure"] == "truncated"
    assert (block.counts()["packets"], block.counts()["failed"]) == (2, 1)
    (start, one), (second_start, two) = tags_of(signs, "zc_burst")
    assert (start, second_start, len(signs.data())) == (
        0,
        one["signs"],
        one["signs"] + two["signs"],
    )
    assert set(signs.data()) == {1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j}


@pytest.mark.parametrize(("lost", "packets"), [(40, 1), (400, 0)])
def test_burst_at_the_very_end_is_announced(lost, packets):
    _, arrived, failures, _ = receive(source_of(bursts_of(payloads(1, 200))[0][:-lost]))
    assert (len(arrived), len(failures)) == (packets, 1 - packets)


def test_100_restarts():
    top, block = gr.top_block(), zerocross.receiver(waveform())
    top.connect(blocks.vector_source_c(bursts_of([b"again"])[0].tolist(), True), block)
    for _ in range(100):
        before = block.counts()["packets"]
        top.start(1000)
        wait_until(lambda before=before: block.counts()["packets"] > before)
        top.stop()
        top.wait()
    assert block.counts()["failed"] == 0


@pytest.mark.parametrize("with_rate", [True, False])
@pytest.mark.parametrize("lost", [0, 9])
def test_time_stamp_is_a_gap_only_if_it_shows_one(with_rate, lost):
    samples = np.concatenate(bursts_of(payloads(3)))
    tags = [(0, "rx_rate", 1e6)] * with_rate
    for at in range(0, len(samples), 5000):
        whole, rest = divmod(0.99 + (at + lost * (at > 22_000)) / 1e6, 1)
        tags.append((at, "rx_time", (1_800_000_000 + int(whole), rest)))
    block = receive(source_of(samples, tags))[0]
    assert (block.counts()["packets"], block.counts()["failed"]) == (3 - bool(lost), bool(lost))


def test_time_stamps_behind_a_decimator_cost_one_burst_at_most():
    samples = np.concatenate(bursts_of(payloads(5)))
    stamps = [(at, "rx_time", (7, at / 1e6 + at % 3 / 2e6)) for at in range(0, len(samples), 2000)]
    assert receive(source_of(samples, stamps))[0].counts()["packets"] == 5
    assert receive(source_of(samples, [(0, "rx_rate", 4e6), *stamps]))[0].counts()["packets"] == 4
