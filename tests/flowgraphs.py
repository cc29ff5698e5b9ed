"""Helpers for tests that run flowgraphs."""

import time

import numpy as np
import pmt
from gnuradio import blocks, gr, zerocross
from gnuradio.zerocross._flowgraphs.endpoints import Source


def make_tag(offset, key, value=0):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))


def source_of(items, tags=()):
    items = np.asarray(items)
    make = blocks.vector_source_b if items.dtype == np.uint8 else blocks.vector_source_c
    return make(items.tolist(), False, 1, [make_tag(*tag) for tag in tags])


def sink_for(block):
    sinks = {1: blocks.vector_sink_b, 4: blocks.vector_sink_f, 8: blocks.vector_sink_c}
    return sinks[block.output_signature().sizeof_stream_item(0)]()


def tags_of(sink, key):
    return [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == key]


def run_to_sink(items, *chain, tags=(), most=10_000_000):
    top, sink = gr.top_block(), sink_for(chain[-1])
    top.connect(source_of(items, tags), *chain, sink)
    top.run(most)
    zerocross.raise_failure()
    return sink


def run(items, *chain, **options):
    return np.array(run_to_sink(items, *chain, **options).data())


def run_ports(block, streams, outputs, tags=(), most=10_000_000):
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(outputs)]
    for port, stream in enumerate(streams):
        top.connect(source_of(stream, tags), (block, port))
    for port, sink in enumerate(sinks):
        top.connect((block, port), sink)
    top.run(most)
    zerocross.raise_failure()
    return np.array([sink.data() for sink in sinks])


def link(wf, sps=4, channel=()):
    return [
        zerocross.mapper(wf),
        zerocross.temporal_precoder(wf, sps=sps),
        zerocross.pulse_shaper(wf, sps),
        *channel,
        zerocross.receive_filter(wf, sps),
        zerocross.quantizer(),
        zerocross.detector(wf),
    ]


def gaussian(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


def pdu(payload):
    return pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(payload), list(payload)))


class Mailbox:
    """Stores the messages of one port."""

    def __init__(self, top, block, port):
        self._store = blocks.message_debug()
        top.msg_connect(block, port, self._store, "store")

    def __len__(self):
        return self._store.num_messages()

    def messages(self):
        return [self._store.get_message(i) for i in range(len(self))]

    def payloads(self):
        return [bytes(pmt.u8vector_elements(pmt.cdr(m))) for m in self.messages()]

    def metadata(self):
        return [pmt.to_python(pmt.car(m)) for m in self.messages()]


class Postman(Source):
    """Sends messages to a port, and then says that it is done."""

    def __init__(self, top, block, port, messages):
        super().__init__("postman", [np.uint8], self._post(messages))
        self.add_message_outputs("out")
        top.connect(self, blocks.null_sink(1))
        top.msg_connect(self, "out", block, port)

    def _post(self, messages):
        for message in messages:
            self.publish("out", message)
            yield [np.zeros(1)]


def wait_until(condition):
    while not condition():
        zerocross.raise_failure()
        time.sleep(0.005)
