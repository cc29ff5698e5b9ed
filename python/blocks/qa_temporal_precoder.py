import numpy as np
import pytest
from gnuradio import zerocross

from flowgraphs import run, run_to_sink, tags_of
from support import random_patterns, waveform
from zerocross import Precoder


def test_output_is_the_librarys_with_a_guard():
    wf, patterns = waveform(), random_patterns(waveform(), 6)
    block, frames = zerocross.temporal_precoder(wf), Precoder(wf).solve(patterns)
    sink = run_to_sink((patterns[:3] + 1j * patterns[3:]).ravel(), block)
    output = np.reshape(sink.data(), (3, 134))
    assert output[:, :101] == pytest.approx(frames.samples[:3] + 1j * frames.samples[3:], abs=1e-6)
    assert not output[:, 101:].any()
    assert tags_of(sink, "zc_frame_period") == [(0, 134)]
    assert block.margin() == pytest.approx(frames.margin.mean())
    assert block.least_margin() == frames.margin.min()


def test_impossible_pattern_is_not_sent():
    pattern = np.r_[np.ones(101), (-1) ** np.arange(101)] * (1 + 1j)
    with pytest.raises(zerocross.FlowgraphError, match="frame 1 cannot be made"):
        run(pattern, zerocross.temporal_precoder(waveform(2, 1)))


def test_pattern_that_the_taps_would_spoil_is_not_sent():
    wf = waveform(bandwidth=0.7)
    patterns = random_patterns(wf, 20)
    assert Precoder(wf).solve(patterns).feasible.all()
    with pytest.raises(zerocross.FlowgraphError, match="cannot be made"):
        run(patterns.ravel() * (1 + 1j), zerocross.temporal_precoder(wf, sps=1))


def test_stream_that_ends_inside_a_frame_is_reported(capfd):
    assert len(run(np.full(111, 1 + 1j), zerocross.temporal_precoder(waveform()))) == 134
    assert "after 10 of its 101 items" in capfd.readouterr().err
