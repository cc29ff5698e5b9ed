"""The packet receiver through rooms and radios. benchmarks/air.py measures the same at length."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import ROOT, bursts_of, payloads, python, waveform
from zerocross import Air, ber_sweep, receive
from zerocross.modem.noise import complex_normal
from zerocross.packet.transmitter import RMS

PAYLOADS = payloads(4)


@functools.cache
def sent(rx=2, tx=2, mode="zc"):
    bursts = bursts_of(PAYLOADS, waveform(rx, tx), mode=mode)
    return np.concatenate([np.pad(burst, 600) for burst in bursts]) / RMS


def on_air(samples, esn0_db=28, seed=0, **air):
    rng = np.random.default_rng(seed)
    noise = complex_normal(rng, samples.shape) * np.sqrt(4 / 10 ** (esn0_db / 10))
    return Air(**air).propagate(samples, 4, rng) + noise


def decoded(samples, **options):
    return [packet.payload for packet in receive(samples, waveform(), **options)]


def lost(packets, esn0_db, rx=2, size=1500, **air):
    options = {"max_frames": packets, "frame_errors": packets, "packet_bytes": size, "workers": 1}
    sweep = ber_sweep(waveform(rx), channel=Air(**air), bursts=True, esn0_db=esn0_db, **options)
    return sweep.points[0]["per"]


@pytest.mark.parametrize(
    ("packets", "esn0_db", "most_lost", "air"),
    [
        (100, 26, 0.01, {"echo_db": -6, "echo_delay": (-2, 2)}),
        (160, 26, 0.05, {"tdl": "a", "delay_spread": 0.1}),
        (160, 26, 0.12, {"tdl": "a", "delay_spread": 0.25}),
        (100, 35, 0.05, {"tdl": "a", "delay_spread": 0.1, "rx": 3}),
        (100, 27, 0.01, {"radio": "b210", "carrier_offset": 0.24, "echo_db": -10}),
    ],
)
def test_rooms_and_radios(packets, esn0_db, most_lost, air):
    assert lost(packets, esn0_db, **air) <= most_lost


@pytest.mark.parametrize(("size", "esn0_db"), [(20, 16), (1500, 19)])
def test_clean_channel_is_within_half_a_db_of_perfect_synchronisation(size, esn0_db):
    options = {"packet_bytes": size, "max_frames": 300, "frame_errors": 300}
    (ideal,) = ber_sweep(esn0_db=esn0_db - 0.5, **options).points
    assert 0 < lost(300, esn0_db, size=size) < ideal["frame_errors"] / ideal["frames"]


@pytest.mark.parametrize(
    "air",
    [
        {"carrier_offset": 0.25},
        {"carrier_offset": -0.25, "clock_ppm": 100, "echo_db": -8},
        {"image_db": -20, "carrier_offset": 0.01},
        {"leakage_db": -10, "carrier_offset": 0.01},
        {"tone_db": -5, "tone_frequency": -0.45},
        {"echo_db": -8, "leakage_db": -15, "tone_db": -15, "image_db": -25, "carrier_offset": 0.1},
    ],
    ids=str,
)
@pytest.mark.parametrize("swapped", [False, True])
def test_faults_of_radios(air, swapped):
    samples = on_air(sent(), **air)
    assert decoded(1j * samples.conj() if swapped else samples) == PAYLOADS


@pytest.mark.parametrize("decay", [2e3, 2e4, 2e5])
def test_dc_offset_that_settles(decay):
    assert decoded(on_air(sent()) + 6 * np.exp(1j - np.arange(len(sent())) / decay)) == PAYLOADS


@pytest.mark.parametrize("decay", [500, 2500])
def test_dc_that_has_gone_for_most_of_a_scan_hides_no_preamble(decay):
    for part, payload in zip(np.split(on_air(sent()), len(PAYLOADS)), PAYLOADS, strict=True):
        assert decoded(part + 2 * np.exp((600 - np.arange(len(part))) / decay)) == [payload]


@pytest.mark.parametrize("offset", [3e-4, -5e-4, 7e-4, 1e-3])
@pytest.mark.parametrize("dc", [0, 2j])
def test_leakage_that_turns_only_a_few_times_in_a_burst(offset, dc):
    assert decoded(on_air(sent(), leakage_db=-8, carrier_offset=offset) + dc) == PAYLOADS


def test_leakage_that_turns_once_in_a_short_burst():
    assert lost(20, 26, size=100, leakage_db=-10, carrier_offset=0.0025) == 0


def test_gain_that_moves_over_an_echo():
    gain = 10 ** (0.3 * np.sin(np.arange(len(sent())) / 2500))
    assert decoded(on_air(sent(), 32, echo_db=-10) * gain) == PAYLOADS


@pytest.mark.parametrize(
    ("rx", "tx", "mode"), [(2, 1, "zc"), (3, 1, "zc-coded"), (3, 3, "zc-shaped")]
)
def test_equaliser_needs_no_setting_for_the_sender(rx, tx, mode):
    assert decoded(on_air(sent(rx, tx, mode), 42, echo_db=-10, echo_delay=0.6)) == PAYLOADS


def test_offset_beyond_the_search_needs_the_option():
    samples = on_air(sent(), carrier_offset=0.9)
    assert not any(decoded(samples))
    packets = list(receive(samples, waveform(), offset=0.8))
    assert [packet.payload for packet in packets] == PAYLOADS
    assert packets[0].metadata["frequency_offset"] == pytest.approx(0.9, abs=1e-5)


@settings(max_examples=8)
@given(st.integers(300, 40_000), st.floats(-25, 25))
def test_neither_the_pieces_nor_the_scale_matter(size, exponent):
    samples = on_air(sent(), echo_db=-8, carrier_offset=0.2) * 10**exponent
    assert decoded(samples[i : i + size] for i in range(0, len(samples), size)) == PAYLOADS


def test_other_signals_give_no_packet():
    done = python(ROOT / "benchmarks/air.py", "--packets", 1, "--samples", 3e6)
    rows = [line.split(" | ")[:2] for line in done.stdout.splitlines()[-3:]]
    assert rows == [["| noise", "0"], ["| tones", "0"], ["| QPSK", "0"]], done.stderr


def test_failed_burst_has_a_cause_and_no_payload():
    first = next(receive(on_air(sent(), 14), waveform()))
    assert (first.payload, first.metadata["failure"], first.metadata["sequence"]) == (
        None,
        "crc",
        0,
    )


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (np.zeros(9), {}, "must be complex"),
        (np.zeros((9, 2), complex), {}, "one axis"),
        ([1j, complex("nan")], {}, "samples 1"),
        ([1j], {"offset": 3}, "offset"),
        ([1j], {"sps": 1}, "sps"),
    ],
)
def test_bad_input(samples, options, cause):
    with pytest.raises(ValueError, match=cause):
        decoded(samples, **options)


@pytest.mark.parametrize("hertz_per_second", [50, -150])
@pytest.mark.parametrize(("mode", "esn0_db"), [("zc", 23), ("zc-ldpc-2", 11)])
def test_drifting_carrier_is_tracked_at_9600_baud(hertz_per_second, mode, esn0_db):
    seconds = np.arange(len(sent(mode=mode))) / 38_400
    drifting = sent(mode=mode) * np.exp(1j * np.pi * hertz_per_second * seconds**2)
    found = receive(on_air(drifting, esn0_db), waveform())
    assert [packet.payload for packet in found] == PAYLOADS


@pytest.mark.parametrize("steering", [False, True])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_no_finite_input_stops_a_receiver(steering):
    good = np.pad(np.concatenate(bursts_of(packets := payloads(2, 300), steering=True)), 900)
    echoed = good + 0.3 * np.roll(good, 5)  # so that the equaliser is tried
    bits = np.random.default_rng(0).integers(2**32, size=40_000, dtype="u4")
    spiked = np.where(np.arange(len(good)) == 2600, np.float32(3e38), echoed)
    for odd in (
        *((echoed.astype(complex) * 10.0**power) for power in (-44, -42, -39, -20, 19, 38)),
        np.nan_to_num((echoed.view("f4") * 2**20).astype("i4").view("f4")).view("c8"),
        np.nan_to_num(bits.view("f4")).view("c8"),
        spiked,
    ):
        found = receive([odd.astype("c8"), good, good], waveform(), steering=steering)
        assert [packet.payload for packet in found][-1] == packets[-1]
