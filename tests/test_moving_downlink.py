"""The downlink in a room that moves, and what it asks of the return path."""

import functools

import numpy as np
import pytest

from support import command_json, downlink, payloads, random_bytes, waveform
from zerocross import Air, SelectiveChannel
from zerocross._native import Motion, perron
from zerocross.downlink.base_station import BaseStation
from zerocross.downlink.report import Report
from zerocross.downlink.steered_user import SteeredUserLogic
from zerocross.modem.noise import complex_normal
from zerocross.steering.logic import SteeredFrontEnd

ROOM = {"steering": True, "delay_spread": 0.3, "mode": "auto"}
WALK = "--delay-spread 0.1 --phase-walk-deg 3"


@pytest.fixture(scope="module")
def deliver(tmp_path_factory):
    """Runs the command, and adds the sum rate and the reports' share of the payload."""

    @functools.cache
    def run(options, size=60_000, users=2, antennas=4):
        folder = tmp_path_factory.mktemp("downlink")
        for user in range(users):
            (folder / str(user)).write_bytes(random_bytes(size, user))
        words = *range(users), "--antennas", antennas, "--out", "out", *options.split()
        result = command_json("downlink", *words, cwd=folder)
        for name in map(str, range(users)):
            assert (folder / "out" / name).read_bytes() == (folder / name).read_bytes()
        rate, returned = 8 * size * users / result["symbols"], result["report_bytes"] / size / users
        return result | {"rate": rate, "returned": returned}

    return run


def walking(doppler, packets, seed=0, **air):
    air |= {"doppler": doppler, "faults": Air(phase_walk_deg=3)}
    return downlink(SelectiveChannel.draw(2, 4, 0.1, seed=seed), 26, packets, seed, air=air, **ROOM)


@pytest.mark.parametrize(("cycles", "error_db"), [(0, -27), (0.016, -22), (0.055, -16), (0.1, -11)])
def test_motion_is_learnt_from_soundings_of_any_phase(cycles, error_db):
    """Holding the last sounding would leave -24, -18, -9 and -4 dB."""
    rng, shares, slot = np.random.default_rng(0), np.array([0.96, 0.04]), 4000
    rays = complex_normal(rng, (4, 2, 60)) * np.sqrt(shares / 240)[:, None]
    turns = 2j * np.pi * cycles * np.cos(rng.uniform(0, 2 * np.pi, rays.shape))
    motion, errors, dopplers = Motion(shares), [], []
    for number in range(120):
        gains, later = ((rays * np.exp(turns * (number + ahead))).sum(-1) for ahead in (0, 1.5))
        norm = np.linalg.norm(gains)
        seen = (gains / norm + 0.025 * complex_normal(rng, gains.shape)) * np.exp(7j * rng.random())
        level = np.log(norm) + 0.1 * rng.standard_normal()
        motion.add(number * slot, seen, 0.025**2, level, 0.01)
        guess = motion.at((number + 1.5) * slot)
        errors.append(
            1 - abs(np.vdot(guess, later) / np.linalg.norm(guess) / np.linalg.norm(later)) ** 2
        )
        dopplers.append(motion.doppler * slot)
    assert 10 * np.log10(np.mean(errors[20:])) < error_db
    assert np.median(dopplers) == pytest.approx(cycles, rel=0.35, abs=5e-4)


@pytest.mark.parametrize("seed", range(5))
def test_perron_agrees_with_lapack(seed):
    rng = np.random.default_rng(seed)
    matrix = 10 ** rng.uniform(-4, 2, (3**seed % 65, 3**seed % 65))
    value, vector = perron(matrix)
    assert value == pytest.approx(np.linalg.eigvals(matrix).real.max(), rel=1e-8)
    assert matrix @ vector == pytest.approx(value * vector, rel=1e-8) and vector.min() > 0


def test_posted_reports_give_the_same_slots_as_those_heard_at_once():
    packets = [[random_bytes(1500, seed) for seed in range(8)]] * 2
    link, twin = walking(1e-5, packets), walking(1e-5, packets).station
    for _ in range(25):
        slot = link.station.next_slot()
        assert np.array_equal(twin.next_slot().samples, slot.samples)
        for _, found in link.carry(slot):
            if isinstance(found, Report):
                link.station.hear(found.pack())
                twin.post(found.pack())
    assert min(outbox.delivered for outbox in twin.outboxes) > 0


def test_still_room_is_fast_and_its_reports_are_thin(deliver):
    still = deliver(WALK)
    assert still["rate"] > 4.5 and still["returned"] < 0.05
    assert still["report_bytes"] == sum(user["report_bytes"] for user in still["users"])
    assert all(
        0.05 < user["delay_spread"] < 0.15 and user["doppler"] < 2e-7 for user in still["users"]
    )


@pytest.mark.parametrize(("doppler", "share"), [(3e-6, 0.9), (1e-5, 0.65), (3e-5, 0.4)])
@pytest.mark.parametrize("seeds", [1, pytest.param(5, marks=pytest.mark.slow)])
def test_moving_room_keeps_its_share(deliver, doppler, share, seeds):
    runs = [deliver(f"{WALK} --doppler {doppler} --seed {seed}") for seed in range(seeds)]
    assert np.mean([run["rate"] for run in runs]) > share * deliver(WALK)["rate"]
    assert 0.5 < np.median([user["doppler"] for user in runs[0]["users"]]) / doppler < 2


