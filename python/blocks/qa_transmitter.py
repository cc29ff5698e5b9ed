import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, filter, gr, zerocross

from flowgraphs import Mailbox, Postman, pdu, tags_of, wait_until
from support import payloads, random_bytes, waveform
from zerocross import measure_signal
from zerocross.packet.receiver import Receiver

SETTINGS = [
    ("zc-coded", {}),
    ("zc", {"target_ber": 1e-2, "noise_voltage": 1}),
    ("zc", {"target_ber": 1e-2, "noise_voltage": 1e-3}),
]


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


def test_quick_precoding_gives_another_waveform_of_the_same_packet():
    payload = random_bytes(1500)
    optimal, quick = (np.array(transmit([pdu(payload)], quick=q).data()) for q in (False, True))
    assert 0 < np.linalg.norm(quick - optimal) < 0.1 * np.linalg.norm(optimal)
    assert [found.payload for found in Receiver(waveform(), 4).push(np.pad(quick, 99))] == [payload]


def test_length_tag_is_the_only_mark():
    sink = transmit([pdu(b"a"), pdu(b"bc")], length_tag="length")
    (_, first), (start, second) = tags_of(sink, "length")
    assert (len(sink.tags()), start, first + second) == (2, first, len(sink.data()))


@pytest.mark.parametrize(
    ("mode", "steering"),
    [("zc", False), ("zc-shaped", False), ("zc-coded", False), ("zc-ldpc-2", False), ("zc", True)],
)
def test_lone_packet_leaves_and_arrives_at_once(mode, steering):
    top, sender = gr.top_block(), zerocross.transmitter(waveform(), mode=mode, steering=steering)
    listener = zerocross.receiver(waveform(), steering=steering)
    top.connect(sender, listener)
    arrived = Mailbox(top, listener, "pdus")

    def one_and_then_nothing():
        yield pdu(b"alone")
        wait_until(lambda: len(arrived))

    Postman(top, sender, "pdus", one_and_then_nothing())
    top.run()
    assert arrived.payloads() == [b"alone"]
    assert arrived.metadata()[0]["mode"] == mode


def decoded(samples):
    receiver = Receiver(waveform(), 4)
    return receiver.push(np.array(samples, np.complex64)) + receiver.gap()


@pytest.mark.parametrize(
    ("message", "cause"), [(pdu(bytes(8193)), "0 to 8192"), (pmt.intern("text"), "PDU of bytes")]
)
def test_bad_pdu_is_dropped_counted_and_reported(message, cause, capfd):
    top, block, sink = gr.top_block(), zerocross.transmitter(waveform()), blocks.vector_sink_c()
    Postman(top, block, "pdus", [pdu(b"a"), message, pdu(b"b")])
    status = Mailbox(top, block, "status")
    top.connect(block, sink)
    top.run()
    zerocross.raise_failure()
    assert [found.payload for found in decoded(sink.data())] == [b"a", b"b"]
    assert block.counts() == {"sent": 2, "waiting": 0, "dropped": 1}
    assert cause in pmt.to_python(status.messages()[0])["reason"] in capfd.readouterr().err


class Gate(zerocross.Block):
    """Keeps what it takes, and takes nothing beyond `limit` items."""

    def __init__(self, limit):
        super().__init__("gate", [np.complex64], [])
        self.limit, self.runs = limit, []

    def reset(self):
        self.runs.append([])

    def general_work(self, input_items, output_items):
        count = min(len(input_items[0]), self.limit - len(self.runs[-1]))
        self.runs[-1] += input_items[0][:count].tolist()
        self.consume(0, count)
        time.sleep(0 if count else 0.002)
        return 0


@pytest.mark.parametrize("max_queued", [None, 50])
def test_flood_is_bounded_or_warned_of(max_queued, capfd):
    top, block = gr.top_block(), zerocross.transmitter(waveform(), max_queued=max_queued)
    Postman(top, block, "pdus", [pdu(bytes(3000))] * 1200)
    top.connect(block, Gate(0))
    top.start()
    wait_until(lambda: sum(block.counts().values()) == 1200)
    counts, printed = block.counts(), capfd.readouterr().err
    top.stop()
    top.wait()
    if max_queued:
        assert counts["waiting"] <= 50 and counts["dropped"] > 1100
        assert printed.count("max_queued (50)") == 6  # the first three, then each tenfold
    else:
        assert (counts["dropped"], printed.count("1000 PDUs are waiting")) == (0, 1)


