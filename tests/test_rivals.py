"""The rivals, each against a closed form."""

import dataclasses

import numpy as np
import pytest
from scipy.special import erfc

import zerocross
from support import command_json, random_bits, waveform
from zerocross import ber_sweep
from zerocross.modem.alphabet import unpack
from zerocross.modem.pulses import root_raised_cosine
from zerocross.sweeps import coded_qam, rll
from zerocross.sweeps.mmse import Mmse


def rates(name, **options):
    return [point[name] for point in ber_sweep(frame_errors=10**6, **options).points]


class Formula(zerocross.Scheme):
    adapts_to_noise = True

    def precode(self, patterns, wf, esn0_db):
        A, Q = zerocross.frame_matrices(wf)
        variance = zerocross.noise_voltage(wf, esn0_db) ** 2 / 2
        return patterns @ np.linalg.solve(A.T @ A + len(A) * variance * Q, A.T).T


@pytest.mark.parametrize("wf", [waveform(), waveform(3, 1), waveform(span=None)], ids=str)
def test_mmse_is_the_wiener_solution(wf):
    options = {"wf": wf, "esn0_db": [5, 15, 25], "max_frames": 500}
    assert rates("ber", scheme="zc-mmse", **options) == pytest.approx(
        rates("ber", scheme=Formula(), **options), rel=2e-3
    )


def test_mmse_has_the_error_of_the_closed_form():
    wf, variance = waveform(span=None), 0.02 / 10**1.2
    link, bits = Mmse(wf, "native"), random_bits(2000, 2 * wf.bits_per_frame)
    y = link.send(bits, np.full(2000, 12.0)).received.reshape(4000, -1) * np.sqrt(0.04)
    patterns = zerocross.map_bits(bits.reshape(4000, -1), wf).astype(float)
    gain = np.sum(y * patterns) / (np.sum(y**2) + variance * y.size)
    error = np.mean((gain * y - patterns) ** 2) + gain**2 * variance
    A, Q = zerocross.frame_matrices(wf)
    left = np.eye(101) - A @ np.linalg.solve(A.T @ A + 101 * variance * Q, A.T)
    assert error == pytest.approx(np.mean(patterns @ left * patterns), rel=1e-3)


@pytest.mark.parametrize(("d", "capacity", "chips"), [(1, 0.6942, 5), (2, 0.5515, 7)])
def test_run_length_codes_keep_their_constraint_and_shannons_capacity(d, capacity, chips):
    shorter, longer = (len(rll.sequences(d, n)) for n in (13, 14))
    assert np.log2(longer / shorter) == pytest.approx(capacity, abs=2e-3)
    words = rll.block_code(d)
    assert len({word.tobytes() for word in words}) == 8 and words.shape == (8, chips)
    stream = words[np.random.default_rng(0).integers(8, size=999)].ravel()
    assert np.diff(np.flatnonzero(stream)).min() == d + 1


@pytest.mark.parametrize(("d", "rate"), [(1, 2.4), (2, 2.52)])
def test_trellis_detector_is_exact_in_a_wide_band_and_beats_a_table(d, rate):
    pulse = lambda t: root_raised_cosine((d + 1) * t, 0.5)  # noqa: E731
    wide = zerocross.Waveform(bandwidth=1.5 * (d + 1)).with_pulses(pulse, pulse)
    wide = dataclasses.replace(wide, rx_oversampling=d + 1, tx_oversampling=d + 1)
    sweep = ber_sweep(wide, scheme=f"rll-{d}", esn0_db=[8 + 2 * d, 25], max_frames=1000)
    assert sweep.bits_per_symbol == rate and sweep.points[1]["ber"] == 0

    link, esn0 = rll.RunLengthLimited(d, wide, "native"), 10 ** (0.8 + 0.2 * d)
    bits, words = random_bits(1000, link.bits), rll.block_code(d)
    clean = link.send(bits, None).received
    heard = clean + np.sqrt(0.5 / esn0) * link.noise(np.random.default_rng(0), 1000)
    # With no interference, a chip is wrong as in BPSK.
    wrong = np.mean(heard * clean < 0)
    assert wrong == pytest.approx(erfc(np.sqrt(esn0 / (d + 1) / 2)) / 2, rel=0.08)
    changes = np.diff(heard < 0).reshape(2000, -1)[:, : link.bits // 6 * words.shape[1]]
    labels = np.sum(changes.reshape(2000, -1, 1, words.shape[1]) != words, axis=3).argmin(axis=2)
    by_table = np.mean(unpack(labels, 3).reshape(bits.shape) != bits)
    assert 0 < sweep.points[0]["ber"] < by_table < 0.1


def test_16_qam_has_the_symbol_errors_of_the_closed_form():
    link, bits = coded_qam.CodedQam(waveform(), 1500, None), random_bits(8, 12_000)
    noise = np.sqrt(0.5 / 10**1.2) * link.noise(np.random.default_rng(0), 8)
    heard, sent = (link.send(bits, None).received + noise)[..., ::2], link._mapped(bits)
    errors = np.abs(heard[:, 0] - sent.real) * (np.abs(heard[:, 0]) < 0.949) > 0.1**0.5
    errors |= (np.abs(heard[:, 0]) >= 0.949) & (np.abs(sent.real) < 0.9)
    assert errors.mean() == pytest.approx(0.75 * erfc(np.sqrt(10**1.2 / 10)), rel=0.05)


def test_16_qam_carries_3_bits_through_2_bit_converters_at_10_7_db():
    sigma = np.sqrt(0.5 / 10**1.07)
    assert coded_qam.information(2, coded_qam.best_step(2), sigma) == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize(
    ("options", "levels"),
    [({}, [9.3, 10.6]), ({"adc_bits": 2}, [10.7, 11.9]), ({"one_bit": True}, [11, 14])],
)
def test_coded_16_qam_works_within_about_a_db_of_that(options, levels):
    found = rates("frame_errors", scheme="qam16-ldpc-3", esn0_db=levels, max_frames=8, **options)
    assert found == [8, 0]


def test_one_bit_cannot_carry_16_qam_and_other_schemes_take_no_adc_bits():
    words = "ber", "--scheme", "qam16-ldpc-3", "--esn0", 30, "--max-frames", 2, "--adc-bits", 1
    result = command_json(*words)
    assert result["parameters"]["adc_bits"] == 1 and result["points"][0]["ber"] > 0.2
    with pytest.raises(ValueError, match="adc_bits is for qam16-ldpc-3"):
        ber_sweep(esn0_db=9, adc_bits=2)
