import gc
import time
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zerocross

from flowgraphs import link, source_of
from support import python, random_bits, waveform


def test_block_lives_as_long_as_its_flowgraph_and_no_longer():
    top, sink, bits = gr.top_block(), blocks.vector_sink_b(), random_bits(999)
    chain = link(waveform())
    watched = weakref.ref(chain[1])
    top.connect(source_of(bits), *chain, sink)
    del chain
    gc.collect()
    top.run()
    assert np.array_equal(sink.data(), bits)
    del top
    while watched() is not None:  # GNU Radio's waiter thread lets go a moment later
        gc.collect()


def test_unclaimed_failure_exits_1_with_files_flushed(tmp_path):
    script = """
from gnuradio import blocks, gr, zerocross
log = open("log", "w")
top = gr.top_block()
endless = blocks.vector_source_c([float("nan")], True)
top.connect(endless, zerocross.quantizer(), blocks.null_sink(8))
top.run()
log.write("after")
"""
    done = python("-c", script, cwd=tmp_path)
    assert done.returncode == 1
    assert "quantizer: input sample 0 is NaN" in done.stderr
    assert (tmp_path / "log").read_text() == "after"


def test_failure_stops_a_flowgraph_that_would_run_for_ever():
    top, sender = gr.top_block(), zerocross.transmitter(waveform())
    top.msg_connect(blocks.message_strobe(pmt.intern("no PDU"), 10), "strobe", sender, "pdus")
    top.connect(sender, blocks.null_sink(8))
    top.run()
    with pytest.raises(zerocross.FlowgraphError, match="PDU of bytes"):
        zerocross.raise_failure()


def test_each_of_100_restarts_begins_a_clean_stream():
    top, sink, bits = gr.top_block(), blocks.vector_sink_b(), random_bits(1501)
    source = blocks.vector_source_b(bits.tolist(), True)
    top.connect(source, *link(waveform()), sink)
    for cycle in range(100):
        source.rewind()
        sink.reset()
        top.start(1000)
        while cycle % 2 and not sink.data():
            time.sleep(0.001)
        top.stop()
        top.wait()
        zerocross.raise_failure()
        assert np.array_equal(sink.data(), np.resize(bits, len(sink.data())))
