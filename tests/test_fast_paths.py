"""Each quick way gives what the plain one does. Nothing here is timed."""

import filecmp

import numpy as np
import pytest
import scipy.signal
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st

from support import (
    PAPER_CASES,
    command_json,
    downlink,
    payloads,
    python,
    random_patterns,
    simd_path,
    waveform,
)
from zerocross import Precoder, SelectiveChannel, Waveform, _native, map_bits
from zerocross.modem import filters, seamless
from zerocross.modem.interpolation import interpolate
from zerocross.modem.matrix_filter import MatrixFilter
from zerocross.modem.noise import complex_normal
from zerocross.modem.precoder import ReproduciblePrecoder
from zerocross.modes import MODES, get_mode, usual_waveform
from zerocross.packet import burst, precoding
from zerocross.packet.receiver import Receiver
from zerocross.packet.transmitter import RMS, Transmitter, shaped_burst

PATHS = pytest.mark.parametrize("path", _native.simd_paths())
FORK_AND_EXIT = """
import atexit, os, numpy as np
from zerocross import Waveform
from zerocross.packet.transmitter import Transmitter
sender, payload = Transmitter(Waveform(), 4), bytes(8000)
expected = sender.make(payload, 0)
begin = lambda: [sender.begin(payload, 0, ahead=True) for _ in range(6)]
show = lambda begun: print(all(np.array_equal(end(), expected) for end in begun), flush=True)
under_way = begin()
if not os.fork():
    show(under_way + begin())
    os._exit(0)
os.wait()
show(under_way)
atexit.register(lambda: show(begin()))
begin(), (abandoned := begin())
"""


@PATHS
@pytest.mark.parametrize("case", PAPER_CASES)
def test_frames_in_16_bits_are_as_good_and_the_same_alone_or_in_a_batch(path, case):
    wf = waveform(*case)
    patterns, precoder = random_patterns(wf, 300), Precoder(wf)
    with simd_path(path):
        frames, plain = precoder.solve(patterns), ReproduciblePrecoder(wf).solve(patterns)
        for few in slice(0, 1), slice(1, 10), slice(10, 40):
            assert np.array_equal(precoder.solve(patterns[few]).samples, frames.samples[few])
    assert frames.proven.all()
    assert np.mean(20 * np.log10(frames.margin / plain.margin)) > -0.005


@pytest.mark.skipif("avx2" not in _native.simd_paths(), reason="needs products in 16 bits")
def test_few_frames_of_the_hardest_case_need_the_exact_solver():
    wf = waveform(3, 1)
    with simd_path("avx2"):
        frames = Precoder(wf).solve(random_patterns(wf, 2000))
    assert frames.proven.all()
    assert np.mean(frames.gap_db < 1e-4) < 0.02  # only the active-set method comes that near


@PATHS
@pytest.mark.parametrize("case", PAPER_CASES)
def test_periodic_patterns_are_proven_though_their_energy_sits_in_few_coordinates(path, case):
    wf, rng = waveform(*case), np.random.default_rng(0)
    periods = [rng.integers(2, size=length) for length in range(1, 13) for _ in range(8)]
    patterns = map_bits(np.array([np.resize(bits, wf.bits_per_frame) for bits in periods]), wf)
    with simd_path(path):
        frames = Precoder(wf).solve(patterns)
    best = Precoder(wf, tolerance_db=1e-4).solve(patterns).margin
    assert frames.proven.all()
    assert (20 * np.log10(frames.margin / best) > -0.05).all()


@PATHS
@pytest.mark.parametrize(
    ("name", "rx", "tx"),
    [("zc", 2, 2), ("zc", 2, 1), ("zc", 3, 3), ("zc-shaped", 2, 2), ("zc-ldpc-3", 3, 3)],
)
@pytest.mark.parametrize("quick", [False, True])
def test_warm_start_keeps_energy_margin_and_spectrum(path, name, rx, tx, quick):
    mode, header = get_mode(waveform(rx, tx), name), burst.Header(name, rx, 1500, 7)
    targets = precoding._targets(mode, header, burst.payload_bits(header, payloads(1)[0]))
    with simd_path(path):
        cold, warm = (
            mode.precoder.begin(targets, *mode.softening(), start, quick=quick and bool(start))()
            for start in (None, precoding.warm_start(mode))
        )

    def decibels(solved):
        """All the power, and that outside the band."""
        samples = shaped_burst(mode.wf, 4, solved.samples)
        frequencies, power = scipy.signal.welch(samples, 4, nperseg=512, return_onesided=False)
        return 10 * np.log10([power.sum(), power[np.abs(frequencies) > 0.62].sum()])

    assert (np.abs(decibels(warm) - decibels(cold)) < [0.2 if quick else 0.02, 0.3]).all()
    assert warm.least > cold.least - (0.25 if quick else 0.03)
    ratios = warm.received[:, targets.places] / targets.bounds
    assert warm.least == pytest.approx(ratios.min(), abs=1e-5)


