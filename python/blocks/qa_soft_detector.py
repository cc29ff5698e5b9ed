import numpy as np
import pytest
from gnuradio import zerocross

from flowgraphs import link, run
from support import random_bits, waveform


@pytest.mark.parametrize(("rx", "esn0_db"), [(2, 11), (2, 15), (3, 19)])
def test_ratios_are_calibrated_through_the_real_chain(rx, esn0_db):
    # Errors come in clusters. So many bits bring the ratio's own spread down to about 1%.
    wf, bits = waveform(rx), random_bits(2_000_001)
    air = zerocross.mimo_channel([[1]], zerocross.noise_voltage(wf, esn0_db), seed=5)
    llrs = run(bits, *link(wf, channel=[air])[:-1], zerocross.soft_detector(wf, esn0_db))
    wrong, claimed = (llrs > 0) != bits, 1 / (1 + np.exp(np.abs(llrs)))
    assert wrong.mean() == pytest.approx(claimed.mean(), rel=0.06)
    for low, high in (0, 2), (2, 4), (4, 6), (6, 99):
        chosen = (low <= np.abs(llrs)) & (np.abs(llrs) < high)
        expected = claimed[chosen].sum()
        assert abs(wrong[chosen].sum() - expected) <= 0.05 * expected + 5 * np.sqrt(expected)
