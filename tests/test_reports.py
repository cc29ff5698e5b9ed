"""The downlink's formats: notices, reports and pieces, and those of the release."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from support import DATA, downlink, payloads, waveform
from zerocross.downlink import slot
from zerocross.downlink.base_station import BaseStation
from zerocross.downlink.inbox import Inbox
from zerocross.downlink.pieces import ADDRESS_FLAG, Backlog
from zerocross.downlink.report import NO_SIGNS, Report
from zerocross.downlink.steered_user import SteeredUserLogic
from zerocross.downlink.sync import SyncFinder
from zerocross.modem.detection import quantize_complex
from zerocross.modem.noise import complex_normal
from zerocross.packet.burst import Decoded, Header
from zerocross.steering.logic import SteeredFrontEnd

H = np.array([[1, 0.5j, -0.3], [0.2j, -0.7, 1]])
ROOM = {"steering": True, "delay_spread": 0.3}


@pytest.mark.parametrize(("version", "options"), [(1, {}), (1, ROOM), (2, ROOM), (3, ROOM)])
def test_stored_reports_still_teach_the_channel(version, options):
    station = BaseStation(waveform(), 2, 3, 4, **options)
    for reports in json.loads((DATA / f"reports_v{version}.json").read_text()):
        station.next_slot()
        for report in map(bytes.fromhex, reports):
            assert report[2] == version and Report.unpack(report).pack() == report
            station.hear(report)
    assert not station.events
    for link, row in zip(station.links, H, strict=True):
        learnt = link.track.motion.at(link.fitted_at)[:, 0]
        assert abs(np.vdot(learnt, row)) > 0.998 * np.linalg.norm(learnt) * np.linalg.norm(row)


def test_stored_slots_of_version_1_are_received_and_answered_in_kind():
    samples = (np.fromfile(DATA / "slots_v1.ci8", np.int8) / 127).astype(np.float32)
    logic = SteeredUserLogic(waveform(), 0, 2)
    SteeredFrontEnd(waveform(), 4).push(samples.view(np.complex64), logic)
    reports = [found for found in logic.found if isinstance(found, Report)]
    assert [report.pack()[2] for report in reports] == [2] * 6 and reports[-1].received == (0, 1, 2)
    packets = [found.payload for found in logic.found if isinstance(found, Decoded)]
    assert packets == [b"packet 0", b"packet 1", b"packet 2"]


def test_stored_slots_of_version_2_give_a_packet_from_its_pieces():
    samples = (np.fromfile(DATA / "slots_v2.ci8", np.int8) / 127).astype(np.float32)
    logic = SteeredUserLogic(waveform(), 0, 2)
    SteeredFrontEnd(waveform(), 4).push(samples.view(np.complex64), logic)
    reports = [found for found in logic.found if isinstance(found, Report)]
    assert {report.pack()[2] for report in reports} == {3} and reports[-1].received == (0, 1)
    assert [f.payload for f in logic.found if isinstance(f, Decoded)] == [bytes(range(100))]


def test_user_is_replaced_by_one_that_reads_neither_notices_nor_pieces(monkeypatch):
    sent = payloads(30, 200)
    link, arrived = downlink(H[:1], 26, [sent], **ROOM), set()
    for number in range(130):
        if number == 10:
            link.users = downlink(H[:1], 26, [], **ROOM).users
            monkeypatch.setattr(SyncFinder, "_notice", lambda *_: None)
            monkeypatch.setattr(Inbox, "is_ours", lambda _, header: header.address == 1)
        arrived |= {found.payload for _, found in link.step()[1] if found.intact}
    assert arrived == set(sent) and link.station.outboxes[0].delivered == 30


def test_every_notice_is_read_through_noise_and_a_carrier_offset():
    rng = np.random.default_rng(0)
    for word in range(len(slot.NOTICES)):
        sent = slot.announced(notice := slot.Notice.of(word), slot.broadcast(word, 3, 96))
        x = np.pad(H[0] @ sent, 50) * np.exp(0.1j * np.arange(484))
        signs = quantize_complex((x + 0.4 * complex_normal(rng, x.shape)).astype(np.complex64))
        (sync,) = SyncFinder(1).push(signs)
        assert (sync.start, sync.notice) == (146, notice)


@pytest.mark.parametrize("seed", range(20))
def test_report_survives_its_bytes(seed):
    rng = np.random.default_rng(seed)
    offsets = rng.permutation(64)[: rng.integers(9)].tolist()
    received = tuple((2**32 - 30 + offset) % 2**32 for offset in offsets)
    signs = 1 - 2 * rng.integers(2, size=(2, seed), dtype=np.int8)
    report = Report(63, 8, 2**47 + seed, signs, received, bool(seed & 1), bool(seed & 2))
    again = Report.unpack(report.pack())
    assert np.array_equal(again.signs, signs) and set(again.received) == set(received)
    assert again[:3] + again[5:] == report[:3] + report[5:]


@pytest.mark.parametrize("in_order", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_packets_survive_pieces_that_are_lost_or_dropped(seed, in_order):
    rng, first = np.random.default_rng(seed), 2**32 - 40
    sent = [rng.bytes(size) for size in (0, 8192, *rng.integers(900, size=100))]
    backlog, inbox, arrived = Backlog(first, 64), Inbox(0, 2, True, in_order), {}
    for packet in sent:
        backlog.add(packet)
    for number in range(1500):
        if rng.random() < 0.3:
            for report in inbox.report(slot.Notice(), 0, NO_SIGNS):
                backlog.acknowledge(Report.unpack(report.pack()).received, number)
        backlog.cut(rng.choice([100, 400, np.inf]))
        if not (piece := backlog.peek()):
            continue
        if number % 50 == 7 and number < 200:
            backlog.drop(piece[0])
            continue
        backlog.sent(piece[0], number)
        header = Header("zc", 2, len(piece[1]), piece[0] % 2**32, 1 | ADDRESS_FLAG)
        for found in inbox.take(Decoded(header, piece[1], True)) if rng.random() < 0.8 else []:
            index = (found.header.sequence - first) % 2**32
            assert index not in arrived and found.payload == sent[index]
            arrived[index] = found
    assert (list(arrived) == sorted(arrived)) == in_order
    assert not backlog and backlog.delivered + backlog.dropped == len(sent)
    assert len(arrived) >= backlog.delivered >= len(sent) - 4


@pytest.mark.parametrize("in_order", [False, True])
@pytest.mark.parametrize("restarts", [False, True])
def test_packets_are_sent_whole_again_after_a_users_clock_has_jumped(restarts, in_order):
    sent, backlog, inbox, arrived = (
        payloads(3, 400),
        Backlog(7, 64),
        Inbox(0, 2, True, in_order),
        [],
    )
    for packet in sent:
        backlog.add(packet)
    for number in range(30):
        if number == 10:  # packet 1 is whole, 0 lacks a piece, and 2 has two
            backlog.reopen()
            inbox = Inbox(0, 2, True, in_order) if restarts else inbox
        for report in inbox.report(slot.Notice(), 0, NO_SIGNS):
            backlog.acknowledge(report.received, number if number > 9 else 0)
        backlog.cut(100)
        if piece := backlog.peek():
            backlog.sent(piece[0], number)
            header = Header("zc", 2, len(piece[1]), piece[0], 1 | ADDRESS_FLAG)
            found = inbox.take(Decoded(header, piece[1], number != 1))
            arrived += [sent.index(own.payload) for own in found if own.intact]
    # What a user held back when it stopped is gone with it, but the rest must not wait for that.
    assert sorted(arrived) == ([0, 2] if restarts and in_order else [0, 1, 2])
    assert (len(backlog), backlog.delivered) == (0, 3)


def test_missed_notice_after_a_long_silence_brings_no_duplicate(monkeypatch):
    sent, arrived = payloads(4, 200), []
    link = downlink(H[:1], 26, [[]], **ROOM)
    for number in range(100):
        for packet in sent * (number == 80):
            link.station.send(0, packet)
        with monkeypatch.context() as patch:
            if number in (81, 82):
                patch.setattr(SyncFinder, "_notice", lambda *_: None)
            arrived += [found.payload for _, found in link.step()[1] if found.intact]
    assert sorted(arrived) == sorted(sent) and not link.station.links[0].legacy


@pytest.mark.parametrize("steering", [False, True])
def test_users_that_restart_or_join_late_are_served(steering):
    sent, arrived = payloads(60, 300), [set(), set()]
    link = downlink(H, 26, [sent] * 2, steering=steering)
    fresh, off = downlink(H, 26, [], steering=steering).users, SimpleNamespace(push=lambda *_: [])
    link.users[1] = off
    for number in range(220):
        if number in (40, 60, 100):
            link.users[:] = {40: [off, off], 60: [off, fresh[1]], 100: fresh}[number]
        for user, found in link.step()[1]:
            arrived[user] |= {found.payload} if found.intact else set()
    assert arrived == [set(sent)] * 2 and not any(link.station.outboxes)
