"""The models of rooms and radios, against their definitions, and sweeps of bursts through them."""

import numpy as np
import pytest
import scipy.special
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from support import assert_refused, command, command_json
from zerocross import Air, Sweep, ber_sweep
from zerocross.channel.room import Paths
from zerocross.channel.stages import Chain
from zerocross.cli import main
from zerocross.modem.noise import complex_normal

SPS, COUNT = 4, 4096
TIMES = np.arange(COUNT) / SPS


def through(samples, seed=0, **air):
    return Air(**air).propagate(samples, SPS, np.random.default_rng(seed))


def line_db(samples, frequency):
    return 20 * np.log10(abs(np.mean(samples * np.exp(-2j * np.pi * frequency * TIMES))))


@pytest.mark.parametrize("model", "acd")
def test_tapped_delay_lines_have_the_delay_spread_asked_for(model):
    rng = np.random.default_rng(0)
    draws = [Paths.of_tdl(model, 0.3, rng) for _ in range(2000)]
    power = np.mean([np.abs(paths.rays[0, 0].sum(axis=1)) ** 2 for paths in draws], axis=0)
    spread = np.sqrt(np.cov(draws[0].delays, aweights=power, ddof=0))
    assert spread == pytest.approx(0.3, rel=0.03)
    steady = np.std([abs(paths.rays[0, 0, 0].sum()) for paths in draws]) < 1e-6
    assert steady == (model == "d")


def test_echo_and_response_are_where_they_are_put_at_unit_gain():
    pulse = np.eye(100)[20].astype(complex)
    echoed = abs(through(pulse, echo_db=-6, echo_delay=-1.5))
    assert echoed[14] / echoed[20] == pytest.approx(0.501, abs=1e-3)
    assert np.linalg.norm(echoed) == pytest.approx(1)
    own = through(pulse, response=[0, 3j, 0, 4], response_sps=2)
    assert own[[16, 20]] == pytest.approx([0.6j, 0.8])


def test_doppler_follows_clarke():
    ones = np.ones(20_000, complex)
    runs = [through(ones, seed, tdl="a", delay_spread=0, doppler=0.01) for seed in range(6)]
    for symbols in 15, 38, 61:
        correlation = np.mean(
            [np.mean(y[symbols * SPS :] * y[: -symbols * SPS].conj()) for y in runs]
        )
        assert correlation == pytest.approx(scipy.special.j0(2 * np.pi * 0.01 * symbols), abs=0.1)


def test_spurious_lines_have_their_levels_and_places():
    air = {"carrier_offset": 1 / 16, "image_db": -20, "leakage_db": -30, "tone_db": -12}
    y = through(np.exp(2j * np.pi * TIMES / 4), tone_frequency=0.75, **air)
    lines = [line_db(y, f / 16) for f in (5, -3, -5, 1, 12)]
    assert lines == pytest.approx([0, -20, -20, -30, -12], abs=0.1)


def test_phase_noise_amplifier_and_clock():
    phase = np.angle(through(np.ones(200_000, complex), phase_noise_deg=2))
    assert np.degrees(phase.std()) == pytest.approx(2, rel=0.03)
    levels = abs(through(np.array([0.01, 2, 1e3]), backoff_db=20 * np.log10(2)))
    assert levels == pytest.approx([0.01, 2 / 2**0.25, 2], rel=1e-4)
    slow = through(np.exp(2j * np.pi * 0.5 * TIMES), clock_ppm=1000)
    assert line_db(slow, 0.5 / 1.001) > -0.1 > line_db(slow, 0.5)


@pytest.mark.parametrize(("radio", "ppm"), [("b210", 2), ("pluto", 25)])
def test_presets_draw_carriers_within_both_tolerances(radio, ppm):
    carriers = [through(np.ones(COUNT, complex), seed, radio=radio) for seed in range(60)]
    offsets = [np.polyfit(TIMES, np.unwrap(np.angle(y)), 1)[0] / 2 / np.pi for y in carriers]
    assert 1.2 * ppm < np.abs(offsets).max() * 250e3 / 915 < 2 * ppm


