"""The reconstructor, and the receiver behind free-running comparators."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import bursts_of, payloads, random_bits, raw_signs, simd_path, waveform
from zerocross import Air, Sweep, Waveform, _native, ber_sweep, receive
from zerocross.channel.comparators import Comparators
from zerocross.modem.detection import likely_signs, quantize
from zerocross.modem.filters import receive_pulse
from zerocross.modem.noise import complex_normal, filtered_noise
from zerocross.modem.reconstructor import Reconstructor
from zerocross.modes import MODES, get_mode, usual_waveform

NARROW = {"analogue_bandwidth": 1.5}
SENT = payloads(3, 400)


def bursts(mode="zc-ldpc-3", sent=SENT, **options):
    return bursts_of(sent, Waveform(**usual_waveform(mode)), mode=mode, **options)


def rebuilt(signs, sps=32, offset=2.2):
    reconstructor = Reconstructor(waveform(), sps, offset)
    return np.append(reconstructor.push(signs), reconstructor.flush())


def arrived(signs, sps=32, offset=2.2, wf=None, **options):
    found = receive(signs, wf or waveform(), sps, offset=offset, one_bit=True, **options)
    return [packet.payload for packet in found if packet.payload]


def lost(mode, esn0_db, packets=24, air=None, **one_bit):
    channel = Air(**{"carrier_offset": 0.01} | (air or {}))
    sweep = ber_sweep(
        scheme=mode, esn0_db=esn0_db, channel=channel, one_bit=one_bit or True, max_frames=packets
    )
    return [point["frame_errors"] / point["frames"] for point in sweep.points]


TARGETS = [
    ("zc-ldpc-2", 10.5, {"comparators": 1, "sps": 16, "offset": 1.7, **NARROW}),
    ("zc-ldpc-3", 16.5, {"sps": 16, "offset": 1.3, **NARROW}),
    ("zc-ldpc-3", 15, {"sps": 32, "offset": 1.3, **NARROW}),
    ("zc-ldpc-3", 16, {"comparators": 1, "sps": 32, "offset": 2.2, **NARROW}),
    ("zc-ldpc-5", 27, {"sps": 64, "offset": 2.2, **NARROW}),
    ("zc-ldpc-3", 17.5, {"sps": 32, "offset": 1.3}),
    ("zc", 28, {"sps": 64, "offset": 2.2}),
]


@pytest.mark.parametrize(("mode", "esn0_db", "front_end"), TARGETS)
def test_few_packets_are_lost_at_the_target_and_none_without_dither(mode, esn0_db, front_end):
    at_target, at_45_db = lost(mode, [esn0_db, 45], **front_end)
    assert at_target <= 0.1
    assert at_45_db == 0


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "esn0_db", "front_end"), TARGETS)
def test_the_same_on_many_packets(mode, esn0_db, front_end):
    at_target, *higher = lost(mode, [esn0_db, 35, 45], 400, **front_end)
    assert at_target <= 0.1
    assert mode == "zc" or not any(higher)


def snr_db(estimate, signal):
    """After the receive filter, at the best gain."""
    filtered = (
        receive_pulse(waveform(), 4).sweep(x, 99, 2, len(x) // 2 - 99) for x in (estimate, signal)
    )
    y, x = (values[: min(len(estimate), len(signal)) // 2 - 99] for values in filtered)
    gain = np.vdot(x, y) / np.vdot(x, x)
    return -10 * np.log10(np.mean(np.abs(y / gain - x) ** 2) / np.mean(np.abs(x) ** 2)), gain


@pytest.mark.parametrize("path", _native.simd_paths())
def test_estimate_is_on_time_in_phase_and_beyond_a_limiter(path):
    (signal,) = bursts(sent=payloads(1))
    signs = Comparators(64, 2.2, **NARROW).signs(signal / 0.15, 4, 40, np.random.default_rng(0))
    with simd_path(path):
        estimate = rebuilt(signs, 64)
    level_db, gain = snr_db(estimate, signal)
    assert len(estimate) == len(signal)
    assert level_db > 17  # mixing and filtering alone gives 10
    assert abs(np.angle(gain)) < 0.01


def test_blocks_leave_no_seams():
    """The error is no larger anywhere in the grid of blocks, which repeats every 672 outputs."""
    signal = np.concatenate(bursts(sent=payloads(8)))
    estimate = rebuilt(Comparators(**NARROW).signs(signal / 0.15, 4, 40, np.random.default_rng(0)))
    errors = np.abs(estimate / snr_db(estimate, signal)[1] - signal)
    by_place = errors[: len(errors) // 672 * 672].reshape(-1, 28, 24).mean(axis=(0, 2))
    assert by_place.max() < 1.15 * by_place.mean()


SIGNS = raw_signs(bursts() * 2, sps=9.7, offset=-1.3, **NARROW)
WHOLE = rebuilt(SIGNS, 9.7, -1.3)


@given(st.lists(st.integers(0, len(SIGNS)), max_size=6), st.integers(0, 99))
def test_only_signs_enter_and_pieces_do_not_matter(cuts, seed):
    sizes = 10 ** np.random.default_rng(seed).uniform(-30, 30, 2 * len(SIGNS)).astype(np.float32)
    samples = (SIGNS.view(np.float32) * sizes).view(np.complex64)
    reconstructor = Reconstructor(waveform(), 9.7, -1.3)
    pieces = [reconstructor.push(piece) for piece in np.split(samples, sorted(cuts))]
    assert np.array_equal(np.concatenate([*pieces, reconstructor.flush()]), WHOLE)


@given(st.lists(st.integers(0, 3000), max_size=4), st.floats(8, 256), st.sampled_from([0, 0.5, 1]))
def test_any_signs_and_breaks_give_a_finite_output_for_each_input(lengths, sps, share):
    rng, reconstructor = np.random.default_rng(0), Reconstructor(waveform(), sps, 1.3)
    made = 0
    for index, length in enumerate(lengths):
        signs = (share - rng.random(2 * length, np.float32)).view(np.complex64)
        output = np.append(reconstructor.push(signs), reconstructor.flush())
        made += len(output)
        assert np.isfinite(output).all()
        assert made == np.ceil(sum(lengths[: index + 1]) * 4 / sps)


@pytest.mark.parametrize("width", [None, 1.5])
def test_noise_alone_is_hardly_ever_estimated(width, monkeypatch):
    blocks = []

    class Counted(_native.PendingReconstruction):
        def result(self):
            outcome = super().result()
            blocks.append(outcome[1])
            return outcome

    monkeypatch.setattr(_native, "PendingReconstruction", Counted)
    rebuilt(raw_signs([np.zeros(200_000)], sps=16, analogue_bandwidth=width), 16)
    on_noise = sum(blocks)
    rebuilt(raw_signs(bursts(sent=payloads(1)), sps=16, analogue_bandwidth=width), 16)
    assert on_noise <= 6  # of 300
    assert sum(blocks) - on_noise >= 26


@pytest.mark.parametrize("width", [None, 1.5, 5])
@pytest.mark.parametrize(
    ("sps", "offset", "comparators"),
    [(8, 1.3, 2), (13.37, -1.7, 1), (130.944, 3.1, 1), (256, -2.2, 2)],
)
def test_any_rate_offset_and_filter(sps, offset, comparators, width):
    front_end = {"sps": sps, "offset": offset, "comparators": comparators}
    signs = raw_signs(bursts("zc-ldpc-2"), 18, analogue_bandwidth=width, **front_end)
    assert arrived(signs, sps, offset) == SENT


@pytest.mark.parametrize(
    "wired",
    [
        lambda x: -x,
        lambda x: 1j * x.conj(),
        lambda x: x.conj(),
        lambda x: x.real,
        lambda x: x.real > 0,
        lambda x: x.imag * 1j - 1,
    ],
    ids=["inverted", "swapped", "Q inverted", "real", "boolean", "I stuck"],
)
def test_any_wiring(wired):
    assert arrived(wired(raw_signs(bursts(), 20, **NARROW))) == SENT


@pytest.mark.parametrize("width", [None, 1.5])
@pytest.mark.parametrize(
    "fault", [{"threshold_offset": 0.15}, {"hysteresis": 0.2}, {"jitter": 0.3}], ids=str
)
def test_faults_of_the_comparators(fault, width):
    """At 45 dB the first two leave the signs stuck between bursts."""
    assert lost("zc-ldpc-3", [18, 45], 8, analogue_bandwidth=width, **fault) == [0, 0]


@pytest.mark.parametrize(
    "air",
    [
        {"carrier_offset": -0.25, "clock_ppm": 100},
        {"echo_db": -6, "echo_delay": (0, 2)},
        {"radio": "b210", "tone_db": -10, "tone_frequency": 0.9},
    ],
    ids=str,
)
def test_faults_of_the_air(air):
    assert lost("zc-ldpc-3", 22, 8, air) == [0]


@pytest.mark.parametrize("mode", MODES)
def test_every_mode_with_the_shortest_packets_between_pauses(mode):
    sent = payloads(6, 1)
    signs = raw_signs(bursts(mode, sent), 35, pause=1500, sps=64, **NARROW)
    assert arrived(signs, 64) == sent


def test_steered_receiver_works_behind_it():
    signs = raw_signs(bursts("zc-ldpc-2", steering=True), 20, **NARROW)
    assert arrived(signs, steering=True) == SENT


def test_metadata_is_in_the_units_of_the_input():
    ordinary = next(receive(np.pad(bursts()[0], 400), waveform())).metadata
    ours = next(receive(raw_signs(bursts()), waveform(), 32, offset=2.2, one_bit=True)).metadata
    assert ours["timing"] == pytest.approx(8 * ordinary["timing"], abs=1)
    assert ours["frequency_offset"] == pytest.approx(2.21, abs=1e-4)


@pytest.mark.parametrize("name", ["zc-ldpc-2", "zc-ldpc-3", "zc-ldpc-4"])
def test_values_decode_where_their_signs_cannot(name):
    mode, rng = get_mode(Waveform(**usual_waveform(name)), name), np.random.default_rng(0)
    bits = random_bits(12_000)
    noise = np.sqrt(mode.symbol_energy / 2 / 10 ** ((mode.design_esn0_db - 0.7) / 10))
    values = mode.precode(mode.encode(bits, 0)).received
    values = 1e-3 * (values + noise * filtered_noise(mode.wf, rng, values.shape[1]))
    assert np.array_equal(next(mode.begin_decoding(values, len(bits), 0, soft=True)), bits)
    assert not np.array_equal(mode.decode(quantize(values), len(bits), 0), bits)


def test_ordinary_receiver_still_has_only_signs():
    signal = np.pad(bursts(sent=payloads(1))[0], 400)
    signal += 0.3 / 10 ** (12.8 / 20) * complex_normal(np.random.default_rng(0), signal.shape)
    assert [packet.metadata["failure"] for packet in receive(signal, waveform())] == ["crc"]


def test_guesses_flip_the_weakest_signs_first():
    values = np.array([[0.9, -0.1, 0.25], [0.2, -0.8, 0.7]])
    flipped = [
        np.flatnonzero(signs != quantize(values)).tolist() for signs in likely_signs(values, 5)
    ]
    assert flipped == [[], [1], [3], [2], [1, 3]]


def test_comparators_switch_where_they_are_set_to():
    ramp = np.concatenate([np.linspace(-1, 1, 4001), np.linspace(1, -1, 4001)]) / np.sqrt(2)
    model = Comparators(8, 0, 1, threshold_offset=0.1, hysteresis=0.4)
    signs = model.signs(ramp.astype(np.complex64), 8, 150, np.random.default_rng(0))
    high = np.flatnonzero(signs.real[99:] > 0) + 99
    assert np.sqrt(2) * ramp[high[[0, -1]]] == pytest.approx([0.3, -0.1], abs=1e-3)
    assert set(signs.imag) == {1}


@pytest.mark.parametrize("ending", ["json", "csv"])
def test_sweep_resumes_only_with_the_same_comparators(tmp_path, ending):
    out = tmp_path / f"sweep.{ending}"
    options = {"scheme": "zc-ldpc-2", "packet_bytes": 50, "max_frames": 4, "out": out}
    ber_sweep(esn0_db=15, one_bit={"sps": 16}, **options)
    ber_sweep(esn0_db=16, one_bit={"sps": 16.0, "comparators": 2}, **options)
    assert len(Sweep.load(out).points) == 2
    with pytest.raises(ValueError, match="one_bit_sps is 16"):
        ber_sweep(esn0_db=15, one_bit=True, **options)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: receive(SIGNS, waveform(), one_bit=True), "signs per symbol"),
        (lambda: receive(SIGNS, waveform(), 8, offset=3.5, one_bit=True), "offset"),
        (lambda: arrived(np.zeros(9, np.uint8)), "signed or boolean"),
        (lambda: arrived(np.array([1, np.nan])), "NaN"),
        (lambda: ber_sweep(esn0_db=9, one_bit={"rate": 9}), "a key of one_bit"),
        (lambda: ber_sweep(esn0_db=9, one_bit={"comparators": 3}), "comparators"),
        (lambda: ber_sweep(esn0_db=9, one_bit={"sps": 8, "offset": 4}), "offset"),
        (lambda: ber_sweep(esn0_db=9, one_bit=True, scheme="qpsk"), "only in the modes"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
