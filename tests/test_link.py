"""The two-way link on samples, and `zerocross link` on TUN interfaces and the real drivers."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from support import assert_refused, command, payloads, waveform
from virtual_radio import ISOLATED, why_unavailable
from zerocross import Air, measure_signal
from zerocross.link.node import Node
from zerocross.packet.transmitter import RMS
from zerocross.simulator.medium import Medium


def needs_interfaces():
    if why_unavailable() or not os.access("/dev/net/tun", os.W_OK):
        pytest.skip(why_unavailable() or "/dev/net/tun cannot be opened")


def exchange(medium, nodes, packets, most_symbols=600_000, shift=0.0):
    """Sends the packets both ways. Returns what arrived, and all that the first node sent."""
    got, sent, count = [[], []], [], round(500 * nodes[0].output_sps)
    for node in nodes:
        for packet in packets:
            node.link.send(packet)
    for start in range(0, most_symbols, 500):
        turn = np.exp(2j * np.pi * shift * (start + np.arange(count) * 500 / count))
        for side, (node, heard) in enumerate(zip(nodes, medium.step(count), strict=True)):
            got[side] += node.push((heard * turn).astype(np.complex64) if shift else heard)[1]
            for burst in node.bursts():
                medium.send(side, burst)
                sent += [burst] * (side == 0)
        if min(map(len, got)) == len(packets):
            break
    return got, sent


def pair(wf=None, sps=4, **options):
    return [
        Node(wf or waveform(), sps, 1 + n, 2 - n, rng=np.random.default_rng(n), **options)
        for n in (0, 1)
    ]


@pytest.mark.parametrize("duplex", ["full", "half"])
def test_lossy_room_delivers_everything_in_order(duplex):
    medium = Medium(Air(echo_db=-10, radio="b210"), 20.5, 4, RMS, duplex == "half")
    nodes, packets = pair(mode="zc", duplex=duplex), payloads(12) + payloads(40, 30) + [b""]
    assert exchange(medium, nodes, packets)[0] == [packets, packets]
    counts = [node.link.summary() for node in nodes]
    assert sum(c["resent"] for c in counts) > 0 == sum(c["lost"] + c["for_others"] for c in counts)


def test_longest_pdus_cross_one_frequency():
    nodes, packets = pair(mode="zc-ldpc-2", duplex="half"), payloads(3, 8159)
    assert exchange(Medium(Air(), 14, 4, RMS, True), nodes, packets)[0] == [packets, packets]
    assert [node.link.summary()["resent"] for node in nodes] == [0, 0]


@pytest.mark.parametrize(("esn0_db", "mode"), [(10.5, "zc-ldpc-2"), (16.5, "zc-ldpc-3")])
def test_auto_under_a_peak_limit_takes_the_fastest_mode_that_works(esn0_db, mode):
    nodes, packets = pair(waveform(3), papr_db=4, level_dbfs=-6), payloads(8)
    got, sent = exchange(Medium(Air(), esn0_db, 4, 0.5, False), nodes, packets)
    assert got == [packets, packets] and nodes[0].link.summary()["mode"] == mode
    found = measure_signal(np.concatenate(sent))
    assert (found["level_dbfs"], found["papr_db"]) == pytest.approx((-6, 4), abs=0.15)


@pytest.mark.parametrize("duplex", ["full", "half"])
def test_auto_sees_through_an_echo_that_the_slowest_mode_bears(duplex):
    nodes, packets = pair(waveform(3), duplex=duplex), payloads(16)
    medium = Medium(Air(echo_db=-12), 22, 4, RMS, duplex == "half")
    assert exchange(medium, nodes, packets)[0] == [packets, packets]
    assert [node.link.summary()["mode"] for node in nodes] == ["zc-ldpc-3.5"] * 2


@pytest.mark.parametrize("duplex", ["full", "half"])
def test_link_of_raw_signs(duplex):
    nodes, packets = pair(sps=32, one_bit=True, offset=2.2, duplex=duplex), payloads(5, 800)
    medium = Medium(Air(), 22, 32, RMS, duplex == "half")
    assert exchange(medium, nodes, packets, 300_000, shift=2.2)[0] == [packets, packets]


@pytest.mark.parametrize("duplex", ["full", "half"])
def test_room_carries_a_file_over_tcp(tmp_path, duplex):
    needs_interfaces()
    (tmp_path / "file").write_bytes(data := payloads(1, 60_000)[0])
    far = f"{sys.executable} -m http.server --bind 10.77.0.2 8000"
    fetch = """
import time, urllib.request as web
while True:
    try:
        open("copy", "wb").write(web.build_opener(web.ProxyHandler({})).open("http://10.77.0.2:8000/file").read())
        raise SystemExit(7)
    except OSError:
        time.sleep(0.2)
"""
    options = "--duplex", duplex, "--esn0", 20, "--symbol-rate", "60k", "--far", far
    done = command("room", *options, "--", sys.executable, "-c", fetch, cwd=tmp_path)
    assert done.returncode == 7, done.stderr
    assert (tmp_path / "copy").read_bytes() == data


@pytest.mark.parametrize("kind", ["uhd", "soapy"])
@pytest.mark.parametrize("duplex", ["full", "half"])
def test_ping_crosses_the_real_drivers(bench, kind, duplex):
    needs_interfaces()
    bench.air.loss_db, carriers = 25, ["915M", "915M" if duplex == "half" else "920M"]
    nodes = [
        bench.command(
            *("link", bench.target(kind, serial), "--address", 1 + n, "--peer", 2 - n, "--json"),
            *("--ip", f"10.77.0.{1 + n}/24", "--duplex", duplex, "--mode", "zc-ldpc-2"),
            *("--frequency", carriers[n], "--rx-frequency", carriers[1 - n], "--rate", "250k"),
        )
        for n, serial in enumerate("ab")
    ]
    for node in nodes:
        assert any(json.loads(line)["up"] for line in node.stdout), node.stderr.read()
    inside = "nsenter", f"--target={nodes[0].pid}", "--user", "--net", "--preserve-credentials"
    ping = "ping", "-c", "5", "-i", "0.2", "-s", "1400", "-W", "120", "10.77.0.2"
    assert " 5 received" in subprocess.run([*inside, *ping], capture_output=True, text=True).stdout
    for node in nodes:
        node.send_signal(signal.SIGINT)
        node.communicate()
        assert node.returncode == 130


def test_missing_right_is_explained():
    needs_interfaces()
    # A second user namespace has no rights over the network namespace of the first.
    words = "link", "zmq:ipc://@a,ipc://@b", "--address=1", "--peer=2", "--mode=zc"
    words = *ISOLATED, "unshare", "--map-root-user", sys.executable, "-m", "zerocross", *words
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 2 and "sudo ip tuntap add dev zc0" in done.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["zmq:tcp://127.0.0.1:1"], "a comma"),
        (["file.cf32"], "needs uhd:ARGS"),
        (["soapy:driver=zerocross_virtual", "--frequency", "915M"], "another --rx-frequency"),
        (["zmq:a,b", "--peer", 1], "must differ"),
        (["zmq:a,b", "--papr-db", 5, "--level-dbfs", -3], "would clip"),
        (["zmq:a,b", "--interface", "a b"], "--interface must be"),
    ],
)
def test_bad_options_are_refused_before_anything_opens(words, cause):
    assert_refused(command("link", "--address", 1, "--peer", 2, "--mode", "zc", *words), cause)