@pytest.mark.parametrize("name", MODES)
def test_quick_bursts_differ_and_decode(name):
    wf = Waveform(**usual_waveform(name))
    sender, receiver = Transmitter(wf, 4, name, quick=True), Receiver(wf, 4)
    sent = [b"", *payloads(2, 20), *payloads(6, 260), *payloads(1, 8192)]
    bursts = list(sender.stream(sent))
    assert [found.payload for x in bursts for found in receiver.push(np.pad(x, 300))] == sent
    assert not np.array_equal(bursts[-1], Transmitter(wf, 4, name).make(sent[-1], len(sent) - 1))


def test_quick_burst_is_as_good_in_noise():
    mode, header = get_mode(waveform(), "zc"), burst.Header("zc", 2, 8192, 7)
    targets = precoding._targets(mode, header, burst.payload_bits(header, payloads(1, 8192)[0]))

    def wrong_signs(quick, esn0_db):
        solved = mode.precoder.begin(targets, 1, 1, precoding.warm_start(mode), quick=quick)()
        es = mode.precoder.energy(solved.samples) * 2 / targets.length
        distances = solved.received[:, targets.places] * targets.bounds
        return scipy.special.ndtr(-distances / np.sqrt(es / 2 / 10 ** (esn0_db / 10))).mean()

    for level in 17, 20, 22:
        assert wrong_signs(True, level + 0.3) < wrong_signs(False, level) < wrong_signs(True, level)


