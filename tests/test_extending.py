"""Schemes and channels of one's own. The manual's examples run in test_project.py."""

import dataclasses
import functools
import os
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure

import zerocross
from support import DATA, python, random_bytes, random_patterns, waveform
from zerocross import Air, Channel, Scheme, Sweep, ber_sweep

SHORT = {"frame_errors": 10**9, "max_frames": 1000}


def errors(**options):
    return [point["bit_errors"] for point in ber_sweep(**SHORT | options).points]


@pytest.mark.parametrize(
    "options",
    [
        {"esn0_db": [8, 14]},
        {"channel": "paper", "snr_db": 3},
        {"channel": "rayleigh", "esn0_db": 15, "estimate_error_db": -12},
    ],
)
def test_base_class_is_the_papers_scheme(options):
    options = options | {"wf": waveform(span=None)}  # where `zc` pays for no ridge either
    assert errors(scheme=Scheme(), **options) == pytest.approx(errors(**options), abs=2)


def test_more_amplitude_buys_nothing():
    class Loud(Scheme):
        def precode(self, patterns, wf, esn0_db):
            return 1000 * super().precode(patterns, wf, esn0_db)

    assert errors(scheme=Loud(), esn0_db=12) == pytest.approx(
        errors(scheme=Scheme(), esn0_db=12), abs=2
    )


def test_scheme_pays_for_the_energy_that_it_sends_and_no_more():
    class Ringing(Scheme):
        """Adds a tone that the transmit pulse removes, and a ridge would charge for."""

        def precode(self, patterns, wf, esn0_db):
            tone = 3 * (-1) ** np.arange(101) * np.hanning(101)
            return super().precode(patterns, wf, esn0_db) + tone

    (rung,), (plain,) = (errors(scheme=s, esn0_db=12) for s in (Ringing(), Scheme()))
    assert rung == pytest.approx(plain, rel=0.01)


def test_legend_gives_a_scheme_just_its_name():
    schemes = "zc", Scheme()
    sweeps = [ber_sweep(scheme=scheme, esn0_db=10, max_frames=10) for scheme in schemes]
    zerocross.plot_sweeps(sweeps, axes := Figure().subplots())
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels == ["zc (2,2)", "Scheme (2,2)"]


def test_result_that_paid_for_the_ridge_loads_but_does_not_resume(tmp_path):
    options = {"scheme": Scheme(), "esn0_db": 10, "max_frames": 10, "out": tmp_path / "old.json"}
    old = zerocross.ber_sweep(**options)
    del old.parameters["energy"]
    old.save(options["out"])
    with pytest.raises(ValueError, match="charged a Scheme for the solver's ridge"):
        zerocross.ber_sweep(**options)
    assert Sweep.load(options["out"]) == old


def test_frame_matrices_describe_our_precoder():
    wf = waveform(3, 1)
    (A, Q), patterns = zerocross.frame_matrices(wf), random_patterns(wf, 5)
    frames = zerocross.Precoder(wf).solve(patterns)
    assert (patterns * (frames.samples @ A.T)).min(axis=1) == pytest.approx(frames.margin)
    assert np.sum(frames.samples @ Q * frames.samples, axis=1) == pytest.approx(np.ones(5))


class Genie(Scheme):
    """Knows the bits as side information, and is right only above 9 dB."""

    adapts_to_noise = True

    def map(self, bits, wf):
        self.bits = bits
        return super().map(bits, wf)

    def precode(self, patterns, wf, esn0_db):
        self.right = esn0_db > 9
        return patterns

    def detect(self, signs, wf):
        return self.bits if self.right else 1 - self.bits


def test_scheme_is_told_the_esn0_of_each_draw_and_keeps_its_own_state():
    scheme = Genie()
    assert errors(scheme=scheme, esn0_db=[8, 10], workers=3) == [150_000, 0]
    # At this SNR, Es/N0 is 3.9 dB on the first channel and 23.9 dB on the second.
    point = ber_sweep(scheme=scheme, channel=[[[1]], [[10]]], snr_db=0, **SHORT).points[0]
    assert point["ber"] == point["frame_errors"] / 1000 == pytest.approx(0.5, abs=0.05)
    assert not vars(scheme)


def untouched(samples, sps, rng):
    return samples


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scheme": "qpsk", "esn0_db": 6},
        {"wf": waveform(3, 1), "esn0_db": 18},
        {"scheme": "zc-shaped", "packet_bytes": 100},
        {"users": 2, "antennas": 3, "estimate_error_db": -15},
    ],
)
def test_waveform_path_agrees_with_the_matrix_model(options):
    options = {"esn0_db": 12, "max_frames": 200} | options
    assert errors(channel=untouched, **options) == pytest.approx(errors(**options), rel=0.02)


def test_function_sees_unit_power_and_its_gain_counts():
    energies = []

    def half(samples, sps, rng):
        energies.append(np.vdot(samples, samples).real / sps)
        assert not samples[: 8 * sps].any() and not samples[-8 * sps :].any()
        return samples / 2

    assert errors(channel=half, esn0_db=18.0206) == pytest.approx(errors(esn0_db=12), rel=0.02)
    assert np.median(energies) == pytest.approx(50, rel=0.02)