@pytest.mark.parametrize("option", ["--delay-spread=0.1", "--echo-delay=1", "--tone-frequency=0.3"])
def test_option_without_effect_is_refused_at_its_default_value_too(capsys, option):
    assert main(["ber", option, "--esn0", "26", "--max-frames", "1"]) == 2
    assert "has no effect without" in capsys.readouterr().err


@given(st.lists(st.integers(0, COUNT), max_size=5), st.sampled_from(["noise", "walk"]))
def test_chain_does_not_depend_on_how_its_stream_is_cut(cuts, phase):
    faults = {"echo_db": -6, "clock_ppm": 90, "carrier_offset": 0.1, f"phase_{phase}_deg": 5}
    air = Air(image_db=-20, leakage_db=-20, backoff_db=3, tone_db=-9, dc_db=-9, **faults)
    samples = np.exp(2j * np.pi * 0.3 * TIMES)

    def streamed(cuts):
        rng = np.random.default_rng(0)
        chain = Chain(*air._sender(rng), *air._onward(SPS, rng))
        return np.concatenate([chain.push(x) for x in np.split(samples, [0, *sorted(cuts)])])

    assert streamed(cuts) == pytest.approx(streamed([]), abs=1e-3)


def test_without_settings_nothing_happens():
    samples = complex_normal(np.random.default_rng(0), (99,))
    assert np.array_equal(through(samples), samples)


@pytest.mark.parametrize(
    ("air", "cause"),
    [
        ({"tdl": "b"}, "tdl must be one of"),
        ({"tdl": "a", "echo_db": -3}, "only one of"),
        ({"delay_spread": 0.3}, "no effect without tdl"),
        ({"doppler": 1e-4}, "needs paths"),
        ({"echo_db": float("nan")}, "echo_db"),
        ({"echo_db": -3, "echo_delay": (1, 2, 3)}, "a pair"),
        ({"response": [[1, 2], [0, 0]]}, "all zeros"),
        ({"response": np.ones(2000)}, "1024"),
    ],
)
def test_bad_settings(air, cause):
    with pytest.raises(ValueError, match=cause):
        Air(**air)


@pytest.mark.parametrize("name", ["a.json", "a.csv"])
def test_burst_sweep_has_packet_intervals_and_resumes(tmp_path, name):
    words = [
        "ber",
        "--radio",
        "pluto",
        "--tdl",
        "c",
        "--esn0",
        "17",
        "--packet-bytes",
        "200",
        "--max-frames",
    ]
    whole = command_json(*words, 90)
    command_json(*words, 20, "--out", tmp_path / name)
    assert command_json(*words, 90, "--out", tmp_path / name, "--plot", tmp_path / "a.png") == whole
    (point,) = Sweep.load(tmp_path / name).points
    exact = scipy.stats.binomtest(point["frame_errors"], 90).proportion_ci()
    assert 0 < point["per"] < 1
    assert (point["per_low"], point["per_high"]) == pytest.approx(exact)
    assert_refused(
        command(*words, 90, "--doppler", 1e-5, "--out", tmp_path / name), "another sweep"
    )


def test_responses_come_from_a_file(tmp_path):
    (tmp_path / "near.csv").write_text("1, 0.3i\n0.2, 1\n")
    (tmp_path / "far.csv").write_text("1\n" + "0\n" * 20 + "0.5\n")
    words = "ber", "--esn0", 28, "--max-frames", 8, "--response"
    rates = [
        command_json(*words, tmp_path / n)["points"][0]["per"] for n in ("near.csv", "far.csv")
    ]
    assert rates == [0, 1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"snr_db": 9}, "takes no snr_db"),
        ({"esn0_db": 9, "channel": "rayleigh"}, "one antenna to one user"),
        ({"esn0_db": 9, "scheme": "qpsk"}, "only in the modes"),
    ],
)
def test_what_bursts_cannot_be_swept_with(options, cause):
    with pytest.raises(ValueError, match=cause):
        ber_sweep(bursts=True, **options)
