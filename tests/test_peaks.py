"""The limit on peak power, the level, and the report on what is sent."""

import json
import re

import numpy as np
import pytest
import scipy.signal

from support import assert_refused, command, command_json, payloads, random_bits, waveform
from zerocross import Air, PacketModem, Sweep, Waveform, ber_sweep, measure_signal, receive
from zerocross.modem.filters import transmit_pulse
from zerocross.modes import MODES, usual_waveform
from zerocross.packet.transmitter import RMS, Transmitter


def usual(mode):
    return Waveform(**usual_waveform(mode))


def sent(packets, mode="zc", sps=4, wf=None, **options):
    return list(Transmitter(wf or usual(mode), sps, mode, **options).stream(packets))


def peak(burst):
    return np.abs(scipy.signal.resample(np.pad(burst, 16), 8 * (len(burst) + 32))).max()


def decibels(amplitude):
    return 20 * np.log10(amplitude)


def arrived(bursts, wf, sps=4, **options):
    found = receive(np.pad(np.concatenate(bursts), 400), wf, sps, **options)
    return [packet.payload for packet in found]


def lowest_db(mode, wf=None):
    with pytest.raises(ValueError, match="cannot meet a papr_db of 1") as refusal:
        Transmitter(wf or usual(mode), 4, mode, papr_db=1)
    return float(re.search(r"lowest that it can is ([\d.]+) dB", str(refusal.value))[1])


@pytest.mark.parametrize("mode", MODES)
def test_lowest_limit_holds_in_the_band_and_every_packet_decodes(mode):
    limit_db = lowest_db(mode)
    packets = [payloads(1, size, size)[0] for size in (0, 1, 30, 100, 260, 700, 1500, 8192)]
    bursts = sent(packets, mode, papr_db=limit_db)
    assert max(decibels(peak(burst) / RMS) for burst in bursts) < limit_db + 0.2
    assert measure_signal(np.concatenate(bursts))["out_of_band_db"] < -45
    assert arrived(bursts, usual(mode)) == packets
    with pytest.raises(ValueError, match="cannot meet"):
        Transmitter(usual(mode), 4, mode, papr_db=limit_db - 0.05)


@pytest.mark.parametrize("mode", ["zc-ldpc-3", "zc-ldpc-3.5"])
def test_short_packets_at_the_lowest_limit_keep_it_and_decode(mode):
    limit_db, packets = lowest_db(mode), payloads(40, 100) + payloads(10, 8)
    bursts = sent(packets, mode, papr_db=limit_db)
    assert max(measure_signal(burst)["papr_db"] for burst in bursts) < limit_db + 0.3
    assert arrived(bursts, usual(mode)) == packets


def test_lowest_limit_of_a_hard_waveform_is_taken():
    wf, packets = waveform(2, 1), payloads(2, 8192)
    assert arrived(sent(packets, wf=wf, papr_db=lowest_db("zc", wf)), wf) == packets


@pytest.mark.parametrize("seed", range(12))
def test_limit_holds_for_any_size_rate_and_lead_in(seed):
    rng = np.random.default_rng(seed)
    mode, sps = rng.choice(["zc", "zc-shaped", "zc-ldpc-3"]), rng.choice([2, 2.5, 3, 4, 7.3, 16])
    limit_db, options = rng.uniform(4.5, 7), {"steering": seed % 2, "quick": seed % 3 == 0}
    packets = [rng.bytes(int(10 ** rng.uniform(0, 3.3))) for _ in range(6)]
    bursts = sent(packets, mode, sps, papr_db=limit_db, level_dbfs=-8, **options)
    for burst in bursts:
        assert decibels(peak(burst)) < -8 + limit_db + 0.15
        assert decibels(peak(burst) / burst.std()) < limit_db + 0.2
        assert measure_signal(burst, sps)["level_dbfs"] == pytest.approx(-8, abs=0.3)
    assert arrived(bursts, usual(mode), sps) == packets


@pytest.mark.parametrize(
    "wf",
    [waveform(2, 1), waveform(3), waveform(4, 2), waveform(rolloff=0.6), waveform(span=3)],
    ids=str,
)
def test_other_waveforms_take_a_limit(wf):
    sender, packets = Transmitter(wf, 6, papr_db="auto"), payloads(4)
    bursts = list(sender.stream(packets))
    assert decibels(max(map(peak, bursts)) / RMS) < sender.papr_db + 0.2
    assert sender.papr_db < decibels(max(map(peak, sent(packets, sps=6, wf=wf))) / RMS) - 2
    assert arrived(bursts, wf, 6) == packets


@pytest.mark.parametrize(("mode", "level_db"), [("zc", 25.5), ("zc-ldpc-2", 12), ("zc-ldpc-3", 19)])
def test_best_limit_needs_little_peak_power(mode, level_db):
    options = {"scheme": mode, "bursts": True, "peak_esn0_db": level_db}
    (limited,) = ber_sweep(papr_db="auto", max_frames=96, **options).points
    (free,) = ber_sweep(max_frames=8, **options).points
    assert limited["per"] <= 0.1 and free["per"] == 1


@pytest.mark.parametrize(
    ("level_db", "options"),
    [(17.5, {"channel": Air(echo_db=-6)}), (17, {"steering": True}), (19, {"one_bit": True})],
)
def test_limit_works_with_echoes_steering_and_raw_signs(level_db, options):
    settings = {"scheme": "zc-ldpc-2.5", "papr_db": "auto", "bursts": True, "max_frames": 8}
    assert ber_sweep(esn0_db=level_db, **settings, **options).points[0]["per"] == 0


