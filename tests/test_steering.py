"""The true 1-bit receiver of the packet link."""

import numpy as np
import pytest
from gnuradio import channels, gr, zerocross

from flowgraphs import source_of
from support import bursts_of, command, command_json, payloads, random_bytes, waveform
from zerocross import Air, ber_sweep, receive
from zerocross.modem.noise import complex_normal
from zerocross.packet.steered_receiver import PacketLogic, SteeredReceiver
from zerocross.packet.transmitter import RMS
from zerocross.steering.logic import SteeredFrontEnd

FAULTS = {"carrier_offset": 0.02, "clock_ppm": 50, "dc_db": -10, "phase_walk_deg": 10}
PAYLOADS = payloads(5, 400)


def on_air(esn0_db=26, wf=None, sps=4, mode="zc", **air):
    rng, bursts = np.random.default_rng(0), bursts_of(PAYLOADS, wf, sps, mode=mode, steering=True)
    y = Air(**air).propagate(np.pad(np.concatenate(bursts), (333, 20)) / RMS, sps, rng)
    y = y * np.exp(2j) + complex_normal(rng, y.shape) * np.sqrt(sps / 10 ** (esn0_db / 10))
    return (RMS * y).astype(np.complex64)


def test_loss_is_under_one_and_a_half_db_from_a_cold_start_with_every_fault_at_once():
    options = {"packet_bytes": 1500, "max_frames": 160, "frame_errors": 160, "workers": 1}
    (ideal,) = ber_sweep(esn0_db=19.2, **options).points
    (ours,) = ber_sweep(
        esn0_db=20.7, channel=Air(**FAULTS), bursts=True, steering=True, **options
    ).points
    assert ours["frame_errors"] <= ideal["frame_errors"] < 32


@pytest.mark.parametrize(
    ("rx", "sps", "mode", "esn0_db", "offset"),
    [(2, 4, "zc", 26, -0.02), (2, 7.3, "zc-ldpc-2", 15, 0), (3, 4, "zc-ldpc-3", 21, 0.013)],
)
def test_both_receivers_read_a_burst_with_a_lead_in(rx, sps, mode, esn0_db, offset):
    samples = on_air(esn0_db, waveform(rx), sps, mode, carrier_offset=offset, dc_db=-10)
    steered, ordinary = (
        list(receive(samples, waveform(rx), sps, steering=s)) for s in (True, False)
    )
    assert [p.payload for p in steered] == [p.payload for p in ordinary] == PAYLOADS
    for ours, theirs in zip(steered, ordinary, strict=True):
        assert ours.metadata["timing"] == pytest.approx(theirs.metadata["timing"], abs=0.1 * sps)
        assert ours.metadata["frequency_offset"] == pytest.approx(offset, abs=3e-4)


@pytest.mark.parametrize(
    ("rx", "esn0_db", "most_lost"), [(2, 70, 0), (3, 34, 0.01), (4, 45, 0.015)]
)
def test_hardly_a_packet_is_lost_on_steady_oscillators(rx, esn0_db, most_lost):
    """Losses come in a payload's first symbols, so many short packets show them best."""
    air = Air(carrier_offset=0.011, clock_ppm=20)
    options = {"bursts": True, "steering": True, "packet_bytes": 100, "max_frames": 480}
    assert (
        ber_sweep(waveform(rx), channel=air, esn0_db=esn0_db, **options).points[0]["per"]
        <= most_lost
    )


@pytest.mark.parametrize(("mode", "rx"), [("zc-ldpc-2", 4), ("zc-ldpc-2", 6), ("zc-ldpc-3", 7)])
def test_mode_that_uses_only_some_edges_is_tracked(mode, rx):
    air = Air(carrier_offset=0.02, clock_ppm=50, phase_walk_deg=10)
    options = {"scheme": mode, "bursts": True, "steering": True, "max_frames": 12, "workers": 1}
    (point,) = ber_sweep(waveform(rx, rx), channel=air, esn0_db=18, **options).points
    assert point["frame_errors"] == 0


@pytest.mark.parametrize("scale", [1e-9, 1e-5, 1e4])
def test_thresholds_find_any_scale(scale):
    samples = (scale * np.append(on_air(dc_db=-10), on_air(dc_db=-10))).astype(np.complex64)
    found = [packet.payload for packet in receive(samples, waveform(), steering=True)]
    assert found[-len(PAYLOADS) :] == PAYLOADS


