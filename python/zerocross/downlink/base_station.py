"""The downlink's transmitter: scheduling, zero forcing, and synchronisation for its users."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from ..modem.filters import PulseFilter, check_sps, transmit_pulse
from ..modem.pulses import root_raised_cosine
from ..modem.seamless import EDGE
from ..modem.spatial import check_array_size, zero_forcing
from ..modem.waveform import Waveform, reach
from ..modes import get_mode
from ..modes.target import operating_point
from ..packet import burst
from ..packet.transmitter import RMS, peak_scale, precode_burst
from . import slot, sounding
from .outbox import Outbox
from .report import Report
from .tracking import UserTrack

# How many slots late a report may be. More would lengthen the search for the slot it is of.
_REMEMBERED_SLOTS = 64
# Slots tried for one report. Each costs a correlation search, during which other users wait.
_SEARCHED_SLOTS = 8
# The most that zero forcing may cost any user, 20 dB. Beyond it, users are served in separate slots
# rather than all at a poor SNR.
_MAX_ZERO_FORCING_LOSS = 10 ** (20 / 10)
# Keeps the Gram matrix of identical rows invertible. It is far too small to affect that limit.
_DIAGONAL_LOADING = 1e-9
# Slots without data that follow when a user's prediction is too poor to serve it. They are short,
# so its soundings come close enough together to unwrap its phase. They cost the others air time.
_CATCH_UP_SLOTS = 2
# A large array's mean power per antenna is this factor (4.8 dB) under a single transmitter's. Zero
# forcing loads the antennas unevenly, and a peak on any of them scales down the whole slot.
_ARRAY_BACKOFF = 3
# Room at the end of a slot for a burst stretched by a clock offset of up to 1,000 ppm, and shifted
# onto its user's sampling instants.
_MAX_CLOCK_STRETCH, _SPARE_SYMBOLS = 1.001, 2

Event = dict[str, Any]


def describe(event: Event) -> str:
    user = f"user {event['user']} " if "user" in event else ""
    return f"{user}{event['event']}: {event['reason']}"


class Slot(NamedTuple):
    samples: np.ndarray  # (antennas, n)
    start: int  # the time of the first, in samples
    sent: dict[int, int]  # the sequence number of each user's burst


class _SentSlot(NamedTuple):
    sync_time: float
    amplitude: float  # of a broadcast symbol


class BaseStation:
    """Multi-user zero forcing, with each user's carrier and timing offsets pre-compensated.

    After its sync and pilots, a slot carries the (antennas,) signal

        x(t) = margin sum_u P[:, u] b_u(t) exp(-j theta_u(t)),

    where P is the (antennas, users) zero-forcing matrix, b_u is user u's burst resampled to its
    clock, and theta_u is its predicted carrier phase. A 1-bit user cannot correct an offset after
    its comparators, so the signal must arrive aligned. All estimates come from the users' reports.

    Times are in symbols on our own clock. Faults and changes of state are appended to `events`.
    """

    def __init__(
        self,
        wf: Waveform,
        users: int,
        antennas: int,
        sps: float,
        mode: str = "zc",
        target_ber: float | None = None,
        first_sequence: int = 0,
    ) -> None:
        burst.check_waveform(wf)
        self._antennas = _checks.integer("antennas", antennas, 1, slot.MAX_ANTENNAS)
        check_array_size(_checks.integer("users", users, 1, slot.MAX_USERS), antennas)
        if wf.rx_oversampling < 2:
            raise ValueError("sounding from signs needs rx_oversampling of 2 or more")
        self._wf, self._sps = wf, check_sps(wf, sps)
        self._mode, self._sigma = get_mode(wf, mode), 0.0
        if target_ber is not None:
            self._mode, self._sigma = operating_point(self._mode, target_ber)
        self._pilot_pulse = PulseFilter(root_raised_cosine, wf, 1, self._sps, self._sps)
        # Energy per symbol, over all antennas. It does not change with the number of users served.
        self.energy = RMS**2 * self._sps * max(self._antennas / _ARRAY_BACKOFF, 1)
        self.outboxes = [Outbox(first_sequence) for _ in range(int(users))]
        self.events: list[Event] = []
        self.tracks: dict[int, UserTrack] = {}
        self._last_heard: dict[int, int] = {}
        self._misses = [0] * int(users)  # reports in a row that matched no slot
        self._states: dict[int, str] = {}
        self._round_robin = list(range(int(users)))
        self._slots: dict[int, _SentSlot] = {}
        self._number = self._time = self._catching_up = 0

    def send(self, user: int, payload: bytes) -> None:
        self.outboxes[user].add(burst.check_payload(payload))

    def hear(self, message: bytes) -> None:
        """Takes a report. A bad one is noted in `events` and changes nothing."""
        try:
            self._hear(Report.unpack(message))
        except ValueError as error:
            self.events.append({"event": "bad_report", "reason": str(error)})

    def next_slot(self, idle_samples: int = 0) -> Slot:
        """The next slot, which starts `idle_samples` after the last one ended."""
        start, lead = self._time + idle_samples, reach(self._wf)
        sync_time = start / self._sps + lead
        packets = self._schedule(sync_time)
        precoded = {
            user: precode_burst(self._mode, payload, sequence, user + 1)
            for user, (sequence, payload) in packets.items()
        }
        longest = max(map(len, precoded.values()), default=0) / self._wf.tx_oversampling
        overhead = 2 * lead + slot.burst_time(self._antennas) - EDGE
        symbols = overhead + longest * _MAX_CLOCK_STRETCH + _SPARE_SYMBOLS
        times = np.arange(math.ceil(symbols * self._sps)) / self._sps - lead

        amplitude = math.sqrt(self.energy / self._antennas)
        samples = np.zeros((self._antennas, len(times)), np.complex64)
        if precoded:
            streams = [
                self._precompensated(self.tracks[u], p, sync_time, times)
                for u, p in precoded.items()
            ]
            samples += self._spatial_precoder(list(precoded)) @ np.array(streams, np.complex64)
        head = times[times < slot.burst_time(self._antennas) + lead]
        for row, sent in zip(
            samples, sounding.broadcast(self._number, self._antennas), strict=True
        ):
            row[: len(head)] += self._pilot_pulse.at(amplitude * sent, head)
        scale = peak_scale(samples)

        for user, (sequence, _) in packets.items():
            self.outboxes[user].sent(sequence, self._number)
        self._slots[self._number] = _SentSlot(sync_time, amplitude * scale)
        self._slots.pop(self._number - _REMEMBERED_SLOTS, None)
        self._number, self._time = self._number + 1, start + len(times)
        return Slot(samples * scale, start, {user: packet[0] for user, packet in packets.items()})

    def _hear(self, report: Report) -> None:
        rx, pilots = self._wf.rx_oversampling, slot.pilot_symbols(self._antennas)
        if report.user >= len(self.outboxes):
            raise ValueError(f"there is no user {report.user}")
        if (report.rx_oversampling, report.signs.shape[1]) != (rx, pilots * rx):
            raise ValueError(f"user {report.user} is set for other antennas or rx_oversampling")
        track, last = self.tracks.get(report.user), self._last_heard.get(report.user, -1)
        for number in self._candidate_slots(report):
            sent = sounding.broadcast(number, self._antennas)
            found = sounding.estimate(
                sent, report.signs, self._wf, track.clock.rate if track else 0
            )
            if found:
                break
        else:
            self._misses[report.user] += 1
            if track or self._misses[report.user] * _SEARCHED_SLOTS >= _REMEMBERED_SLOTS:
                raise ValueError(f"the signs from user {report.user} match no recent slot")
            return
        self._misses[report.user] = 0
        self.outboxes[report.user].acknowledge(report.received, number)
        if number <= last:
            return
        self._last_heard[report.user] = number
        time = self._slots[number].sync_time + slot.SYNC.size + pilots / 2
        # The user's time minus ours, at the middle of the pilots.
        time_offset = report.position / rx + pilots / 2 - found.timing_offset.value - time
        found = found._replace(row=found.row / self._slots[number].amplitude)
        if track is None:
            self.tracks[report.user] = UserTrack(time, found, time_offset)
        elif track.update(time, found, time_offset):
            self.note(report.user, "changed", "its channel has jumped, and is being learnt anew")

    def _candidate_slots(self, report: Report) -> list[int]:
        """The slots whose pilots a report is to be tried against, in order.

        A report has no slot number, but no two slots have the same pilots. The slot that the user's
        tracked clock predicts comes first. Then come _SEARCHED_SLOTS recent ones, from further
        back after each report that matched none.
        """
        back = self._misses[report.user] * _SEARCHED_SLOTS % _REMEMBERED_SLOTS
        numbers = sorted(self._slots, reverse=True)[back : back + _SEARCHED_SLOTS]
        if track := self.tracks.get(report.user):
            seen = report.position / report.rx_oversampling - slot.SYNC.size
            times = {n: s.sync_time + track.clock.at(s.sync_time) for n, s in self._slots.items()}
            numbers.insert(0, min(times, key=lambda number: abs(times[number] - seen)))
        return list(dict.fromkeys(numbers))

    def _schedule(self, sync_time: float) -> dict[int, tuple[int, bytes]]:
        """Round-robin scheduling with greedy user selection: {user: (sequence, payload)}.

        A user joins the slot if it has a packet, its prediction holds to the end of that burst, and
        zero forcing can separate it from those chosen. Served users go to the back of the queue.
        """
        if self._catching_up:
            self._catching_up -= 1
            return {}
        packets: dict[int, tuple[int, bytes]] = {}
        lagging = False
        for user in self._round_robin:
            packet = self.outboxes[user].peek()
            if not self.outboxes[user]:
                continue
            if self._number - self._last_heard.get(user, 0) > _REMEMBERED_SLOTS:
                self.note(user, "silent", "it has stopped reporting")
            elif packet is None or user not in self.tracks:
                continue
            elif not self._ready(user, len(packet[1]), sync_time):
                lagging = True
            elif not self._separable([*packets, user]):
                self.note(user, "rescheduled", "the channel is nearly singular with it included")
            else:
                self.note(user, "served", "")
                packets[user] = packet
        self._catching_up = _CATCH_UP_SLOTS if lagging and packets else 0
        self._round_robin.sort(key=lambda user: user in packets)
        return packets

    def _ready(self, user: int, length: int, sync_time: float) -> bool:
        rx = self._wf.rx_oversampling
        signs = burst.layout_of(burst.Header(self._mode.name, rx, length, 0), self._wf).signs
        end = sync_time + slot.burst_time(self._antennas) + signs / rx
        return self.tracks[user].ready(end, self._mode.rms)

    def _separable(self, users: list[int]) -> bool:
        """For unit-norm rows H, zero forcing costs user u the power factor inv(H H^H)[u, u]."""
        rows = np.array([self.tracks[user].row for user in users])
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        gram = rows @ rows.conj().T + _DIAGONAL_LOADING * np.eye(len(rows))
        return bool(np.linalg.inv(gram).diagonal().real.max() < _MAX_ZERO_FORCING_LOSS)

    def note(self, user: int, state: str, reason: str) -> None:
        """Records a user's state. A change to any state but "served" is added to `events`."""
        if state not in ("served", self._states.get(user)):
            self.events.append({"event": state, "user": user, "reason": reason})
        self._states[user] = state

    def _spatial_precoder(self, users: list[int]) -> np.ndarray:
        """margin * P, as (antennas, users): at full power, or less if that meets the target BER."""
        matrix, beta = zero_forcing([self.tracks[user].row for user in users])
        margin = math.sqrt(self.energy / len(users) / self._mode.symbol_energy)
        if self._sigma:
            # The rows are in units of each user's noise, which is thus 1 / (beta margin) margins.
            margin = min(margin, 1 / (self._sigma * beta))
        return (matrix * margin).astype(np.complex64)

    def _precompensated(
        self, track: UserTrack, precoded: np.ndarray, sync_time: float, times: np.ndarray
    ) -> np.ndarray:
        """One user's burst at `times`, pre-compensated for its clock and its carrier phase.

            out(t) = b((t - t_b) (1 + clock.rate) + d) exp(-j phase.at(sync_time + t)),

        where t is in symbols from the sync, and t_b is the burst's nominal start. At t_b the user's
        clock is d past its nearest sampling instant, so every sign of b lands on one.
        """
        wf, first = self._wf, slot.burst_time(self._antennas)
        user_time = sync_time + first + track.clock.at(sync_time + first)
        sampling_offset = math.remainder(user_time, 1 / wf.rx_oversampling)
        burst_times = (times - first) * (1 + track.clock.rate) + sampling_offset
        shaped = transmit_pulse(wf, self._sps).at(
            precoded, (burst_times + EDGE) * wf.tx_oversampling
        )
        return shaped * np.exp(-1j * (track.phase.at(sync_time) + track.phase.rate * times))