def test_5_users_on_50_antennas(deliver):
    assert deliver(WALK, 60_000, 5, 50)["returned"] < 0.15
    alone, together = (deliver(f"{WALK} --doppler 1e-5", 30_000, users, 50) for users in (1, 5))
    assert together["rate"] > 2 * alone["rate"] > 4


def test_long_echoes_are_learnt_and_not_told(deliver):
    result = deliver("--delay-spread 1.5")
    assert result["rate"] > 4.2 and all(user["delay_spread"] > 0.9 for user in result["users"])


@pytest.mark.parametrize(
    "faults",
    ["--threshold-offset 0.316", "--leakage-db -15", "--leakage-db -15 --threshold-offset 0.316"],
)
def test_steered_users_cancel_offsets_that_turn_with_the_carrier(deliver, faults):
    assert deliver(f"{WALK} --carrier-offset 0.02 {faults}")["rate"] > 0.9 * deliver(WALK)["rate"]


def test_threshold_offset_does_harm_where_nothing_cancels_it(deliver):
    harmed = deliver("--no-steering --threshold-offset 0.316", 9000)
    assert all(user["mode"] != "zc" for user in harmed["users"])


@pytest.mark.parametrize(
    "options",
    [f"{WALK} --doppler 1e-5 --one-bit", "--no-steering --comparators 1 --mode zc-ldpc-2"],
)
def test_users_work_from_raw_signs(deliver, options):
    assert deliver(options, 20_000)["rate"] > 2


def test_slots_fit_the_motion():
    shapes = {}
    for doppler in 0, 3e-5:
        link = walking(doppler, [payloads(60)] * 2)
        slots = [link.step()[0] for _ in range(45)][15:]
        shapes[doppler] = np.median([(s.samples.shape[1] / 4, s.overhead) for s in slots], axis=0)
    # The notice and the sync, and then a pause or brief pilots, but no lead-in.
    assert shapes[0].tolist() == [pytest.approx(4715, abs=20), 372]
    assert shapes[3e-5][0] < 2500 and shapes[3e-5][1] == 468


@pytest.mark.parametrize(("rx", "mode", "sps"), [(2, "zc", 5.37), (3, "zc-ldpc-3", 3.1)])
def test_lock_holds_at_any_sample_rate_and_across_idle_samples(rx, mode, sps):
    wf, sent, rng = waveform(rx), payloads(12, 300), np.random.default_rng(0)
    station = BaseStation(wf, 1, 2, sps, mode, steering=True)
    front_end, user = SteeredFrontEnd(wf, sps), SteeredUserLogic(wf, 0, 2)
    for packet in sent:
        station.send(0, packet)
    arrived, overheads = [], []
    for idle in rng.integers(700, size=16).tolist():
        slot = station.next_slot(idle)
        x = np.pad([1, 1j] @ slot.samples, (idle, 0))
        x *= np.exp(0.01j * (slot.start - idle + np.arange(len(x))))
        front_end.push((x + 0.01 * complex_normal(rng, x.shape)).astype(np.complex64), user)
        for found in user.results():
            if isinstance(found, Report):
                station.hear(found.pack())
            else:
                arrived.append(found.payload)
        overheads += [slot.overhead] * len(slot.sent)
    assert arrived == sent and sum(overhead > 700 for overhead in overheads) == 1


def test_only_the_user_that_moves_sends_signs():
    link, reports = walking(1e-5, [payloads(70)] * 2), []
    link._room._turns[0] = 0
    for _ in range(60):
        heard = [
            found for _, found in link.carry(link.station.next_slot()) if isinstance(found, Report)
        ]
        for report in heard:
            link.station.hear(report.pack())
        reports += heard
    still, moving = (sum(r.user == user and r.signs.size > 0 for r in reports) for user in (0, 1))
    assert still < 15 and moving > 55
    assert [own.fits for own in link.station.links] == [still, moving]
    assert max(len(report.pack()) for report in reports if not report.signs.size) < 25


def test_idle_users_are_silent_and_are_sounded_before_they_are_served():
    link, packet = walking(1e-5, [[], []]), random_bytes(1500)
    for _ in range(150):
        link.step()
    assert sum(own.reports for own in link.station.links) <= 6
    link.station.send(1, packet)
    arrived = [found.payload for _ in range(5) for _, found in link.step()[1]]
    assert arrived == [packet] and not link.station.events


@pytest.mark.parametrize("seed", range(2))
def test_bad_reports_cost_only_rate(seed):
    rng, held = np.random.default_rng(seed), []
    sent = [[rng.bytes(size) for size in (0, 1, 8192, *rng.integers(3000, size=12))] for _ in "ab"]
    link, arrived = walking(2e-5, sent, seed), [[], []]
    for number in range(600):
        for user, found in link.carry(link.station.next_slot()):
            if isinstance(found, Report):  # none, one or two copies, each late and perhaps damaged
                for delay in rng.geometric(0.5, rng.choice(3, p=[0.25, 0.6, 0.15])):
                    data = bytearray(found.pack())
                    data[rng.integers(len(data))] ^= rng.random() < 0.1
                    held.append((number + delay - 1, bytes(data)))
            elif found.intact:
                arrived[user].append(found.payload)
        for _, data in [item for item in held if item[0] == number]:
            link.station.hear(data)
        if not any(link.station.outboxes):
            break
    assert list(map(sorted, arrived)) == list(map(sorted, sent))
    assert [outbox.delivered for outbox in link.station.outboxes] == [15, 15]