@pytest.mark.parametrize(("rx", "offset"), [(2, -0.0132), (2, -0.0128), (3, 0.0014)])
def test_no_carrier_offset_freezes_the_signs_of_a_clean_lead_in(rx, offset):
    options = {"bursts": True, "steering": True, "max_frames": 30, "packet_bytes": 500}
    sweep = ber_sweep(waveform(rx), channel=Air(carrier_offset=offset), esn0_db=40, **options)
    assert sweep.points[0]["frame_errors"] <= 2


def test_every_correction_depends_on_past_signs_alone():
    """Logic that is given only the recorded signs sets the same controls, block for block.

    And samples that have not yet been filtered can change without changing any of them.
    """

    def settings(logic):
        c = logic.steering.controls
        return c.time, c.period, c.phase, c.frequency, c.threshold

    def run(samples):
        """Sample by sample, so that each block is seen on its own."""
        front_end, logic, record = SteeredFrontEnd(waveform(), 4), PacketLogic(waveform(), 4), []
        for piece in samples[:, None]:
            before = settings(logic)
            record += [(before, signs) for signs in front_end.push(piece, logic)]
        return record, logic.results()

    samples = on_air(**FAULTS)
    (record, found), replayed = run(samples), PacketLogic(waveform(), 4)
    assert [reception.payload for reception in found] == PAYLOADS
    for controls, signs in record:
        assert set(signs) <= {1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j} and len(signs) == 16 * 4
        assert settings(replayed) == controls
        replayed.replay(signs)

    cut = 4 * round(record[150][0][0] + 9)  # the filter reaches 8 symbols ahead
    other, _ = run(np.concatenate([samples[:cut], 1j * samples[cut:]]))
    assert [row[0] for row in other[:151]] == [row[0] for row in record[:151]]
    assert other[152][0] != record[152][0]


def test_pieces_do_not_matter_and_a_gap_costs_one_burst():
    samples, receiver = on_air(**FAULTS), SteeredReceiver(waveform(), 4)
    found = [r for i in range(0, 11_000, 77) for r in receiver.push(samples[:11_000][i : i + 77])]
    found += receiver.gap() + receiver.push(samples[11_501:])
    assert [r.failure for r in found] == [None, "truncated", None, None, None]


def test_noise_and_bursts_without_a_lead_in_give_nothing():
    noise = complex_normal(np.random.default_rng(0), (100_000,))
    assert not list(receive([noise, *bursts_of(PAYLOADS)], waveform(), steering=True))


def test_block_receives_through_gnu_radios_channel_model():
    top, block = gr.top_block(), zerocross.receiver(waveform(), steering=True)
    top.connect(
        source_of(np.pad(on_air(40), (0, 99))), channels.channel_model(0.01, 0.004, 1.00005), block
    )
    top.run()
    zerocross.raise_failure()
    assert (block.counts()["packets"], block.counts()["failed"]) == (5, 0)


def test_commands_move_a_file_and_record_its_signs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_bytes(data := random_bytes(4000))
    command_json("tx", "file", "--to", "a.cf32", "--steering")
    words = "rx", "--out", "copy", "--from"
    done = command(*words, "a.cf32", "--steering", "--signs", "a.signs", "--plot", "a.png")
    assert done.returncode == 0 and (tmp_path / "copy").read_bytes() == data, done.stderr
    assert command_json(*words, "a.signs")["complete"]
    command_json("tx", "file", "--to", "plain.cf32")
    result = command_json(*words, "plain.cf32", "--steering", status=1)
    assert result["diagnosis"]["cause"] == "steering"


@pytest.mark.parametrize("mode", ["zc", "zc-ldpc-2"])
def test_burst_that_follows_a_cut_one_arrives(mode):
    cut, whole = bursts_of(PAYLOADS[:2], mode=mode, steering=True)
    for length in range(0, len(cut), 173):
        samples = np.concatenate([cut[:length], whole, np.zeros(500)])
        samples += 0.01 * complex_normal(np.random.default_rng(length), samples.shape)
        found = receive(samples, waveform(), steering=True)
        assert PAYLOADS[1] in [packet.payload for packet in found], length
