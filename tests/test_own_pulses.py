"""Users' own pulses, in the frame model and in sweeps."""

import numpy as np
import pytest
from scipy.special import erfc

import zerocross
from support import waveform
from zerocross import Waveform, ber_sweep, frame_matrices
from zerocross.modem.pulses import raised_cosine, root_raised_cosine


def rrc(t):
    return root_raised_cosine(t, 0.5)


@pytest.mark.parametrize("as_taps", [False, True])
def test_our_pulses_given_as_ones_own_make_the_same_model(as_taps):
    pulses = (lambda t: raised_cosine(t, 0.5)), rrc
    if as_taps:
        pulses = [7 * pulse(np.arange(-32, 33) / 4) for pulse in pulses]
    own = Waveform(bandwidth=1.5).with_pulses(*pulses, sps=4)
    for ours, theirs in zip(
        frame_matrices(waveform(rolloff=0.5)), frame_matrices(own), strict=True
    ):
        assert theirs == pytest.approx(ours, abs=3e-4)


def test_matched_pulses_give_qpsk_its_closed_form():
    wf = Waveform(bandwidth=1.5).with_pulses(rrc, rrc)
    (point,) = ber_sweep(wf, scheme="qpsk", esn0_db=9, frame_errors=10**6, max_frames=20_000).points
    assert point["ber"] == pytest.approx(erfc(np.sqrt(10**0.9 / 2)) / 2, rel=0.04)


@pytest.mark.parametrize("options", [{}, {"bursts": True, "papr_db": "auto"}])
def test_packets_cross_a_link_of_gaussian_pulses(options):
    wf = Waveform(bandwidth=3).with_pulses(*[lambda t: np.exp(-6 * t**2)] * 2)
    sweep = ber_sweep(wf, scheme="zc-ldpc-2", esn0_db=[3, 13], max_frames=8, **options)
    assert [point["frame_errors"] for point in sweep.points] == [8, 0]


def test_result_tells_pulses_apart(tmp_path):
    options = {"esn0_db": 9, "max_frames": 9, "out": tmp_path / "a.csv"}
    first = ber_sweep(Waveform().with_pulses(rrc), **options)
    assert zerocross.Sweep.load(options["out"]) == first
    assert ber_sweep(Waveform().with_pulses(rrc), **options) == first
    for other in Waveform(), Waveform().with_pulses(None, rrc):
        with pytest.raises(ValueError, match="pulses is own:"):
            ber_sweep(other, **options)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([[1, 2, 1]], "need sps"),
        ([[1, 2, 3], None, 2], "must be symmetric"),
        ([np.ones(99), None, 2], "reaches 24.5 symbols, but the span is 8"),
        ([None, [1j], 2], "receive pulse must be a function, or one row of real taps"),
        ([[np.nan], None, 2], "NaN"),
        ([lambda t: 1.0], "transmit pulse must return real numbers of shape"),
        ([lambda t: 0 * t], "zero throughout"),
    ],
)
def test_mistakes_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Waveform().with_pulses(*arguments)
