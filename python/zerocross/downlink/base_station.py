"""The downlink's transmitter: slot after slot, from packets and from its users' reports."""

import math
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._native import BLOCK_SYMBOLS
from ..link.outbox import Outbox
from ..modem.filters import PulseFilter, check_sps, transmit_pulse
from ..modem.oscillator import tone
from ..modem.pulses import root_raised_cosine
from ..modem.seamless import EDGE
from ..modem.spatial import check_array_size
from ..modem.waveform import Waveform, reach
from ..packet import burst
from ..packet.precoding import Precoding
from ..packet.transmitter import RMS, peak_scale, shaped_burst
from ..steering.lead_in import LEAD_IN_SYMBOLS, with_lead_in
from . import slot
from .channel_estimator import ChannelEstimator
from .channel_track import ChannelTrack
from .report import PASSIVE_WINDOW, Report
from .scheduler import Grant, Plan, Scheduler
from .tracking import Predictor
from .user_context import Event, UserContext

# A large array's mean power per antenna is this factor (4.8 dB) under a single transmitter's. Zero
# forcing loads the antennas unevenly, and a peak on any of them scales down the whole slot.
_ARRAY_BACKOFF = 3
_NOTABLE_SCALE = 0.97  # which about doubles a low BER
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


class BaseStation:
    """Multi-user precoding across antennas and time, on channels that are learnt from signs.

    After its sync and pilots, a slot carries the (antennas,) signal

        x(t) = sum_u (P[:, u] * b_u)(t),

    where P is the precoder of modem/space_time.py, with each user's power, and b_u is user u's
    burst. A steered user's burst has a lead-in. A passive user can correct nothing, so its burst is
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
        self.overhead_symbols = self.layout.burst_time + LEAD_IN_SYMBOLS * self.steering
        self._has_target = target_ber is not None
        self.scheduler = Scheduler(
            wf, mode, target_ber, self._estimator.band, self.energy, self.overhead_symbols
        )
        self.events: list[Event] = []
        self.outboxes = [Outbox(first_sequence, PASSIVE_WINDOW) for _ in range(int(users))]
        self.links = [
            UserContext(
                index, ChannelTrack(self._estimator.model, int(antennas)), outbox, self.events
            )
            for index, outbox in enumerate(self.outboxes)
        ]
        self._number = self._time = 0
        self._ahead: dict[int, tuple[Grant, Precoding]] = {}

    def send(self, user: int, payload: bytes) -> None:
        self.outboxes[user].add(burst.check_payload(payload))

    def hear(self, message: bytes) -> None:
        """Takes a report. One that is found to be bad is noted in `events`, and changes nothing."""
        try:
            report = Report.unpack(message)
            number = self._estimator.hear(report, self.links)
        except ValueError as error:
            self.events.append({"event": "bad_report", "reason": str(error)})
            return
        if number is not None:
            self.links[report.user].acknowledge(report.received, number, self.scheduler.loss_rate)

    def next_slot(self, idle_samples: int = 0) -> Slot:
        """The next slot, which starts `idle_samples` after the last one ended."""
        layout, sps, lead = self.layout, self._sps, reach(self._wf)
        start = self._time + idle_samples
        sync_time = start / sps + lead
        plan = self.scheduler.plan(self.links, self._number, sync_time + layout.burst_time)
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
        amplitude = math.sqrt(self.energy / layout.antennas)
        head = math.ceil((layout.burst_time + 2 * lead) * sps)
        pilots = [
            self._pilot_pulse.sweep(sent, -lead, 1 / sps, head)
            for sent in amplitude * slot.broadcast(self._number, layout)
        ]
        bursts = [
            self._burst(grant, own, sync_time) for grant, own in zip(grants, precoded, strict=True)
        ]

        # A steered user must have given up its search for a lead-in before the next sync.
        search = slot.SEARCH_SYMBOLS + BLOCK_SYMBOLS if self.steering else 0
        tail = math.ceil(self._estimator.band.half * sps)
        least = math.ceil((layout.burst_time + lead + _SPARE_SYMBOLS + search) * sps)
        count = max([least, *(first + len(samples) + tail for first, samples in bursts)])
        if plan:
            samples = self._mixed(plan, bursts, count)
        else:
            samples = np.zeros((layout.antennas, count), np.complex64)
        for row, sent in zip(samples, pilots, strict=True):
            row[:head] += sent[:count]
        if (scale := peak_scale(samples)) < 1:
            samples *= scale
        for grant in served if self._has_target and scale < _NOTABLE_SCALE else []:
            grant.link.note(
                self._number, "weak", "a peak scaled its slot down, under the target BER"
            )

        self._estimator.remember(self._number, sync_time, amplitude * scale)
        self._number, self._time = self._number + 1, start + count
        for link in self.links:
            link.mark(self._time / sps)
        return Slot(samples, start, {grant.link.index: grant.sequence for grant in served})

    def _precoding(self, grant: Grant) -> Precoding:
        expected, begun = self._ahead.pop(grant.link.index, (None, None))
        if begun and expected == grant:
            return begun
        return Precoding(
            grant.mode, grant.payload, grant.sequence, grant.link.index + 1, ahead=True
        )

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
        self, grant: Grant, precoded: np.ndarray | None, sync_time: float
    ) -> tuple[int, np.ndarray]:
        """One user's samples, at unit energy per symbol, and the first one's place in the slot."""
        link, sps = grant.link, self._sps
        first = round((reach(self._wf) + self.layout.burst_time) * sps)
        if precoded is None:
            return first, np.zeros(0, np.complex64)
        precoded *= 1 / math.sqrt(grant.mode.symbol_energy)
        if link.predictor:
            return self._precompensated(link.predictor, precoded, sync_time)
        return first, with_lead_in(shaped_burst(self._wf, sps, precoded), self._wf, sps, sps**-0.5)

    def _precompensated(
        self, predictor: Predictor, precoded: np.ndarray, sync_time: float
    ) -> tuple[int, np.ndarray]:
        """A passive user's burst, pre-compensated for its clock and its carrier phase.

            out(t) = b((t - t_b) (1 + clock.rate) + d) exp(-j phase.at(sync_time + t)),

        where t is in symbols from the sync, and t_b is the burst's nominal start. At t_b the user's
        clock is d past its nearest sampling instant, so every sign of b lands on one.
        """
        wf, sps, lead, nominal = self._wf, self._sps, reach(self._wf), self.layout.burst_time
        clock, phase = predictor.clock, predictor.phase
        user_time = sync_time + nominal + clock.at(sync_time + nominal)
        sampling_offset = math.remainder(user_time, 1 / wf.rx_oversampling)
        first = math.floor((nominal - EDGE - 1) * sps)
        symbols = (
            len(precoded) / wf.tx_oversampling * _MAX_CLOCK_STRETCH + 2 * lead + _SPARE_SYMBOLS
        )
        times = (first + np.arange(math.ceil(symbols * sps))) / sps - lead
        burst_times = (times - nominal) * (1 + clock.rate) + sampling_offset
        shaped = transmit_pulse(wf, sps).at(precoded, (burst_times + EDGE) * wf.tx_oversampling)
        shaped *= tone(-phase.rate / sps, len(times))
        return first, shaped * np.complex64(np.exp(-1j * phase.at(sync_time + times[0])))
