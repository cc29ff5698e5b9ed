"""Users' own packet modes. Each is defined in a process of its own, as it stays registered."""

import os

import pytest

from support import command, python, random_bytes

MODES = """
import numpy as np
import zerocross

class Mmse(zerocross.Mode):
    name, number, base = "mmse", 128, "zc-ldpc-3"

    def precode(self, patterns, wf):
        A, Q = zerocross.frame_matrices(wf)
        return patterns @ np.linalg.solve(A.T @ A + 0.1 * Q, A.T).T

class Paper(zerocross.Mode):
    name, number = "paper", 129

    def precode(self, patterns, wf):
        return 5 * super().precode(patterns, wf)

    def detect(self, signs, wf):
        return super().detect(signs, wf)

class Slow(zerocross.Mode):
    name, number, word_bits = "slow", 130, 1

    def map(self, bits, wf):
        signs = np.repeat(np.cumprod(1 - 2 * bits, axis=1), wf.rx_oversampling, axis=1)
        return np.pad(signs, [(0, 0), (1, 0)], constant_values=1)

class CodedSlow(Slow):
    name, number, base, code_rate, design_esn0_db = "coded-slow", 131, "zc-ldpc-2", 0.75, 7

class SoftSlow(CodedSlow):
    name, number = "soft-slow", 132

    def detect(self, signs, wf):
        ends = signs[:, :: wf.rx_oversampling]
        return -2.5 * ends[:, 1:] * ends[:, :-1]

class Sturdy(zerocross.Mode):
    name, number, base, code_rate, design_esn0_db = "sturdy", 133, "zc-ldpc-2", 0.35, 6.5
"""
# Its bits per symbol, an Es/N0 at which it loses most packets, and one at which it loses none.
FIGURES = {
    "mmse": (3, 15, 20),
    "paper": (3, 16, 24),
    "slow": (2, 9, 19),
    "coded-slow": (1.5, 5, 11),
    "soft-slow": (1.5, 6, 13),
    "sturdy": (1.4, 4, 11),
}


