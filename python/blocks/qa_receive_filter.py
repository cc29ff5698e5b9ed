import numpy as np
import pytest
from gnuradio import zerocross

from flowgraphs import link, run
from support import PAPER_CASES, random_bits, waveform


@pytest.mark.parametrize("case", PAPER_CASES)
@pytest.mark.parametrize("sps", [4, 6, 7])
def test_real_taps_deliver_the_promised_margin_in_every_frame(case, sps):
    wf = waveform(*case)
    chain = link(wf, sps)[:4]
    received = run(random_bits(40 * wf.bits_per_frame), *chain, most=300)
    frames = np.resize(received, (20, 67 * case[0]))[:, : 50 * case[0] + 1]
    margins = np.abs([frames.real, frames.imag]).min(axis=-1)
    assert margins.mean() == pytest.approx(chain[1].margin(), rel=0.01)
    assert margins.min() == pytest.approx(chain[1].least_margin(), rel=0.02)


def test_infinite_sample_is_named():
    samples = np.zeros(20_000, complex)
    samples[12_345] = np.inf
    with pytest.raises(zerocross.FlowgraphError, match="sample 12345 is infinite"):
        run(samples, zerocross.receive_filter(waveform(), 4))
