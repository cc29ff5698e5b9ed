"""Sweeps over a second setting, other axes, and figures for a paper."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import erfcinv

import zerocross
from support import assert_refused, command, command_json, waveform
from zerocross import Air, Sweep, ber_sweep, plot_sweeps, vary

SHORT = {"max_frames": 300, "frame_errors": 10**6}


@pytest.mark.parametrize(
    ("name", "value", "options", "same"),
    [
        ("rolloff", 0.5, {}, {"wf": waveform(rolloff=0.5)}),
        ("rx_oversampling", 3, {}, {"wf": waveform(3)}),
        ("antennas", 9, {"channel": "rayleigh"}, {"antennas": 9}),
        ("phase_noise_deg", 9, {"bursts": False}, {"channel": Air(phase_noise_deg=9)}),
    ],
)
def test_each_curve_is_the_sweep_with_that_setting(name, value, options, same):
    (sweep,) = vary(name, np.array([value]), esn0_db=12, **SHORT, **options)
    assert sweep == ber_sweep(esn0_db=12, **SHORT, **options, **same)


def test_family_resumes_and_the_command_shares_its_folder(tmp_path):
    options = {"esn0_db": [10, 14], "out": tmp_path / "family", "frame_errors": 10**6}
    vary("rolloff", [0.2, 0.5], max_frames=1024, **options)
    words = "ber", "--esn0", "10:4:14", "--vary", "rolloff=0.2,0.5", "--out", options["out"]
    result = command_json(
        *words, "--max-frames", 2048, "--frame-errors", "1e6", "--needed-for", 0.03
    )
    fresh = vary("rolloff", [0.2, 0.5], max_frames=2048, **options | {"out": None})
    assert result["sweeps"] == [sweep.as_dict() for sweep in fresh]
    assert result["needed_db"] == fresh.needed_db(0.03).tolist()
    assert result["needed_db"][0] > result["needed_db"][1] + 1
    assert Sweep.load(options["out"] / "rolloff=0.5.json") == fresh[1]


def test_needed_level_of_qpsk_is_that_of_the_closed_form():
    wide = zerocross.Waveform(rolloff=1).with_pulses(*[lambda t: np.exp(-20 * t**2)] * 2)
    options = {"wf": wide, "scheme": "qpsk", "esn0_db": range(5, 12), "frame_errors": 10**6}
    family = vary("seed", [0, 1], max_frames=5000, **options)
    assert family.needed_db(0.01, axis="ebn0_db") == pytest.approx(
        20 * np.log10(erfcinv(0.02)), abs=0.05
    )
    assert np.isnan(family.needed_db(1e-9)).all()


def test_coarse_step_to_no_errors_gives_no_level(tmp_path):
    words = "ber --scheme qam16-ldpc-3 --vary adc-bits=default,2 --packet-bytes 200 --y per"
    words = *words.split(), "--max-frames", 16, "--needed-for", 0.2, "--esn0"
    assert command_json(*words, "8:6:14")["needed_db"] == [None, None]
    full, coarse = command_json(*words, "8:1:14")["needed_db"]
    assert 9 < full < coarse - 1
    assert_refused(command(*words, "8:6:14", "--plot", tmp_path / "a.png"), "nothing to plot")


def test_needed_levels_are_drawn_in_the_order_of_the_setting():
    family, axes = vary("rolloff", [0.5, 0.1, 0.3], esn0_db=[8, 16], **SHORT), Figure().subplots()
    plot_sweeps(family, axes, target=0.03)
    assert list(axes.lines[0].get_xdata()) == [0.1, 0.3, 0.5]
    assert list(axes.lines[0].get_ydata()) == list(family.needed_db(0.03)[[1, 2, 0]])
    plot_sweeps(iter(family), axes := Figure().subplots(), x="ebn0_db")
    assert len(axes.get_legend().get_texts()) == 3


@pytest.mark.parametrize("options", [{}, {"scheme": "qpsk"}, {"scheme": "zc-ldpc-2", "users": 2}])
def test_levels_convert_between_the_axes(options):
    options = options | {"max_frames": 8}
    sweep = ber_sweep(esn0_db=7, **options)
    for axis in ["snr_db", "peak_esn0_db"][: 1 if "users" in options else 2]:
        other = ber_sweep(**{axis: sweep.column(axis)}, **options)
        assert other.column("bit_errors") == pytest.approx(sweep.column("bit_errors"), abs=1)
        assert other.column("esn0_db") == pytest.approx([7])


def test_sum_rate_counts_the_frames_that_arrive():
    sweep = ber_sweep(channel="rayleigh", users=3, antennas=9, snr_db=[-9, 40], **SHORT)
    assert sweep.column("sum_rate").tolist() == [0, 9]
    with pytest.raises(ValueError, match="only on awgn"):
        sweep.column("ebn0_db")
    with pytest.raises(ValueError, match="no column 'per'"):
        sweep.column("per")


def test_curves_go_onto_axes_into_columns_and_into_a_notebook(tmp_path):
    sweeps = [ber_sweep(esn0_db=[8, 9], **SHORT), ber_sweep(scheme="qpsk", snr_db=3, **SHORT)]
    axes = Figure().subplots()
    plot_sweeps(sweeps, axes, x="ebn0_db")
    assert axes.get_xlabel() == "Eb/N0 (dB)" and len(axes.get_legend().get_texts()) == 2
    assert axes.lines[0].get_xdata() == pytest.approx([8 - 4.771, 9 - 4.771], abs=1e-3)
    plot_sweeps(sweeps, tmp_path / "a.dat", x="esn0_db")
    table = np.genfromtxt(tmp_path / "a.dat", names=True, skip_header=2)
    assert table["ber_1"] == pytest.approx(sweeps[0].column("ber"), rel=1e-5)
    assert np.isnan(table["ber_high_2"]).tolist() == [False, True]
    assert sweeps[0]._repr_html_().count("<tr>") == 3


def test_commands_draw_a_family_and_the_sum_rate(tmp_path):
    words = "ber", "--channel", "rayleigh", "--snr", "0:5:15", "--max-frames", 200, "--out", "d"
    done = command(
        *words, "--vary", "users=2,8", "--needed-for", 0.01, "--plot", "a.svg", cwd=tmp_path
    )
    assert done.returncode == 0 and "sum rate" in done.stdout and "users = 8: " in done.stdout
    assert b"<svg" in (tmp_path / "a.svg").read_bytes()
    command("plot", "d/users=8.json", "--y", "sum_rate", "--out", "b.dat", cwd=tmp_path)
    assert "snr_db_1 sum_rate_1" in (tmp_path / "b.dat").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--vary", "colour=1,2"], "--vary takes an option"),
        (["--vary", "rolloff"], "--vary takes an option"),
        (["--vary", "users=1,x"], "has a bad value"),
        (["--vary", "rolloff=0.2,7"], "rolloff must be"),
        (["--vary", "scheme=zc,other"], "scheme must be one of"),
        (["--needed-for", 0.1], "goes with --vary"),
        (["--vary", "rolloff=0.1", "--vary", "users=1,2"], "takes one option"),
        (["--vary", "users=2,9", "--antennas", 8, "--channel", "rayleigh"], "more users"),
        (["--vary", "users=2,3", "--channel", "rayleigh", "--x", "snr_db"], "only on awgn"),
        (["--vary", "seed=1,2", "--y", "sum_rate", "--needed-for", 0.1], "--y must be one of"),
        (["--scheme", "qam16-ldpc-3", "--bandwidth", 1], "needs a wider band"),
        (["--scheme", "qam16-ldpc-3", "--bandwidth", 0.6], "needs a wider band"),
        (["--scheme", "qam16-ldpc-3", "--one-bit", "--estimate-error-db", 0], "estimate_error_db"),
    ],
)
def test_bad_family_is_refused_before_any_sweep(words, cause):
    assert_refused(done := command("ber", "--esn0", 9, *words), cause)
    assert not done.stdout
