import numpy as np
import pytest

from flowgraphs import link, run, run_to_sink, tags_of
from support import PAPER_CASES, random_bits, waveform


@pytest.mark.parametrize("case", PAPER_CASES)
@pytest.mark.parametrize(
    ("count", "most"), [(0, 9), (1, 1), (600, 13), (8001, 997), (40_000, 10**7)]
)
def test_bits_come_out_as_they_went_in(case, count, most):
    bits = random_bits(count)
    assert np.array_equal(run(bits, *link(waveform(*case)), most=most), bits)


@pytest.mark.parametrize(
    ("wf", "sps"),
    [
        (waveform(1), 2),
        (waveform(5, symbols=7), 8),
        (waveform(8, 2, symbols=12), 4),
        (waveform(bandwidth=0.95), 4),
        (waveform(rolloff=1, bandwidth=3), 8),
        (waveform(span=None), 4),
        (waveform(symbols=300), 64),  # a frame is larger than a buffer
    ],
)
def test_other_waveforms(wf, sps):
    bits = random_bits(2001)
    assert np.array_equal(run(bits, *link(wf, sps)), bits)


def test_regular_payload_keeps_its_margin():
    chain, bits = link(waveform(3, 1)), np.tile(np.uint8([0, 1, 1, 0]), 1000)
    assert np.array_equal(run(bits, *chain), bits)
    assert chain[1].margin() > 0.02


def test_tag_arrives_with_its_frame():
    sink = run_to_sink(random_bits(900), *link(waveform(3), 4), tags=[(599, "mark")], most=50)
    assert tags_of(sink, "mark") == [(400, 0)]
