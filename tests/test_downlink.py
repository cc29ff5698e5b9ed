import collections

import numpy as np
import pytest

from support import (
    assert_refused,
    command,
    command_json,
    downlink,
    measured_ber,
    payloads,
    random_bytes,
    waveform,
)
from zerocross import ber_sweep
from zerocross.channel.oscillator import Offsets
from zerocross.downlink.base_station import BaseStation
from zerocross.downlink.report import Report
from zerocross.downlink.timetable import Timetable
from zerocross.link.outbox import Outbox
from zerocross.modem.noise import complex_normal
from zerocross.modes.base import UNMAKEABLE
from zerocross.packet.precoding import Precoding


def fading(users, antennas, seed=0):
    return complex_normal(np.random.default_rng([seed, 9]), (users, antennas))


def run_until_delivered(link, users, route=None, slots=150):
    """`route(user, report)` gives the messages that reach the base station."""
    arrived = collections.defaultdict(list)
    for _ in range(slots):
        for user, found in link.carry(link.station.next_slot()):
            if isinstance(found, Report):
                for message in route(user, found.pack()) if route else [found.pack()]:
                    link.station.hear(message)
            elif found.intact:
                arrived[user].append(found.payload)
        if not any(link.station.outboxes[user] for user in users):
            return {user: sorted(own) for user, own in arrived.items()}
    raise AssertionError(f"stalled: {link.station.events}")


@pytest.mark.parametrize(("users", "antennas", "draws"), [(2, 2, 5), (2, 4, 3), (5, 50, 1)])
def test_loss_against_a_known_channel_is_under_1_db(users, antennas, draws):
    assert ber_sweep(esn0_db=16.7, packet_bytes=1500).points[0]["ber_low"] > 1e-3
    sent = [payloads(25, seed=user) for user in range(users)]
    links = [downlink(fading(users, antennas, seed), 17.7, sent, seed) for seed in range(draws)]
    for link in links:
        link.station.scheduler.admits_all = True
    assert np.mean([measured_ber(link, sent, 20) for link in links]) < 1e-3


def test_base_station_learns_from_the_reports_alone():
    H, sent = fading(2, 4), [payloads(9, 100, seed) for seed in range(2)]
    link, twin = downlink(H, 26, sent), BaseStation(waveform(), 2, 4, 4)
    for user, own in enumerate(sent):
        for packet in own:
            twin.send(user, packet)
    # The twin is joined to no channel. It is given the bytes of the reports and nothing else.
    for _ in range(10):
        slot = link.station.next_slot()
        assert np.array_equal(twin.next_slot().samples, slot.samples)
        for _, found in link.carry(slot):
            if isinstance(found, Report):
                link.station.hear(found.pack())
                twin.hear(found.pack())
    assert slot.sent
    for user, row in enumerate(H):
        learnt = twin.links[user].responses[0]
        assert abs(np.vdot(learnt, row)) > 0.9995 * np.linalg.norm(learnt) * np.linalg.norm(row)


def test_offsets_are_estimated():
    offsets = Offsets(1, 3.3, -8e-5, 40e-6)
    link = downlink(fading(1, 2), 26, [], offsets=[offsets])
    for _ in range(30):
        link.step()
    track = link.station.links[0].predictor
    assert track.phase.rate / (2 * np.pi) == pytest.approx(-8e-5, abs=3e-7)
    assert track.clock.rate == pytest.approx(40e-6, abs=1e-6)
    assert track.clock.at(0) == pytest.approx(3.3, abs=0.02)


@pytest.mark.parametrize("fault", ["missing", "malformed", "late", "repeated", "sparse"])
def test_one_users_bad_reports_stall_no_other(fault):
    sent, held = [payloads(8, 200, seed) for seed in range(2)], []

    def route(user, report):
        if user == 0:
            return [report]
        held.append(report)
        return {
            "missing": [],
            "malformed": [
                report[:-1],
                report[:2] + b"\x02" + report[3:],
                report[:40] + b"?" + report[41:],
            ],
            "late": held[-4:-3],
            "repeated": held[:-3:-1],
            "sparse": [report] * (len(held) % 3 == 0),
        }[fault]

    link = downlink(fading(2, 4), 26, sent)
    users = [0] if fault in ("missing", "malformed") else [0, 1]
    assert run_until_delivered(link, users, route) == {user: sorted(sent[user]) for user in users}
    assert any(event["event"] == "bad_report" for event in link.station.events) == (
        fault == "malformed"
    )


