"""The information rate, against closed forms and against codes that work."""

import dataclasses

import numpy as np
import pytest
import scipy.special
import scipy.stats

from support import command_json, waveform
from zerocross import Scheme, frame_matrices, information_rate
from zerocross.sweeps.equivocation import equivocation
from zerocross.sweeps.information import occupied_bandwidth


def entropy(*probabilities):
    return scipy.special.entr(probabilities).sum() / np.log(2)


class Antipodal(Scheme):
    """Exactly +-1 at each symbol time, and so a binary symmetric channel on each rail."""

    def precode(self, patterns, wf, esn0_db):
        return np.linalg.solve(frame_matrices(wf)[0], patterns[..., None].astype(float))[..., 0]

    def map(self, bits, wf):
        return np.pad(1 - 2 * bits, [(0, 0), (0, 0), (1, 0)], constant_values=1)

    def detect(self, signs, wf):
        return signs[..., 1:] < 0


def test_binary_symmetric_channel_matches_its_capacity():
    wf = waveform(1)
    response, energy = frame_matrices(wf)
    inverse = np.linalg.inv(response)
    amplitude_squared = wf.symbols / 2 / np.trace(inverse.T @ energy @ inverse)  # at Es = 1
    for point in information_rate(wf, scheme=Antipodal(), esn0_db=[-3, 3, 8]):
        flips = scipy.stats.norm.sf(np.sqrt(2 * amplitude_squared * 10 ** (point["esn0_db"] / 10)))
        capacity = 2 * (1 - entropy(flips, 1 - flips))
        assert point["bits_per_symbol"] == pytest.approx(capacity, abs=0.012)
        assert 0 < point["bits_high"] - point["bits_low"] < 0.03


def test_equivocation_finds_memory_in_the_errors():
    """Errors that are a Markov chain leave its entropy rate unknown, not that of their share."""
    rng = np.random.default_rng(0)
    sent = rng.choice(np.array([-1, 1], np.int8), (20, 20_001))
    wrong = np.logical_xor.accumulate(rng.random(sent.shape) < 0.05, axis=1)
    sent[:, 0] = 1
    bits = equivocation(sent, np.where(wrong, -sent, sent), 1).mean() / 20_000
    assert bits == pytest.approx(entropy(0.05, 0.95), abs=0.005)


def test_bandwidth_of_independent_symbols_is_that_of_the_pulse():
    f = np.linspace(0, 0.61, 6101)
    power = np.cumsum(np.cos(np.pi / 0.44 * np.clip(f - 0.39, 0, None)) ** 4)
    symbols = np.random.default_rng(0).choice([-1, 1], (40, 1000)).astype(np.complex64)
    expected = 2 * np.interp(0.95 * power[-1], power, f)
    assert occupied_bandwidth(waveform(1), symbols) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("scheme", "esn0_db", "coded_rate", "most"),
    [("zc-ldpc-3", 14.1, 3, 4), ("zc-ldpc-2", 8.7, 2, 3), ("zc-coded", 15.6, 2.25, 3)],
)
def test_signs_carry_more_than_the_codes_that_work_on_them(scheme, esn0_db, coded_rate, most):
    low, there = information_rate(scheme=scheme, esn0_db=[-30, esn0_db], symbols=50_000)
    assert low["bits_per_symbol"] < 0.01 and coded_rate < there["bits_per_symbol"] < most


def test_precoder_that_misses_signs_is_judged_by_its_patterns():
    @dataclasses.dataclass(frozen=True)
    class Regularised(Scheme):
        ridge: float

        def precode(self, patterns, wf, esn0_db):
            response, energy = frame_matrices(wf)
            normal = response.T @ response + self.ridge * energy
            return patterns @ np.linalg.solve(normal, response.T).T

    (linear,), (papers,) = (
        information_rate(scheme=scheme, esn0_db=2, symbols=50_000)
        for scheme in (Regularised(1), "zc")
    )
    assert linear["bits_low"] > papers["bits_high"]


def test_scheme_gets_nothing_for_bits_that_it_does_not_send():
    class Boastful(Antipodal):
        adapts_to_noise = True

        def bits_per_frame(self, wf):
            return 2 * wf.symbols

        def map(self, bits, wf):
            return super().map(bits[..., : wf.symbols], wf)

        def detect(self, signs, wf):
            return np.tile(super().detect(signs, wf), 2)

    points = information_rate(waveform(1), scheme=Boastful(), esn0_db=[20, 30], symbols=20_000)
    assert all(0.5 < point["bits_per_symbol"] <= 2 for point in points)


def test_command_gives_what_the_function_gives():
    result = command_json("rate", "--esn0", "9:4:13", "--rx-oversampling", 3, "--length", "2e4")
    assert result["points"] == information_rate(waveform(3), esn0_db=[9, 13], symbols=20_000)
