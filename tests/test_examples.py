import os
import re
import threading
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import zerocross

from companion import compile_flowgraph, run_example
from support import ROOT, assert_refused, bursts_of, command, payloads, waveform
from virtual_radio import RX, TX
from zerocross.channel.oscillator import Offsets
from zerocross.packet.receiver import Receiver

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


FOLLOW_THE_MODE = """
import pmt
box = blocks.message_debug()
top.msg_connect(top.receiver, "pdus", box, "store")
mode_of = lambda index: pmt.to_python(pmt.car(box.get_message(index)))["mode"]
modes = lambda: list(map(mode_of, range(box.num_messages())))
top.start()
wait_until(lambda: modes().count("zc") >= 5)
top.set_mode("zc-shaped")
wait_until(lambda: modes().count("zc-shaped") >= 5)
top.set_mode("zc-ldpc-2")
wait_until(lambda: modes().count("zc-ldpc-2") >= 3)
result = top.receiver.counts()
"""


def test_packet_example_follows_its_mode(tmp_path):
    assert run_example("packet_link", tmp_path, FOLLOW_THE_MODE)["failed"] == 0


def test_usrp_transceiver_example_follows_its_mode(bench, tmp_path):
    assert run_example("usrp_transceiver", tmp_path, FOLLOW_THE_MODE, bench)["failed"] == 0
    assert set(bench.air.counts) == {"burst"}


def test_usrp_receiver_example_outlives_an_overflow(bench, tmp_path):
    np.concatenate(bursts_of(payloads(40))).tofile(tmp_path / "sent.cf32")
    bench.air.stall(RX, 100_000, 0.2)

    def send():
        bench.wait_for_listener()
        with bench.lock:
            bench.air.replay(tmp_path / "sent.cf32", 500e3, 915e6, gain_db=30)

    threading.Thread(target=send, daemon=True).start()
    test = """
top.start()
wait_until(lambda: top.receiver.counts()["packets"] >= 24)
result = top.receiver.counts()
"""
    counts = run_example("usrp_receiver", tmp_path, test, bench)
    assert counts["truncated"] == counts["failed"] <= bench.air.counts["overflow"] == 1


def test_usrp_transmitter_example_obeys_its_controls(bench, tmp_path):
    test = """
top.set_frequency(433e6), top.set_tx_gain(7), top.set_samp_rate(1e6)
top.start()
wait_until(lambda: top.usrp_sink.nitems_read(0) > 150_000)
result = None
"""
    run_example("usrp_transmitter", tmp_path, test, bench)
    assert {(e.frequency, e.gains_db[0], e.rate) for e in bench.air.sent} == {(433e6, 7, 1e6)}
    bench.air.save(tmp_path / "sent.cf32")
    found = Receiver(waveform(), 4).push(np.fromfile(tmp_path / "sent.cf32", np.complex64))
    assert [len(reception.payload) for reception in found[:4]] == [1500] * 4


def test_usrp_paper_chain_example_shows_its_error_rate(bench, tmp_path):
    test = """
sink = tap(top.ber, blocks.vector_sink_f())
top.start()
wait_until(lambda: len(sink.data()) > 200 and sink.data()[-1] < 1e-7)
top.set_tx_gain(0)
wait_until(lambda: sink.data()[-1] > 1e-3)
result = top.synchroniser.counts()
"""
    bench.air.loss_db = 66  # for 13 dB of Es/N0 at no gain
    assert run_example("usrp_paper_chain", tmp_path, test, bench)["bursts"] > 20


def test_one_bit_example_draws_the_estimate_over_the_signal(tmp_path):
    test = """
sinks = [tap(block, blocks.vector_sink_f()) for block in (top.rebuilt, top.truth)]
top.start()
wait_until(lambda: top.receiver.counts()["packets"] >= 5)
top.set_mode("zc-ldpc-2")
before = top.transmitter.counts()
wait_until(lambda: top.receiver.counts()["packets"] > before["sent"])
top.set_esn0_db(14)
wait_until(lambda: top.receiver.counts()["packets"] > before["sent"] + 5)
result = top.receiver.counts(), [sink.data()[:70_000] for sink in sinks]
"""
    counts, (rebuilt, truth) = run_example("one_bit_link", tmp_path, test)
    assert counts["failed"] == 0
    rebuilt, truth = np.array([rebuilt, truth])[:, np.abs(truth) > 0.01]  # without the pauses
    assert len(truth) > 5000 and np.std(rebuilt - truth) < 0.3 * np.std(truth)


def test_usrp_one_bit_example_shows_its_error_rate(bench, tmp_path):
    test = """
sink = tap(top.ber, blocks.vector_sink_f())
top.start()
wait_until(lambda: len(sink.data()) > 200)
result = top.synchroniser.counts(), sink.data()[199]
"""
    bench.air.loss_db = 66
    counts, ber = run_example("usrp_one_bit", tmp_path, test, bench)
    assert counts["bursts"] > 10
    assert ber < 3e-3


SERVE_BOTH = """
import pmt
box = blocks.message_debug()
top.msg_connect(top.station, "status", box, "store")
top.start()
wait_until(lambda: min(user["delivered"] for user in top.station.counts()) >= 30)
events = [pmt.to_python(box.get_message(i))["event"] for i in range(box.num_messages())]
result = [top.user0.counts(), top.user1.counts()], events
"""


