import numpy as np
import pytest
from gnuradio import zerocross

from flowgraphs import run, run_to_sink, tags_of
from support import random_bits, waveform
from zerocross import map_bits


def test_frame_takes_the_bits_of_i_then_of_q():
    wf, bits = waveform(), random_bits(3, 2, 75)
    patterns = map_bits(bits, wf)
    output = run(bits.ravel(), zerocross.mapper(wf, scramble=False))
    assert np.array_equal(output, (patterns[:, 0] + 1j * patterns[:, 1]).ravel())


def test_last_frame_is_padded_and_says_so():
    sink = run_to_sink(random_bits(157), zerocross.mapper(waveform()))
    assert len(sink.data()) == 202
    assert tags_of(sink, "zc_frame_bits") == [(101, 7)]


def test_tag_stays_in_its_frame():
    sink = run_to_sink(random_bits(450), zerocross.mapper(waveform()), tags=[(299, "mark")])
    assert tags_of(sink, "mark") == [(101, 0)]


def test_packed_bytes_are_refused():
    with pytest.raises(zerocross.FlowgraphError, match=r"unpacked bits.*not 65"):
        run(np.full(150, 65, np.uint8), zerocross.mapper(waveform()))