def test_own_matrices_are_zero_forced():
    class Fixed(Channel):
        def matrices(self, rng, shape):
            return np.broadcast_to([[1, 2j, 0], [1, 0, 1]], shape)

    mine = errors(channel=Fixed(), users=2, antennas=3, snr_db=8)
    assert mine == errors(channel=[[1, 2j, 0], [1, 0, 1]], snr_db=8)


@dataclasses.dataclass
class Jitter:
    degrees: float

    def __call__(self, samples, sps, rng):
        return samples * np.exp(1j * np.radians(self.degrees) * rng.normal())


@pytest.mark.parametrize("name", ["result.json", "result.csv"])
def test_neither_workers_nor_resuming_change_the_result(tmp_path, name):
    options = {"scheme": Scheme(), "channel": Jitter(5), "esn0_db": [16, 25], "frame_errors": 9999}
    whole = ber_sweep(max_frames=2100, workers=1, **options)
    ber_sweep(max_frames=700, out=tmp_path / name, **options | {"esn0_db": 25})
    assert ber_sweep(max_frames=2100, workers=3, out=tmp_path / name, **options) == whole
    with pytest.raises(ValueError, match="the channel's version, settings or output have changed"):
        ber_sweep(out=tmp_path / name, **options | {"channel": Jitter(5.0001)})
    assert Sweep.load(tmp_path / name) == whole


def test_attribute_of_a_function_counts_as_a_setting(tmp_path):
    def fades(samples, sps, rng):
        return samples * (rng.random() > fades.share)

    options = {"channel": fades, "esn0_db": 16, "max_frames": 9, "out": tmp_path / "a.json"}
    fades.share = 0.0
    assert ber_sweep(**options) == ber_sweep(**options)
    fades.share = 1e-6
    with pytest.raises(ValueError, match="have changed"):
        ber_sweep(**options)


FILES = {
    "helper.py": "def limit(x):\n    return x.clip(-8, 8)\n",
    "gain.txt": "1",
    "run.py": '''
import pathlib, sys, numpy as np, helper, zerocross

class Mine(zerocross.Scheme):
    version = 1

    def __init__(self, cap):
        self.cap, self.tags = cap, {"a", "b", "c"}

    def precode(self, patterns, wf, esn0_db):
        """Words."""
        samples = helper.limit(super().precode(patterns, wf, esn0_db))  # a comment
        samples[..., 0] *= float(pathlib.Path("gain.txt").read_text())
        return np.minimum(samples, self.cap)

zerocross.ber_sweep(scheme=Mine(20), esn0_db=[9], max_frames=10, out="mine.json")
''',
}


def test_changed_scheme_cannot_resume_and_an_unchanged_one_can(tmp_path):
    def run(old="", new="", hash_seed=1):
        assert any(old in text for text in FILES.values())
        for name, text in FILES.items():
            (tmp_path / name).write_text(text.replace(old, new))
        environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
        return python("-B", "run.py", cwd=tmp_path, env=environment).stderr

    assert run() == ""
    for harmless in ("a comment", "another\n"), ('"""Words."""', ""), ("[9]", "[9, 10]"):
        assert run(*harmless, hash_seed=2) == ""
    kept = (tmp_path / "mine.json").read_text()
    changes = ("Mine(20)", "Mine(21)"), ("version = 1", "version = 2"), ("(-8, 8)", "(-0.1, 0.1)")
    for change in changes:
        assert "scheme's version, settings or output have changed" in run(*change), change
    run()
    (tmp_path / "gain.txt").write_text("2")
    assert "have changed" in python("-B", "run.py", cwd=tmp_path).stderr
    assert (tmp_path / "mine.json").read_text() == kept


def test_result_of_release_02_resumes_with_its_counts(tmp_path, capsys):
    path = shutil.copy(DATA / "impaired_v2.json", tmp_path)
    (before,) = Sweep.load(path).points
    options = {"channel": Air(echo_db=-6, radio="b210"), "esn0_db": 20, "packet_bytes": 200}
    options |= {"bursts": True, "frame_errors": 999, "out": path}
    assert ber_sweep(max_frames=before["frames"], **options).points == [before]
    assert "cannot be checked" in capsys.readouterr().err
    (after,) = ber_sweep(max_frames=2 * before["frames"], **options).points
    assert after["per"] == pytest.approx(before["per"], abs=0.1) and not capsys.readouterr().err
    # The same draws, through this release's chain of impairments.
    (again,) = ber_sweep(max_frames=before["frames"], **options | {"out": None}).points
    assert again["frame_errors"] == pytest.approx(before["frame_errors"], abs=3)