@pytest.mark.parametrize("max_noutput_items", [10**7, 1000])
def test_unlock_loses_no_pdu(max_noutput_items):
    sent, top, block = payloads(40, 300), gr.top_block(), zerocross.transmitter(waveform())
    gate = Gate(10_000)  # it stops inside the third burst, with the next ones in the buffer
    top.connect(block, gate)
    for payload in sent:
        block._sender.post(pmt.intern("pdus"), pdu(payload))
    top.start(max_noutput_items)
    wait_until(lambda: gate.runs and gate.nitems_read(0) == 10_000)
    top.lock()
    top.unlock()
    gate.limit = 10**9
    wait_until(lambda: len(gate.runs) == 2 and block.counts()["sent"] == 40)
    wait_until(lambda: len(gate.runs[1]) == block._sender._leaving[-1][0])
    top.stop()
    top.wait()
    found = [r for run in gate.runs for r in decoded(run) if r.payload]
    assert [(r.header.sequence, r.payload) for r in found] == list(enumerate(sent))
    assert block.counts() == {"sent": 40, "waiting": 0, "dropped": 0}


def test_restart_keeps_the_large_buffer():
    top, block, sizes = gr.top_block(), zerocross.transmitter(waveform()), []
    top.connect(block, sink := blocks.null_sink(8))
    for run_number in 1, 2:
        block._sender.post(pmt.intern("pdus"), pdu(b"x"))
        top.start()
        wait_until(lambda n=run_number: block.counts()["sent"] == n and sink.nitems_read(0))
        top.stop()
        top.wait()
        sizes.append(block._sender._buffer_items)
    assert sizes[0] == sizes[1] >= 2**17


@pytest.mark.parametrize("make", [zerocross.transmitter, zerocross.framer])
def test_length_tag_must_be_text(make):
    with pytest.raises(TypeError, match="length_tag"):
        make(waveform(), length_tag=5)


def test_padding_is_inside_the_tags():
    plain, padded = (transmit([pdu(b"a")] * 2, padding=count) for count in (0, 300))
    half = len(plain.data()) // 2
    assert padded.data()[: half + 300] == plain.data()[:half] + [0] * 300
    assert [at for at, _ in tags_of(padded, "tx_eob")] == [half + 299, 2 * half + 599]


def test_padding_pushes_a_lone_packet_through_resamplers():
    top, sender = gr.top_block(), zerocross.transmitter(waveform(), padding=500)
    listener = zerocross.receiver(waveform())
    resamplers = filter.rational_resampler_ccc(2, 1), filter.rational_resampler_ccc(1, 2)
    top.connect(sender, *resamplers, listener)

    def one_and_then_nothing():
        yield pdu(b"alone")
        wait_until(lambda: listener.counts()["packets"])

    Postman(top, sender, "pdus", one_and_then_nothing())
    top.run()
    assert listener.counts()["packets"] == 1


def test_mode_and_target_change_while_it_runs_and_bad_ones_are_refused(capfd):
    top, block, sink = gr.top_block(), zerocross.transmitter(waveform()), blocks.vector_sink_c()
    taken = []

    def messages():
        for count, (mode, options) in enumerate(SETTINGS, 1):
            taken.append(block.set_mode(mode, **options))
            yield pdu(bytes(200))
            wait_until(lambda count=count: block.counts()["sent"] == count)

    Postman(top, block, "pdus", messages())
    top.connect(block, sink)
    top.run()
    assert taken == [True, False, True]
    assert [found.header.mode for found in decoded(sink.data())] == ["zc-coded", "zc-coded", "zc"]
    assert np.std(sink.data()[-2000:]) < 0.1 * np.std(sink.data()[:2000])
    assert "more than full power" in capfd.readouterr().err


def test_tx_time_of_a_pdu_times_its_burst():
    stamp = pmt.make_tuple(pmt.from_uint64(1_800_000_000), pmt.from_double(0.25))
    timed = pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), stamp)
    sink = transmit([pdu(b"a"), pmt.cons(timed, pmt.cdr(pdu(b"b")))])
    assert tags_of(sink, "tx_time") == [(tags_of(sink, "tx_sob")[1][0], (1_800_000_000, 0.25))]


def test_level_and_limit_change_while_it_runs():
    top, sink = gr.top_block(), blocks.vector_sink_c()
    block = zerocross.transmitter(waveform(), papr_db=5, level_dbfs=-12)
    top.connect(block, sink)
    status, taken = Mailbox(top, block, "status"), []

    def packets():
        for count, change in enumerate(
            [
                lambda: block.set_mode("zc-ldpc-2"),
                lambda: block.set_level_dbfs(-6),
                lambda: block.set_level_dbfs(-4),
                lambda: block.set_papr_db(3),
            ]
        ):
            taken.append(change())
            yield pdu(random_bytes(1500))
            wait_until(lambda count=count: block.counts()["sent"] > count)

    Postman(top, block, "pdus", packets())
    top.run()
    bursts = np.split(np.array(sink.data()), [at for at, _ in tags_of(sink, "tx_sob")][1:])
    found = [(m["level_dbfs"], m["papr_db"]) for m in map(measure_signal, bursts)]
    assert np.allclose(found, [(-12, 5), (-6, 5), (-6, 5), (-6, 3)], atol=0.2)
    assert taken == [True, True, False, True] and len(status) == 1
