"""`zerocross air-test` on the real drivers, over the virtual radio."""

import json
import math
import signal

import numpy as np
import pytest

from support import bursts_of, command, payloads, waveform
from virtual_radio import TX
from zerocross import measure_signal, receive
from zerocross.channel.oscillator import Offsets

AT_TWO_SIGNS = "zc", "zc-shaped", "zc-coded", "zc-ldpc-2", "zc-ldpc-2.5"


def start(bench, folder, *options, tx=("uhd", "a"), rx=("uhd", "a")):
    radios = "--tx", bench.target(*tx), "--rx", bench.target(*rx), "--frequency", "915M"
    return bench.command("air-test", *radios, "--out", folder, "--packets", 3, *options)


def air_test(bench, folder, *options, status=0, **radios):
    process = start(bench, folder, *options, **radios)
    printed, messages = process.communicate()
    assert process.returncode == status, printed + messages
    return json.loads((folder / "air-test.json").read_text()), printed


def gains_sent(bench):
    return list(dict.fromkeys(emission.gains_db[0] for emission in bench.air.sent))


@pytest.mark.parametrize(
    "radios", [{}, {"tx": ("soapy", "a", "hackrf"), "rx": ("soapy", "b", "b210")}]
)
def test_good_pair_passes_and_leaves_a_report(bench, tmp_path, radios):
    bench.air.offsets, bench.air.loss_db = Offsets(0, 0, frequency=900, clock=10e-6), 52
    report, printed = air_test(bench, tmp_path, **radios)
    assert (report["ending"], gains_sent(bench)) == ("enough", [0, 5, 10])
    assert [(row["mode"], row["packets"]) for row in report["modes"]] == [
        (m, 3) for m in AT_TWO_SIGNS
    ]
    for row in report["modes"]:
        # The precoder's own tolerance adds to the noise, and shows in the LDPC modes.
        (noiseless,) = receive(bursts_of(payloads(1), mode=row["mode"]), waveform())
        errors = 10**-3.75 + 10 ** (-noiseless.metadata["snr_db"] / 10)
        assert row["snr_db"] == pytest.approx(-10 * math.log10(errors), abs=1)
        assert row["frequency_offset_hz"] == pytest.approx(900, abs=2)
        assert row["clock_offset_ppm"] == pytest.approx(10, abs=2)
    assert "PASSED" in printed and "does not compress up to a gain of 10 dB" in printed
    assert (tmp_path / "air-test.png").read_bytes().startswith(b"\x89PNG")
    words = "rx", "--from", tmp_path / "air-test.sigmf-meta", "--out", tmp_path / "copy"
    assert json.loads(command(*words, "--json").stdout)["packets"] >= len(AT_TWO_SIGNS)


@pytest.mark.parametrize(("profile", "gains"), [("b210", (79.75, 30)), ("pluto", (79, 29))])
def test_default_gains_follow_the_devices_range(bench, tmp_path, profile, gains):
    bench.air.loss_db = 132  # so weak that the search runs to its end
    radio = "soapy", "a", profile
    report, printed = air_test(bench, tmp_path, "--mode", "zc", tx=radio, rx=radio)
    assert (max(gains_sent(bench)), report["rx"]["gain"]) == gains
    assert "unknown" in printed and report["modes"][0]["underflows"] is None


def test_one_mode_is_tested_at_its_own_oversampling(bench, tmp_path):
    bench.air.loss_db = 55  # about 25 dB, which is far too little for `zc` at (7,7)
    report, _ = air_test(bench, tmp_path, "--mode", "zc-ldpc-4", "--max-gain", 0)
    assert report["waveform"]["rx_oversampling"] == 7 and not report["steps"][0]["packets"]
    assert [(row["mode"], row["packets"]) for row in report["modes"]] == [("zc-ldpc-4", 3)]


@pytest.mark.parametrize("limit", [(), ("--papr-db", "auto", "--level-dbfs", -10)])
def test_compression_is_found_and_the_gain_stays_under_it(bench, tmp_path, limit):
    level_dbfs = limit[-1] if limit else -16.5
    bench.air.loss_db, bench.air.saturation_db = 78.5 + level_dbfs, level_dbfs + 19.5
    report, printed = air_test(bench, tmp_path, "--mode", "zc-ldpc-3", *limit)
    # Rapp's amplifier takes 0.2 dB from the known symbols about 6 dB under its saturation.
    assert report["ending"] == "compression" and (gain := report["compression_gain"]) in (13, 14)
    assert {row["gain"] for row in report["modes"]} == {gain - 1}
    assert f"starts to compress at a gain of {gain:g} dB" in printed
    sent = measure_signal(
        np.concatenate([e.samples[0] for e in bench.air.sent if not e.gains_db[0]])
    )
    assert (sent["papr_db"] < 4) == bool(limit)


