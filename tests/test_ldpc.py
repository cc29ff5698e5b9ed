"""The LDPC code against py3gpp, the demapper against brute force, and the modes that use them."""

import dataclasses
import itertools
import json

import numpy as np
import py3gpp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from py3gpp.nrDLSCHInfo import getZarray
from py3gpp.nrLDPCEncode import _lift_basegraph, _load_basegraph

from support import (
    DATA,
    assert_refused,
    bursts_of,
    command,
    payloads,
    random_bits,
    random_bytes,
    simd_path,
    waveform,
)
from zerocross import Air, PacketModem, _native, ber_sweep, receive
from zerocross.cli import main
from zerocross.coding import ldpc
from zerocross.modem.mapping import pattern_of
from zerocross.modem.width_mapping import WidthMapping
from zerocross.modes import MODES, get_mode
from zerocross.modes.needs import ladder
from zerocross.packet import burst
from zerocross.packet.transmitter import Transmitter

LADDER = [name for name in MODES if "ldpc" in name]
# Graph 2 with each of its four widths, and graph 1, so that every set of shifts is used.
SIZES = [(32, 0.5), (250, 0.8), (600, 0.5), (832, 0.6), (2000, 0.5), (3500, 0.34)]
SIZES += [(bits, 0.75) for bits in (330, 832, 1100, 1300, 1500, 4200, 4500, 5600, 6016, 8448)]


def reference_codeword(block, bits):
    """py3gpp's, without the two columns that are never sent, and with -1 for filler."""
    graph = 1 if block._data_columns == 22 else 2
    data = np.pad(bits.astype(int), (0, block._parity_start - len(bits)), constant_values=-1)
    return py3gpp.nrLDPCEncode(data[:, None], graph, algo="thangaraj"), graph


@pytest.mark.parametrize(("size", "rate"), SIZES[:2])
def test_short_codewords_satisfy_py3gpps_matrix(size, rate):
    """Its encoder takes the wrong set of shifts where graph 2 has a lifting of 64 or less."""
    block = ldpc.Code(size, rate).block
    (index,) = [i for i, sizes in enumerate(getZarray()) if block.lifting in sizes]
    matrix = _lift_basegraph(_load_basegraph(index, 2), block.lifting)
    word = block.encode(random_bits(size))
    assert (
        word.any() and not (matrix[: len(word) - block._parity_start, : len(word)] @ word % 2).any()
    )


@pytest.mark.parametrize(("size", "rate"), SIZES[2:])
def test_encoder_and_rate_matching_agree_with_py3gpp(size, rate):
    code, bits = ldpc.Code(size, rate), random_bits(size)
    theirs, _ = reference_codeword(code.block, bits)
    assert np.array_equal(code.encode(bits), np.resize(theirs[theirs >= 0], code.length))
    if code.length % 2 == 0:  # py3gpp also interleaves, for QPSK
        matched = py3gpp.nrRateMatchLDPC(theirs, code.length, 0, "QPSK", 1)
        assert np.array_equal(code.encode(bits), matched.reshape(-1, 2).T.ravel())


@pytest.mark.parametrize(("size", "rate"), SIZES)
def test_graph_and_lifting_are_the_standards(size, rate):
    code, crc_bits = ldpc.Code(size, rate), 16 if size <= 3840 else 24
    info = py3gpp.nrDLSCHInfo(size - crc_bits, rate)
    assert (code.block.lifting, code.block._parity_start) == (info["Zc"], info["K"])


def test_decoder_does_at_least_as_well_as_py3gpp_near_the_threshold():
    code, rng, wrong = ldpc.Code(700, 0.5), np.random.default_rng(0), np.zeros(2, int)
    for seed in range(8):
        bits = random_bits(700, seed=seed)
        llrs = 2 * (2.0 * code.encode(bits) - 1 + rng.normal(0, 0.84, code.length)) / 0.84**2
        ours, settled = code.decode(llrs, 20)
        reference, graph = reference_codeword(code.block, bits)
        channel = np.zeros(reference.shape)
        channel[code.block.positions - 2 * code.block.lifting, 0] = -llrs
        channel[reference < 0] = 1000
        theirs = py3gpp.nrLDPCDecode(channel, graph, 20)[0][:700, 0]
        wrong += [(ours != bits).any(), (theirs != bits).any()]
        assert settled == np.array_equal(ours, bits)
    assert wrong[0] <= wrong[1] < 8


