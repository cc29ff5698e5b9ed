import numpy as np
import pytest
from gnuradio import zerocross

from flowgraphs import run


def test_signs_with_zero_as_plus():
    output = run([3 - 2j, -1e-30 + 5j, 0j, complex(-0.0, -0.0)], zerocross.quantizer())
    assert output.tolist() == [1 - 1j, -1 + 1j, 1 + 1j, 1 + 1j]


def test_nan_has_no_sign():
    with pytest.raises(zerocross.FlowgraphError, match="quantizer: input sample 1 is NaN"):
        run([1j, complex(0, np.nan)], zerocross.quantizer())
