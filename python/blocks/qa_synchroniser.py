import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, zerocross

from flowgraphs import Mailbox, gaussian, link, run, run_to_sink, source_of, tags_of
from support import DATA, PAPER_CASES, random_bits, waveform


def sending(wf, sps=4, **options):
    return *link(wf, sps)[:2], zerocross.framer(wf, sps, **options), zerocross.pulse_shaper(wf, sps)


def receiving(wf, sps=4):
    return zerocross.synchroniser(wf, sps), zerocross.quantizer(), zerocross.detector(wf)


def bursts_for(bits, wf, **options):
    sink = run_to_sink(bits, *sending(wf, **options))
    return np.split(np.array(sink.data()), [at for at, _ in tags_of(sink, "tx_sob")][1:])


def receive(samples, wf, tags=()):
    top, chain, sink = gr.top_block(), receiving(wf), blocks.vector_sink_b()
    top.connect(source_of(samples, tags), *chain, sink)
    failures = Mailbox(top, chain[0], "failures")
    top.run()
    zerocross.raise_failure()
    return sink, chain[0].counts(), [pmt.to_python(m) for m in failures.messages()]


@pytest.mark.parametrize(
    "wf", [*(waveform(*case) for case in PAPER_CASES), waveform(symbols=7), waveform(symbols=400)]
)
@pytest.mark.parametrize(("count", "most"), [(0, 99), (1, 99), (9599, 777), (25_001, 10**7)])
def test_bits_come_out_as_they_went_in_through_offsets(wf, count, most):
    bits, air = random_bits(count), channels.channel_model(0, 0.02 / 4, 1 + 50e-6, [0.01j])
    chain = *sending(wf, padding=100), air, blocks.add_const_cc(0.005), *receiving(wf)
    assert np.array_equal(run(bits, *chain, most=most), bits)


@pytest.mark.parametrize("guarded", [True, False])
def test_output_is_that_of_the_receive_filter_for_any_stream(guarded):
    wf, stream = waveform(), gaussian(11, 134)
    stream[:, 101:] *= not guarded
    on_air = [zerocross.framer(wf, frames=6), zerocross.pulse_shaper(wf, 4)]
    aligned = run(stream.ravel(), *on_air, zerocross.synchroniser(wf))
    ideal = run(np.pad(stream.ravel(), (0, 99)), *link(wf)[2:4])[: stream.size]
    for ours, theirs in zip(np.split(aligned, [804]), np.split(ideal, [804]), strict=True):
        # Each burst has a scale of its own. The end of a guard is of no use to any detector.
        kept = np.arange(len(ours)) % 134 < (101 if guarded else 134)
        ours, theirs = (x[kept] / np.linalg.norm(x[kept]) for x in (ours, theirs))
        assert np.linalg.norm(ours - theirs) < 0.02


def test_frames_have_the_precoders_margin():
    chain = sending(waveform())
    aligned = run(random_bits(9600), *chain, zerocross.synchroniser(waveform()))
    margins = np.abs(aligned.reshape(-1, 134)[:, :101].real).min(axis=1)
    assert margins.mean() == pytest.approx(chain[1].margin(), rel=0.04)


@pytest.mark.parametrize(("lost", "kept"), [(0, 0), (2, 0), (2, 2000)])
def test_lost_burst_is_reported_and_shifts_nothing(lost, kept):
    wf, bits = waveform(), random_bits(4, 1500)
    bursts = bursts_for(bits.ravel(), wf, frames=10)
    bursts[lost] = bursts[lost][:kept]
    sink, counts, failures = receive(np.concatenate(bursts), wf)
    assert (np.reshape(sink.data(), bits.shape) == bits).all(axis=1).tolist() == [
        index != lost for index in range(4)
    ]
    assert failures[-1] == {"failure": "lost", "first_frame": 10 * lost, "frames": 10}
    assert counts == {"bursts": 3, "frames": 30, "lost_frames": 10, "failed": int(kept > 0)}
    assert tags_of(sink, "zc_frames_lost") == [(1500 * lost, 10)]


@pytest.mark.parametrize("change_db", [-10, -6, 4, 6])
@pytest.mark.parametrize("sudden", [False, True])
def test_gain_that_moves_is_not_taken_for_a_cut(change_db, sudden):
    wf, bits = waveform(), random_bits(9600)
    (burst,) = bursts_for(bits, wf)
    share = np.linspace(0, 1, len(burst))
    noisy = burst + 0.005 * gaussian(len(burst))
    sink, _, failures = receive(
        noisy * 10 ** (change_db / 20 * share.round(0 if sudden else 9)), wf
    )
    assert np.array_equal(sink.data(), bits) and not failures


@pytest.mark.parametrize("most", [300, 10**7])
def test_soft_detector_erases_lost_frames(most):
    wf, bits = waveform(), random_bits(4, 1500)
    bursts = bursts_for(bits.ravel(), wf, frames=10)
    chain = *receiving(wf)[:2], zerocross.soft_detector(wf, 15)
    ratios = run(np.concatenate([bursts[0], *bursts[2:]]), *chain, most=most).reshape(bits.shape)
    assert np.array_equal(np.sign(ratios), (2.0 * bits - 1) * [[1], [0], [1], [1]])


def test_descrambler_follows_a_late_start_and_a_restart(monkeypatch):
    wf, bits = waveform(), random_bits(3, 1500)
    bursts = bursts_for(bits.ravel(), wf, frames=10)
    monkeypatch.setitem(zerocross.synchroniser.__init__.__globals__, "_LONGEST_FILL", 2000)
    sink, _, failures = receive(np.concatenate([bursts[2], bursts[0], bursts[1]]), wf)
    assert np.array_equal(sink.data(), bits[[2, 0, 1]].ravel())
    assert [failure["failure"] for failure in failures] == ["lost", "restarted"]
    assert tags_of(sink, "zc_frame_index") == [(0, 20), (1500, 0), (3000, 10)]


def test_another_waveform_is_named(capfd):
    (burst,) = bursts_for(random_bits(99), waveform(symbols=20))
    sink, _, (failure,) = receive(burst, waveform())
    assert not sink.data()
    assert "37 symbols per frame" in failure["reason"] in capfd.readouterr().err


def test_version_1_recording_decodes():
    """Three bursts of up to five frames, as ci8. Never remake it."""
    samples = np.fromfile(DATA / "frames_v1.ci8", np.int8).astype(np.float32).view(np.complex64)
    assert np.packbits(receive(samples, waveform())[0].data()).tolist() == list(range(200))


@pytest.mark.parametrize("swapped", [False, True])
def test_echo_that_appears_in_mid_stream_is_equalised_at_a_large_offset(swapped):
    wf, bits = waveform(), random_bits(5 * 9600)
    bursts = [np.pad(burst, 200) for burst in bursts_for(bits, wf)]
    bursts[2:] = [burst + 0.45j * np.roll(burst, 5) for burst in bursts[2:]]
    samples = np.concatenate(bursts)
    samples = samples * np.exp(2j * np.pi * 0.23 / 4 * np.arange(len(samples)))
    samples += 0.008 * gaussian(len(samples))
    sink, _, failures = receive(1j * samples.conj() if swapped else samples, wf)
    assert not failures and np.array_equal(sink.data(), bits)