def run(script, *words, **options):
    done = python("-c", MODES + script, *words, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("name", FIGURES)
def test_own_mode_works_in_sweeps_bursts_and_the_link(name):
    rate, weak_db, strong_db = FIGURES[name]
    run(f"""
from zerocross.link.node import Node
from zerocross.modes import usual_waveform
from zerocross.simulator.medium import Medium

options = dict(scheme="{name}", max_frames=8, esn0_db=[{weak_db}, {strong_db}])
for bursts in False, True:
    sweep = zerocross.ber_sweep(bursts=bursts, **options)
    assert abs(sweep.bits_per_symbol - {rate}) < 0.01, sweep.bits_per_symbol
    assert [point["frame_errors"] // 5 for point in sweep.points] == [1, 0], sweep.points
    assert not sweep.points[1]["frame_errors"], bursts
for hard in dict(steering=True), dict(channel=zerocross.Air(echo_db=-8)):
    options |= dict(esn0_db={strong_db} + 7, packet_bytes=500, bursts=True)
    assert zerocross.ber_sweep(**options, **hard).points[0]["frame_errors"] < 2, hard

wf, got = zerocross.Waveform(**usual_waveform("{name}")), []
nodes = [Node(wf, 4, 1 + n, 2 - n, mode="{name}", rng=np.random.default_rng(n)) for n in (0, 1)]
medium = Medium(zerocross.Air(), 28, 4, 0.15, False)
nodes[0].link.send(bytes(range(200)))
for _ in range(20):
    for side, heard in enumerate(medium.step(2000)):
        got += nodes[side].push(heard)[1]
        for burst in nodes[side].bursts():
            medium.send(side, burst)
assert got == [bytes(range(200))]
""")


def test_own_detector_on_an_ldpc_base_is_used_for_bursts():
    run("""
class Counting(zerocross.Mode):
    name, number, base = "counting", 141, "zc-ldpc-3"
    calls = 0

    def detect(self, signs, wf):
        Counting.calls += 1
        widths = (signs[:, 1:] < 0).reshape(2, -1, 3).sum(axis=2)
        return np.array([[-4.0, -4], [-4, 4], [4, 4], [4, -4]])[widths].reshape(2, -1)

from zerocross.packet.receiver import Receiver
from zerocross.packet.transmitter import Transmitter

wf = zerocross.Waveform(rx_oversampling=3, tx_oversampling=3)
burst, Counting.calls = Transmitter(wf, 4, "counting").make(bytes(900), 0), 0
found = Receiver(wf, 4).push(np.pad(np.tile(burst, 3), 500))
assert [own.payload for own in found] == [bytes(900)] * 3 and Counting.calls >= 3
""")


def test_own_mode_works_in_blocks_and_on_dask(tmp_path):
    (tmp_path / "own.py").write_text(
        MODES
        + """
if __name__ == "__main__":
    import pmt
    from dask.distributed import Client, LocalCluster
    from gnuradio import blocks, gr, zerocross as ours
    import time

    class Local(Slow):
        name, number = "local", 140

    local = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    options = dict(scheme="local", esn0_db=11, max_frames=16)
    with LocalCluster(n_workers=1, host="127.0.0.1", **local) as cluster, Client(cluster) as client:
        assert zerocross.ber_sweep(client=client, **options) == zerocross.ber_sweep(**options)

    top, box, wf = gr.top_block(), blocks.message_debug(), zerocross.Waveform()
    sender, listener = ours.transmitter(wf, mode="local", papr_db=4), ours.receiver(wf)
    top.connect(sender, listener)
    top.msg_connect(listener, "pdus", box, "store")
    sender._sender.post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(1, [7])))
    top.start()
    while not box.num_messages():
        time.sleep(0.01)
    top.stop()
    top.wait()
    assert pmt.to_python(box.get_message(0))[0]["mode"] == "local"
"""
    )
    done = python(tmp_path / "own.py")
    assert done.returncode == 0, done.stderr


def test_plug_in_serves_the_commands_and_a_broken_one_is_named(tmp_path):
    (tmp_path / "good.py").write_text(MODES)
    (tmp_path / "bad.py").write_text("import missing_library")
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[zerocross.modes]\nbroken = bad\nmine = good\n")
    (tmp_path / "file").write_bytes(data := random_bytes(2000))
    (work := tmp_path / "work").mkdir()
    options = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    for words in [
        "tx ../file --to a.cf32 --mode mmse",
        "rx --from a.cf32 --out copy",
        "downlink ../file --antennas 2 --out out --mode coded-slow",
        "rate --scheme slow --esn0 20 --length 5000",
    ]:
        done = command(*words.split(), **options)
        assert done.returncode == 0, done.stderr
        assert "the plug-in broken (bad) did not load: ModuleNotFoundError" in done.stderr
    assert (work / "copy").read_bytes() == data
    without = command("rx", "--from", "a.cf32", "--out", "other", cwd=work)
    assert without.returncode == 1 and "plug-in" in without.stdout + without.stderr


def test_changed_mode_replaces_the_old_one_and_does_not_resume_its_sweep(tmp_path):
    script = """
def sweep():
    return zerocross.ber_sweep(scheme="slow", esn0_db=11, max_frames=8, out="sweep.json")

assert sweep() == sweep()

class Slow(Slow):
    name = "slow"

    def map(self, bits, wf):
        return super().map(1 - bits, wf)

try:
    sweep()
except ValueError as error:
    print(error)
"""
    assert "output have changed" in run(script, cwd=tmp_path).stdout


MISTAKES = {
    "name = 'zc'; map = Slow.map": "number of the mode zc",
    "number = 9; map = Slow.map": "X.number must be a whole number from 128 to 254",
    "number = 130; map = Slow.map": "number of the mode slow",
    "name = None; map = Slow.map": "X.name must be",
    "precod = Paper.precode": "overrides none of",
    "base = 'zc-shaped'": "X.base must be one of zc, zc-ldpc-2,",
    "code_rate = 0.5": "no effect without an LDPC base",
    "map = lambda *a: None": "X.map must return signs of shape (2, n + 1)",
    "map = lambda s, b, wf: 0 * Slow.map(s, b, wf)": "only 1 and -1, not 0",
    "precode = lambda s, p, wf: p[:, 0]": "X.precode must return real numbers of shape",
    "precode = lambda s, p, wf: 0.0 * p": "X.precode gave only zeros",
    "detect = lambda s, c, wf: c": "X.detect must return real numbers of shape",
    "base = 'zc-ldpc-2'; detect = lambda s, c, wf: c[:, 1:]": "must return floats",
    "word_bits = 8; map = Slow.map": "needs its own detect",
}


def test_each_mistake_is_named():
    script = """
import sys
for body in sys.argv[1:]:
    try:
        exec(f"class X(zerocross.Mode): name = 'x'; number = 200; {body}")
        zerocross.ber_sweep(scheme="x", esn0_db=20, max_frames=1)
        print("accepted")
    except (TypeError, ValueError) as error:
        print(error)
"""
    said = run(script, *MISTAKES).stdout.splitlines()
    for line, wanted in zip(said, MISTAKES.values(), strict=True):
        assert wanted in line
