import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zerocross
from gnuradio.zerocross._plumbing.endpoints import Source

from flowgraphs import gaussian, run_ports


def test_each_user_receives_only_its_own_stream():
    H, streams = gaussian(3, 5), gaussian(3, 999, seed=1)
    sent = run_ports(zerocross.spatial_mixer(H), streams, 5, most=100)
    assert H @ sent == pytest.approx(zerocross.zero_forcing(H)[1] * streams, abs=1e-4)


@pytest.mark.parametrize("as_pdu", [False, True])
def test_new_channel_waits_for_the_frame_boundary(as_pdu):
    mixer, sink, top = zerocross.spatial_mixer([[1]]), blocks.vector_sink_c(), gr.top_block()
    message = pmt.init_c32vector(1, [-2])

    def pieces():
        source.tag(0, "zc_frame_period", pmt.from_long(100))
        yield [np.ones(250)]
        while mixer.nitems_written(0) < 250:
            yield [np.ones(0)]
        mixer.post(port, pmt.cons(pmt.make_dict(), message) if as_pdu else message)
        while mixer.nmsgs(port):
            time.sleep(0.001)
        yield [np.ones(250)]

    source, port = Source("source", [np.complex64], pieces()), pmt.intern("channel")
    top.connect(source, mixer, sink)
    top.run(7)
    assert sink.data() == [1] * 300 + [-1] * 200


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (pmt.init_c32vector(4, [1] * 4), "singular"),
        (pmt.init_c32vector(3, [1] * 3), "shape"),
        (pmt.intern("hello"), "matrix of numbers"),
    ],
)
def test_bad_message_stops_the_flowgraph(message, cause):
    mixer = zerocross.spatial_mixer(np.eye(2))
    mixer.post(pmt.intern("channel"), message)
    with pytest.raises(zerocross.FlowgraphError, match=cause):
        run_ports(mixer, gaussian(2, 99), 2)
