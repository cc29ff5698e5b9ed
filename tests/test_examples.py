from pathlib import Path

import pytest
import yaml
from gnuradio import zerocross

from companion import run_example
from support import ROOT, assert_refused, command

SLIDER = """
sinks = [tap(getattr(top, name), blocks.vector_sink_f()) for name in {names}]
top.start()
wait_until(lambda: all(len(sink.data()) > 100 for sink in sinks))
top.set_esn0_db(30)
wait_until(lambda: all(sink.data()[-1] < 1e-7 or len(sink.data()) > 2000 for sink in sinks))
result = [[sink.data()[100], sink.data()[-1]] for sink in sinks]
"""


@pytest.mark.parametrize(
    ("name", "meters"), [("single_user", ["ber"]), ("multi_user", ["ber1", "ber2"])]
)
def test_link_example_follows_its_noise_slider(name, meters, tmp_path):
    for at_17_db, at_30_db in run_example(name, tmp_path, SLIDER.format(names=meters)):
        assert 5e-4 < at_17_db < 2e-3
        assert at_30_db < 1e-7


def test_coded_example_corrects_the_errors(tmp_path):
    test = """
sink = tap(top.ber, blocks.vector_sink_f())
top.set_esn0_db(16.5)
top.start()
wait_until(lambda: len(sink.data()) > 100)
result = sink.data()[100]
"""
    assert run_example("coded_link", tmp_path, test) < 1e-4  # uncoded, it is 2e-3


@pytest.mark.parametrize("name", ["packet_link", "usrp_transceiver", "usrp_receiver"])
def test_packet_example_receives(name, tmp_path):
    test = """
air.overflow_every = 4
if not hasattr(top, "transmitter"):
    from zerocross.packet.transmitter import Transmitter
    for sequence in range(10):
        air.queue.put(Transmitter(top.waveform, 4).make(bytes(1500), sequence)[None])
top.start()
wait_until(lambda: top.receiver.counts()["packets"] >= 7)
result = top.receiver.counts()
"""
    counts = run_example(name, tmp_path, test)
    assert counts["truncated"] == counts["failed"]
    assert (counts["failed"] >= 2) == name.startswith("usrp")


def test_usrp_transmitter_example_obeys_its_controls(tmp_path):
    test = """
top.start()
top.set_frequency(433e6), top.set_tx_gain(7), top.set_samp_rate(1e6)
wait_until(lambda: len(air.bursts) >= 3)
result = [top.usrp_sink.settings[name][0] for name in ("center_freq", "gain")], top.usrp_sink.rate
"""
    assert run_example("usrp_transmitter", tmp_path, test) == [[433e6, 7], 1e6]


@pytest.mark.parametrize("name", ["downlink", "usrp_downlink"])
def test_downlink_example_serves_both_users(name, tmp_path):
    test = """
air.overflow_every = 60
top.start()
wait_until(lambda: min(user["delivered"] for user in top.station.counts()) >= 20)
result = [top.user0.counts(), top.user1.counts()]
"""
    for counts in run_example(name, tmp_path, test):
        assert counts["packets"] >= 20 > 3 * counts["failed"]


def test_every_example_is_run_here():
    assert all(
        f'"{path.stem}"' in Path(__file__).read_text() for path in ROOT.glob("examples/*.grc")
    )


def test_every_block_has_a_documented_definition_and_a_qa_file():
    for name in zerocross.__all__:
        if hasattr(getattr(zerocross, name), "to_basic_block") and name != "Block":
            definition = yaml.safe_load((ROOT / f"grc/zerocross_{name}.block.yml").read_text())
            assert f"zerocross.{name}(" in definition["templates"]["make"]
            assert definition["documentation"]
            assert (ROOT / f"python/blocks/qa_{name}.py").exists()
            assert getattr(zerocross, name).__module__ == f"gnuradio.zerocross.{name}"


def test_grc_command_starts_companion_with_our_python_and_blocks(tmp_path):
    stand_in = tmp_path / "gnuradio-companion"
    stand_in.write_text(
        "import os, sys, gnuradio.zerocross\n"
        "print(*os.listdir(os.environ['GRC_BLOCKS_PATH']), *sys.argv)"
    )
    stand_in.chmod(0o755)
    options = {"cwd": tmp_path, "env": {"PATH": str(tmp_path), "DISPLAY": ":0"}}
    edited = tmp_path / "zerocross-examples" / "single_user.grc"
    words = command("grc", **options).stdout.split()
    assert {"zerocross_mapper.block.yml", str(edited)} <= set(words)
    edited.write_text("mine")
    assert command("grc", "single_user", **options).stdout.split()[-1] == str(edited)
    assert edited.read_text() == "mine"
    assert_refused(command("grc", "missing.grc", **options), "neither a file")
