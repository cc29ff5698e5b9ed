"""The link layer alone, through a medium that loses, repeats, reorders and delays its bursts."""

import heapq
import itertools
import pickle

import numpy as np
import pytest

from support import waveform
from zerocross.link import frame as frames
from zerocross.link.frame import Frame
from zerocross.link.layer import MOST_TRIES, LinkLayer
from zerocross.modes import get_mode
from zerocross.modes.needs import ladder, needed_esn0_db
from zerocross.packet.burst import Header, symbols_of

STEP = 500  # symbols


class NearTheWrap:
    """Random numbers that put sequence and burst numbers just under 2^32."""

    def __init__(self, rng):
        self.uniform, self._draws = rng.uniform, iter(rng.permutation(200) + 1)

    def integers(self, *limits):
        return 2**32 - int(next(self._draws))


class Pair:
    """Two link layers. Each PDU starts with its sender's count, and the rest follows from that."""

    def __init__(self, seed=0, duplex="full", modes=None, latency=1000, wrap=False, **options):
        self.rng, self.duplex, self.latency = np.random.default_rng(seed), duplex, latency
        self.modes, self.options = modes or [get_mode(waveform(), "zc")], options
        self.randomness = [NearTheWrap(self.rng) if wrap else self.rng for _ in range(2)]
        self.loss, self.repeats, self.jitter, self.esn0_db = 0, 0, 0, 40
        self.now, self.flying, self.order, self.on_air = 0, [], itertools.count(), [[], []]
        self.offered, self.got, self.accounted = [0, 0], [[], []], [0, 0]
        self.links, self.born, self.events, self.bursts = [None, None], [0, 0], [[], []], [[], []]
        self.restart(0), self.restart(1)

    def restart(self, side):
        if old := self.links[side] and self.links[side].summary():
            self.accounted[side] += sum(
                old[k] for k in ("lost", "dropped", "waiting", "unacknowledged")
            )
        self.links[side] = LinkLayer(
            1 + side, 2 - side, self.modes, self.duplex, rng=self.randomness[side], **self.options
        )
        self.born[side] = self.now

    def offer(self, side, size):
        self.offered[side] += 1
        count = self.offered[side].to_bytes(4, "big")
        self.links[side].send(count + count[-1:] * size)

    def run(self, symbols, load=(0, 0), size=lambda: 1496):
        """Keeps `load` PDUs waiting on each side."""
        for _ in range(symbols // STEP):
            self.now += STEP
            while self.flying and self.flying[0][0] <= self.now:
                self._arrive(*heapq.heappop(self.flying)[2:])
            for side, link in enumerate(self.links):
                for _ in range(load[side] and load[side] - len(link._queue)):
                    self.offer(side, size())
                for burst in link.poll(self.now - self.born[side]):
                    self._radiate(side, burst)
                self.events[side] += [event for event, _ in link.events]
                link.events.clear()

    def _radiate(self, side, burst):
        start = max([self.now + self.latency / 2, *(end for _, end in self.on_air[side][-1:])])
        span = start, start + symbols_of(burst.mode, len(burst.payload)) + 32
        self.on_air[side] = [*self.on_air[side][-20:], span]
        self.bursts[side].append(burst)
        for _ in range((self.rng.random() >= self.loss) * (1 + (self.rng.random() < self.repeats))):
            due = span[1] + self.latency / 2 + self.rng.exponential(self.jitter)
            heapq.heappush(self.flying, (due, next(self.order), 1 - side, burst, span))

    def _arrive(self, side, burst, span):
        if self.duplex == "half" and any(a < span[1] and span[0] < b for a, b in self.on_air[side]):
            return
        header = Header(burst.mode.name, 2, len(burst.payload), burst.number, 1 + side)
        strong = self.esn0_db >= 40 or self.esn0_db > needed_esn0_db(burst.mode, header.length)
        payload = burst.payload if strong else None
        for pdu in self.links[side].hear(self.now - self.born[side], header, payload, self.esn0_db):
            assert pdu[4:] == pdu[3:4] * (len(pdu) - 4)
            self.got[side].append(int.from_bytes(pdu[:4], "big"))

    def assert_once_and_in_order(self):
        for got in self.got:
            assert all(a < b for a, b in itertools.pairwise(got))

    def bits_per_symbol(self):
        return 12_000 * sum(map(len, self.got)) / self.now


@pytest.mark.parametrize("duplex", ["full", "half"])
@pytest.mark.parametrize("seed", range(20))
def test_any_fault_leaves_order_and_every_loss_counted(seed, duplex):
    pair = Pair(seed, duplex, latency=[200, 3000, 20_000][seed % 3], wrap=seed % 2)
    rng = pair.rng
    for _ in range(12):
        pair.loss = rng.choice([0, 0.1, 0.5, 0.9, 1])
        pair.repeats, pair.jitter = rng.choice([0, 0.5]), rng.choice([0, 5000, 200_000])
        for side in (0, 1):
            if rng.random() < 0.15:
                pair.restart(side)
        pair.run(
            STEP * int(rng.integers(1, 1500)), rng.integers(4, size=2), lambda: rng.integers(3000)
        )
    pair.loss = pair.repeats = pair.jitter = 0
    pair.run(4_000_000)
    before = list(pair.offered)
    pair.run(100_000, (2, 2))
    pair.run(600_000)
    pair.assert_once_and_in_order()
    for side, link in enumerate(pair.links):
        summary, got = link.summary(), pair.got[1 - side]
        assert summary["up"] and summary["waiting"] == summary["unacknowledged"] == 0
        assert set(range(before[side] + 1, pair.offered[side] + 1)) <= set(got)
        assert pair.offered[side] > before[side]
        counted = pair.accounted[side] + summary["lost"] + summary["dropped"]
        assert pair.offered[side] - len(got) <= counted


@pytest.mark.parametrize(
    ("duplex", "loss", "least"),
    [("full", 0, 5.4), ("full", 0.06, 5), ("half", 0, 2.45), ("half", 0.06, 2.2)],
)
def test_loaded_link_fills_the_air_and_loses_nothing(duplex, loss, least):
    pair = Pair(duplex=duplex)
    pair.loss = loss
    pair.run(3_000_000, (8, 8))
    assert pair.bits_per_symbol() > least
    assert [got == list(range(1, len(got) + 1)) for got in pair.got] == [True, True]


@pytest.mark.parametrize("duplex", ["full", "half"])
def test_outage_loses_counted_pdus_in_bounded_memory_and_ends_unaided(duplex):
    pair, sizes = Pair(duplex=duplex), []
    pair.run(100_000, (4, 0))
    pair.loss = 1
    for _ in range(3):
        pair.run(10_000_000, (4, 0))
        sizes.append(len(pickle.dumps([vars(pair.links[0])[k] for k in ("_sent", "_outbox")])))
    assert sizes[2] < 1.2 * sizes[1]
    summary = pair.links[0].summary()
    assert not summary["up"] and summary["lost"] == pair.events[0].count("lost") > 10
    assert summary["resent"] <= MOST_TRIES * (summary["lost"] + 1)
    pair.loss = 0
    pair.run(300_000)
    assert pair.events[0][0] == pair.events[0][-1] == "up" and "down" in pair.events[0]
    # A few had arrived just before the outage, unknown to their sender.
    assert 0 <= len(pair.got[1]) + pair.links[0].summary()["lost"] - pair.offered[0] <= 4
    assert pair.got[1][-1] == pair.offered[0]


@pytest.mark.parametrize("duplex", ["full", "half"])
def test_restart_is_noticed_within_a_few_round_trips(duplex):
    pair = Pair(duplex=duplex)
    pair.run(200_000, (4, 4))
    pair.restart(1)
    before = [len(got) for got in pair.got]
    pair.run(150_000, (4, 4))
    pair.assert_once_and_in_order()
    assert all(len(got) > count + 4 for got, count in zip(pair.got, before, strict=True))
    assert pair.events[0].count("restarted") == 1


@pytest.mark.parametrize("seed", range(10))
def test_restart_of_the_receiver_loses_nothing_uncounted(seed):
    pair = Pair(seed)
    pair.loss = 0.2
    pair.run(200_000, (4, 0))
    pair.restart(1)
    pair.run(1_500_000)
    assert len(pair.got[1]) + pair.links[0].summary()["lost"] >= pair.offered[0]


@pytest.mark.parametrize("seed", range(24))
def test_one_frequency_comes_back_soon_after_a_long_outage(seed):
    pair = Pair(seed, "half", latency=3000)
    pair.run(206_000, (2, 2))
    pair.loss = 1
    pair.run(1_250_000, (2, 2))
    pair.loss, before = 0.06, len(pair.got[1])
    pair.run(400_000, (2, 2))
    assert len(pair.got[1]) > before + 12


@pytest.mark.parametrize("latency", [1000, 3000, 6000, 12_000])
@pytest.mark.parametrize("seed", range(6))
def test_only_one_turn_goes_round_after_an_idle_start(seed, latency):
    pair = Pair(seed, "half", latency=latency)
    pair.run(150_000)
    pair.run(250_000, (4, 4))
    assert [link.summary()["resent"] for link in pair.links] == [0, 0]


@pytest.mark.parametrize(("field", "number"), [(10**6, 0), (0, 10**6)])
def test_false_frame_of_the_open_session_costs_only_counted_pdus(field, number):
    pair = Pair()
    pair.run(100_000, (4, 0))
    last = pair.bursts[0][-1]
    false = (frame := Frame.unpack(last.payload))._replace(base=frame.base + field, packet=b"")
    pair.links[1].hear(pair.now, Header("zc", 2, 31, last.number + number, 2), false.pack(), 30)
    pair.run(500_000, (4, 0))
    pair.run(100_000)
    lost = pair.links[0].summary()["lost"]
    assert len(pair.got[1]) + lost >= pair.offered[0] > 120 and lost < 10


def test_small_pdus_share_bursts_and_a_full_queue_drops():
    pair = Pair(queue_bytes=6000)
    for _ in range(110):
        pair.offer(0, 48)
    pair.links[0].send(bytes(frames.MAX_PDU + 1))
    pair.run(40_000)
    assert pair.got[1] == list(range(1, 101))
    assert pair.events[0].count("dropped") == pair.links[0].summary()["dropped"] == 11
    assert sum(bool(Frame.unpack(burst.payload).packet) for burst in pair.bursts[0]) == 4
    pair.offer(0, frames.MAX_PDU - 4)
    pair.run(40_000)
    assert pair.got[1][-1] == 111


@pytest.mark.parametrize("duplex", ["full", "half"])
def test_mode_follows_the_channel_down_and_up(duplex):
    pair = Pair(duplex=duplex, modes=ladder(waveform()))
    for pair.esn0_db, name in (30, "zc"), (10, "zc-ldpc-2"), (15, "zc-ldpc-2.5"), (30, "zc"):
        pair.run(700_000, (4, 4))
        assert [link.summary()["mode"] for link in pair.links] == [name, name]
    assert pair.links[0].summary()["resent"] < 12
    assert pair.got[1] == list(range(1, len(pair.got[1]) + 1))


def test_strange_frames_are_counted_and_change_nothing():
    pair, rng = Pair(), np.random.default_rng(0)
    pair.run(50_000, (2, 2))
    link, good = pair.links[1], pair.bursts[0][-1].payload

    def hear(payload, address=2):
        return link.hear(pair.now, Header("zc", 2, len(payload), 5, address), payload, 30)

    malformed = [b"\2" + good[1:], b"", good[:20], good[:-1], good + b"\0"]
    malformed += [b"\1\1\0" + rng.bytes(27) + b"\xff" for _ in range(95)]
    assert not any(map(hear, malformed)) and not hear(good, 3) and not hear(b"\1\7" + good[2:])
    assert (link.summary()["malformed"], link.summary()["for_others"]) == (100, 2)
    assert [event for event, _ in link.events] == ["version"]
    for _ in range(200):  # well formed, but of no session
        assert not hear(b"\1\1\0" + rng.bytes(27) + b"\3" + frames.bundle([b"forged"]))
    pair.run(3_000_000)
    assert pair.got[1] == list(range(1, pair.offered[0] + 1))


def test_header_of_version_1_keeps_its_bytes():
    frame = Frame(1, 2, 3, False, True, 64, 20.25, 4, 5, 6, 7, 8, frames.bundle([b"ab", b""]))
    packed = "0101025100040000000200000003000000040000000500000006000000070800026162" + "0000"
    assert frame.pack().hex() == packed and Frame.unpack(bytes.fromhex(packed)) == frame
