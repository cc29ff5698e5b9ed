import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import bursts_of, payloads, random_bytes, waveform
from zerocross.modem.filters import receive_pulse
from zerocross.modem.noise import complex_normal
from zerocross.modem.scrambler import scramble
from zerocross.modes import MODES, get_mode
from zerocross.packet import burst
from zerocross.packet.receiver import Receiver
from zerocross.packet.transmitter import PEAK, RMS, Transmitter


def receive(samples, sps=4, piece=10**9, wf=None):
    receiver = Receiver(wf or waveform(), sps)
    samples = samples.astype(np.complex64)
    found = [
        r for i in range(0, len(samples), piece) for r in receiver.push(samples[i : i + piece])
    ]
    return found + receiver.gap()


def test_overhead_band_and_peak():
    bursts = bursts_of(payloads(20))
    assert 1 - 4000 * 4 / len(bursts[0]) <= 0.08
    for samples in bursts:
        power = np.abs(np.fft.fft(samples, 2**15)) ** 2
        assert power[np.abs(np.fft.fftfreq(2**15, 1 / 4)) > 0.61].sum() < 1e-4 * power.sum()
        assert np.abs(samples).max() < 0.7


@pytest.mark.parametrize("case", [(2, 2), (3, 3), (2, 1)])
def test_margin_is_even_throughout_the_longest_burst(case):
    wf = waveform(*case)
    (samples,) = bursts_of(payloads(1, 8192), wf)
    layout = burst.layout_of(burst.Header("zc", case[0], 8192, 0), wf)
    y = receive_pulse(wf, 4).at(samples, 64 + layout.payload * 4 / case[0]).view(np.float32)
    least = np.abs(y[: len(y) // 200 * 200]).reshape(-1, 200).min(axis=1)
    assert least.max() / least.min() < 1.07


@given(
    st.sampled_from(list(MODES)),
    st.sampled_from([(2, 2), (3, 3), (2, 1), (3, 1), (1, 1)]),
    st.binary(max_size=120),
    st.sampled_from([4, 4.096, 7.3, 25]),
    st.floats(-0.02, 0.02),
    st.floats(-5, 4),
    st.integers(50, 5000),
)
def test_any_packet_arrives(mode, case, payload, sps, offset, log_gain, piece):
    least = MODES[mode].least_oversampling
    case = case if case[0] >= least else (least, least)
    (samples,) = bursts_of([payload], waveform(*case), sps, mode=mode)
    turned = samples * np.exp(2j * np.pi * offset / sps * np.arange(len(samples)))
    found = receive((np.pad(turned, (piece % 97, 0)) + 2 - 1j) * 10**log_gain, sps, piece)
    assert [(r.payload, r.header.mode) for r in found] == [(payload, mode)]


@pytest.mark.parametrize("ppm", [-100, 100])
def test_clock_offset_through_the_longest_burst(ppm):
    sent = payloads(2, 8192)
    samples = np.concatenate(bursts_of(sent, sps=4 * (1 + ppm * 1e-6)))
    noise = 0.3 * 10 ** (-24 / 20) * complex_normal(np.random.default_rng(0), samples.shape)
    assert [r.payload for r in receive(samples + noise)] == sent


def test_payload_that_undoes_the_scrambler_is_sent_at_full_strength():
    costly = np.tile(np.uint8([0, 0, 1, 1, 1, 1]), 1000)
    payload = np.packbits(scramble(costly)).tobytes()
    (found,) = receive(bursts_of([payload])[0])
    assert (found.payload, found.header.seed) == (payload, 1)


@pytest.mark.parametrize("kind", ["noise", "silence"])
def test_1e8_samples_without_a_burst_give_nothing(kind):
    receiver, rng = Receiver(waveform(), 4), np.random.default_rng(0)
    for _ in range(100):
        piece = complex_normal(rng, (10**6,)) if kind == "noise" else np.zeros(10**6, np.complex64)
        assert receiver.push(piece) == []
    assert receiver.push(bursts_of([b"at last"])[0] * 300)[0].payload == b"at last"


@pytest.mark.parametrize("kept", [100, 300, 500, 4000])
def test_burst_after_an_untagged_gap_decodes_at_once(kept):
    long, short = bursts_of([random_bytes(8192), b"next"])
    found = Receiver(waveform(), 4).push(np.concatenate([long[:kept], long[-999:], short]))
    assert [r.payload for r in found if r.failure is None] == [b"next"]


def test_damage_is_reported_by_cause():
    bursts = bursts_of(payloads(3, 100))
    bursts[0][400:440] *= -1
    bursts[1][900:940] *= -1
    found = receive(np.concatenate(bursts)[:-500])
    assert [(r.failure, r.payload) for r in found] == [
        (f, None) for f in ("header", "crc", "truncated")
    ]


def test_header_is_laid_out_as_documented():
    header = burst.Header("zc-coded", 3, 0x0102, 0x03040506, address=7, seed=8)
    assert header.fields().hex(" ") == "01 02 38 07 01 02 03 04 05 06"
    assert burst.read_header(header.signs()) == header
    with pytest.raises(burst.Unsupported, match="8193 bytes"):
        burst.read_header(dataclasses.replace(header, length=8193).signs())


def test_burst_of_a_later_version_is_counted_and_skipped(monkeypatch):
    monkeypatch.setattr(burst, "VERSION", 2)
    later = bursts_of([b"later"])
    monkeypatch.undo()
    found = receive(np.concatenate(later + bursts_of([b"now"])))
    assert [(r.failure, r.payload) for r in found] == [("unsupported", None), (None, b"now")]


@pytest.mark.parametrize(
    ("wf", "options", "cause"),
    [
        (waveform(span=None), {}, "give the waveform a span"),
        (waveform(bandwidth=0.9), {}, "one symbol rate or more"),
        (waveform(), {"mode": "qpsk"}, "mode must be one of"),
        (waveform(), {"target_ber": 1e-3}, "go together"),
        (waveform(), {"target_ber": 1e-3, "noise_voltage": 1}, "more than full power"),
    ],
)
def test_bad_transmitter(wf, options, cause):
    with pytest.raises(ValueError, match=cause):
        Transmitter(wf, 4, **options)


def test_seamless_energy_is_that_of_long_optimal_frames():
    mode = get_mode(waveform(), "zc")
    assert mode.symbol_energy / 2 == pytest.approx(mode.rms**2, rel=0.05)


def test_burst_keeps_the_power_of_its_target_ber_or_is_counted():
    """At (2,1) and nearly full power, many a burst peaks too high with its first scrambling."""
    wf, sent = waveform(2, 1), payloads(12)
    full = Transmitter(wf, 4, target_ber=1e-4, noise_voltage=1e-4).rms / 1e-4
    loud, quiet = (
        Transmitter(wf, 4, target_ber=1e-4, noise_voltage=share * RMS / full)
        for share in (0.99, 0.1)
    )
    preambles = np.array(
        [[np.linalg.norm(t.make(p, 0)[100:200]) for t in (loud, quiet)] for p in sent]
    )
    assert sum(preambles[:, 0] < 9.85 * preambles[:, 1]) <= loud.weak_bursts < len(sent) / 2
    assert any(np.abs(9.9 * quiet.make(payload, 0)).max() > PEAK for payload in sent)