def test_target_error_rate_is_met_under_a_limit():
    (point,) = ber_sweep(target_ber=1e-3, papr_db=5, max_frames=40).points
    assert 5e-4 < point["ber"] < 1e-3


def test_packet_modem_keeps_the_limit():
    wf, bits = waveform(), random_bits(9000)
    modem = PacketModem(wf, papr_db=5)
    samples = modem.modulate(bits)
    found = measure_signal(transmit_pulse(wf, 8).sweep(samples, -16, 0.25, 4 * len(samples)), 8)
    assert 4.8 < found["papr_db"] < 5.1
    received = modem.received(samples, len(bits))
    signs = np.sign(received.real) + 1j * np.sign(received.imag)
    assert np.array_equal(modem.demodulate(signs, len(bits)), bits)


@pytest.mark.parametrize(("mode", "papr_db"), [("zc", 5), ("zc", None), ("zc-ldpc-2", None)])
def test_level_that_would_clip_is_refused_with_the_highest_that_fits(mode, papr_db):
    with pytest.raises(ValueError, match="would clip") as refusal:
        sent([], mode, papr_db=papr_db, level_dbfs=-2)
    highest = float(re.search(r"fits is (\S+) dBFS", str(refusal.value))[1])
    samples = np.concatenate(sent(payloads(20), mode, papr_db=papr_db, level_dbfs=highest))
    assert 0.9 < np.abs(samples).max() < 1.0001
    assert decibels(samples.std()) == pytest.approx(highest, abs=0.15)
    with pytest.raises(ValueError, match="would clip"):
        sent([], mode, papr_db=papr_db, level_dbfs=highest + 0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"papr_db": "best"}, "papr_db must be a number"),
        ({"papr_db": np.nan}, "papr_db must be a finite"),
        ({"papr_db": 5, "scheme": "qpsk"}, "limits only the modes"),
        ({"papr_db": 5, "channel": "rayleigh"}, "for one antenna"),
        ({"peak_esn0_db": 5}, "give either"),
    ],
)
def test_sweep_refuses_what_has_no_limit(options, cause):
    with pytest.raises(ValueError, match=cause):
        ber_sweep(esn0_db=20, **options)


def test_measurement_of_tones_agrees_with_theory():
    turns = 2j * np.pi * np.arange(40_000) / 4
    tones = 0.1 * (np.exp(0.2 * turns) + np.exp(-0.3137 * turns) + 0.01 * np.exp(1.2 * turns))
    faded = tones * scipy.signal.windows.tukey(len(tones), 0.01)
    found = measure_signal(np.pad(faded, 90_000))
    assert found["level_dbfs"] == pytest.approx(10 * np.log10(0.02), abs=0.03)
    assert found["papr_db"] == pytest.approx(3.05, abs=0.06)
    assert found["aclr_db"] == pytest.approx(43.01, abs=0.05)
    assert found["occupied_bandwidth"] == pytest.approx(0.5137, abs=0.02)
    assert found["ccdf"]["probability"][0] == pytest.approx(0.5, abs=0.03)
    assert measure_signal(faded[::2], 2)["aclr_db"] is None
    # The samples of this pair never meet its peaks.
    between = np.cos(np.pi / 2 * np.arange(4000) + np.pi / 4) * scipy.signal.windows.tukey(4000)
    assert measure_signal(between, 2)["peak_dbfs"] == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [([], "no signal"), ([0, 0], "no signal"), ([1, np.nan], "NaN"), (np.ones((2, 9)), "one row")],
)
def test_measurement_refuses_what_is_no_signal(samples, cause):
    with pytest.raises(ValueError, match=cause):
        measure_signal(samples)


def test_tx_reports_what_it_wrote(tmp_path):
    (tmp_path / "file").write_bytes(payloads(1, 9000)[0])
    words = "tx", tmp_path / "file", "--to", tmp_path / "x.cf32", "--papr-db", 5
    report = command_json(*words, "--level-dbfs", -6, "--plot", tmp_path / "x.png")
    samples = np.fromfile(tmp_path / "x.cf32", np.complex64)
    assert report["peak_dbfs"] == pytest.approx(decibels(peak(samples)), abs=0.05)
    assert (report["level_dbfs"], report["papr_db"]) == pytest.approx((-6, 5), abs=0.1)
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
    assert_refused(command(*words, "--level-dbfs", -4), "highest level that fits is -5.2")


@pytest.mark.parametrize("name", ["sweep.json", "sweep.csv"])
def test_sweep_through_an_amplifier_shows_the_regrowth_and_resumes(tmp_path, name):
    words = "ber", "--peak-esn0", 30, "--backoff-db", 6, "--max-frames"
    free = command_json(*words, 8)["parameters"]
    shown = command(*words, 8, "--papr-db", "auto", "--out", tmp_path / name).stdout
    limited = Sweep.load(tmp_path / name).parameters
    assert f"ACLR {limited['measured_aclr_db']} dB" in shown
    assert 29 < free["measured_aclr_db"] < limited["measured_aclr_db"] - 2
    assert free["measured_papr_db"] > limited["measured_papr_db"] + 5
    resumed = command(*words, 16, "--papr-db", "auto", "--out", tmp_path / name, "--json")
    assert json.loads(resumed.stdout)["version"] == 2
    assert_refused(command(*words, 8, "--papr-db", 6, "--out", tmp_path / name), "papr_db is")
