"""The downlink's transmitter: slot after slot, from packets and from its users' reports."""

import math
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._native import BLOCK_SYMBOLS
from ..modem.filters import PulseFilter, check_sps
from ..modem.pulses import root_raised_cosine
from ..modem.spatial import check_array_size
from ..modem.waveform import Waveform, reach
from ..packet import burst
from ..packet.precoding import Precoding
from ..packet.transmitter import RMS, peak_scale
from ..steering.lead_in import LEAD_IN_SYMBOLS
from . import slot
from .channel_estimator import ChannelEstimator
from .pacing import Pacing, wake
from .pieces import ADDRESS_FLAG, Backlog, Piece
from .placing import Place, Placed
from .report import PASSIVE_WINDOW, Report
from .scheduler import Grant, Plan, Scheduler
from .user_context import Event, UserContext

# A large array's mean power per antenna is this factor (4.8 dB) under a single transmitter's. Zero
# forcing loads the antennas unevenly, and a peak on any of them scales down the whole slot.
_ARRAY_BACKOFF = 3
_NOTABLE_SCALE = 0.97  # which about doubles a low BER
# A channel is predicted anew once it may have turned by this many cycles: an error of -44 dB.
_STALE_CYCLES = 1e-3
_RESUMING_SYMBOLS = 96  # for which a steered user looks for a preamble that has no lead-in


def describe(event: Event) -> str:
    user = f"user {event['user']} " if "user" in event else ""
    return f"{user}{event['event']}: {event['reason']}"


class Slot(NamedTuple):
    samples: np.ndarray  # (antennas, n)
    start: int  # the time of the first, in samples
    sent: dict[int, int]  # the sequence number of each user's burst
    overhead: int  # the symbols before the preambles: notice, sync, pilots and lead-in


