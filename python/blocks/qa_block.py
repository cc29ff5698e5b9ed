import gc
import sys
import time
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zerocross

from flowgraphs import (
    Mailbox,
    gaussian,
    link,
    run,
    run_ports,
    run_to_sink,
    source_of,
    tags_of,
    wait_until,
)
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
    top, mixer = gr.top_block(), zerocross.spatial_mixer([[1]])
    top.msg_connect(blocks.message_strobe(pmt.intern("no H"), 10), "strobe", mixer, "channel")
    top.connect(blocks.null_source(8), mixer, blocks.null_sink(8))
    top.run()
    with pytest.raises(zerocross.FlowgraphError, match="matrix of numbers"):
        zerocross.raise_failure()


def test_exit_in_a_users_block_stops_the_flowgraph():
    with pytest.raises(zerocross.FlowgraphError, match=r"SystemExit\(3\)"):
        run(gaussian(9), Custom(lambda inputs: sys.exit(3)))


@pytest.mark.parametrize("count", [0, 2500, 300_000])
def test_sink_is_flushed_while_it_can_still_publish(count):
    class Counter(zerocross.Block):
        def __init__(self):
            super().__init__("counter", [np.complex64], [])
            self.add_message_outputs("total")

        def process(self, inputs):
            return []

        def flush(self):
            self.publish("total", self.taken)
            return []

    top, counter = gr.top_block(), Counter()
    top.connect(source_of(gaussian(count)), counter)
    totals = Mailbox(top, counter, "total")
    top.run()
    assert list(map(pmt.to_python, totals.messages())) == [count]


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


class Mine(gr.hier_block2):
    def __init__(self, inner):
        super().__init__("mine", *[gr.io_signature(1, 1, 8)] * 2)
        self.connect(self, inner, self)


def test_failure_deep_in_a_users_hierarchy_stops_the_flowgraph_and_all_is_freed():
    top, quantizer = gr.top_block(), zerocross.quantizer()
    watched = weakref.ref(quantizer)
    endless = blocks.vector_source_c([float("nan")], True)
    top.connect(endless, Mine(Mine(quantizer)), blocks.null_sink(8))
    top.connect(blocks.null_source(8), blocks.throttle(8, 1e4), blocks.null_sink(8))
    del quantizer
    gc.collect()
    top.run()
    with pytest.raises(zerocross.FlowgraphError, match="NaN"):
        zerocross.raise_failure()
    del top
    while watched() is not None:
        gc.collect()


def test_block_that_was_never_connected_is_freed():
    watched = weakref.ref(zerocross.receiver(waveform()))
    gc.collect()
    assert watched() is None


def test_block_connected_by_its_cpp_handle_stays_alive():
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(source_of([2 - 3j]), zerocross.quantizer().to_basic_block(), sink)
    gc.collect()
    top.run()
    assert sink.data() == [1 - 1j]


class Custom(zerocross.Block):
    def __init__(self, process, outputs=1):
        super().__init__("custom", [np.complex64], [np.complex64] * outputs)
        self.process = process


def test_output_that_is_a_view_of_the_input_survives_in_the_queue():
    block, samples = Custom(lambda inputs: inputs), gaussian(300_000)
    assert np.array_equal(run(samples, block, most=100), samples)


@pytest.mark.parametrize(
    ("process", "outputs", "cause"),
    [
        (lambda inputs: inputs[0], 1, "list of 1 arrays"),
        (lambda inputs: [inputs[0], inputs[0][1:]], 2, "equally long"),
        (lambda inputs: [np.ones((3, 2))], 1, "broadcast"),
        (lambda inputs: inputs[0].fill(0), 1, "read-only"),
    ],
)
def test_mistakes_in_a_users_block_are_named(process, outputs, cause):
    with pytest.raises(zerocross.FlowgraphError, match=f"custom: .*{cause}"):
        run_ports(Custom(process, outputs), gaussian(1, 9), outputs)


