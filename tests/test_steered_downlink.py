"""The downlink outside ideal air: steered users, echoes, and users at different distances."""

import collections
import functools

import numpy as np
import pytest

from support import command_json, downlink, measured_ber, payloads, random_bytes, waveform
from zerocross import Air, SelectiveChannel, ber_sweep
from zerocross.channel.oscillator import Offsets
from zerocross.downlink.base_station import BaseStation
from zerocross.downlink.report import Report
from zerocross.link.rate_control import Fallback
from zerocross.modes.needs import ladder, needed_esn0_db
from zerocross.simulator.downlink import PassiveUser

ROOM = {"steering": True, "delay_spread": 0.3}
PACKETS = payloads(1) * 150
UNEQUAL = np.array([[1, 1j, -1, 1], [1, 1, 1j, -1j]])  # two users that overlap a little


def rates(link, slots=40, skip=0):
    """Each user's packets per million samples."""
    packets, samples = np.zeros(len(link.users)), 0
    for number in range(slots):
        slot, bursts = link.step()
        if number >= skip:
            samples += slot.samples.shape[1]
            for user, found in bursts:
                packets[user] += found.intact and found.payload == PACKETS[0]
    return 1e6 * packets / samples


def in_room(spread=0, air=None, frequency=1e-4, clock=2e-5, drift=0, **faults):
    air = {"faults": Air(**faults)} | (air or {})
    offsets = [Offsets(user, 3.3 * user, frequency * (-1) ** user, clock, drift) for user in (0, 1)]
    return downlink(
        SelectiveChannel.draw(2, 4, spread), 26, [PACKETS] * 2, offsets=offsets, air=air, **ROOM
    )


@functools.cache
def clean():
    return rates(in_room()).sum()


def events_of(link, user):
    return {e["event"]: e["reason"] for e in link.station.events if e.get("user") == user}


@pytest.mark.parametrize(
    ("faults", "share"),
    [
        ({"phase_walk_deg": 10}, 0.85),
        ({"drift": 1e-8}, 0.85),
        ({"dc_db": -10}, 0.85),
        ({"spread": 0.3}, 0.85),
        (
            {"phase_walk_deg": 10, "drift": 1e-8, "dc_db": -10, "spread": 0.3, "frequency": 0.02},
            0.7,
        ),
        ({"clock": 5e-4}, 0.85),
        ({"spread": 0.3, "air": {"doppler": 1e-6}}, 0.85),
    ],
    ids=str,
)
def test_keeps_its_share_of_clean_air(faults, share):
    assert rates(in_room(**faults)).sum() >= share * clean() > share * 70


def test_reports_may_be_16_slots_late():
    assert rates(in_room(air={"late_slots": 16}), 80, skip=20).sum() >= 0.85 * clean()


@pytest.mark.parametrize("slots", [9, 18, 40])
def test_first_reports_are_matched_when_they_come_in_a_heap(slots):
    link = downlink(UNEQUAL, 26, [[], []], **ROOM)
    found = [item for _ in range(slots) for _, item in link.carry(link.station.next_slot())]
    for report in found:
        link.station.hear(report.pack())
    assert not link.station.events
    assert sum(user.reports for user in link.station.links) == len(found) >= 2 * slots - 2


def test_user_scans_for_a_carrier_that_is_far_off():
    assert rates(in_room(frequency=0.11), 90, skip=75).min() > 0.4 * clean()


def test_user_locks_to_a_far_carrier_beside_long_packets():
    offsets = [Offsets(0, 0, 0, 0), Offsets(0, 0, 0.05, 0)]
    link = downlink(UNEQUAL, 26, [payloads(1, 8192) * 30, PACKETS], offsets=offsets, **ROOM)
    assert rates(link, 16, skip=10)[1] > 5


def test_unreachable_user_is_named_under_a_target_error_rate():
    link = downlink(
        UNEQUAL, 26, [PACKETS] * 2, air={"path_loss_db": (0, 22)}, target_ber=1e-6, **ROOM
    )
    assert rates(link, 50)[0] > 35 and "weak" in events_of(link, 1)


def test_marginal_user_is_served_though_its_channel_keeps_jumping():
    link, rng, sent = downlink(UNEQUAL[:1], 19, [PACKETS], **ROOM), np.random.default_rng(0), 0
    for _ in range(8):
        link.set_channel(np.exp(2j * np.pi * rng.random((1, 4))))
        sent += sum(len(link.step()[0].sent) for _ in range(6))
    assert sent > 30


def test_5_users_on_50_antennas_are_within_2_db_of_a_known_channel_with_echoes():
    known = ber_sweep(
        channel="tdl-a", delay_spread=0.1, esn0_db=16.6, packet_bytes=1500, frame_errors=50
    )
    assert known.points[0]["ber_low"] > 1e-3
    sent = [payloads(12, seed=user) for user in range(5)]
    link = downlink(SelectiveChannel.draw(5, 50, 0.1), 18.6, sent, steering=True, delay_spread=0.1)
    link.station.scheduler.admits_all = True
    assert measured_ber(link, sent, 50) < 1e-3


@pytest.mark.parametrize("mode", ["zc", "auto"])
@pytest.mark.parametrize("loss_db", [10, 20])
def test_strong_user_keeps_its_share_and_the_weak_one_is_served_or_named(mode, loss_db):
    air = {"noise_voltage": 0.02, "path_loss_db": (0, loss_db)}
    link = downlink(UNEQUAL, 26, [PACKETS] * 2, air=air, mode=mode, **ROOM)
    alone = downlink(UNEQUAL, 26, [PACKETS], air=air, mode=mode, **ROOM)
    strong, weak = rates(link, 90)
    assert strong >= 0.45 * rates(alone, 30)[0] > 20
    summaries = [own.summary() for own in link.station.links]
    if (mode, loss_db) == ("zc", 20):
        assert weak == 0 and "Es/N0 of 1" in events_of(link, 1)["weak"]
        assert summaries[1]["snr_db"] == pytest.approx(10.8, abs=0.7)
    else:
        assert weak > 12
        assert summaries[1]["bits_per_symbol"] == pytest.approx(weak * 4e-6 * 12_000, rel=0.25)
    assert (summaries[1]["mode"] == "zc-ldpc-2") == ((mode, loss_db) == ("auto", 20))