def test_reports_that_are_30_slots_late_still_find_their_slot():
    link, held = downlink(fading(1, 2), 26, []), []
    for _ in range(45):
        held += [report.pack() for _, report in link.carry(link.station.next_slot())]
        if len(held) > 30:
            link.station.hear(held.pop(0))
    assert (link.station.links[0].last_heard, link.station.events) == (14, [])


def test_users_outlive_a_base_station():
    sent = payloads(3, 100)
    link = downlink(fading(1, 2), 26, [sent])
    assert run_until_delivered(link, [0]) == {0: sorted(sent)}
    link.station = downlink(fading(1, 2), 26, [sent], first_sequence=10**6).station
    assert run_until_delivered(link, [0]) == {0: sorted(sent)}


def test_users_on_a_singular_channel_take_turns():
    sent = [payloads(4, 200, seed) for seed in range(2)]
    link = downlink(np.array([[1, 1j], [1, 1j]]), 26, sent)
    assert run_until_delivered(link, [0, 1]) == {user: sorted(sent[user]) for user in (0, 1)}
    assert "nearly singular" in link.station.events[0]["reason"]


@pytest.mark.parametrize(
    "options", [{"mode": "zc-shaped"}, {"mode": "zc-coded"}, {"wf": waveform(3)}]
)
def test_other_modes_and_waveforms(options):
    sent = [payloads(3, 500, seed) for seed in range(2)]
    link = downlink(fading(2, 3), 31 if "wf" in options else 20, sent, **options)
    assert run_until_delivered(link, [0, 1]) == {user: sorted(sent[user]) for user in (0, 1)}


@pytest.mark.parametrize("seed", range(3))
def test_passive_user_that_has_idled_gets_a_long_packet_at_once(seed):
    link = downlink(fading(1, 2, seed), 26, [[]], seed)
    for _ in range(150):
        link.step()
    link.station.send(0, bytes(8192))
    assert any(link.step()[0].sent for _ in range(5))


def test_target_error_rate_sets_the_power():
    sent = [payloads(40, seed=user) for user in range(2)]
    assert 4e-4 < measured_ber(downlink(fading(2, 4), 26, sent, target_ber=1e-3), sent, 60) < 2e-3


@pytest.mark.parametrize(
    "options", [[], ["--jump-every", 12], ["--jump-every", 20, "--no-steering", "--sound-for", 0]]
)
def test_files_of_different_lengths_arrive(tmp_path, options):
    files = [tmp_path / name for name in ("empty", "short", "long")]
    for path, size in zip(files, (0, 2000, 30_000), strict=True):
        path.write_bytes(random_bytes(size))
    result = command_json("downlink", *files, "--antennas", 4, "--out", tmp_path / "out", *options)
    for path in files:
        assert (tmp_path / "out" / path.name).read_bytes() == path.read_bytes()
    assert ("changed" in result["events"]) == bool(options)
    if "--no-steering" in options or not options:  # a steered user may ride out a jump
        assert bool(result["users"][2]["resent"]) == bool(options)


@pytest.mark.parametrize("seed", [0, 13, 33, 54])
def test_fit_that_collapses_at_a_jump_does_not_unsettle_a_passive_user(tmp_path, seed):
    """With these seeds the new channel resembles the old just enough to be found by it."""
    files = [tmp_path / name for name in ("empty", "short", "long")]
    for path, size in zip(files, (0, 2000, 30_000), strict=True):
        path.write_bytes(bytes(size))
    options = f"--antennas 4 --jump-every 20 --no-steering --sound-for 0 --seed {seed}".split()
    assert command_json("downlink", *files, "--out", tmp_path / "out", *options)["slots"] < 40


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ("--radio b210 --backoff-db 12 --carrier-offset 1e-3 --clock-ppm 5 --leakage-db -60", 0),
        ("--frequency-offset 1e-3 --clock-offset-ppm 5 --echo-db -20 --dc-db -15", 0),
        ("--backoff-db -20 --mode zc --patience 20", 1),
        ("--image-db -3 --mode zc --patience 20", 1),
    ],
)
def test_downlink_takes_the_impairments_of_ber(tmp_path, options, status):
    for name in "ab":
        (tmp_path / name).write_bytes(random_bytes(3000))
    words = "downlink", "a", "b", "--antennas", 4, "--out", "out", *options.split()
    assert command_json(*words, status=status, cwd=tmp_path)["complete"] == (status == 0)


