import numpy as np
import pytest
from gnuradio import zerocross

from flowgraphs import gaussian, link, run, run_to_sink, tags_of
from support import PAPER_CASES, random_bits, waveform
from zerocross.packet.receiver import Receiver


def shaped(wf, sps=4, frames=100, **options):
    chain = (
        *link(wf, sps)[:2],
        zerocross.framer(wf, sps, **options),
        zerocross.pulse_shaper(wf, sps),
    )
    return run_to_sink(random_bits(2 * frames * wf.bits_per_frame), *chain)


@pytest.mark.parametrize(("case", "sps"), zip(PAPER_CASES, [4, 2, 4, 7], strict=True))
def test_shaped_bursts_are_whole_marked_and_safe(case, sps):
    sink = shaped(waveform(*case), sps)
    samples = np.array(sink.data())
    starts, ends = ([at for at, _ in tags_of(sink, key)] for key in ("tx_sob", "tx_eob"))
    assert len(starts) == 2
    assert [*starts, len(samples)] == [0, *(end + 1 for end in ends)]
    assert np.abs(samples[starts + ends]).max() < 1e-3
    assert 0.3 < np.abs(samples).max() < 0.7


def test_length_tag_counts_shaped_samples_with_their_padding():
    plain, sink = shaped(waveform(3)), shaped(waveform(3), length_tag="length", padding=400)
    (_, first), (start, second) = tags_of(sink, "length")
    assert (len(sink.tags()), start, first + second) == (2, first, len(sink.data()))
    assert len(sink.data()) == len(plain.data()) + 800


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_scale_of_the_input_does_not_matter(scale):
    stream = gaussian(999)
    usual, scaled = (run(stream * s, zerocross.framer(waveform())) for s in (1, scale))
    assert scaled == pytest.approx(usual, abs=1e-5)


def test_packet_receiver_skips_its_bursts():
    found = Receiver(waveform(), 4).push(np.array(shaped(waveform()).data(), np.complex64))
    assert [reception.failure for reception in found] == ["unsupported"] * 2


def test_stream_of_another_waveform_is_refused():
    with pytest.raises(zerocross.FlowgraphError, match="frames of 134 samples, not 54"):
        run(random_bits(150), *link(waveform())[:2], zerocross.framer(waveform(symbols=10)))


@pytest.mark.parametrize("guard", [0, 33])
def test_frames_without_a_guard_get_one_warning(capfd, guard):
    frames = np.pad(gaussian(200 * 101).reshape(200, 101), [(0, 0), (0, guard)])
    run(frames.ravel(), zerocross.framer(waveform()))
    assert capfd.readouterr().err.count("need 33 zeros after their 101 samples") == (not guard)
