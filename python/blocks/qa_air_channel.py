import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zerocross
from gnuradio.pdu import pdu_set

from flowgraphs import Mailbox, gaussian, pdu, run, wait_until
from support import bursts_of, payloads, waveform
from zerocross import Air, receive

ROUGH = Air(echo_db=-10, radio="b210", backoff_db=12, dc_db=-10, tone_db=-20, phase_walk_deg=1)


def test_output_does_not_depend_on_the_pieces_and_carries_packets():
    samples = np.concatenate(bursts_of(sent := payloads(3, 300)))
    air = Air(echo_db=-10, radio="b210", backoff_db=12, dc_db=-10, tone_db=-20)
    whole, cut = (run(samples, zerocross.air_channel(air, 4, 0.01), most=m) for m in (10**6, 333))
    assert cut == pytest.approx(whole, abs=1e-3)
    assert [packet.payload for packet in receive(whole, waveform())] == sent


def test_levels_are_against_the_signals_rms():
    output = run(np.zeros(50_000, complex), zerocross.air_channel(Air(dc_db=-20), 4, 0.5, rms=3))
    assert (abs(output.mean()), output.std()) == pytest.approx((0.3, 0.5), rel=0.03)
    samples = gaussian(999)
    assert run(samples, zerocross.air_channel())[:999] == pytest.approx(samples, abs=1e-6)


@pytest.mark.parametrize("length_tag", ["", "length"])
def test_real_time_gives_noise_between_bursts_and_saves_no_time_up(length_tag):
    top, rate, sent = gr.top_block(), 1e6, payloads(20)
    transmitter = zerocross.transmitter(waveform(), length_tag=length_tag)
    channel = zerocross.air_channel(ROUGH, 4, 0.01, sample_rate=rate, length_tag=length_tag)
    top.connect(transmitter, channel, receiver := zerocross.receiver(waveform()))
    top.connect(channel, counter := blocks.null_sink(8))
    arrived = Mailbox(top, receiver, "pdus")
    top.msg_connect(relay := pdu_set(pmt.intern("a"), pmt.PMT_T), "pdus", transmitter, "pdus")
    top.start()
    wait_until(lambda: counter.nitems_read(0) > 0.5 * rate)
    start = time.monotonic()
    for payload in sent:
        relay._post(pmt.intern("pdus"), pdu(payload))
    wait_until(lambda: sum(map(receiver.counts().get, ("packets", "failed"))) == len(sent))
    seconds = time.monotonic() - start
    top.stop()
    top.wait()
    assert arrived.payloads() == sent
    assert seconds > sum(map(len, bursts_of(sent))) / rate - 0.1  # a slow machine only helps


def test_bad_air_is_named():
    with pytest.raises(TypeError, match=r"zerocross\.Air"):
        zerocross.air_channel({"echo_db": -3})
