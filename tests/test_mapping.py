import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zerocross
from support import python, random_bits, waveform
from zerocross.modem.detection import detect_symbols
from zerocross.modem.scrambler import PERIOD, scramble

PAPER_TABLE = {
    "000": "++++", "001": "+++-", "011": "++--", "010": "+---",
    "110": "+--+", "111": "---+", "101": "----", "100": "--++",
}  # fmt: skip


def signs(text):
    return [1 if sign == "+" else -1 for sign in text]


@pytest.mark.parametrize(("label", "word"), PAPER_TABLE.items())
def test_paper_table_after_either_sign(label, word):
    bits = [int(bit) for bit in label]
    after_plus, after_minus = zerocross.map_bits(
        [[0, 0, 0, *bits], [0, 0, 1, *bits]], waveform(symbols=4)
    )
    assert after_plus.tolist() == signs("+++++" + word)
    assert (-after_minus[4:]).tolist() == signs("+" + word)


def test_gray_code_at_three_signs_per_symbol():
    patterns = zerocross.map_bits([[0, 0], [0, 1], [1, 1], [1, 0]], waveform(3, symbols=1))
    assert patterns.tolist() == [signs(word) for word in ("++++", "+++-", "++--", "+---")]


def test_unused_pair_is_read_as_its_neighbour():
    assert zerocross.detect_bits([signs("++-++")], waveform(symbols=2)).tolist() == [[1, 1, 0]]


def test_bits_per_frame():
    assert [waveform(m).bits_per_frame for m in range(1, 9)] == [
        50,
        75,
        100,
        100,
        125,
        125,
        150,
        150,
    ]


@given(st.integers(1, 8), st.integers(1, 21), st.integers(0, 5), st.integers(0, 99))
def test_detection_inverts_mapping(rx, symbols, frames, seed):
    wf = waveform(rx, symbols=symbols)
    bits = random_bits(frames, wf.bits_per_frame, seed=seed)
    patterns = zerocross.map_bits(bits, wf)
    crossings = (np.diff(patterns) != 0).reshape(frames, symbols, rx)
    assert (crossings.sum(axis=-1) <= 1).all()
    assert np.array_equal(zerocross.detect_bits(patterns, wf), bits)
    assert np.array_equal(zerocross.detect_bits(-patterns, wf), bits)


@pytest.mark.parametrize("rx", range(1, 9))
def test_every_word_goes_to_the_nearest_codeword(rx):
    for word in itertools.product((1, -1), repeat=rx + 1):
        options = [
            (sum(np.array(word) != [s] * (rx + 1 - k) + [-s] * k), s != word[0], k)
            for s in (1, -1)
            for k in range(rx + 1)
        ]
        assert detect_symbols(np.array(word), rx) == [min(options)[2]]


def test_scrambler_is_prbs15_at_any_offset():
    mask = scramble(np.zeros(3 * PERIOD, np.uint8))
    assert np.array_equal(mask[15:], mask[1:-14] ^ mask[:-15])
    assert mask[:PERIOD].sum() == 2**14
    assert np.array_equal(scramble(np.zeros(99, np.uint8), PERIOD - 9), mask[PERIOD - 9 :][:99])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"symbols": 0}, "symbols"),
        ({"symbols": 10**9}, "symbols"),
        ({"symbols": 2.5}, "symbols"),
        ({"rx_oversampling": 9}, "rx_oversampling"),
        ({"rx_oversampling": 3}, "must divide"),
        ({"rolloff": float("nan")}, "rolloff"),
        ({"rolloff": "0.2"}, "rolloff"),
        ({"bandwidth": 0}, "bandwidth"),
        ({"span": 0}, "span"),
    ],
)
def test_bad_waveform(fields, cause):
    with pytest.raises(ValueError, match=cause):
        zerocross.Waveform(**fields)


@pytest.mark.parametrize(
    ("function", "values", "cause"),
    [
        (zerocross.map_bits, np.zeros((1, 74)), "shape"),
        (zerocross.map_bits, np.full((1, 75), 2), "only 0 and 1"),
        (zerocross.detect_bits, np.full((1, 101), np.nan), "NaN"),
        (zerocross.detect_bits, np.ones((1, 101), complex), "one rail"),
    ],
)
def test_bad_arrays(function, values, cause):
    with pytest.raises(ValueError, match=cause):
        function(values, waveform())


def test_library_and_command_import_without_gnu_radio():
    done = python("-c", "import sys; sys.modules['gnuradio'] = None; import zerocross.cli")
    assert done.returncode == 0, done.stderr