def test_max_gain_is_never_passed_though_the_device_rounds_up(bench, tmp_path):
    bench.air.loss_db = 78  # about 13.5 dB, at which no uncoded packet arrives
    report, printed = air_test(bench, tmp_path, "--max-gain", 12.2, status=1)
    assert (report["ending"], gains_sent(bench)) == ("max_gain", [0, 5, 10, 12])
    assert "the signal is weak for zc, " in printed


def test_clipping_stops_the_gain_and_takes_it_back(bench, tmp_path):
    bench.air.loss_db, bench.air.noise_voltage = 31.5, 0.0166  # I or Q peaks near 0.7, then 1.2
    report, _ = air_test(bench, tmp_path, "--max-gain", 80)
    assert (report["ending"], gains_sent(bench)) == ("clipping", [0, 5, 10])
    assert {row["gain"] for row in report["modes"]} == {5}


def test_gain_that_nearly_clips_is_lowered_for_the_longer_trials(bench, tmp_path):
    bench.air.offsets = Offsets(0, 0, frequency=0, clock=0)  # a turning phase would move the peaks
    bench.air.loss_db, bench.air.noise_voltage = 28.5, 0.012  # I or Q peaks near 0.9 at 5 dB
    report, _ = air_test(bench, tmp_path, "--mode", "zc")
    assert not any(row["clipping"] for row in report["steps"])
    assert (report["ending"], gains_sent(bench)) == ("clipping", [0, 5, 3])


@pytest.mark.parametrize(
    ("loss_db", "ending", "advice"),
    [(200, "max_gain", "no burst was found"), (0, "clipping_at_lowest", "add attenuation")],
)
def test_hopeless_pair_gets_advice(bench, tmp_path, loss_db, ending, advice):
    bench.air.loss_db = loss_db
    report, printed = air_test(bench, tmp_path, "--max-gain", 0, status=1)
    assert (report["ending"], gains_sent(bench)) == (ending, [0])
    assert advice in printed


def test_distant_carrier_is_measured_and_the_advice_works(bench, tmp_path):
    bench.air.offsets, bench.air.loss_db = Offsets(0, 0, frequency=80e3, clock=0), 50
    options = "--max-gain", 0, "--mode", "zc"
    _, printed = air_test(bench, tmp_path, *options, status=1)
    assert "Use --offset 80k" in printed and "raise" not in printed
    report, _ = air_test(bench, tmp_path, *options, "--offset", "80k")
    assert report["modes"][0]["frequency_offset_hz"] == pytest.approx(80e3, abs=5)


def test_noisy_receiver_that_would_clip_is_not_given_more_gain(bench, tmp_path):
    bench.air.loss_db, bench.air.noise_voltage = 38, 0.1
    report, printed = air_test(bench, tmp_path, "--mode", "zc", status=1)
    assert report["ending"] == "clipping" and "weak for zc: lower --rx-gain" in printed


def test_stream_fault_is_reported_for_its_mode(bench, tmp_path):
    bench.air.stall(TX, 10 * 17_202 - 9000, 0.2)  # in the second packet after the gain's eight
    report, printed = air_test(bench, tmp_path, "--max-gain", 0, "--rx-gain", 40, status=1)
    assert [(row["underflows"], row["packets"]) for row in report["modes"][:2]] == [(1, 2), (0, 3)]
    assert "Lower --rate" in printed


def test_ctrl_c_keeps_the_report(bench, tmp_path):
    process = start(bench, tmp_path, "--max-gain", 0, "--packets", 5000)
    next(line for line in process.stderr if "packets" in line)
    process.send_signal(signal.SIGINT)
    process.communicate()
    assert process.returncode == 130
    assert len(json.loads((tmp_path / "air-test.json").read_text())["steps"]) == 1


@pytest.mark.parametrize(
    ("options", "radio", "cause"),
    [
        (["--rx-gain", 99], ("uhd", "a"), "--rx-gain 99 dB is outside"),
        (["--max-gain", -1], ("uhd", "a"), "under the device's lowest"),
        (["--offset", "400k"], ("uhd", "a"), "does not fit"),
        (["--rx", "a.cf32"], ("uhd", "a"), "must be radios"),
        ([], ("soapy", "a", "hackrf"), "cannot send and receive at once"),
        (["--rx", "soapy:driver=zerocross_virtual,pluto=2"], ("soapy", "a", "pluto"), "only one"),
    ],
)
def test_bad_options_send_nothing(bench, tmp_path, options, radio, cause):
    process = start(bench, tmp_path, *options, tx=radio, rx=radio)
    assert cause in process.communicate()[1]
    assert (process.returncode, bench.air.sent) == (2, [])