def test_downlink_example_serves_both_users_and_shows_how(tmp_path):
    test = """
top.start()
wait_until(lambda: min(user["delivered"] for user in top.station.counts()) >= 10)
top.set_loss_db(18)
wait_until(lambda: "zc-ldpc" in top._link1_label_label.text())
result = top._link0_label_label.text(), top.user0.counts(), top.user1.counts()
"""
    shown, *users = run_example("downlink", tmp_path, test)
    assert re.fullmatch(r"\d+\.\d dB, zc\S*, [1-9]\d* kbit/s, \w+", shown)
    assert all(counts["packets"] >= 10 for counts in users)


def test_one_bit_downlink_example_serves_both_users(tmp_path):
    test = """
top.start()
wait_until(lambda: min(user["delivered"] for user in top.station.counts()) >= 5)
result = top.user0.counts(), top.user1.counts(), top.station.counts()
"""
    *users, served = run_example("one_bit_downlink", tmp_path, test)
    assert all(counts["packets"] >= 5 > counts["failed"] for counts in users)
    assert all(counts["report_bytes"] > 320 for counts in served)


def test_usrp_downlink_example_needs_no_shared_reference(bench, tmp_path):
    """Two B210s, each at the end of its tolerance."""
    bench.air.offsets = Offsets(1, 0, frequency=4e-6 * 915e6, clock=4e-6, drift=100)
    users, _ = run_example("usrp_downlink", tmp_path, SERVE_BOTH, bench, uhd_usrp_source="b")
    assert all(counts["packets"] >= 30 > 10 * counts["failed"] for counts in users)


def test_usrp_downlink_example_leaves_the_digital_tuner_at_rest(bench, tmp_path):
    """It would start each slot at phase 0, which passive users cannot follow."""
    bench.device().synthesiser_error = 3.0
    run_example("usrp_downlink", tmp_path, "result = top.set_frequency(868e6)", bench)
    assert [bench.device().get("BB", TX, channel) for channel in (0, 1)] == [0, 0]
    assert bench.device().get("BB", RX, 0) == pytest.approx(3)


@pytest.mark.parametrize("stall_seconds", [0, 1.5])
def test_usrp_downlink_example_keeps_the_devices_time(bench, tmp_path, stall_seconds):
    """The B210's time doubles when both channels start, and the host may stall later."""
    bench.air.stall(TX, 60_000, stall_seconds)
    users, events = run_example("usrp_downlink", tmp_path, SERVE_BOTH, bench)
    assert all(counts["packets"] >= 30 for counts in users)
    assert bench.device().tick_rate() == 16e6
    assert bool(bench.air.counts["late"]) == bool(stall_seconds) <= ("late" in events)


def test_ip_link_example_follows_its_slider_and_shows_why_it_fails(tmp_path):
    test = """
view = top.far_monitor.widget()
top.set_esn0_db(10.5)
top.set_echo(-40)
top.start()
wait_until(lambda: top.far.counts()["received"] > 5 and top.near.counts()["received"])
wait_until(lambda: "mode zc-ldpc-2," in view.figures.text() and view.response.yData is not None)
result = len(view.eye.yData)
top.set_esn0_db(4)
wait_until(lambda: "Es/N0" in view.diagnosis.text())
top.set_esn0_db(22)
wait_until(lambda: "mode zc-ldpc-3.5" in view.figures.text())
wait_until(lambda: not top.far_monitor.summary()["diagnosis"])
"""
    assert run_example("ip_link", tmp_path, test) > 1000


def test_usrp_link_example_pairs_with_the_command(bench, tmp_path):
    if not os.access("/dev/net/tun", os.W_OK):
        pytest.skip("no /dev/net/tun")
    bench.air.loss_db = 55
    words = "link", bench.target("uhd", "b"), "--address=2", "--peer=1", "--ip=10.77.0.2/24"
    carriers = "--frequency=917M", "--rx-frequency=915M", "--rate=500k"
    bench.command(*words, *carriers, "--rx-gain=30")
    test = """
import subprocess
top.start()
wait_until(lambda: top.node.counts()["up"])
setup = "ip address add 10.77.0.1/24 dev zc0; ip link set zc0 up"
ping = subprocess.Popen(f"PATH=$PATH:/usr/sbin; {setup}; ping -c 2 -W 120 10.77.0.2", shell=True)
wait_until(lambda: ping.poll() is not None)
result = ping.returncode
"""
    assert run_example("usrp_link", tmp_path, test, bench) == 0


@pytest.mark.parametrize(
    ("name", "block"), [("packet_link", "transmitter"), ("downlink", "base_station")]
)
def test_companion_refuses_a_mode_that_the_waveform_cannot_carry(tmp_path, name, block):
    flowgraph = yaml.safe_load((ROOT / f"examples/{name}.grc").read_text())
    (found,) = (b for b in flowgraph["blocks"] if b["id"] == f"zerocross_{block}")
    found["parameters"]["mode"] = "zc-ldpc-3"
    (path := tmp_path / f"{name}.grc").write_text(yaml.safe_dump(flowgraph))
    with pytest.raises(AssertionError, match="least_oversampling"):
        compile_flowgraph(path, tmp_path)


def test_every_choice_in_an_example_is_one_that_was_written():
    for path in ROOT.glob("examples/*.grc"):
        for block in yaml.safe_load(path.read_text())["blocks"]:
            count = int(block["parameters"].get("num_opts", 0))
            assert all(f"option{n}" in block["parameters"] for n in range(count)), path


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
