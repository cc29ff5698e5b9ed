import numpy as np
import pytest
import scipy.signal
from gnuradio import zerocross

from flowgraphs import gaussian, run, run_to_sink, tags_of
from support import waveform
from zerocross.modem import pulses


@pytest.mark.parametrize(("tx", "sps", "most"), [(2, 4, 7), (1, 8, 4096), (3, 4, 50), (3, 2, 1)])
def test_agrees_with_scipy(tx, sps, most):
    wf, samples = waveform(tx), gaussian(600)
    taps = pulses.taps(pulses.raised_cosine, wf, tx * sps)
    expected = scipy.signal.upfirdn(taps / np.linalg.norm(taps[::tx]), samples, sps, tx)
    output = run(samples, zerocross.pulse_shaper(wf, sps), most=most)
    assert output == pytest.approx(expected[: 600 * sps // tx], abs=1e-5)


def test_frame_period_is_rescaled():
    tags = [(10, "zc_frame_period", 134)]
    sink = run_to_sink(gaussian(99), zerocross.pulse_shaper(waveform(), 6), tags=tags)
    assert tags_of(sink, "zc_frame_period") == [(30, 402)]


@pytest.mark.parametrize("sps", [0, 1, 2.5, "4"])
def test_bad_rate(sps):
    with pytest.raises(ValueError, match="sps"):
        zerocross.pulse_shaper(waveform(), sps)