@pytest.mark.parametrize("path", _native.simd_paths())
def test_every_instruction_set_corrects_errors(path):
    code, bits = ldpc.Code(9000, 0.7), random_bits(9000)
    flips = np.random.default_rng(0).random(code.length) < 0.025
    with simd_path(path):
        ours, settled = code.decode(np.where(code.encode(bits) ^ flips, 3.6, -3.6), 30)
    assert settled and np.array_equal(ours, bits)


@pytest.mark.parametrize("size", [1e3, 1e30, np.inf])
def test_huge_llrs_do_not_wrap_around_in_the_busiest_column(size):
    code, bits = ldpc.Code(5000, 0.2), random_bits(5000)
    ours, settled = code.decode(np.where(code.encode(bits), size, -size), 30)
    assert settled and np.array_equal(ours, bits)


def demapped(level, table, quadratic, values, priors, lead=0):
    """Of steps that see four values, three apart."""
    observed = _native.Observed(level, table, quadratic, [values] * 2, 4, 3, lead, len(priors))
    return observed.extrinsic(np.exp([priors] * 2)).reshape(2, *priors.shape)


@pytest.mark.parametrize("path", _native.simd_paths())
@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize(("bits", "memory", "steps"), [(2, 2, 5), (2, 2, 4), (3, 1, 3)])
def test_demapper_gives_the_exact_posteriors(bits, memory, steps, quadratic, path):
    rng, count = np.random.default_rng(0), 2**bits
    level, priors = rng.integers(2, size=(2, count)), rng.normal(0, 2, (steps, bits))
    values = rng.normal(size=3 * steps - 2)
    seen = np.pad(values, (2, 1), "edge")[3 * np.arange(steps)[:, None] + np.arange(4)]
    if quadratic:
        table, terms = rng.normal(size=(15, 128)), np.insert(seen, 4, 1, axis=1)
        logs = np.multiply(*(terms[:, k] for k in np.triu_indices(5))) @ table
        rows = 2 ** np.maximum(logs - logs.max(axis=1, keepdims=True), -23)
    else:
        rows = (table := rng.random((16, 128)))[(seen < 0) @ [8, 4, 2, 1]]
    sums = np.zeros((2, steps, bits))
    for labels in itertools.product(range(count), repeat=steps):
        sent = np.array(labels)[:, None] >> np.arange(bits)[::-1] & 1
        weight, state, last = np.exp(np.sum(sent * priors)), 0, (0,) * memory
        for row, label in zip(rows.reshape(steps, 2, *[count] * (memory + 1)), labels, strict=True):
            weight *= row[(state, *last, label)]
            state, last = level[state, last[0]], (*last[1:], label)
        sums += weight * np.array([1 - sent, sent])
    with simd_path(path):
        ours = demapped(level, table, quadratic, values, priors, lead=2)
    exact = np.log(sums[1] / sums[0]) - priors
    assert ours == pytest.approx(np.array([exact] * 2), abs=1e-3 if quadratic else 1e-4)


@pytest.mark.parametrize("path", _native.simd_paths())
@pytest.mark.parametrize("name", ["zc-ldpc-3", "zc-ldpc-5"])
def test_demappers_windows_leave_no_seams(name, path):
    """A label that is cut off the start moves every seam. No LLR far from there may change."""
    mode = get_mode(waveform(MODES[name].usual_oversampling), name)
    rx, bits = mode.wf.rx_oversampling, mode.label_bits
    values = mode._lesson(mode.design_esn0_db)[1][0][:, : 1500 * rx + 1]

    def llrs(cut):
        odds = np.ones((2, (1501 - cut) * bits))
        return mode._sign_demapper.observe(values[:, cut * rx :]).extrinsic(odds)[:, -1400 * bits :]

    with simd_path(path):
        assert np.abs(llrs(0)).mean() > 2 and np.abs(llrs(0) - llrs(30)).max() < 0.02


