"""Precoders across antennas: ours against closed forms, and a user's own."""

import numpy as np
import pytest

from support import command_json, waveform
from zerocross import Air, Mixer, SelectiveChannel, Sweep, ber_sweep
from zerocross.modem.mixers import MIXERS
from zerocross.modem.noise import complex_normal

ROOM = {"channel": "rayleigh", "users": 4, "antennas": 6, "max_frames": 4000, "frame_errors": 10**6}


def rates(**options):
    return np.array([point["ber"] for point in ber_sweep(**ROOM | options).points])


@pytest.mark.parametrize(
    "options",
    [
        {"snr_db": [5, 12]},
        {"snr_db": 12, "estimate_error_db": -18},
        {"esn0_db": [10, 14], "wf": waveform(3, 1, span=None)},
        {"esn0_db": 6, "scheme": "qpsk"},
        {"esn0_db": 13, "scheme": "zc-shaped", "packet_bytes": 100, "max_frames": 400},
    ],
)
def test_simulated_zero_forcing_is_the_default(options):
    assert rates(mixer="zf", **options) == pytest.approx(rates(**options), rel=0.05)


def test_mmse_beats_zero_forcing_on_a_square_channel_and_meets_it_without_noise():
    square = {"antennas": 4, "snr_db": 8, "scheme": "qpsk"}
    assert rates(mixer="mmse", **square) < 0.8 * rates(mixer="zf", **square)
    rng = np.random.default_rng(0)
    streams, channels = complex_normal(rng, (3, 4, 9)), complex_normal(rng, (3, 4, 6))
    limit = MIXERS["mmse"]().mix(streams, channels, np.full(3, 1e-9))
    assert limit == pytest.approx(Mixer().mix(streams, channels, None), abs=1e-4)


def test_one_bit_converters_leave_the_distortion_of_bussgangs_theorem():
    rng, users, antennas = np.random.default_rng(0), 100, 400  # it needs users^2 >> antennas
    streams = complex_normal(rng, (2, users, 2000))
    channels = complex_normal(rng, (2, users, antennas))
    heard = channels @ MIXERS["one-bit"]().mix(streams, channels, None)
    gains = np.mean(heard * streams.conj(), axis=2, keepdims=True)
    ratio = np.mean(np.abs(gains) ** 2) / np.mean(np.abs(heard - gains * streams) ** 2)
    assert ratio == pytest.approx(2 / (np.pi - 2) * (antennas - users) / users, rel=0.1)


class Inverse(Mixer):
    """Zero forcing at each frequency."""

    reach = 16

    def mix(self, streams, H, noise):
        size = streams.shape[2] + H.shape[3]
        padded = np.pad(H, [(0, 0)] * 3 + [(0, size - H.shape[3])])
        responses = np.fft.fft(np.roll(padded, -(H.shape[3] // 2), 3)).transpose(0, 3, 1, 2)
        adjoint = responses.conj().swapaxes(2, 3)
        gram = responses @ adjoint + 1e-3 * np.eye(H.shape[1])
        spectra = adjoint @ np.linalg.solve(
            gram, np.fft.fft(streams, size).swapaxes(1, 2)[..., None]
        )
        return np.fft.ifft(spectra[..., 0].swapaxes(1, 2))[..., : streams.shape[2]]


def test_mixer_across_time_undoes_echoes_as_ours_does():
    room = {
        "channel": SelectiveChannel.draw(2, 6, 0.5),
        "users": 2,
        "snr_db": 8,
        "max_frames": 1000,
    }
    assert rates(mixer=Inverse(), **room) == pytest.approx(rates(**room), rel=0.15)
    assert rates(mixer=Inverse(), **room | {"channel": "tdl-a", "snr_db": 25}) < 1e-4


def test_more_amplitude_buys_nothing_and_a_change_does_not_resume(tmp_path):
    class Loud(Mixer):
        gain = 100

        def mix(self, streams, H, noise):
            return self.gain * super().mix(streams, H, noise)

    options = {"snr_db": 8, "out": tmp_path / "a.csv"}
    assert rates(mixer=Loud(), **options) == pytest.approx(rates(mixer="zf", snr_db=8), rel=1e-3)
    assert Sweep.load(options["out"]).parameters["mixer"] == "Loud"
    Loud.gain = -1
    with pytest.raises(ValueError, match="the mixer's version, settings or output"):
        rates(mixer=Loud(), **options)


def own(mix):
    return type("Mine", (Mixer,), {"mix": mix} if mix else {})()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mixer": own(lambda _, x, H, noise: x)}, r"Mine.mix must return numbers of shape \(1, 6"),
        ({"mixer": own(lambda _, x, H, noise: 0 * H.swapaxes(1, 2) @ x)}, "only zeros"),
        ({"mixer": own(None)}, "does not override mix"),
        ({"mixer": Inverse}, "an object of a subclass"),
        ({"mixer": "mrt"}, "one of zf, mmse, one-bit"),
        ({"mixer": "mmse", "channel": "tdl-a"}, "cannot undo echoes"),
        ({"mixer": "zf", "channel": Air(echo_db=-9)}, "channel that propagates"),
        ({"mixer": Inverse(), "channel": "tdl-a", "wf": waveform(2, 1)}, "carries the band"),
    ],
)
def test_mistakes_are_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        rates(snr_db=5, **options)


def test_command_takes_a_mixer():
    words = "ber", "--channel", "rayleigh", "--snr", 10, "--max-frames", 500, "--mixer"
    one_bit, exact = (command_json(*words, name)["points"][0]["ber"] for name in ("one-bit", "zf"))
    assert one_bit > 10 * exact
