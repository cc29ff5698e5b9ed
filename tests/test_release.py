"""What each release offered still works. The files in data/ with a version are never remade."""

import json
import shutil

import pytest

import interface
import seeded
from companion import companion_environment, compile_flowgraph
from support import DATA, python
from zerocross import Sweep, ber_sweep
from zerocross.cli import main
from zerocross.link.frame import Frame, split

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
THIRD = json.loads((DATA / "interface_v3.json").read_text())
EACH_RELEASE = pytest.mark.parametrize(
    "release", [RELEASED, SECOND, THIRD], ids=["0.1", "0.2", "0.3"]
)


def takes_every_old_call(now, released):
    """Old arguments keep their place, kind and default, and new ones are optional."""
    positional = [argument for argument in released if "POSITIONAL" in argument[1]]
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


def test_saved_flowgraphs_with_the_blocks_of_03_compile(tmp_path):
    saved = sorted(DATA.glob("flowgraph_*_v3.grc"))
    text = "".join(path.read_text() for path in saved)
    assert all(f"id: {name}\n" in text for name in THIRD["grc"].keys() - SECOND["grc"].keys())
    for path in saved:
        compile_flowgraph(path, tmp_path)


def test_recording_with_a_peak_limit_and_file_prefix_2_decodes(tmp_path):
    assert (
        main(["rx", "--from", str(DATA / "limited_v1.sigmf-meta"), "--out", f"{tmp_path}/a"]) == 0
    )
    assert (tmp_path / "a").read_bytes() == bytes(range(256)) * 2


@pytest.mark.parametrize("name", ["sweep_v2.json", "sweep_v2.csv"])
def test_results_of_version_2_open_and_resume(tmp_path, name):
    stored = Sweep.load(path := shutil.copy(DATA / name, tmp_path))
    assert [(p["peak_esn0_db"], p["frame_errors"]) for p in stored.points] == [(11, 18), (14, 0)]
    options = {"papr_db": "auto", "packet_bytes": 100, "max_frames": 20, "out": path}
    assert ber_sweep(scheme="zc-ldpc-2", peak_esn0_db=[11, 14], **options).points == stored.points


def test_stored_frames_of_the_link_are_read_and_made():
    for stored in json.loads((DATA / "link_v1.json").read_text()):
        frame = Frame(**stored["fields"] | {"packet": bytes.fromhex(stored["fields"]["packet"])})
        data = bytes.fromhex(stored["bytes"])
        assert Frame.unpack(data) == frame and frame.pack() == data
    assert split(frame.packet) == [b"one", b"three"]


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
