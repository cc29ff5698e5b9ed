import numpy as np
import pytest
from gnuradio import gr, zerocross

from flowgraphs import Mailbox, link, run, run_to_sink, source_of, tags_of
from support import bursts_of, downlink, payloads, random_bits, raw_signs, waveform
from zerocross.channel.comparators import Comparators
from zerocross.channel.oscillator import Offsets

SENT = payloads(3, 300)
SIGNS = raw_signs(bursts_of(SENT, mode="zc-ldpc-2"), sps=20.5, analogue_bandwidth=1.5)


def block(sps=20.5):
    return zerocross.reconstructor(waveform(), sps, 2.2)


def payloads_of(signs, *chain, tags=()):
    top = gr.top_block()
    top.connect(source_of(signs, tags), *chain)
    packets = Mailbox(top, chain[-1], "pdus")
    top.run()
    zerocross.raise_failure()
    return packets.payloads()


def test_inputs_with_the_same_signs_give_the_same_output():
    sizes = np.random.default_rng(0).uniform(1e-3, 9, 2 * len(SIGNS)).astype(np.float32)
    output = run(SIGNS, block())
    assert len(output) == np.ceil(len(SIGNS) * 4 / 20.5)
    assert np.array_equal(
        run((SIGNS.view(np.float32) * sizes).view(np.complex64), block(), most=777), output
    )


def test_receiver_works_behind_it_or_does_the_same_itself():
    assert payloads_of(SIGNS, block(), zerocross.receiver(waveform())) == SENT
    assert (
        payloads_of(SIGNS, zerocross.receiver(waveform(), 20.5, one_bit=True, offset=2.2)) == SENT
    )


def test_synchroniser_works_behind_it():
    wf, bits = waveform(), random_bits(6000)
    signal = run(bits, *link(wf)[:2], zerocross.framer(wf, 4), zerocross.pulse_shaper(wf, 4))
    signs = raw_signs([signal * 0.15 / np.std(signal)], 35, sps=64)
    chain = block(64), zerocross.synchroniser(wf), zerocross.quantizer(), zerocross.detector(wf)
    assert np.mean(run(signs, *chain) != bits) < 2e-3


@pytest.mark.parametrize("steering", [False, True])
def test_user_works_behind_it(steering):
    room = {"steering": steering, "mode": "zc-ldpc-2"}
    link = downlink(np.array([[1, 1j]]), 30, [SENT], offsets=[Offsets(0, 0, 0, 0)], **room)
    arriving = np.concatenate([[1, 1j] @ link.step()[0].samples for _ in range(16)])
    front_end = Comparators(sps=32, analogue_bandwidth=1.5)
    signs = front_end.signs(arriving / np.std(arriving), 4, 30, np.random.default_rng(0))
    assert (
        payloads_of(signs, block(32), zerocross.user(waveform(), 0, 2, steering=steering)) == SENT
    )


def test_tags_keep_their_place_and_an_overflow_loses_only_its_burst():
    middle = len(SIGNS) // 2 // 41 * 41
    tags = [(0, "rx_rate", 20.5e3), (410, "mine", 7), (middle, "rx_time", 1)]
    sink = run_to_sink(SIGNS, block(), tags=tags)
    assert tags_of(sink, "rx_rate") + tags_of(sink, "mine") == [(0, 4e3), (80, 7)]
    assert tags_of(sink, "rx_time") == [(middle * 8 // 41, 1)]
    assert payloads_of(SIGNS, block(), zerocross.receiver(waveform()), tags=tags) == SENT[::2]


@pytest.mark.parametrize(
    ("sps", "offset", "cause"), [(4, 1, "sps"), (8, 3.5, "offset"), (32, np.nan, "offset")]
)
def test_bad_settings_are_named(sps, offset, cause):
    with pytest.raises(ValueError, match=cause):
        zerocross.reconstructor(waveform(), sps, offset)