def test_auto_follows_a_user_that_walks_away_and_returns():
    link, modes = (
        downlink(UNEQUAL[:1], 26, [PACKETS], air={"noise_voltage": 0.02}, mode="auto", **ROOM),
        [],
    )
    for gain in 1, 0.14, 1:
        link.set_channel(gain * UNEQUAL[:1])
        assert rates(link, 25, skip=15)[0] > 25
        modes.append(link.station.links[0].mode)
    assert modes == ["zc", "zc-ldpc-2.5", "zc"]


@pytest.mark.parametrize(("users", "seed"), [(1, 13), (2, 22)])
def test_auto_falls_back_where_the_snr_misleads(tmp_path, users, seed):
    """These channels have a notch, and lose packets in `zc` at any power."""
    for file in (files := [tmp_path / f"u{user}" for user in range(users)]):
        file.write_bytes(random_bytes(9000))
    options = "--antennas", users, "--seed", seed, "--delay-spread", 0.3, "--out", tmp_path / "out"
    result = command_json("downlink", *files, *options)
    assert result["complete"] and "failing" in result["events"]
    assert result["users"][0]["mode"] != "zc" and result["users"][0]["snr_db"] > 19


def test_barred_mode_is_tried_again_ever_more_seldom():
    fallback, trials = Fallback(), []
    for packet in range(1000):
        rung = min(fallback.top, 2)
        trials += [packet] * (rung == 2)
        fallback.record(rung, arrived=rung < 2)
    assert (np.diff(trials[::3]) - 3).tolist()[:6] == [16, 32, 64, 128, 256, 256]
    assert fallback.top == 1


def test_long_packets_do_not_starve_a_user_with_short_ones():
    sent, air = [PACKETS, [random_bytes(8192)] * 40], {"noise_voltage": 0.02}
    link = downlink(UNEQUAL, 26, sent, air=air, **ROOM)
    assert rates(link, 50, skip=10)[0] >= 0.45 * clean() / 2
    short, long = (outbox.delivered_bytes for outbox in link.station.outboxes)
    assert long == pytest.approx(short, rel=0.4)


def test_user_that_never_acknowledges_is_named_and_backed_off_from():
    link, served = in_room(), collections.Counter()
    for _ in range(70):
        served.update((slot := link.station.next_slot()).sent.keys())
        for user, found in link.carry(slot):
            if isinstance(found, Report):
                link.station.hear(found._replace(received=() if user else found.received).pack())
    assert "loses every packet" in events_of(link, 1)["failing"]
    assert served[1] < 12 and served[0] > 60 and not events_of(link, 0)


def test_every_stall_has_an_event():
    unheard = BaseStation(waveform(), 1, 2, 4, **ROOM)
    unheard.send(0, b"x")
    for _ in range(70):
        unheard.next_slot()
    assert [event["event"] for event in unheard.events] == ["silent"]

    passive = downlink(
        UNEQUAL[:1],
        26,
        [PACKETS],
        offsets=[Offsets(0, 0, 0, 0)],
        air={"faults": Air(phase_walk_deg=60)},
    )
    assert rates(passive, 60)[0] == 0
    assert any("steering" in reason for reason in events_of(passive, 0).values())

    mismatched = in_room()
    mismatched.station = BaseStation(waveform(), 2, 4, 4)
    rates(mismatched, 3)
    assert "needs steering" in mismatched.station.events[0]["reason"]


def test_passive_user_is_served_beside_a_steered_one_through_echoes():
    link = in_room(0.3)
    link.users[1] = PassiveUser(waveform(), link.station, 1, Offsets(1, 2, 5e-5, 1e-5))
    assert rates(link, 40, skip=20).min() > 0.4 * clean()


def test_modes_are_ranked_by_what_they_need():
    levels = {mode.name: needed_esn0_db(mode, 1500) for mode in ladder(waveform())}
    assert list(levels) == ["zc-ldpc-2", "zc-ldpc-2.5", "zc-shaped", "zc"]
    assert (levels["zc-ldpc-2"], levels["zc"]) == pytest.approx((8.4, 19.2), abs=0.6)


def test_target_error_rate_allows_for_steering():
    sent = [payloads(40, seed=user) for user in range(2)]
    assert (
        5e-4 < measured_ber(downlink(UNEQUAL, 26, sent, target_ber=1e-3, **ROOM), sent, 60) < 2e-3
    )


def test_command_serves_a_near_and_a_far_user_through_every_fault(tmp_path):
    files = [tmp_path / "near", tmp_path / "far"]
    for seed, path in enumerate(files):
        path.write_bytes(random_bytes(20_000, seed))
    faults = "--delay-spread 0.3 --phase-walk-deg 10 --dc-db -20 --frequency-offset 0.02"
    words = *faults.split(), "--path-loss-db", "0,16", "--late-reports", 3
    result = command_json("downlink", *files, "--antennas", 4, "--out", tmp_path / "out", *words)
    assert result["complete"] and "ldpc" in result["users"][1]["mode"]
    assert all((tmp_path / "out" / p.name).read_bytes() == p.read_bytes() for p in files)