def test_hopeless_link_and_bad_input(tmp_path):
    file = tmp_path / "file"
    file.write_bytes(bytes(3000))
    words = "downlink", file, "--antennas", 2, "--out"
    assert command_json(*words, tmp_path / "out", "--esn0", 0, status=1)["users"][0]["missing"] == [
        [0, 3000]
    ]
    for options, cause in [
        (["--path-loss-db", "3,4"], "needs 1 values"),
        (["--mode", "auto", "--target-ber", 1e-3], "needs a fixed mode"),
        (["--sound-for", 9], "--sound-for must be"),
    ]:
        assert_refused(command(*words, tmp_path / "out", *options), cause)
    assert_refused(command(*words, tmp_path), "would overwrite the input")
    assert_refused(command("downlink", file, *words[1:], tmp_path / "out"), "the other output")


def test_timetable_runs_a_bounded_way_ahead_of_the_radio():
    now = [5.0]
    timetable, end, made = Timetable(1e6, None, lambda: now[0]), 0, 0
    while not timetable.is_full() and made < 100:
        end, made = end + timetable.idle_before_next(end)[0] + 2000, made + 1
    assert made == 32
    now[0] += 0.11  # the first few have left
    assert not timetable.is_full()
    now[0] = 0.0  # a clock that is set back must not be waited for
    assert not timetable.is_full()


def test_packet_that_cannot_be_precoded_stops_nobody(monkeypatch):
    sent, samples = [payloads(4, 200, seed) for seed in range(2)], Precoding.samples

    def refusing_one(precoding):
        if precoding._payload.endswith(sent[1][1]):
            raise ValueError(UNMAKEABLE)
        return samples(precoding)

    monkeypatch.setattr(Precoding, "samples", refusing_one)
    link = downlink(fading(2, 4), 30, sent)
    arrived = run_until_delivered(link, [0, 1])
    assert arrived == {0: sorted(sent[0]), 1: sorted(sent[1][:1] + sent[1][2:])}
    assert link.station.events == [{"event": "dropped", "user": 1, "reason": UNMAKEABLE}]
    assert [outbox.dropped for outbox in link.station.outboxes] == [0, 1]


def test_outbox_foresees_the_packet_after_the_next():
    rng, outbox, outcomes = np.random.default_rng(0), Outbox(2**32 - 20, 8), set()
    for payload in payloads(200, 8):
        outbox.add(payload)
    for slot in range(400):
        if packet := outbox.peek():
            foreseen = outbox.peek(skip=1)
            outbox.sent(packet[0], slot)
            assert outbox.peek() == foreseen
            outcomes.add("none" if foreseen is None else foreseen[0] in outbox.unacknowledged)
        if rng.random() < 0.2:
            arrived = [number % 2**32 for number in outbox._in_flight if rng.random() < 0.6]
            outbox.acknowledge(arrived, slot + 1)
    assert outcomes == {"none", True, False}  # a full window, a repeat, and a new packet


def test_every_stalled_user_has_a_cause_and_keeps_its_earlier_file(tmp_path):
    files, out = [tmp_path / f"u{user}" for user in range(7)], tmp_path / "out"
    out.mkdir()
    for file in *files, out / "u6":
        file.write_text("precious")
    options = "--antennas 8 --mode zc --sound-for 0 --patience 70 --path-loss-db 0" + ",70" * 6
    done = command("downlink", *files, "--out", out, *options.split())
    assert done.returncode == 1 and done.stdout.count("(it was silent, after 0 reports)") == 6
    assert all(f"user {user} silent: no report" in done.stderr for user in range(1, 7))
    assert {file.name: file.read_text() for file in out.iterdir()} == dict.fromkeys(
        ["u0", "u6"], "precious"
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--dc-db 0 --noise-voltage 0.01", "error: --dc-db is measured against --esn0"),
        ("--target-ber 1e-3", "warning: at this --target-ber a packet has 12 wrong bits"),
        ("--symbol-rate 1M", "note: --channel-variable and --symbol-rate are unused"),
    ],
)
def test_option_that_would_mislead_is_named(tmp_path, options, words):
    (tmp_path / "file").write_text("x")
    usual = tmp_path / "file", "--antennas", 2, "--out", tmp_path / "out", "--mode", "zc"
    assert words in command("downlink", *usual, *options.split()).stderr
