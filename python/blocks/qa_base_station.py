import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, zerocross, zeromq

from flowgraphs import Mailbox, Postman, gaussian, pdu, tags_of, wait_until
from support import payloads, waveform


@pytest.mark.parametrize("options", [{}, {"steering": True, "delay_spread": 0.2}])
@pytest.mark.parametrize("over_zeromq", [False, True])
def test_every_user_gets_its_own_packets(over_zeromq, options):
    wf, H, top = waveform(), gaussian(2, 3), gr.top_block()
    station, air = zerocross.base_station(wf, 2, 3, **options), zerocross.mimo_channel(H, 0.01)
    sent, boxes = [payloads(6, 300, seed) for seed in range(2)], []
    for antenna in range(3):
        top.connect((station, antenna), (air, antenna))
    for index, offset in enumerate([1e-4, -6e-5]):
        user = zerocross.user(wf, index, 3, **options)
        top.connect((air, index), channels.channel_model(0, offset / 4, 1 + offset / 5, [1]), user)
        Postman(top, station, f"pdus{index}", map(pdu, sent[index]))
        boxes.append(Mailbox(top, user, "pdus"))
        if over_zeromq:
            push = zeromq.push_msg_sink("tcp://127.0.0.1:0")
            top.msg_connect(user, "reports", push, "in")
            top.msg_connect(zeromq.pull_msg_source(push.last_endpoint()), "out", station, "reports")
        else:
            top.msg_connect(user, "reports", station, "reports")
    Postman(top, station, "reports", [pmt.intern("nonsense"), pdu(b"ZR")])
    status = Mailbox(top, station, "status")
    top.start()
    wait_until(lambda: [user["delivered"] for user in station.counts()] == [6, 6])
    wait_until(lambda: list(map(len, boxes)) == [6, 6] and len(status) >= 2)
    top.stop()
    top.wait()
    assert [sorted(box.payloads()) for box in boxes] == [sorted(own) for own in sent]
    assert all(link["mode"] == "zc" and link["snr_db"] > 18 for link in station.links())
    assert [pmt.to_python(m)["event"] for m in status.messages()].count("bad_report") >= 2


def test_slots_are_timed_and_tagged_on_output_0_alone():
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(2)]
    station = zerocross.base_station(waveform(), 1, 2, sample_rate=1e6, start_time=1.8e9 + 0.999)
    for antenna, sink in enumerate(sinks):
        top.connect((station, antenna), blocks.head(8, 9000), sink)
    top.run()
    starts, times = zip(*tags_of(sinks[0], "tx_time"), strict=True)
    assert list(starts) == [at for at, _ in tags_of(sinks[0], "tx_sob")]
    elapsed = [seconds - times[0][0] + fraction - times[0][1] for seconds, fraction in times]
    assert np.diff(elapsed) == pytest.approx(np.diff(starts) / 1e6 + 1e-3, abs=1e-9)
    assert not sinks[1].tags()


def test_more_users_than_antennas():
    with pytest.raises(ValueError, match="more users"):
        zerocross.base_station(waveform(), 3, 2)


def test_timed_slots_follow_the_devices_clock_through_a_stall_and_a_jump(capfd):
    readings = iter([5, 5.001, 7, 7.001, 3.6e9, 3.6e9, *[3.6e9] * 99])
    station = zerocross.base_station(
        waveform(), 1, 1, sample_rate=1e6, device_time=lambda: next(readings, 3.6e9)
    )
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(station, blocks.head(8, 13_000), sink)
    top.run()
    starts, times = zip(*tags_of(sink, "tx_time")[:6], strict=True)
    slot = (starts[1] - starts[0]) / 1e6 + 1e-3
    expected = [first + 0.1 + later for first in (5, 7, 3.6e9) for later in (0, slot)]
    assert [sum(time) for time in times] == pytest.approx(expected, abs=2e-6, rel=0)
    assert capfd.readouterr().err.count("late:") == 1