class Reverser(zerocross.Block):
    """Holds the sum of its inputs to the end."""

    def __init__(self):
        super().__init__("reverser", [np.complex64] * 2, [np.complex64])
        self.add_message_outputs("length")

    def reset(self):
        self.pieces = []

    def process(self, inputs):
        self.pieces.append(inputs[0] + inputs[1])
        return []

    def flush(self):
        self.publish("length", pmt.from_long(self.taken))
        return [np.concatenate(self.pieces)[::-1]]


def test_flush_gives_output_and_messages_once_the_shorter_input_ends():
    top, block, sink = gr.top_block(), Reverser(), blocks.vector_sink_c()
    first, second = gaussian(2, 40_000)
    top.connect(source_of(first), block, sink)
    top.connect(source_of(second[:30_000]), (block, 1))
    lengths = Mailbox(top, block, "length")
    top.run()
    assert np.array_equal(sink.data(), (first + second)[:30_000][::-1])
    assert [pmt.to_long(message) for message in lengths.messages()] == [30_000]


def test_none_means_no_output_yet_and_tag_values_may_be_plain():
    def process(inputs):
        if block.taken >= 10:
            block.tag(block.made, "taken", block.taken)
            return inputs

    block = Custom(process)
    sink = run_to_sink(gaussian(99_999), block)
    assert len(sink.data()) == 99_999 - tags_of(sink, "taken")[0][1] > 0


def test_tags_follow_the_declared_rate():
    block = Custom(lambda inputs: [np.repeat(inputs[0], 3)])
    block.declare_rate(3, 1)
    assert tags_of(run_to_sink(gaussian(99), block, tags=[(70, "mark")]), "mark") == [(210, 0)]


def test_restart_keeps_a_cap_on_the_buffer():
    top, block = gr.top_block(), zerocross.quantizer()
    block.set_min_output_buffer(0, 1024)
    block.set_max_output_buffer(0, 2048)
    top.connect(blocks.null_source(8), block, sink := blocks.null_sink(8))
    for _ in range(2):
        top.start()
        wait_until(lambda: sink.nitems_read(0))
        top.stop()
        top.wait()
        assert block.max_output_buffer(0) == 2048


def test_import_changes_nothing_of_the_hosts():
    script = """
import atexit, sys, threading, numpy, pmt, scipy.signal
from gnuradio import blocks, gr
def state():
    spaces = gr, gr.hier_block2, gr.top_block, gr.basic_block, gr.gateway.gateway_block, pmt, sys
    return [dict(vars(space)) for space in spaces], threading.excepthook
before, handlers = state(), []
atexit.register = lambda function, *_: handlers.append(function.__module__) or function
from gnuradio import zerocross
assert state() == before and not [name for name in handlers if "zerocross" in name]
"""
    done = python("-c", script)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("make", [lambda: blocks.copy(8), zerocross.quantizer])
def test_hierarchy_is_freed_once_it_is_disconnected(make):
    top, watched = gr.top_block(), weakref.ref(mine := Mine(make()))
    top.connect(source_of([1j]), mine, blocks.null_sink(8))
    top.run()
    top.disconnect_all()
    del mine
    gc.collect()
    assert watched() is None


def test_block_put_into_a_hierarchy_that_is_already_connected_survives_and_can_stop_it():
    top, late = gr.top_block(), gr.hier_block2("late", *[gr.io_signature(1, 1, 8)] * 2)
    top.connect(blocks.vector_source_c([float("nan")], True), late, blocks.null_sink(8))
    top.connect(blocks.null_source(8), blocks.throttle(8, 1e4), blocks.null_sink(8))
    late.connect(late, zerocross.quantizer(), late)
    del late
    gc.collect()
    top.run()
    with pytest.raises(zerocross.FlowgraphError, match="NaN"):
        zerocross.raise_failure()


def test_block_that_is_disconnected_while_it_runs_lives_until_it_stops():
    top = gr.top_block()
    top.connect(blocks.null_source(8), zerocross.quantizer(), sink := blocks.null_sink(8))
    top.start()
    wait_until(lambda: sink.nitems_read(0))
    top.disconnect_all()
    gc.collect()
    count = sink.nitems_read(0)
    wait_until(lambda: sink.nitems_read(0) > count + 10**6)
    top.stop()
    top.wait()
    zerocross.raise_failure()
