import csv
import dataclasses
import errno
import html
import json
import os
import re
import signal
import time
import types

import numpy as np
import pytest
from gnuradio import zerocross as blocks
from scipy.special import ndtr

import zerocross
from flowgraphs import link, run
from support import (
    DATA,
    assert_refused,
    command,
    command_json,
    random_bits,
    start_command,
    waveform,
)
from zerocross import Sweep, ber_sweep, plot_sweeps
from zerocross.cli.ber import levels
from zerocross.figures import paper_results as paper
from zerocross.modem.forward_mapping import ForwardMapper
from zerocross.sweeps import runner
from zerocross.sweeps import sweep as sweep_module
from zerocross.sweeps.tally import Tally

NEVER = 10**9
FADING = {"channel": "rayleigh", "users": 2, "antennas": 3, "snr_db": [8, 14, 40], "seed": 3}


def inside(point, value):
    return point["ber_low"] <= value <= point["ber_high"]


def qpsk_gains():
    """The useful sample of each of many QPSK symbols at Es = 1, from the pulses' spectra alone."""
    f = np.linspace(0, 0.61, 2001)
    cosine = np.cos(np.pi / 2 * np.clip((f - 0.39) / 0.22, 0, 1)) ** 2
    weights = np.r_[0.5, np.ones(2000)] * 2 * f[1]
    v = np.cos(2 * np.pi * np.outer(np.arange(-8, 9), f)) @ (weights * cosine**1.5)
    symbols = 1 - 2.0 * random_bits(50_000)
    return np.convolve(symbols, v, "same") * symbols / np.sqrt(weights @ cosine**2)


def test_qpsk_meets_its_closed_form_on_awgn():
    sweep = ber_sweep(scheme="qpsk", esn0_db=[0, 5, 10], frame_errors=NEVER, max_frames=30_000)
    for point in sweep.points:
        expected = ndtr(-qpsk_gains() * 10 ** (point["esn0_db"] / 20)).mean()
        assert point["ber"] == pytest.approx(expected, rel=0.05)
    assert sweep.bits_per_symbol == 2


def test_intervals_cover_the_closed_form_in_rayleigh_fading():
    # With one antenna, a few deep fades make most errors: the hardest case for an interval.
    for snr_db, frames in (5, 60), (20, 300), (30, 300):
        g = qpsk_gains() ** 2 * 10 ** (snr_db / 10) * 1.22 * 51 / 50 / 2
        expected = np.mean(1 - np.sqrt(g / (1 + g))) / 2
        options = {"scheme": "qpsk", "channel": "rayleigh", "users": 1, "antennas": 1, "workers": 1}
        points = [
            ber_sweep(snr_db=snr_db, max_frames=frames, seed=seed, **options).points[0]
            for seed in range(100)
        ]
        assert sum(inside(point, expected) for point in points) >= 92


@pytest.mark.parametrize(("share", "size"), [(0.002, 30), (0.02, 3), (0.1, 10), (1, 5)])
def test_interval_coverage_with_clustered_errors(share, size):
    rng, covered, widths = np.random.default_rng(0), 0, []
    truth = share * size / 750
    for _ in range(1000):
        tally = Tally()
        tally.add(((rng.random(500) < share) * rng.geometric(1 / size, 500))[:, None], 750)
        low, high = tally.interval()
        covered += low <= truth <= high
        widths.append(high - low)
    assert covered >= 940
    assert np.median(widths) < 15 * truth / (500 * share) ** 0.5 * (4 if share < 0.01 else 1)


def test_flowgraph_and_simulator_agree():
    wf, bits = waveform(), random_bits(600_000)
    air = blocks.mimo_channel([[1]], zerocross.noise_voltage(wf, 13))
    measured = np.mean(run(bits, *link(wf, channel=[air])) != bits)
    simulated = ber_sweep(wf, esn0_db=13, frame_errors=NEVER, max_frames=20_000).points[0]["ber"]
    assert measured == pytest.approx(simulated, rel=0.04)


@pytest.mark.parametrize("curve", paper.paper_curves(), ids=str)
def test_paper_error_rates(curve):
    effort = 0.04 if curve.scheme == "forward-mapping" else 0.1
    difference = paper.compare_curve(curve, paper.measure_curve(curve, effort))
    assert difference.allowed and difference.within, difference


def test_paper_margins():
    narrow, _ = paper.compare_margins("zc", paper.measure_margins("zc", 400, 0))
    assert abs(narrow.worst) <= 5


def test_forward_mapping_finds_the_best_of_all_maps():
    wf, bits = waveform(3, symbols=8), random_bits(3, 16)
    precoder = zerocross.Precoder(wf)

    class Exhaustive:
        def solve(self, patterns, least_margin):
            return precoder.solve(patterns)

    pruned, full = (ForwardMapper(wf, p).precode(bits)[1] for p in (precoder, Exhaustive()))
    assert pruned == pytest.approx(full, rel=0.006)