def test_change_at_one_noise_level_is_noticed_and_points_may_be_added(tmp_path):
    table = tmp_path / "table.npy"

    class Tilted(Scheme):
        adapts_to_noise = True

        def precode(self, patterns, wf, esn0_db):
            return patterns * np.load(table)[{16: 0, 18: 1}[esn0_db]] ** np.arange(101)

    options = {"scheme": Tilted(), "max_frames": 9, "out": tmp_path / "a.json"}
    np.save(table, [1, 1])
    for levels in 18, [16, 18], 16:
        ber_sweep(esn0_db=levels, **options)
    np.save(table, [1, 0.98])
    with pytest.raises(ValueError, match="have changed"):
        ber_sweep(esn0_db=16, **options)


def test_bits_are_signed_and_each_batch_has_its_own_seeded_randomness():
    draws = []

    class Plain(Scheme):
        def bits_per_frame(self, wf):
            return 50

        def map(self, bits, wf):
            draws.append(self.rng.random())
            return 1 - 2 * bits

        def precode(self, patterns, wf, esn0_db):
            return patterns @ np.linalg.pinv(zerocross.frame_matrices(wf)[0][2::2]).T

        def detect(self, signs, wf):
            return signs[..., 2::2] < 0

    for _ in range(2):
        assert errors(scheme=Plain(), esn0_db=20, max_frames=2048, workers=1) == [0]
    assert draws[:3] == draws[3:] and len(set(draws)) == 3


def test_plot_tells_versions_of_a_channel_apart(tmp_path):
    partial = functools.partial(untouched)
    channels = "awgn", partial, Jitter(1), Jitter(2)
    sweeps = [ber_sweep(channel=channel, esn0_db=9, max_frames=9) for channel in channels]
    zerocross.plot_sweeps(sweeps, tmp_path / "plot.svg")
    text = (tmp_path / "plot.svg").read_text()
    assert "channel=untouched -->" in text
    assert all(sweep.parameters["channel_digest"] in text for sweep in sweeps[2:])


class Singular(Channel):
    def matrices(self, rng, shape):
        return np.ones(shape)


def scheme_with(**members):
    return type("Mine", (Scheme,), members)()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scheme": scheme_with(detector=untouched)}, "overrides none of"),
        ({"scheme": scheme_with(bits_per_frame=50)}, "must be a method"),
        ({"scheme": scheme_with(bits_per_frame=lambda *_: 50)}, "needs its own map"),
        ({"channel": Singular(), "users": 2}, "singular"),
        ({"scheme": Genie}, r"such as Genie\(\)"),
        ({"scheme": Scheme(), "packet_bytes": 10}, "takes no packet_bytes"),
        ({"scheme": scheme_with(name="zc", map=lambda *a: Scheme.map(*a))}, "one of our schemes"),
        (
            {"scheme": scheme_with(name="=1+1", map=lambda *a: Scheme.map(*a))},
            "starts with a letter",
        ),
        ({"scheme": scheme_with(precode=lambda *_: None)}, r"Mine.precode must return.*not None"),
        ({"scheme": scheme_with(precode=lambda _, c, *a: 1j * c)}, "real numbers"),
        ({"scheme": scheme_with(precode=lambda _, c, *a: c * np.nan)}, "NaN"),
        ({"scheme": scheme_with(precode=lambda _, c, *a: c * 0)}, "only zeros"),
        ({"scheme": scheme_with(detect=lambda _, s, wf: s[..., :75])}, "only 0 and 1"),
        ({"channel": lambda samples, sps, rng: samples[1:]}, "the channel lambda must return"),
    ],
)
def test_mistakes_are_named(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ber_sweep(esn0_db=9, **options)


NEW_MODE = """
import json, sys, zerocross.cli
from zerocross import Waveform, ber_sweep, information_rate
from zerocross.figures.modes import entries
from zerocross.modes.needs import ladder
from zerocross.modes.zc import ZeroCrossing

ladder(Waveform())

class Inverted(ZeroCrossing):
    name, number = "zc-inverted", 200

    def encode(self, bits, offset):
        return super().encode(1 - bits, offset)

    def decode(self, signs, bits, offset):
        return 1 - super().decode(signs, bits, offset)

assert entries()[-1].scheme == "zc-inverted"
for words in sys.argv[1:]:
    assert zerocross.cli.main(words.split()) == 0, words
"""


def test_mode_that_is_defined_after_the_import_works_everywhere(tmp_path):
    (tmp_path / "file").write_bytes(random_bytes(300))
    commands = [
        "tx file --to a.cf32 --mode zc-inverted",
        "rx --from a.cf32 --out copy --signs a.signs",
        "downlink file --antennas 2 --out out --mode zc-inverted",
        "ber --scheme zc-inverted --esn0 30 --max-frames 2 --out ber.json",
        "rate --scheme zc-inverted --esn0 20 --symbols 1000",
    ]
    done = python("-c", NEW_MODE, *commands, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "copy").read_bytes() == random_bytes(300)
    assert b"zc-inverted" in (tmp_path / "a.signs").read_bytes()
    assert Sweep.load(tmp_path / "ber.json").points[0]["bit_errors"] == 0
