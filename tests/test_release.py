"""What each release offered still works. The `*_v1` and `*_v2` files in data/ are never remade."""

import json

import pytest

import interface
import seeded
from companion import companion_environment, compile_flowgraph
from support import DATA, python
from zerocross import ber_sweep

RELEASED = json.loads((DATA / "interface_v1.json").read_text())
SEEDED = json.loads((DATA / "seeded_v1.json").read_text())

# The defaults that have changed. None still means 100,000 frames, but fewer packets.
for argument in RELEASED["python"]["zerocross.ber_sweep"]:
    if argument[0] == "max_frames":
        argument[2] = "None"
RELEASED["flags"]["ber --max-frames"][2] = "None"
RELEASED["flags"]["downlink --mode"][2] = "None"  # which is auto, or zc with a target BER
SECOND = json.loads((DATA / "interface_v2.json").read_text())
for release in RELEASED, SECOND:
    for flag in {"air-test --max-gain", "air-test --rx-gain"} & release["flags"].keys():
        release["flags"][flag][2] = "None"  # which follows the device's range
    release["flags"]["downlink --clock-offset-ppm"][2] = "20.0"
EACH_RELEASE = pytest.mark.parametrize("release", [RELEASED, SECOND], ids=["0.1", "0.2"])


def takes_every_old_call(now, released):
    """Old arguments keep their place, kind and default, and new ones are optional."""
    positional = [argument for argument in released if argument[1] != "KEYWORD_ONLY"]
    return (
        now[: len(positional)] == positional
        and all(argument in now for argument in released)
        and all(argument in released or argument[2] != "required" for argument in now)
    )


@EACH_RELEASE
def test_python_names_and_arguments(release):
    now = interface.python_names()
    for name, released in release["python"].items():
        assert name in now
        assert released is None or takes_every_old_call(now[name], released), name


@pytest.mark.parametrize(
    "changed", [lambda b, a=1: 0, lambda a: 0, lambda a, b=2: 0, lambda a, b=1, *, c: 0]
)
def test_a_broken_signature_would_be_noticed(changed):
    released = interface.arguments(lambda a, b=1: 0)
    assert takes_every_old_call(interface.arguments(lambda a, b=1, c=2: 0), released)
    assert not takes_every_old_call(interface.arguments(changed), released)


@EACH_RELEASE
def test_grc_ids_parameters_and_ports(release):
    now = interface.grc_blocks()
    for name, released in release["grc"].items():
        for key, (dtype, default, options) in released["parameters"].items():
            assert now[name]["parameters"][key][:2] == [dtype, default], (name, key)
            assert set(options) <= set(now[name]["parameters"][key][2]), (name, key)
        for side in "inputs", "outputs":
            count = len(released[side])
            assert now[name][side][:count] == released[side], name
            assert all(optional for *_, optional in now[name][side][count:]), name


@EACH_RELEASE
def test_flags(release):
    now = interface.flags()
    for name, (*released, choices) in release["flags"].items():
        assert now[name][:3] == released, name
        assert set(choices) <= set(now[name][3]), name
    commands = {name.split()[0] for name in release["flags"]}
    added = [name for name in now if name.split()[0] in commands and name not in release["flags"]]
    assert not [name for name in added if now[name][1]], "a new flag is required"


RUN_FLOWGRAPH = """
import time
import flowgraph_v1
from gnuradio import zerocross

top = flowgraph_v1.flowgraph_v1()
top.start()
while not (
    len(top.hard.data()) == len(top.soft.data()) == 900
    and top.receiver.counts()["packets"] > 1
    and top.user.counts()["packets"] > 1
    and b"zc-shaped" in open("received.signs", "rb").read()
):
    zerocross.raise_failure()
    time.sleep(0.05)
top.stop()
top.wait()
assert top.hard.data() == [ratio > 0 for ratio in top.soft.data()] == [0, 1, 1] * 300
"""


def test_saved_flowgraph_with_every_block_compiles_and_runs(tmp_path):
    saved = DATA / "flowgraph_v1.grc"
    assert all(f"id: {name}\n" in saved.read_text() for name in RELEASED["grc"])
    compile_flowgraph(saved, tmp_path)
    done = python("-c", RUN_FLOWGRAPH, cwd=tmp_path, env=companion_environment(tmp_path))
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", seeded.SWEEPS)
def test_seeded_sweeps_are_unchanged(name):
    """Another CPU may round a few decisions differently. Other random draws would change more."""
    (parameters, counts), released = seeded.sweep(name), SEEDED[f"sweep {name}"]
    assert parameters == released[0]
    for now, (frames, bit_errors) in zip(counts, released[1], strict=True):
        assert now == [frames, pytest.approx(bit_errors, rel=0.002, abs=2)]


@pytest.mark.parametrize("mode", ["zc", "zc-shaped", "zc-coded"])
def test_seeded_packets_are_unchanged(mode):
    assert seeded.packet(mode) == pytest.approx(SEEDED[f"packet {mode}"], abs=2e-3)


def test_frames_keep_their_default_cap():
    assert ber_sweep(scheme="qpsk", esn0_db=40).points[0]["frames"] == 100_000