def test_estimate_error_leaks_between_users():
    options = {"channel": "rayleigh", "users": 4, "antennas": 8, "esn0_db": 30, "max_frames": 2000}
    good, poor = (ber_sweep(estimate_error_db=db, **options).points[0] for db in (-40, -10))
    assert good["ber"] == 0 < good["ber_high"] < poor["ber_low"]


def test_channel_gain_shifts_the_snr():
    weak, strong = ber_sweep(channel=[[1j]], snr_db=12), ber_sweep(channel=[[10]], snr_db=-8)
    assert weak.points[0]["bit_errors"] == pytest.approx(strong.points[0]["bit_errors"], abs=2)


def test_each_point_says_why_it_stopped():
    sweep = ber_sweep(esn0_db=[5, 30, 31], max_frames=1500, ber_floor=1e-6)
    assert [(p["stop"], p["frames"]) for p in sweep.points] == [
        ("frame_errors", 1024),
        ("max_frames", 1500),
    ]
    assert (
        ber_sweep(esn0_db=40, max_frames=NEVER, max_seconds=0.01).points[0]["stop"] == "max_seconds"
    )


@pytest.mark.parametrize("name", ["result.json", "result.csv"])
def test_neither_workers_nor_resuming_change_the_result(tmp_path, name):
    whole = ber_sweep(max_frames=5000, workers=1, **FADING)
    ber_sweep(max_frames=700, out=tmp_path / name, **FADING | {"snr_db": [14, 20]})
    assert ber_sweep(max_frames=5000, workers=3, out=tmp_path / name, **FADING) == whole
    assert [p["snr_db"] for p in Sweep.load(tmp_path / name).points] == [8, 14, 20, 40]
    assert ber_sweep(max_frames=5000, **FADING | {"seed": 4}).points != whole.points


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_interrupted_command_resumes(tmp_path, ending):
    out = tmp_path / "result.json"
    sweep = "ber", "--esn0", "10:10:30", "--frame-errors", 1000
    process = start_command(*sweep, "--max-frames", NEVER, "--out", out, "--json")
    while not (out.exists() and Sweep.load(out).points):
        time.sleep(0.05)
    process.send_signal(ending)
    printed = process.communicate()[0]
    kept = Sweep.load(out).points
    assert [kept[0]["stop"], kept[2]["stop"]] == ["frame_errors", "unfinished"]
    if ending == signal.SIGINT:
        assert (process.returncode, json.loads(printed)["points"]) == (130, kept)
    cap = "--max-frames", kept[2]["frames"] + 3000
    assert command_json(*sweep, *cap, "--out", out) == command_json(*sweep, *cap)


def test_full_disk_keeps_the_earlier_file_and_reports_the_work(tmp_path, monkeypatch):
    out, seen = tmp_path / "result.json", []
    ber_sweep(esn0_db=5, out=out)
    earlier = out.read_bytes()

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*result\.json"):
        ber_sweep(esn0_db=[5, 6], out=out, progress=seen.append)
    assert (out.read_bytes(), list(tmp_path.iterdir())) == (earlier, [out])
    assert seen[-1].points


def test_command_writes_files_that_plot_together(tmp_path):
    first, second, picture = tmp_path / "a.json", tmp_path / "b.csv", tmp_path / "both.svg"
    result = command_json("ber", "--snr", "-2:2:2", "--channel", "paper", "--out", first)
    assert [p["snr_db"] for p in result["points"]] == [-2, 0, 2]
    assert (result["parameters"]["span"], result["bits_per_symbol"]) == (None, 3)
    command_json(
        "ber", "--snr", 5, "--scheme", "qpsk", "--csv", second, "--plot", tmp_path / "b.pdf"
    )
    assert next(csv.DictReader(second.read_text().splitlines()))["scheme"] == "qpsk"
    assert command("plot", first, second, "--out", picture).returncode == 0
    assert "qpsk" in picture.read_text() and "zc (2,2)" in picture.read_text()
    assert_refused(command("ber", "--snr", 0, "--out", first), "holds another sweep")
    assert Sweep.load(first).as_dict() == result


@pytest.mark.parametrize("name", ["sweep_v1.json", "sweep_v1.csv"])
def test_version_1_results_open_and_resume(tmp_path, name):
    (tmp_path / name).write_bytes((DATA / name).read_bytes())
    stored = Sweep.load(DATA / name)
    assert [p["frames"] for p in stored.points] == [1024, 2000]
    assert ber_sweep(esn0_db=[12, 24], max_frames=2000, out=tmp_path / name) == stored


