import numpy as np
import pytest
from gnuradio import blocks, fec, gr
from hypothesis import given
from hypothesis import strategies as st

from support import command_json, random_bits, waveform
from zerocross import PacketModem, ber_sweep, detect_bits, map_bits, soft_bits
from zerocross.coding import convolutional
from zerocross.modem import shaping
from zerocross.modem.detection import quantize_complex
from zerocross.modem.noise import filtered_noise
from zerocross.modem.rails import from_rails
from zerocross.sweeps.columns import column, level_at

NEVER = 10**9


def ebn0_at_1e4(rx, scheme, levels, frames):
    sweep = ber_sweep(
        waveform(rx), scheme=scheme, esn0_db=levels, frame_errors=NEVER, max_frames=frames
    )
    esn0_db = level_at(np.array(levels), column(sweep, "ber"), 1e-4)
    return esn0_db - 10 * np.log10(sweep.bits_per_symbol), sweep.bits_per_symbol


@pytest.mark.parametrize(
    ("rx", "plain", "shaped", "packets", "gain_db"),
    [(2, [18.6, 19.4], [15.6, 16.4], 800, 2.5), (3, [24.8, 25.6], [20.3, 21.3], 250, 3.5)],
)
def test_shaping_gain(rx, plain, shaped, packets, gain_db):
    before, after = (
        ebn0_at_1e4(rx, "zc", plain, 60_000),
        ebn0_at_1e4(rx, "zc-shaped", shaped, packets),
    )
    assert before[0] - after[0] >= gain_db
    assert after[1] >= 0.94 * before[1]


def test_coding_gains_4_db_over_uncoded_packets():
    plain = ber_sweep(esn0_db=19.9, packet_bytes=1500, frame_errors=NEVER, max_frames=1000)
    coded = ber_sweep(esn0_db=15.9, scheme="zc-coded", frame_errors=NEVER, max_frames=1000)
    assert plain.points[0]["frame_errors"] > 10 >= coded.points[0]["frame_errors"]
    assert coded.bits_per_symbol >= 2.2


@pytest.mark.parametrize(("rx", "scheme"), [(2, "zc"), (2, "zc-shaped"), (3, "zc")])
@pytest.mark.parametrize("target", [1e-2, 1e-3, 1e-4])
def test_target_error_rate(rx, scheme, target):
    frames = round((0.1 if scheme == "zc-shaped" else 0.03) / target) + 20
    sweep = ber_sweep(
        waveform(rx),
        scheme=scheme,
        target_ber=target,
        frame_errors=NEVER,
        max_frames=frames,
        seed=1,
    )
    assert target / 2 <= sweep.points[0]["ber"] <= target


def test_modem_uses_the_energy_that_the_noise_calls_for():
    wf, bits = waveform(), random_bits(300_000)
    quiet, loud = (PacketModem(wf, target_ber=1e-3, noise_voltage=v) for v in (0.01, 0.1))
    samples = loud.modulate(bits)
    assert np.allclose(samples, 10 * quiet.modulate(bits), rtol=1e-6, atol=0)
    y = loud.received(samples, len(bits))
    y += 0.1 / np.sqrt(2) * from_rails(filtered_noise(wf, np.random.default_rng(1), len(y)))
    assert 5e-4 <= np.mean(loud.demodulate(quantize_complex(y), len(bits)) != bits) <= 1e-3


@given(
    st.sampled_from(["zc", "zc-shaped", "zc-coded"]),
    st.sampled_from([2, 3, 4]),
    st.integers(1, 400),
)
def test_modem_round_trip(mode, rx, count):
    modem, bits = PacketModem(waveform(rx), mode), random_bits(count, seed=count)
    signs = quantize_complex(modem.received(modem.modulate(bits), count))
    assert np.array_equal(modem.demodulate(signs, count), bits)


def test_wrong_flag_spoils_three_blocks_and_no_more():
    bits = random_bits(1, 48 * 10)
    shaped = shaping.shape(bits, waveform())
    shaped[0, 51 * 2] ^= 1
    assert set(np.flatnonzero(shaping.unshape(shaped, 2) != bits) // 48) == {2, 3, 4}


def test_soft_bits_agree_with_hard_ones_on_clean_signs():
    wf = waveform()
    patterns = map_bits(random_bits(9, 75), wf)
    assert np.array_equal(soft_bits(patterns, wf, 17) > 0, detect_bits(patterns, wf))


def test_gr_fec_decodes_our_code():
    bits = random_bits(600)
    llrs = 4.0 * convolutional.encode(bits) - 2
    llrs[::50] *= -1
    decoder = fec.cc_decoder.make(
        600, 7, 2, list(convolutional.POLYNOMIALS), 0, 0, fec.CC_TERMINATED
    )
    top, sink = gr.top_block(), blocks.vector_sink_b()
    source = blocks.vector_source_f(np.tile(convolutional.depuncture(llrs, 600), 2).tolist())
    top.connect(source, fec.extended_decoder(decoder, None, puncpat="11"), sink)
    top.run()
    assert sink.data()[:600] == bits.tolist() == convolutional.decode(llrs, 600).tolist()


def test_shortest_packet_can_be_swept():
    assert ber_sweep(esn0_db=30, packet_bytes=1, max_frames=5).points[0]["bits"] == 40


def test_command_takes_a_target():
    result = command_json("ber", "--target-ber", 1e-2, "--max-frames", 16)
    assert result["points"][0]["esn0_db"] == pytest.approx(14.5, abs=0.3)
