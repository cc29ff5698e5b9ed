"""Known channels with echoes: their files, the space-time precoder, and the commands."""

import numpy as np
import pytest
import scipy.io
import scipy.signal

from support import assert_refused, command, command_json, random_bytes, simd_path, waveform
from zerocross import SelectiveChannel, _native, ber_sweep, read_channel, zero_forcing
from zerocross.modem.matrix_filter import MatrixFilter
from zerocross.modem.noise import complex_normal

BAND = np.linspace(-0.58, 0.58, 41)
TAPS = complex_normal(np.random.default_rng(0), (2, 3, 4)) * [3, 0.9, 0.3, 0.1]
TONES = np.delete(np.arange(-28, 29), 28) * 312.5e3  # those of 802.11n, which has none at DC


def response_of(taps, sps):
    lags = (np.arange(taps.shape[2]) - taps.shape[2] // 2) / sps
    return np.moveaxis(taps @ np.exp(-2j * np.pi * np.outer(lags, BAND)), 2, 0)


@pytest.mark.parametrize("path", _native.simd_paths())
@pytest.mark.parametrize("seed", range(12))
def test_matrix_filter_is_a_convolution(seed, path):
    rng = np.random.default_rng(seed)
    outputs, inputs, half, count = rng.integers(1, [5, 5, 2 << seed % 9, 3 << seed + 2])
    taps, x = (
        complex_normal(rng, (outputs, inputs, 2 * half + 1)),
        complex_normal(rng, (inputs, count)),
    )
    expected = [sum(map(scipy.signal.convolve, x, row))[half:][:count] for row in taps]
    with simd_path(path):
        assert np.abs(MatrixFilter(taps).same(x) - expected).max() < 1e-4


def test_long_call_of_a_matrix_filter_is_shared_without_a_seam():
    rng = np.random.default_rng(0)
    taps, x = complex_normal(rng, (9, 1, 65)), complex_normal(rng, (1, 50_001))
    expected = scipy.signal.fftconvolve(x, taps[:, 0], "valid", axes=1)
    assert np.abs(MatrixFilter(taps).valid(x) - expected).max() < 1e-4


@pytest.mark.parametrize(
    ("size", "spread", "sps"), [((2, 4), 0.3, 4), ((5, 50), 1, 2), ((1, 3), 0.1, 7.3)]
)
def test_each_user_sees_only_its_own_stream_and_no_echo(size, spread, sps):
    channel = SelectiveChannel.draw(*size, spread, seed=3)
    taps, beta = channel.precoder(waveform(), sps, 60)
    link = response_of(channel.taps(sps), sps) @ response_of(taps, sps)
    assert np.abs(link / beta - np.eye(size[0])).max() < 0.01
    assert np.sum(np.abs(response_of(taps, sps)) ** 2) / len(BAND) == pytest.approx(
        size[0], rel=0.05
    )


def test_without_echoes_it_is_zero_forcing():
    H = TAPS[..., 0]
    taps, beta = SelectiveChannel(H[..., None], [5]).precoder(waveform(), 4, 80)
    assert beta == pytest.approx(zero_forcing(H)[1], rel=1e-4)
    assert np.abs(response_of(taps, 4) - zero_forcing(H)[0]).max() < 1e-3


def test_a_notch_does_not_eat_the_power():
    notched = SelectiveChannel([[[1, 0.999j]]], [0, 1])
    assert notched.precoder(waveform(), 4, 15)[1] > 3 * notched.precoder(waveform(), 4, 70)[1]


def test_tdl_a_costs_under_half_a_db_against_flat_fading():
    options = {"frame_errors": 1500, "seed": 1}
    (flat,) = ber_sweep(channel="rayleigh", snr_db=3.6, **options).points
    (echoes,) = ber_sweep(channel="tdl-a", delay_spread=0.3, snr_db=4.1, **options).points
    assert 3e-4 < echoes["ber_high"] < flat["ber_low"] < 2e-3


def test_sweep_agrees_with_the_flowgraph_where_regularisation_matters(tmp_path):
    np.savez(tmp_path / "h.npz", taps=[[[1, 0.85j]]], sps=1)
    (tmp_path / "file").write_bytes(random_bytes(60_000))
    words = "--out", tmp_path / "copy", "--channel-file", tmp_path / "h.npz", "--esn0", 15
    ber = command_json("loopback", tmp_path / "file", *words, status=1)["ber"]
    swept = command_json(
        "ber", "--channel", tmp_path / "h.npz", "--esn0", 15, "--frame-errors", 3000
    )
    assert ber == pytest.approx(swept["points"][0]["ber"], rel=0.1)
    assert ber > 1.2 * ber_sweep(esn0_db=15, frame_errors=1000).points[0]["ber"]


def test_estimate_error_raises_the_error_rate_with_echoes():
    options = {"channel": "tdl-c", "users": 2, "antennas": 4, "esn0_db": 17}
    exact, rough = (ber_sweep(estimate_error_db=db, **options).points[0] for db in (-60, -15))
    assert rough["ber_low"] > 3 * exact["ber_high"] < 6e-3


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed, scipy.io.savemat])
@pytest.mark.parametrize(
    "axis",
    [
        {"sps": 2},
        {"sample_rate": 5e6},
        {"delays": np.arange(4) / 2},
        {"delays_s": 2e-7 * np.arange(4)},
    ],
    ids=lambda axis: next(iter(axis)),
)
def test_files_of_taps(tmp_path, save, axis):
    with open(tmp_path / "h", "wb") as file:
        arrays = {"taps": TAPS} | axis
        save(file, arrays) if save is scipy.io.savemat else save(file, **arrays)
    channel = read_channel(tmp_path / "h", symbol_rate=2.5e6, users=2)
    expected = np.moveaxis(TAPS @ np.exp(-1j * np.pi * np.outer(range(4), BAND)), 2, 0)
    assert channel.response(BAND) == pytest.approx(expected)


