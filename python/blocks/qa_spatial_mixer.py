import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zerocross
from gnuradio.zerocross._flowgraphs.endpoints import Source

from flowgraphs import gaussian, run, run_ports, source_of, tags_of
from zerocross import Mixer
from zerocross.modem.mixers import checked_mixer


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


def test_echoes_are_undone_and_every_sample_and_tag_keeps_its_place():
    channel, wf = zerocross.SelectiveChannel.draw(2, 4, 0.3), zerocross.Waveform()
    streams = [
        run_ports(zerocross.pulse_shaper(wf, 4), [np.pad(row, 40)], 1)[0]
        for row in gaussian(2, 500)
    ]
    mixer = zerocross.spatial_mixer(channel, esn0_db=50)
    arriving = run_ports(zerocross.mimo_channel(channel), run_ports(mixer, streams, 4, most=99), 2)
    assert (
        np.abs(arriving / channel.precoder(wf, 4, 50)[1] - streams).max()
        < 0.02 * np.abs(streams).max()
    )

    top, sink = gr.top_block(), blocks.vector_sink_c()
    echo = zerocross.SelectiveChannel([[[1, 0.3]]], [0, 1])
    top.connect(source_of(np.ones(300), [(299, "last", True)]), zerocross.spatial_mixer(echo), sink)
    top.run()
    assert (len(sink.data()), tags_of(sink, "last")) == (300, [(299, True)])
    with pytest.raises(ValueError, match="made for a flat channel"):
        zerocross.spatial_mixer([[1]]).set_channel(echo)


@pytest.mark.parametrize("shaped", [False, True])
def test_with_echoes_it_warns_of_a_stream_at_another_rate(shaped, capfd):
    wf = zerocross.Waveform()
    sending = [zerocross.mapper(wf), zerocross.temporal_precoder(wf)]
    mixer = zerocross.spatial_mixer(zerocross.SelectiveChannel.draw(1, 1, 0.3), wf=wf)
    run(np.zeros(300, np.uint8), *sending, *[zerocross.pulse_shaper(wf, 4)] * shaped, mixer)
    assert ("after the pulse shapers" in capfd.readouterr().err) != shaped


class Smoothing(Mixer):
    reach = 1

    def mix(self, streams, H, noise):
        return super().mix(
            streams + np.roll(streams, 4, 2) + np.roll(streams, -4, 2), H[..., 0], noise
        )


@pytest.mark.parametrize("mixer", ["mmse", "one-bit", Smoothing()])
def test_other_mixer_gives_the_same_in_any_pieces(mixer):
    channel, streams = gaussian(2, 4), gaussian(2, 30_000, seed=1)
    block = zerocross.spatial_mixer(channel, esn0_db=5, mixer=mixer)
    sent = run_ports(block, streams, 4, most=777)
    own = checked_mixer(mixer)
    noise = np.full(1, zerocross.zero_forcing(channel)[1] ** 2 / 10**0.5)
    taps = channel[None, ..., None] if own.reach else channel[None]
    expected = own.mix(np.pad(streams, [(0, 0), (4, 4)])[None], taps, noise)[0, :, 4:-4]
    assert np.mean(np.abs(sent - expected) > 1e-3) < 1e-4