def test_tx_takes_quick(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_bytes(payloads(1, 5000)[0])
    command_json("tx", "file", "--to", "quick.cf32", "--quick")
    command_json("tx", "file", "--to", "optimal.cf32")
    command_json("rx", "--from", "quick.cf32", "--out", "copy")
    assert filecmp.cmp("file", "copy", False)
    assert not filecmp.cmp("quick.cf32", "optimal.cf32", False)


def test_bursts_from_threads_are_those_made_one_by_one():
    sender, sent = Transmitter(waveform(), 4), [*payloads(20), b"", *payloads(3, 40)]
    for sequence, samples in enumerate(sender.stream(sent)):
        assert np.array_equal(samples, sender.make(sent[sequence], sequence))
    assert sequence == len(sent) - 1


@settings(max_examples=60)
@given(st.integers(-400, 400), st.integers(1, 20), st.integers(1, 9), st.integers(0, 1500))
def test_evenly_spaced_outputs_are_those_at_their_positions(start, inputs, outputs, count):
    pulse = filters.PulseFilter(filters.pulses.root_raised_cosine, waveform(), 4, 4, 4 * outputs)
    samples, step = complex_normal(np.random.default_rng(0), (900,)), inputs / outputs
    expected = pulse.at(samples, start + step * np.arange(count))
    assert pulse.sweep(samples, start, step, count) == pytest.approx(expected, abs=1e-5)


@settings(max_examples=30)
@given(st.integers(1, 13), st.integers(1, 25), st.integers(0, 700))
def test_flat_matrix_filter_is_a_matrix_product(outputs, inputs, count):
    rng = np.random.default_rng(count)
    matrix, x = complex_normal(rng, (outputs, inputs)), complex_normal(rng, (inputs, count))
    assert MatrixFilter(matrix[..., None]).valid(x) == pytest.approx(matrix @ x, abs=1e-4)


@pytest.mark.parametrize(("sps", "offset"), [(4, 0.0), (4, 0.2), (3.3, -0.1)])
def test_equaliser_is_reused_until_the_echoes_change(sps, offset):
    rng, sender, receiver = (
        np.random.default_rng(0),
        Transmitter(waveform(), sps),
        Receiver(waveform(), sps),
    )
    rooms = [(0.45j, 1)] * 4 + [(-0.45, 1.6)] * 3 + [(0, 0)] * 2
    found = []
    for sequence, (payload, room) in enumerate(zip(payloads(len(rooms)), rooms, strict=True)):
        x = np.pad(sender.make(payload, sequence), 300) / RMS
        x = x + room[0] * interpolate(x, np.arange(len(x)) - room[1] * sps)
        x = x * np.exp(2j * np.pi * offset / sps * np.arange(len(x))) + 0.3
        (reception,) = receiver.push(x + complex_normal(rng, x.shape) * np.sqrt(sps / 10**2.7))
        assert reception.payload == payload
        found.append("reused" if reception.aligned.reused else bool(reception.aligned.findings))
    assert found == [True, *["reused"] * 3, True, *["reused"] * 2, False, False]


def test_base_station_rests_on_a_still_channel_and_wakes_for_a_jump():
    room = {"steering": True, "delay_spread": 0.3}
    link = downlink(SelectiveChannel.draw(2, 4, 0.3), 28, [payloads(1) * 120] * 2, **room)
    counts, arrived = [], []
    for number in range(100):
        if number == 85:
            link.set_channel(SelectiveChannel.draw(2, 4, 0.3, seed=1))
        arrived.append(sum(found.intact for _, found in link.step()[1]))
        counts.append(sum(user.fits for user in link.station.links))
    assert counts[84] - counts[50] <= 8 <= counts[4]
    assert arrived[20:84] == [2] * 64
    assert 0 in arrived[84:88] and sum(arrived[89:]) >= 20


def test_bursts_before_a_bad_payload_still_leave():
    made = []
    with pytest.raises(ValueError, match="8192"):
        for samples in Transmitter(waveform(), 4).stream([*payloads(5), bytes(9000)]):
            made.append(samples)
    assert len(made) == 5


def test_bursts_begun_ahead_are_finished_after_a_fork_and_at_exit():
    done = python("-c", FORK_AND_EXIT)
    assert (done.stdout.split(), done.returncode) == (["True"] * 3, 0), done.stderr


@given(st.integers(0, 2**32 - 1), st.integers(1, 3), st.floats(-30, 30))
@settings(max_examples=30, deadline=None, derandomize=True)
def test_tone_removal_is_least_squares_prediction(seed, tones, log_scale):
    rng, lags = np.random.default_rng(seed), (2, 4, 6)
    noise = complex_normal(rng, (400,))
    y = noise + 30 * np.exp(1j * np.outer(np.arange(400), rng.uniform(-0.3, 0.3, tones))).sum(1)
    y = (y * 10**log_scale).astype(np.complex64)
    scaled = y.astype(complex) / np.abs(y.view(np.float32)).max()
    past = np.array([scaled[6 - lag : -lag] for lag in lags])
    gram = past.conj() @ past.T
    loaded = gram + 1e-6 * gram.diagonal().real.max() * np.eye(3)
    expected = scaled[6:] - np.linalg.solve(loaded, past.conj() @ scaled[6:]) @ past
    assert np.allclose(_native.without_tones(y, 2), expected, atol=1e-5)
    assert np.allclose(
        _native.without_tones(noise, 2) / noise[6:], 1 / np.abs(noise.view("f")).max()
    )


@pytest.mark.parametrize(("taps", "start"), [(200, 0), (785, -900), (1023, 77)])
def test_long_filter_gives_the_same_by_fft(taps, start):
    rng = np.random.default_rng(taps)
    bank, x = (
        _native.FilterBank(rng.normal(size=(1, taps)), taps // 3),
        complex_normal(rng, (9000,)),
    )
    direct = bank.apply(x, start + np.arange(9500.0))
    assert np.abs(bank.sweep(x, start, 1, 9500) - direct).max() < 1e-5 * np.abs(direct).max()


def test_only_a_significant_dc_is_found():
    noise = complex_normal(np.random.default_rng(0), (5000,))
    assert _native.rough_dc(noise) == _native.rough_dc(noise[:0]) == 0
    assert _native.rough_dc(noise + 100j) == pytest.approx(100j, abs=0.5)


@pytest.mark.parametrize(("mode", "rx"), [("zc-ldpc-4", 7), ("zc-ldpc-5", 7), ("zc-ldpc-5", 8)])
def test_factored_filter_gives_the_solution_of_the_whole_one(mode, rx, monkeypatch):
    made, factored = [], seamless.factored
    monkeypatch.setattr(seamless, "factored", lambda *a: made.append(factored(*a)) or made[-1])
    quick = MODES[mode](waveform(rx))
    solved = quick.precode(targets := quick.probe(6000)[1])
    assert made[0].factor == 4
    monkeypatch.setattr(seamless, "factored", lambda *_: None)
    whole = MODES[mode](waveform(rx)).precode(targets)

    def cost(own):
        shortfalls = np.maximum(1 - targets * own.received, 0)
        return quick.precoder.energy(own.samples) + quick.weight * np.sum(shortfalls**2)

    assert cost(solved) == pytest.approx(cost(whole), rel=1e-3)  # 0.004 dB
