"""The downlink's transmitter: slot after slot, from packets and from its users' reports."""

import math
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._native import BLOCK_SYMBOLS
from ..modem.filters import PulseFilter, check_sps, transmit_pulse
from ..modem.oscillator import tone
from ..modem.pulses import root_raised_cosine
from ..modem.seamless import EDGE
from ..modem.spatial import check_array_size
from ..modem.waveform import Waveform, reach
from ..packet import burst
from ..packet.precoding import Precoding
from ..packet.transmitter import RMS, peak_scale, shaped_burst
from ..steering.lead_in import LEAD_IN_SYMBOLS, SILENCE_SYMBOLS, with_lead_in
from . import slot
from .channel_estimator import ChannelEstimator
from .pacing import Pacing
from .pieces import ADDRESS_FLAG, Backlog, Piece
from .report import PASSIVE_WINDOW, Report
from .scheduler import Grant, Plan, Scheduler
from .tracking import Predictor
from .user_context import Event, UserContext

# A large array's mean power per antenna is this factor (4.8 dB) under a single transmitter's. Zero
# forcing loads the antennas unevenly, and a peak on any of them scales down the whole slot.
_ARRAY_BACKOFF = 3
_NOTABLE_SCALE = 0.97  # which about doubles a low BER
# A channel is predicted anew once it may have turned by this many cycles: an error of -44 dB.
_STALE_CYCLES = 1e-3
# A user that has been idle is sounded before it is served, if this share of its channel is unknown.
_STALE_SHARE = 0.25
# Room at the end of a slot for a burst stretched by a clock offset of up to 1,000 ppm, and shifted
# onto its user's sampling instants.
_MAX_CLOCK_STRETCH, _SPARE_SYMBOLS = 1.001, 2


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
    burst. A steered user's burst has a lead-in, or goes on where its last one ended. A passive user can correct nothing, so its burst is
    resampled to its clock and turned against its predicted carrier phase.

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
        self._pacing = Pacing(self.layout, self.energy, self._has_target)
        self.scheduler = Scheduler(wf, mode, target_ber, self.energy)
        self.events: list[Event] = []
        self.outboxes = [Backlog(first_sequence, PASSIVE_WINDOW) for _ in range(int(users))]
        self.links = [
            UserContext(index, self._estimator.new_track(), outbox, self.events)
            for index, outbox in enumerate(self.outboxes)
        ]
        self._number = self._time = 0
        self._span = 0.0  # of the last slot's bursts, in symbols
        self._ahead: dict[int, tuple[Grant, Precoding]] = {}

    def send(self, user: int, payload: bytes) -> None:
        link = self.links[user]
        if not link.outbox and link.fits >= 2:
            stale = link.track.motion.doubt(self._time / self._sps) > _STALE_SHARE
            link.fits = 1 if stale else link.fits
        link.outbox.add(burst.check_payload(payload))

    def hear(self, message: bytes) -> None:
        """Takes a report. One that is found to be bad is noted in `events`, and changes nothing."""
        try:
            report = Report.unpack(message)
            if report.user < len(self.links):
                self.links[report.user].report_bytes += len(message)
            number = self._estimator.hear(report, self.links)
        except ValueError as error:
            self.events.append({"event": "bad_report", "reason": str(error)})
            return
        if number is not None:
            link = self.links[report.user]
            link.lateness = self._number - 1 - number
            link.acknowledge(report, number, self.scheduler.loss_rate)

    def learnt(self, link: UserContext) -> dict[str, float | None]:
        """The user's delay spread in symbols, and the Doppler shift that its reports allow."""
        doppler = link.track.motion.likeliest.doppler if len(link.track.motion) > 1 else None
        return {"delay_spread": self._estimator.delay_spread(link), "doppler": doppler}

    def next_slot(self, idle_samples: int = 0) -> Slot:
        """The next slot, which starts `idle_samples` after the last one ended."""
        layout, sps, lead = self.layout, self._sps, reach(self._wf)
        start = self._time + idle_samples
        origin = lead + slot.NOTICE_SYMBOLS  # of the sync, in the slot
        sync_time = start / sps + origin
        notice, plan = self._plan(sync_time)
        grants = plan.grants if plan else []
        precodings = [self._precoding(grant) for grant in grants]
        for grant in grants:  # before any wait for the solver, so that neither core runs dry
            self._look_ahead(grant)
        precoded = list(map(self._precoded, grants, precodings))
        served = [grant for grant, own in zip(grants, precoded, strict=True) if own is not None]
        if plan:
            for grant in served:
                rung = self.scheduler.rung(grant.mode)
                grant.link.sent(grant.sequence, self._number, plan.margin, rung)
        amplitude, burst_time = math.sqrt(self.energy / layout.antennas), layout.burst_time(notice)
        head = math.ceil((origin + burst_time + lead) * sps)
        sent = slot.broadcast(self._number, layout.antennas, layout.lengths[notice.length])
        pilots = [
            self._pilot_pulse.sweep(row, -lead, 1 / sps, head)
            for row in amplitude * slot.announced(notice, sent)
        ]
        bursts = [
            self._burst(plan, i, own, sync_time, notice) for i, own in enumerate(precoded) if plan
        ]

        # A steered user must have given up its search for a lead-in before the next notice.
        search = slot.SEARCH_SYMBOLS + BLOCK_SYMBOLS if self.steering and notice.lead_in else 0
        tail = math.ceil(self._estimator.band.half * sps)
        until = burst_time if plan else max(burst_time, layout.burst_time(slot.Notice()))
        least = math.ceil((origin + until + _SPARE_SYMBOLS + search) * sps)
        count = max([least, *(first + len(samples) + tail for first, samples in bursts)])
        if plan:
            samples = self._mixed(plan, bursts, count)
        else:
            samples = np.zeros((layout.antennas, count), np.complex64)
        for row, own in zip(samples, pilots, strict=True):
            row[:head] += own[:count]
        if (scale := peak_scale(samples)) < 1:
            samples *= scale
        for grant in served if self._has_target and scale < _NOTABLE_SCALE else []:
            grant.link.note(
                self._number, "weak", "a peak scaled its slot down, under the target BER"
            )

        pilot_symbols, overhead = layout.lengths[notice.length], self._overhead(notice)
        self._estimator.remember(self._number, sync_time, amplitude * scale, pilot_symbols)
        self._pacing.sent(self.links, notice, self._number, sync_time)
        self._number, self._time = self._number + 1, start + count
        self._span = count / sps - overhead if plan else self._span
        for link in self.links:
            link.mark(self._time / sps)
        return Slot(
            samples, start, {grant.link.index: grant.sequence for grant in served}, overhead
        )

    def _overhead(self, notice: slot.Notice) -> int:
        lead_in = LEAD_IN_SYMBOLS * (self.steering and notice.lead_in)
        return slot.NOTICE_SYMBOLS + self.layout.burst_time(notice) + lead_in

    def _plan(self, sync_time: float) -> tuple[slot.Notice, Plan | None]:
        links, number, estimator = self.links, self._number, self._estimator
        length = self._span + self._overhead(slot.Notice())
        notice = self._pacing.notice(links, number, sync_time, length, estimator.modelled.pilots)
        burst_time = sync_time + self.layout.burst_time(notice)
        ready = [link for link in links if link.outbox and link.fits >= 2]

        def resumes(link: UserContext) -> bool:
            return not link.steered or (not link.legacy and link.lock.holds(number, burst_time))

        likely = notice._replace(lead_in=not all(map(resumes, ready)))
        symbols = self._pacing.burst_symbols(links, self._overhead(likely))
        pace = max(map(self.scheduler.symbols_per_byte, ready), default=1)
        first = burst_time + LEAD_IN_SYMBOLS * (self.steering and likely.lead_in)
        for link in ready:
            link.outbox.cut(None if link.legacy else symbols / pace)
            packet, age = link.outbox.peek(), math.inf
            if link.predicted_for is not None:
                age = (first - link.predicted_for) * link.track.motion.likeliest.doppler
            if packet and not abs(age) < _STALE_CYCLES:
                estimator.predict(link, first, first + len(packet[1]) * pace)
        plan = self.scheduler.plan(
            links, number, burst_time, self._overhead(likely), estimator.band
        )
        grants = plan.grants if plan else []
        lead_in = any(link.legacy for link in links) or not all(resumes(g.link) for g in grants)
        return notice._replace(lead_in=lead_in), plan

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

    def _mixed(self, plan: Plan, bursts: list[tuple[int, np.ndarray]], count: int) -> np.ndarray:
        """(antennas, count): the bursts, each from its place in the slot, through the precoder."""
        precoder = plan.group.filter(self._sps)
        half = precoder.half
        streams = np.zeros((len(bursts), count + 2 * half), np.complex64)
        for stream, (first, own), energy in zip(streams, bursts, plan.energies, strict=True):
            np.multiply(own, math.sqrt(energy), out=stream[half + first :][: len(own)])
        samples = np.empty((self.layout.antennas, count), np.complex64)
        start = max(min(first for first, _ in bursts) - half, 0)  # nothing is sent under the pilots
        samples[:, :start] = 0
        precoder.valid(streams[:, start:], samples[:, start:])
        return samples

    def _burst(
        self,
        plan: Plan,
        index: int,
        precoded: np.ndarray | None,
        sync_time: float,
        notice: slot.Notice,
    ) -> tuple[int, np.ndarray]:
        """One user's samples, at unit energy per symbol, and the first one's place in the slot."""
        grant, wf, sps, lead = plan.grants[index], self._wf, self._sps, reach(self._wf)
        link, lock, nominal = grant.link, grant.link.lock, self.layout.burst_time(notice)
        origin, beam = lead + slot.NOTICE_SYMBOLS, plan.group.beam(index)
        first = round((origin + nominal) * sps)
        if precoded is None:
            return first, np.zeros(0, np.complex64)
        precoded *= 1 / math.sqrt(grant.mode.symbol_energy)
        if link.predictor:
            return self._precompensated(link.predictor, precoded, sync_time, nominal)
        if notice.lead_in:
            samples = with_lead_in(shaped_burst(wf, sps, precoded), wf, sps, sps**-0.5)
            preamble = (
                sync_time - origin + (first + math.ceil(LEAD_IN_SYMBOLS * sps)) / sps + lead + EDGE
            )
            lock.turn = 0
        else:
            channel = self._estimator.responses(link.track.motion.at(sync_time))
            lock.hand_over(beam, channel, self._estimator.band)
            preamble = sync_time + nominal + math.remainder(lock.preamble - sync_time, 1)
            first, late = divmod((preamble - sync_time + origin - lead - EDGE) * sps, 1)
            silence = np.zeros(SILENCE_SYMBOLS * wf.tx_oversampling, precoded.dtype)
            turned = np.append(precoded * np.complex64(np.exp(1j * lock.turn)), silence)
            first, samples = int(first), shaped_burst(wf, sps, turned, late)
        end = preamble + len(precoded) / wf.tx_oversampling
        lock.sent(self._number, beam, preamble, end, notice.lead_in)
        return first, samples

    def _precompensated(
        self, predictor: Predictor, precoded: np.ndarray, sync_time: float, nominal: int
    ) -> tuple[int, np.ndarray]:
        """A passive user's burst, pre-compensated for its clock and its carrier phase.

            out(t) = b((t - t_b) (1 + clock.rate) + d) exp(-j phase.at(sync_time + t)),

        where t is in symbols from the sync, and t_b is the burst's nominal start. At t_b the user's
        clock is d past its nearest sampling instant, so every sign of b lands on one.
        """
        wf, sps, lead = self._wf, self._sps, reach(self._wf)
        clock, phase = predictor.clock, predictor.phase
        user_time = sync_time + nominal + clock.at(sync_time + nominal)
        sampling_offset = math.remainder(user_time, 1 / wf.rx_oversampling)
        first = math.floor((slot.NOTICE_SYMBOLS + nominal - EDGE - 1) * sps)
        symbols = (
            len(precoded) / wf.tx_oversampling * _MAX_CLOCK_STRETCH + 2 * lead + _SPARE_SYMBOLS
        )
        times = (first + np.arange(math.ceil(symbols * sps))) / sps - lead - slot.NOTICE_SYMBOLS
        burst_times = (times - nominal) * (1 + clock.rate) + sampling_offset
        shaped = transmit_pulse(wf, sps).at(precoded, (burst_times + EDGE) * wf.tx_oversampling)
        shaped *= tone(-phase.rate / sps, len(times))
        return first, shaped * np.complex64(np.exp(-1j * phase.at(sync_time + times[0])))