class BaseStation:
    """Multi-user precoding across antennas and time, on channels that are learnt from signs.

    After its sync and pilots, a slot carries the (antennas,) signal

        x(t) = sum_u (P[:, u] * b_u)(t),

    where P is the precoder of modem/space_time.py, with each user's power, and b_u is user u's
    burst, as placing.py puts it.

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
        steering: bool = False,
        delay_spread: float = 0,
    ) -> None:
        burst.check_waveform(wf)
        self.layout, self.steering = slot.Layout(antennas, delay_spread), bool(steering)
        check_array_size(_checks.integer("users", users, 1, slot.MAX_USERS), antennas)
        if wf.rx_oversampling < 2:
            raise ValueError("sounding from signs needs rx_oversampling of 2 or more")
        self._wf, self._sps = wf, check_sps(wf, sps)
        self._pilot_pulse = PulseFilter(root_raised_cosine, wf, 1, self._sps, self._sps)
        # Energy per symbol, over all antennas. It does not change with the number of users served.
        self.energy = RMS**2 * self._sps * max(antennas / _ARRAY_BACKOFF, 1)
        self._estimator = ChannelEstimator(wf, self.layout, self.steering)
        self._has_target = target_ber is not None
        self.scheduler = Scheduler(wf, mode, target_ber, self.energy)
        self.events: list[Event] = []
        self.outboxes = [Backlog(first_sequence, PASSIVE_WINDOW) for _ in range(int(users))]
        self.links = [
            UserContext(index, self._estimator.new_track(), outbox, self.events)
            for index, outbox in enumerate(self.outboxes)
        ]
        self._pacing = Pacing(self.links, self.layout, self.energy, self._has_target)
        self._number = self._time = 0
        self._span = 0.0  # of the last slot's bursts, in symbols
        self._ahead: dict[int, tuple[Grant, Precoding]] = {}
        self._posted: list[Report] = []

    def send(self, user: int, payload: bytes) -> None:
        link = self.links[user]
        if not link.outbox:
            wake(link, self._time / self._sps)
        link.outbox.add(burst.check_payload(payload))

    def hear(self, message: bytes) -> None:
        """Takes a report. One that is found to be bad is noted in `events`, and teaches nothing."""
        self.post(message, ahead=False)
        self.hear_posted()

    def post(self, message: bytes, ahead: bool = True) -> None:
        """The same, but a spare core works on it, and it counts from the next slot on."""
        try:
            report = Report.unpack(message)
            if report.user < len(self.links):
                self.links[report.user].report_bytes += len(message)
            if any(earlier.user == report.user for earlier in self._posted):
                self.hear_posted()
            if ahead:
                self._estimator.expect(report, self.links)
            self._posted.append(report)
        except ValueError as error:
            self.events.append({"event": "bad_report", "reason": str(error)})

    def next_slot(self, idle_samples: int = 0) -> Slot:
        """The next slot, which starts `idle_samples` after the last one ended."""
        self.hear_posted()
        layout, sps, number, start = self.layout, self._sps, self._number, self._time + idle_samples
        notice, place, plan = self._plan(start / sps)
        grants = plan.grants if plan else []
        precodings = [self._precoding(grant) for grant in grants]
        for grant in grants:  # before any wait for the solver, so that neither core runs dry
            self._look_ahead(grant)
        precoded = list(map(self._precoded, grants, precodings))
        served = [grant for grant, own in zip(grants, precoded, strict=True) if own is not None]

        # A steered user must have given up its search for a burst before the next notice.
        wait = slot.SEARCH_SYMBOLS + BLOCK_SYMBOLS if notice.lead_in else _RESUMING_SYMBOLS
        head_symbols = (
            place.nominal if plan else max(place.nominal, layout.burst_time(slot.Notice()))
        )
        least = math.ceil(
            (place.sync_time - place.start + head_symbols + wait * self.steering) * sps
        )
        if plan:
            for grant in served:
                grant.link.sent(
                    grant.sequence, number, plan.margin, self.scheduler.rung(grant.mode)
                )
            bursts = [self._placed(plan, i, own, place, notice) for i, own in enumerate(precoded)]
            samples = self._mixed(plan, bursts, least)
            self._span = samples.shape[1] / sps - self._overhead(notice)
        else:
            samples = np.zeros((layout.antennas, least), np.complex64)
        amplitude, pilots = math.sqrt(self.energy / layout.antennas), layout.lengths[notice.length]
        sent = slot.announced(notice, slot.broadcast(number, layout.antennas, pilots))
        head = min(math.ceil((sent.shape[1] + 2 * reach(self._wf)) * sps), least)
        for row, symbols in zip(samples, amplitude * sent, strict=True):
            row[:head] += self._pilot_pulse.sweep(symbols, -reach(self._wf), 1 / sps, head)
        if (scale := peak_scale(samples)) < 1:
            samples *= scale
        for grant in served if self._has_target and scale < _NOTABLE_SCALE else []:
            grant.link.note(number, "weak", "a peak scaled its slot down, under the target BER")

        self._estimator.remember(number, place.sync_time, amplitude * scale, pilots)
        self._pacing.sent(notice, number, place.sync_time)
        self._number, self._time = number + 1, start + samples.shape[1]
        for link in self.links:
            link.mark(self._time / sps)
        sequences = {grant.link.index: grant.sequence for grant in served}
        return Slot(samples, start, sequences, self._overhead(notice))

    def hear_posted(self) -> None:
        while self._posted:
            report = self._posted.pop(0)
            try:
                number = self._estimator.hear(report, self.links)
            except ValueError as error:
                self.events.append({"event": "bad_report", "reason": str(error)})
                continue
            if number is not None:
                link = self.links[report.user]
                link.lateness = self._number - 1 - number
                link.acknowledge(report, number, self.scheduler.loss_rate)

    def _overhead(self, notice: slot.Notice) -> int:
        lead_in = LEAD_IN_SYMBOLS * (self.steering and notice.lead_in)
        return slot.NOTICE_SYMBOLS + self.layout.burst_time(notice) + lead_in

    def _plan(self, start: float) -> tuple[slot.Notice, Place, Plan | None]:
        number, estimator = self._number, self._estimator
        length = self._span + self._overhead(slot.Notice())
        notice = self._pacing.notice(number, start, length, estimator.modelled.pilots)
        place = Place(self._wf, self._sps, start, self.layout.burst_time(notice))

        def for_users(links: list[UserContext]) -> slot.Notice:
            held = all(not own.steered or own.lock.holds(number, place.burst_time) for own in links)
            return notice._replace(lead_in=notice.lead_in or not held)

        ready = [link for link in self.links if link.is_ready]
        overhead = self._overhead(for_users(ready))
        pace = max(map(self.scheduler.symbols_per_byte, ready), default=1)
        size, first = self._pacing.burst_symbols(overhead) / pace, start + overhead
        for link in ready:
            link.outbox.cut(None if link.legacy else size)
            cycles = (first - link.predicted_at) * link.track.motion.doppler
            if (packet := link.outbox.peek()) and cycles > _STALE_CYCLES:
                estimator.predict(link, first, first + len(packet[1]) * pace)
        plan = self.scheduler.plan(self.links, number, place.burst_time, overhead, estimator.band)
        return for_users([grant.link for grant in plan.grants] if plan else []), place, plan

    def _precoding(self, grant: Grant) -> Precoding:
        expected, begun = self._ahead.pop(grant.link.index, (None, None))
        if begun and expected == grant:
            return begun
        address = grant.link.index + 1 | ADDRESS_FLAG * isinstance(grant.payload, Piece)
        return Precoding(grant.mode, grant.payload, grant.sequence, address, ahead=True)

    def _precoded(self, grant: Grant, precoding: Precoding) -> np.ndarray | None:
        """None for a packet that cannot be precoded, which is dropped."""
        try:
            return precoding.samples()
        except ValueError as error:
            grant.link.outbox.drop(grant.sequence)
            self.events.append({"event": "dropped", "user": grant.link.index, "reason": str(error)})
            return None

    def _look_ahead(self, last: Grant) -> None:
        """Begins the packet after this one in the same mode, which is most often granted next."""
        if packet := last.link.outbox.peek(skip=1):
            likely = Grant(last.link, *packet, last.mode)
            self._ahead[last.link.index] = likely, self._precoding(likely)

    def _placed(
        self, plan: Plan, index: int, precoded: np.ndarray | None, place: Place, notice: slot.Notice
    ) -> Placed | None:
        """At unit energy per symbol."""
        if precoded is None:
            return None
        link, mode = plan.grants[index].link, plan.grants[index].mode
        precoded *= 1 / math.sqrt(mode.symbol_energy)
        if link.predictor:
            return place.precompensated(precoded, link.predictor)
        lock, beam, estimator = link.lock, plan.group.beams[index], self._estimator
        if not notice.lead_in and beam is not lock.beam:
            channel = estimator.responses(link.track.motion.at(place.sync_time))
            lock.hand_over(beam, channel, estimator.band)
        placed = place.behind_lead_in(precoded) if notice.lead_in else place.resumed(precoded, lock)
        end = placed.preamble + len(precoded) / self._wf.tx_oversampling
        lock.sent(self._number, beam, placed.preamble, end, notice.lead_in)
        return placed

    def _mixed(self, plan: Plan, bursts: list[Placed | None], least: int) -> np.ndarray:
        """(antennas, n): the bursts, each from its place in the slot, through the precoder."""
        precoder, present = plan.group.filter(self._sps), list(filter(None, bursts))
        half = precoder.half
        count = max([least, *(own.first + len(own.samples) + half for own in present)])
        streams = np.zeros((len(bursts), count + 2 * half), np.complex64)
        for stream, own, energy in zip(streams, bursts, plan.energies, strict=True):
            if own:
                out = stream[half + own.first :][: len(own.samples)]
                np.multiply(own.samples, math.sqrt(energy), out=out)
        samples = np.empty((self.layout.antennas, count), np.complex64)
        # Nothing is sent under the pilots.
        start = max(min((own.first for own in present), default=0) - half, 0)
        samples[:, :start] = 0
        precoder.valid(streams[:, start:], samples[:, start:])
        return samples