def test_decoding_ahead_changes_no_result():
    """Bursts that fail, hide another or need a new equaliser each send the search back."""
    wf, rng = waveform(3), np.random.default_rng(0)
    make, sent = Transmitter(wf, 4, "zc-ldpc-3").make, [random_bytes(400, k) for k in range(14)]
    bursts = [make(payload, sequence) for sequence, payload in enumerate(sent)]
    bursts[2], bursts[9] = bursts[2][:2500], bursts[9][:3500]
    bursts[4][1500:3500] = 0
    bursts[6:9] = [np.convolve(each, [1, 0, 0, 0, 0.5j]) for each in bursts[6:9]]
    samples = np.pad(np.concatenate(bursts), 1000)
    samples = samples + rng.normal(0, 0.02, (len(samples), 2)) @ [1, 1j]
    ahead, in_turn = (list(receive(x, wf)) for x in (samples, np.array_split(samples, 100)))
    assert [p.payload for p in ahead] == [None if k in (2, 4, 9) else sent[k] for k in range(14)]
    for ours, other in zip(ahead, in_turn, strict=True):
        assert ours.payload == other.payload
        assert ours.metadata["snr_db"] == pytest.approx(other.metadata["snr_db"], abs=0.1) or (
            ours.payload is None
        )


@pytest.mark.parametrize("rx", [3, 7])
def test_width_labels_make_the_papers_patterns_and_a_moved_crossing_costs_one_bit(rx):
    mapping = WidthMapping(rx, np.arange(rx + 1))
    bits = np.array(list(itertools.product([0, 1], repeat=3 * mapping.bits)), np.uint8)
    patterns = mapping.pattern(bits).astype(np.int8)
    label_of = {row.tobytes(): b for row, b in zip(patterns, bits, strict=True)}
    papers = pattern_of(np.array(list(itertools.product(range(rx + 1), repeat=3))), rx)
    assert set(label_of) == {row.tobytes() for row in papers}
    for row, place in itertools.product(papers, range(1, 3 * rx + 1)):
        moved = row * np.where(np.arange(len(row)) == place, -1, 1).astype(np.int8)
        if moved.tobytes() in label_of:
            assert np.sum(label_of[moved.tobytes()] != label_of[row.tobytes()]) == 1


@settings(max_examples=40)
@given(st.sampled_from(LADDER), st.integers(1, 3000), st.data())
def test_any_length_at_any_oversampling_survives_a_clean_channel(name, size, data):
    rx = data.draw(st.integers(MODES[name].least_oversampling, 8))
    modem, bits = PacketModem(waveform(rx), name), random_bits(size, seed=size)
    y = modem.received(modem.modulate(bits), size)
    assert np.array_equal(modem.demodulate(np.sign(y.real) + 1j * np.sign(y.imag), size), bits)


@pytest.mark.parametrize(
    ("name", "esn0_db"), list(zip(LADDER, [9.0, 11.5, 14.3, 17.5, 19.3, 24.1], strict=True))
)
def test_ladder_holds_its_levels_and_rates_also_as_bursts(name, esn0_db):
    ideal = ber_sweep(scheme=name, esn0_db=[esn0_db - 2, esn0_db], max_frames=24, frame_errors=8)
    assert [p["frame_errors"] / p["frames"] for p in ideal.points] == [1, 0]
    assert ideal.bits_per_symbol == pytest.approx(float(name.rpartition("-")[2]), rel=1e-3)
    air = Air(carrier_offset=-0.2, clock_ppm=50)
    bursts = ber_sweep(scheme=name, esn0_db=esn0_db + 0.7, max_frames=24, bursts=True, channel=air)
    assert bursts.points[0]["frame_errors"] == 0


def test_coded_qpsk_is_the_better_choice_at_low_rates():
    sweep = ber_sweep(scheme="qpsk-ldpc-1.5", esn0_db=[4.6, 6.1], max_frames=16)
    assert [point["frame_errors"] for point in sweep.points] == [16, 0]
    assert sweep.bits_per_symbol == 1.5


