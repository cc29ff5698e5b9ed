"""`rx`, `air-test` and `ber` on raw signs."""

import io
import json
import re
import sys

import numpy as np
import pytest
import soundfile
from matplotlib.figure import Figure

import captures
from support import (
    DATA,
    ROOT,
    assert_refused,
    bursts_of,
    command,
    command_json,
    peak_megabytes,
    random_bytes,
    raw_signs,
    run,
)
from zerocross import Waveform, cli
from zerocross._units import parse_hertz
from zerocross.channel.comparators import Comparators
from zerocross.channel.oscillator import Offsets
from zerocross.diagnosis import plot
from zerocross.diagnosis.raw_signs import STURDIEST, _carries, _is_ample
from zerocross.diagnosis.settings import Settings
from zerocross.diagnosis.verdicts import Diagnosis
from zerocross.formats.iq import PackedSigns
from zerocross.modes import get_mode, usual_waveform
from zerocross.packet import transfer

FILE = random_bytes(4000)
RATES = "--rate", "4M", "--symbol-rate", "125k", "--offset", "275k"
NARROW = {"analogue_bandwidth": 1.5}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def bursts(mode="zc-ldpc-3", data=FILE, **options):
    packets = transfer.packets(io.BytesIO(data), 1500)
    return bursts_of(packets, Waveform(**usual_waveform(mode)), mode=mode, **options)


def packed(signs, name="ci1"):
    with open(f"x.{name}", "wb") as file:
        file.write(PackedSigns(name).encode(signs))
    return f"x.{name}"


@pytest.fixture
def rx(capsys, folder):
    """Gives the result, with the status, the messages and whether the copy is right."""

    def received(source, *options):
        (folder / "copy").unlink(missing_ok=True)
        status = cli.main(["rx", "--from", source, "--out", "copy", "--json", *map(str, options)])
        printed, messages = capsys.readouterr()
        whole = status == 0 and (folder / "copy").read_bytes() == FILE
        return json.loads(printed or "{}") | {"status": status, "said": messages, "whole": whole}

    return received


def pairs(signs):
    return signs.view(np.float32).reshape(-1, 2)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("x.cf32", lambda name, x: x.tofile(name)),
        ("x.cf32", lambda name, x: (x.real + 0j).astype(np.complex64).tofile(name)),
        ("x.cu8", lambda name, x: (pairs(x) > 0).astype(np.uint8).tofile(name)),
        ("x.ci16", lambda name, x: (pairs(x) * [900, 20] + 5000).astype("<i2").tofile(name)),
        ("x.wav", lambda name, x: soundfile.write(name, pairs(x) / 2, 4_000_000)),
    ],
)
def test_samples_that_take_two_values_are_seen_to_be_signs(rx, name, write):
    write(name, raw_signs(bursts(), **NARROW))
    result = rx(name, *RATES)
    assert result["whole"]
    assert "read as raw signs" in result["said"]


def test_signs_that_are_stuck_at_first(rx):
    raw_signs(bursts(), 45, pause=60_000, threshold_offset=0.1, **NARROW).tofile("x.cf32")
    assert rx("x.cf32", *RATES)["whole"]


def test_weak_noise_before_a_burst_is_not_taken_for_signs_for_good(rx):
    noise = np.random.default_rng(0).integers(127, 129, 1_500_000)
    signal = np.concatenate(bursts("zc")).view(np.float32) * 127 + 127.5
    np.append(noise, np.rint(signal)).astype(np.uint8).tofile("x.cu8")
    assert rx("x.cu8", "--sps", 4, "--signs", "x.signs")["whole"]
    assert rx("x.signs")["whole"]


def test_one_bit_keeps_only_the_signs_and_records_them(rx, folder):
    signs = raw_signs(bursts(), 17)
    sizes = np.random.default_rng(0).uniform(0.01, 1, 2 * len(signs)).astype(np.float32)
    (signs.view(np.float32) * sizes).tofile("x.cf32")
    first, again = rx("x.cf32", *RATES, "--one-bit", "--signs", "x.signs"), rx("x.signs")
    assert first["whole"]
    assert first == again == rx(packed(signs), *RATES)
    assert (folder / "x.signs").stat().st_size < 1.01 * len(signs) / 4


def test_released_recording_of_raw_signs_still_decodes(rx, folder):
    assert rx(str(DATA / "raw_v2.signs"))["status"] == 0
    assert (folder / "copy").read_bytes() == random_bytes(300)