def test_text_stays_text_in_csv(tmp_path):
    sweep = Sweep.load(DATA / "sweep_v1.json")
    sweep.parameters["channel"] = "=1+1"
    sweep.save(tmp_path / "result.csv")
    assert ",'=1+1," in (tmp_path / "result.csv").read_text()
    assert Sweep.load(tmp_path / "result.csv") == sweep


def test_ranges_include_their_stop():
    assert levels("0:0.1:0.3") == pytest.approx([0, 0.1, 0.2, 0.3])
    assert (levels("7"), levels("4:-2:0")) == ([7], [4, 2, 0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--snr", "0:0:5"], "STEP other than 0"),
        (["--snr", "0:1e-9:5"], "1000 points"),
        (["--snr", "nan"], "finite"),
        (["--snr", 0, "--channel", "rician"], "no file, nor one of"),
        (["--snr", 0, "--channel", "rayleigh", "--antennas", 2], "more users"),
        (["--snr", 0, "--scheme", "forward-mapping", "--rx-oversampling", 4], "3 or less"),
    ],
)
def test_bad_options(options, cause):
    assert_refused(command("ber", *options), cause)


def test_default_cap_on_packets_is_by_their_size():
    points = [ber_sweep(esn0_db=40, packet_bytes=size).points[0] for size in (8192, 10)]
    assert [(p["frames"], p["stop"]) for p in points] == [
        (366, "max_frames"),
        (10_000, "max_frames"),
    ]


def test_time_left_follows_the_point_that_needs_most_frames(monkeypatch):
    """On a clock that takes one second a batch."""
    now, seen, count = [0.0], [], runner.Runner._count
    clock = types.SimpleNamespace(monotonic=lambda: now[0])

    def one_second(*arguments):
        now[0] += 1
        count(*arguments)

    monkeypatch.setattr(runner.Runner, "_count", one_second)
    for module in runner, sweep_module:
        monkeypatch.setattr(module, "time", clock)
    for options in (
        {"esn0_db": [5, 40], "max_frames": 20_480},
        {"esn0_db": 15, "frame_errors": 9000},
    ):
        now[0] = 0
        seen.clear()
        ber_sweep(progress=lambda sweep: seen.append((now[0], sweep.seconds_left)), **options)
        estimates = [at + left for at, left in seen if left is not None]
        assert len(estimates) > 9
        assert estimates == pytest.approx([now[0]] * len(estimates), abs=1)


def test_command_announces_a_long_sweep():
    with start_command("ber", "--esn0", 40, "--max-frames", NEVER) as process:
        line = next((line for line in process.stderr if "left" in line), "")
        process.kill()
    assert re.fullmatch(r"about [\d.]+ (min|h) left\n", line)


@pytest.mark.parametrize(
    ("options", "warnings"),
    [
        ("--max-frames 900 --bandwidth 3", 1),
        ("--max-frames 900", 0),
        ("--max-frames 60 --packet-bytes 100 --bandwidth 0.9", 1),
        ("--max-frames 60 --packet-bytes 100", 0),
    ],
)
def test_frames_that_cannot_be_made_are_warned_of(options, warnings):
    done = command("ber", "--esn0", 60, "--tx-oversampling", 1, *options.split())
    assert (done.returncode, done.stderr.count("cannot be made")) == (0, warnings)


@pytest.mark.parametrize("name", ["_mine", "007", "1,5", "nan", " a ", "'b", "=c", "1e3"])
def test_scheme_name_survives_a_csv_file_and_a_legend(tmp_path, name):
    sweep = ber_sweep(esn0_db=[5, 6], max_frames=20)
    sweep = dataclasses.replace(sweep, parameters=sweep.parameters | {"scheme": name})
    sweep.save(path := tmp_path / "a.csv")
    assert Sweep.load(path) == sweep
    plot_sweeps([sweep], tmp_path / "a.svg")
    assert f"{name} (2,2)".strip() in html.unescape((tmp_path / "a.svg").read_text())
    if name.strip("' ") == name:  # as release 0.2 wrote it
        path.write_text(path.read_text().replace("'", ""))
        assert Sweep.load(path) == sweep


@pytest.mark.parametrize("notes", [[",same", ",same"], [",007", ",7"], [',"two\nlines, too"', ""]])
def test_notes_added_to_a_csv_file_outlive_resuming(tmp_path, notes):
    ber_sweep(esn0_db=[15, 16], max_frames=20, out=(path := tmp_path / "a.csv"))
    lines = zip(path.read_text().splitlines(), [",notes", *notes], strict=True)
    path.write_text("".join(f"{line}{note}\n" for line, note in lines))
    ber_sweep(esn0_db=[15, 17], max_frames=500, out=path)
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["notes"].lstrip("'") == notes[0].strip(',"') and int(rows[0]["frames"]) > 20