def test_header_survives_one_wrong_sign_and_nearly_any_two():
    header = burst.Header("zc-ldpc-2", 2, 1500, 77)

    def read(header, places):
        signs = header.signs()
        signs[:, len(burst.PREAMBLE) :].flat[list(places)] *= -1
        return burst.correct_header(signs)

    assert all(read(header, [place]) == header for place in range(96))
    pairs = itertools.combinations(range(96), 2)
    assert np.mean([read(header, pair) == header for pair in pairs]) > 0.9
    assert read(dataclasses.replace(header, mode="zc"), [70]) is None


def test_header_with_too_few_signs_for_its_mode_is_unsupported():
    with pytest.raises(burst.Unsupported):
        burst.read_header(burst.Header("zc-ldpc-5", 3, 10, 0).signs())


@pytest.mark.parametrize("name", LADDER)
def test_largest_and_empty_packets(name):
    mode = get_mode(waveform(MODES[name].usual_oversampling), name)
    for payload in b"", *payloads(1, 8192), bytes(500):
        bits = burst.payload_bits(burst.Header(name, 2, len(payload), 0), payload)
        received = mode.precode(mode.encode(bits, 5)).received
        assert np.array_equal(mode.decode(np.sign(received), len(bits), 5), bits)


def test_short_bursts_decode_with_no_noise_though_signs_are_given_up():
    sent, wf = payloads(150, 27), waveform(5)
    samples = np.concatenate(bursts_of(sent, wf, mode="zc-ldpc-4"))
    assert [packet.payload for packet in receive(samples, wf)] == sent


def test_recording_of_each_mode_decodes(tmp_path, capsys):
    """Each burst has its own part of the file, and most M_rx are among them. Never remake it."""
    words = ["rx", "--from", DATA / "ldpc_v1.sigmf-meta", "--out", tmp_path / "copy", "--json"]
    assert main([*map(str, words), "--signs", str(tmp_path / "a.signs")]) == 0
    assert json.loads(capsys.readouterr().out)["failed"] == 0
    assert (tmp_path / "copy").read_bytes() == bytes(range(256)) * 18
    signs = (tmp_path / "a.signs").read_bytes()
    assert all(f'"mode": "{name}"'.encode() in signs for name in LADDER)


def test_commands_choose_the_oversampling_and_refuse_too_little(tmp_path):
    (tmp_path / "file").write_bytes(data := random_bytes(4000))
    for words in (
        "tx file --to a.cf32 --mode zc-ldpc-5",
        "rx --from a.cf32 --out copy",
        "downlink file copy --antennas 4 --mode zc-ldpc-3 --esn0 17 --out got",
    ):
        done = command(*words.split(), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert {path.read_bytes() for path in [tmp_path / "copy", *tmp_path.glob("got/*")]} == {data}
    words = "ber --scheme zc-ldpc-3 --esn0 15 --rx-oversampling 2"
    assert_refused(command(*words.split()), "needs an rx_oversampling of 3")


def test_a_burst_that_is_sent_decodes_without_noise_at_unusual_rates():
    for mode, wf in ("zc-ldpc-3.5", waveform(4)), ("zc-ldpc-5", waveform(7, 1)):
        sent, made = payloads(4 if wf.tx_oversampling == 1 else 150, 247), Transmitter(wf, 4, mode)
        samples = np.concatenate([made.make(payload, n) for n, payload in enumerate(sent)])
        assert [packet.payload for packet in receive(samples, wf)] == sent


def test_sweep_of_packets_has_no_floor_that_the_link_would_not_have():
    options = {"esn0_db": 60, "scheme": "zc-ldpc-4", "packet_bytes": 100, "max_frames": 60}
    assert ber_sweep(waveform(7, 1), **options).points[0]["bit_errors"] == 0


@pytest.mark.parametrize(
    "options", ["zc-ldpc-3 --bandwidth 1", "zc-ldpc-2 --bandwidth 2 --tx-oversampling 1"]
)
def test_packet_that_no_receiver_could_read_is_refused(tmp_path, options):
    (file := tmp_path / "file").write_bytes(random_bytes(1484))
    done = command("tx", file, "--to", tmp_path / "air.cf32", "--mode", *options.split())
    assert_refused(done, "cannot be made")


def test_auto_leaves_out_a_mode_that_never_decodes():
    wf = dataclasses.replace(waveform(2, 1), bandwidth=2)
    assert [mode.name for mode in ladder(wf)] == ["zc-shaped"]
