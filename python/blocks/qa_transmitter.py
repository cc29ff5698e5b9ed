import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zerocross

from flowgraphs import Mailbox, Postman, pdu, tags_of, wait_until
from support import random_bytes, waveform


def transmit(messages, sink=None, **options):
    top, sink = gr.top_block(), sink or blocks.vector_sink_c()
    block = zerocross.transmitter(waveform(), 4, **options)
    Postman(top, block, "pdus", messages)
    top.connect(block, sink)
    top.run(1000)
    zerocross.raise_failure()
    return sink


def test_bursts_are_marked_from_first_sample_to_last():
    sink = transmit([pdu(random_bytes(size)) for size in (0, 8192, 1)])
    starts, ends = ([at for at, _ in tags_of(sink, key)] for key in ("tx_sob", "tx_eob"))
    assert len(starts) == 3
    assert [*starts, len(sink.data())] == [0, *(end + 1 for end in ends)]
    assert np.abs(np.array(sink.data())[starts + ends]).max() < 1e-3


def test_length_tag_is_the_only_mark():
    sink = transmit([pdu(b"a"), pdu(b"bc")], length_tag="length")
    (_, first), (start, second) = tags_of(sink, "length")
    assert (len(sink.tags()), start, first + second) == (2, first, len(sink.data()))


@pytest.mark.parametrize("mode", ["zc", "zc-shaped", "zc-coded"])
def test_lone_packet_leaves_and_arrives_at_once(mode):
    top, sender = gr.top_block(), zerocross.transmitter(waveform(), mode=mode)
    listener = zerocross.receiver(waveform())
    top.connect(sender, listener)
    arrived = Mailbox(top, listener, "pdus")

    def one_and_then_nothing():
        yield pdu(b"alone")
        wait_until(lambda: len(arrived))

    Postman(top, sender, "pdus", one_and_then_nothing())
    top.run()
    assert arrived.payloads() == [b"alone"]
    assert arrived.metadata()[0]["mode"] == mode


@pytest.mark.parametrize(
    ("message", "cause"), [(pdu(bytes(8193)), "0 to 8192"), (pmt.intern("text"), "PDU of bytes")]
)
def test_bad_pdu_stops_the_flowgraph_after_the_good_ones(message, cause):
    sink = blocks.vector_sink_c()
    with pytest.raises(zerocross.FlowgraphError, match=cause):
        transmit([pdu(b"a"), pdu(b"b"), message], sink)
    assert len(tags_of(sink, "tx_eob")) == 2