def test_spectrum_of_one_comparator_peaks_at_the_signal_and_not_at_dc():
    diagnosis = Diagnosis(Settings(Waveform(), 4e6, 125e3, 275e3))
    diagnosis.survey.add(raw_signs(bursts(), **NARROW).real + np.complex64(1j))
    plot._spectrum(axes := Figure().subplots(), diagnosis)
    for khz, level_db in (line.get_data() for line in axes.lines):
        assert abs(khz[np.argmax(level_db)]) == pytest.approx(275, abs=80)
    assert len(axes.lines) == 2


def test_steered_from_one_line_of_a_cut_sigrok_file(rx, folder):
    signs = raw_signs(bursts("zc-ldpc-2", steering=True), **NARROW)
    captures.by_sigrok(folder / "x.sr", {3: signs.real > 0}, 4e6, "srzip")
    assert rx("x.sr", *RATES[2:], "--steering", "--plot", "x.png")["whole"]
    data = (folder / "x.sr").read_bytes()
    (folder / "x.sr").write_bytes(data[: len(data) * 4 // 5])
    result = rx("x.sr", *RATES[2:])
    assert (result["status"], result["packets"]) == (2, 2)
    assert "damaged or cut short" in result["said"]
    assert (folder / "copy").read_bytes()[:2968] == FILE[:2968]


def test_packed_signs_from_standard_input(folder):
    with open(packed(raw_signs(bursts(), comparators=1), "ri1_lsb")) as file:
        command_json(
            "rx", "--from", "-", "--format", "ri1_lsb", "--out", "copy", *RATES, stdin=file
        )
    assert (folder / "copy").read_bytes() == FILE


@pytest.mark.parametrize(
    ("mode", "sps", "offset", "more"),
    [
        ("zc", 16, 0, {}),
        ("zc-ldpc-3", 32, 0, NARROW),
        ("zc-ldpc-3", 32, 8, NARROW),
        ("zc-ldpc-5", 16, 1.3, NARROW),
        ("zc-ldpc-2", 32, 0, {"comparators": 1}),
    ],
)
def test_signs_that_cannot_carry_the_mode_get_advice_that_works(rx, mode, sps, offset, more):
    def received(rate, offset):
        signs = raw_signs(bursts(mode), 38, sps=rate / 125e3, offset=offset / 125e3, **more)
        return rx(packed(signs), "--rate", rate, "--symbol-rate", "125k", "--offset", offset)

    diagnosis = received(sps * 125e3, offset * 125e3)["diagnosis"]
    assert diagnosis["cause"] == "one_bit"
    advice = re.search(r"--rate (\S+) --symbol-rate 125k --offset (\S+)", diagnosis["text"])
    assert received(*map(parse_hertz, advice.groups()))["whole"]


@pytest.mark.parametrize("seed", range(4))
def test_signs_that_are_taken_for_ample_are_so(seed):
    rng, mode = np.random.default_rng(seed), get_mode(Waveform(), STURDIEST)
    offset = rng.uniform(1, 3.1) * (-1) ** seed if seed else 1
    comparators = Comparators(16 + seed * rng.uniform(0, 8), offset, 1, [1.22, None][seed % 2])
    assert _is_ample(comparators, mode) and _carries(comparators, mode, 1500, most_lost=1)


def test_signs_at_the_centre_are_blamed_though_no_header_can_be_read(rx):
    samples = np.concatenate(bursts("zc"))
    for start in np.cumsum([0, *map(len, bursts("zc"))])[:-1]:
        samples[start + 340 : start + 480] *= 1j  # within the header
    signs = raw_signs([samples], 35, sps=16, offset=0, **NARROW)
    result = rx(packed(signs), "--sps", 16)
    assert result["failures"]["header"] == 3 and result["diagnosis"]["cause"] == "one_bit"


def test_quantizer_behind_an_ordinary_radio_is_told_what_it_needs(rx):
    turned = np.concatenate(bursts("zc")) * np.complex64(np.exp(0.3j))
    np.sign(turned.view(np.float32) + 1e-9).tofile("x.cf32")
    assert rx("x.cf32", "--sps", 4)["diagnosis"]["cause"] == "one_bit"


@pytest.mark.parametrize("comparators", [1, 2])
def test_other_causes_are_not_blamed_on_the_signs(rx, comparators):
    def diagnosis(bursts, *options, esn0_db=25, **more):
        signs = raw_signs(bursts, esn0_db, pause=30_000, comparators=comparators, **more)
        return rx(packed(signs), *options)["diagnosis"]

    assert diagnosis(bursts(), *RATES, esn0_db=11, **NARROW)["cause"] == "noise"
    assert diagnosis([np.zeros(9999)], *RATES)["cause"] == "no_signal"
    assert "stuck" in diagnosis([np.zeros(9999)], *RATES, threshold_offset=9)["text"]
    assert diagnosis(bursts(), *RATES[:4], **NARROW)["text"].endswith("Use --offset 276k")
    wrong_rate = diagnosis(bursts(), *RATES[:2], "--symbol-rate", "100k", *RATES[4:])
    assert wrong_rate["text"].endswith("Use --symbol-rate 125k")


@pytest.mark.parametrize("name", ["x.ci1", "x.sr"])
def test_ten_times_the_capture_takes_the_same_memory(folder, name):
    signs = raw_signs(bursts() * 4, **NARROW)

    def megabytes(copies):
        packed(np.tile(signs, copies))
        captures.by_sigrok(folder / "x.sr", {0: np.tile(signs.real > 0, copies)}, 4e6, "srzip")
        return peak_megabytes("rx", "--from", name, "--out", "copy", *RATES)

    assert megabytes(10) < megabytes(1) + 10


def test_bad_options(folder):
    (folder / "file").write_bytes(FILE)
    assert_refused(command("rx", "--from", "file", "--out", "x", "--lines", 1), "logic capture")
    assert_refused(command("tx", "file", "--to", "x.ci1"), "cannot be sent")
    assert_refused(command("ber", "--esn0", 9, "--sps", 4), "sps must be")


def test_sweep_from_the_command_line():
    options = "--sps 16 --offset -1.7 --comparators 1 --analogue-bandwidth 1.5 --jitter 0.1"
    options += " --threshold-offset 0.1 --hysteresis 0.1 --scheme zc-ldpc-2 --max-frames 8"
    result = command_json("ber", "--one-bit", "--esn0", "6:6:12", *options.split())
    assert [point["per"] for point in result["points"]] == [1, 0]
    assert result["parameters"]["one_bit_hysteresis"] == 0.1


def test_demo_script_writes_signs_that_decode(rx, folder):
    (folder / "file").write_bytes(FILE)
    run(sys.executable, ROOT / "scripts/simulate_comparator.py", "file", "x.ri1")
    assert " ".join(RATES) in (ROOT / "scripts/demo").read_text()
    assert rx("x.ri1", *RATES)["whole"]


TUNED = "--frequency", "915M", "--gain", 30


@pytest.mark.parametrize(
    ("kind", "profile", "options", "rate", "offset"),
    [
        ("uhd", "b210", [], 8e6, 550e3),
        ("soapy", "hackrf", [], 8e6, 550e3),
        ("soapy", "b210", ["--rate", "4M", "--offset", "-325k"], 4e6, -325e3),
    ],
)
def test_radio_is_tuned_off_centre_and_its_signs_are_kept(
    bench, folder, rx, kind, profile, options, rate, offset
):
    (folder / "file").write_bytes(FILE)
    bench.air.offsets = Offsets(1, 0, frequency=1800, clock=2e-6)
    words = "rx", "--from", bench.target(kind, "b", profile), "--out", "copy", "--timeout", 500
    receiver = bench.command(*words, "--one-bit", "--signs", "x.signs", "--json", *TUNED, *options)
    bench.wait_for_listener(receiver)
    sender = bench.command(
        "tx", "file", "--to", bench.target(kind, "a"), "--mode", "zc-ldpc-3", *TUNED
    )
    assert sender.wait() == 0
    printed, messages = receiver.communicate()
    assert receiver.returncode == 0, messages
    given = json.loads(printed)["radio"]
    assert (given["rate"], given["frequency"]) == (rate, 915e6 - offset)
    assert (folder / "copy").read_bytes() == FILE
    assert rx("x.signs")["whole"]


@pytest.mark.parametrize(
    ("kind", "options", "status"), [("uhd", [], 0), ("soapy", [], 0), ("soapy", ["--offset", 0], 1)]
)
def test_air_test(bench, folder, kind, options, status):
    # At the centre, a carrier that stood still at a lucky phase would let the signs through.
    bench.air.loss_db, bench.air.offsets = 48, Offsets(1, 0, frequency=500, clock=0)
    radios = "--tx", bench.target(kind, "a"), "--rx", bench.target(kind, "b"), *TUNED[:2]
    trials = "--packets", 3, "--packet-bytes", 500, "--mode", "zc-ldpc-3", "--mode", "zc-ldpc-2"
    process = bench.command("air-test", *radios, *trials, "--one-bit", "--out", folder, *options)
    printed, messages = process.communicate()
    assert process.returncode == status, printed + messages
    report = json.loads((folder / "air-test.json").read_text())
    assert (report["one_bit"], report["tx"]["rate"], report["rx"]["rate"]) == (True, 1e6, 8e6)
    assert report["rx"]["frequency"] == 915e6 - 550e3 * (not options)
    assert ("cannot carry zc-ldpc-3" in printed) == bool(status)
