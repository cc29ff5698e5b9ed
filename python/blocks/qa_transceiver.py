import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zerocross

from flowgraphs import Mailbox, gaussian, pdu, run_to_sink, tags_of, wait_until
from support import payloads, waveform


def joined(sps=(4, 4), **options):
    """Two nodes whose streams form a loop, through a channel each way."""
    top = gr.top_block()
    nodes = [
        zerocross.transceiver(waveform(), sps[n], address=1 + n, peer=2 - n, mode="zc", **options)
        for n in (0, 1)
    ]
    for seed, (node, other) in enumerate([nodes, nodes[::-1]]):
        top.connect(node, zerocross.air_channel(None, 4, 0.033, seed, sample_rate=4e5), other)
    return top, nodes


def post(node, message):
    node._listener.post(pmt.intern("pdus"), message)


@pytest.mark.parametrize("duplex", ["full", "half"])
def test_pdus_arrive_once_and_in_order_through_losses(duplex):
    (top, nodes), packets = joined(duplex=duplex), payloads(20) + payloads(50, 20)
    arrived, status = Mailbox(top, nodes[1], "pdus"), Mailbox(top, nodes[0], "status")
    for message in [pmt.intern("no PDU"), pdu(bytes(8160)), *map(pdu, packets)]:
        post(nodes[0], message)
    top.start()
    wait_until(lambda: len(arrived) == 70 and not nodes[0].counts()["unacknowledged"])
    top.stop()
    top.wait()
    assert arrived.payloads() == packets
    counts = nodes[0].counts()
    assert (counts["sent"], counts["dropped"], counts["lost"], counts["up"]) == (70, 2, 0, True)
    assert counts["peer_snr_db"] == pytest.approx(19.2, abs=1)
    assert [pmt.to_python(m)["event"] for m in status.messages()][:3] == ["dropped"] * 2 + ["up"]


def test_wrong_sps_is_diagnosed():
    top, nodes = joined(sps=(5, 4), queue_bytes=10_000)
    status = Mailbox(top, nodes[1], "status")
    top.start()
    wait_until(lambda: any("--sps 5" in pmt.to_python(m)["reason"] for m in status.messages()))
    top.stop()
    top.wait()
    assert not nodes[1].counts()["up"]


def alone(**options):
    return zerocross.transceiver(waveform(), address=1, peer=2, mode="zc", **options)


def test_bursts_are_tagged_and_the_stream_ends_with_its_input():
    sink = run_to_sink(0.01 * gaussian(400_000), alone(length_tag="length"))
    lengths = [length for _, length in tags_of(sink, "length")]
    assert lengths and sum(lengths) == len(sink.data())


def test_continuous_output_runs_ahead_of_the_input_without_tags():
    sink = run_to_sink(0.01 * gaussian(4000), alone(continuous=True, output_sps=8))
    assert not sink.tags() and np.any(sink.data()) and 24_000 < len(sink.data()) <= 34_000


def test_level_that_would_clip_is_refused():
    top, node = gr.top_block(), alone(papr_db=5)
    top.connect(blocks.vector_source_c([0] * 1000), node, sink := blocks.vector_sink_c())
    assert [node.set_level_dbfs(level) for level in (-6, -3)] == [True, False]
    top.run()
    assert 0.7 < np.abs(sink.data()).max() < 0.9


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"address": 0}, "address must be"),
        ({"duplex": "both"}, "duplex must be"),
        ({"mode": "x"}, "auto"),
    ],
)
def test_bad_settings_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        zerocross.transceiver(waveform(), **{"address": 1, "peer": 2, "mode": "zc"} | options)