def test_file_of_a_measured_response_with_a_common_delay(tmp_path):
    true = SelectiveChannel(TAPS, np.arange(4) / 4)
    late = true.response(TONES / 2.5e6) * np.exp(-2j * np.pi * TONES * 9e-7)[:, None, None]
    np.savez(
        tmp_path / "h.npz", response=np.moveaxis(late, 0, 2), frequency_hz=TONES, symbol_rate=2.5e6
    )
    ratio = read_channel(tmp_path / "h.npz").response(BAND) / true.response(BAND)
    assert np.abs(ratio / ratio[:, :1, :1] - 1).max() < 0.01 > np.abs(np.abs(ratio) - 1).max()

    (tmp_path / "file").write_bytes(random_bytes(3000))
    words = tmp_path / "file", "--channel-file", tmp_path / "h.npz", "--out"
    assert command_json("loopback", *words, tmp_path / "copy")["identical"]
    assert_refused(
        command("loopback", *words, tmp_path / "copy", "--symbol-rate", "20M"),
        "lower the symbol rate",
    )
    (tmp_path / "other").write_bytes(b"other")
    assert command_json("downlink", tmp_path / "other", *words, tmp_path / "out", "--antennas", 3)[
        "complete"
    ]


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"H": np.eye(2)}, "must hold either"),
        ({"taps": TAPS, "sps": 1, "delays": range(4)}, "must hold either"),
        ({"taps": TAPS, "delays_s": range(4)}, "needs the symbol rate"),
        ({"taps": TAPS[0], "sps": 1}, "must be numbers of shape"),
        ({"taps": TAPS, "delays": range(3)}, "needs 4 real delays"),
        ({"taps": TAPS, "delays": [0, 1, 2, 999]}, "128 is the limit"),
        ({"taps": TAPS * np.nan, "sps": 1}, "NaN"),
        ({"taps": TAPS, "sps": [1, 2]}, "one number"),
        ({"taps": np.array([None]), "sps": 1}, "numbers"),
        ({"response": TAPS, "frequencies": [1, 2, 3, 4]}, "both sides of the carrier"),
    ],
)
def test_bad_files_name_their_fault(tmp_path, arrays, cause):
    np.savez(tmp_path / "h.npz", **arrays)
    with pytest.raises(ValueError, match=cause):
        read_channel(tmp_path / "h.npz")


def test_channels_that_cannot_be_precoded_are_refused():
    for gains, cause in (
        (TAPS[[0, 0]], "singular"),
        (0 * TAPS, "singular"),
        (TAPS[:, :1], "more users"),
    ):
        with pytest.raises(ValueError, match=cause):
            ber_sweep(channel=SelectiveChannel(gains, range(4)), esn0_db=10)
    with pytest.raises(ValueError, match="delay_spread goes with"):
        ber_sweep(channel="rayleigh", delay_spread=1, esn0_db=10)
