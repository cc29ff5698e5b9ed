"""All that a steered user does after its comparators. It is given signs and nothing else."""

import itertools
import math

from .._native import BLOCK_SYMBOLS, Stage
from ..modem.detection import threshold
from ..modem.history import History
from ..modem.waveform import Waveform
from ..packet import burst
from ..packet.steered_burst import SteeredBurst
from ..steering.logic import Logic, Steps
from . import slot
from .inbox import Inbox
from .report import Report
from .sync import Sync, SyncFinder

# Between looks for a sync. One that has just been missed is still found before the burst's header.
_HUNT_BLOCKS = 6
_FIRST_BLOCKS = 20  # after a burst, the next sync cannot have ended sooner
_SLACK_SYMBOLS = 4  # by which a preamble may lie off its place behind the sync
# The sync is found within 3% of the symbol rate of the oscillator. Until then, the oscillator tries
# these offsets in turn, and the centre most often.
_CARRIERS = [math.tau * 0.05 * step * side for step in range(1, 6) for side in (0, 1, 0, -1)]
# The looks at each, in successive sweeps: a little over a usual slot, and then a long one. After a
# sync it waits for longer than any slot.
_SCANNING_LOOKS, _TRUSTING_LOOKS = (85, 425), 800
# The sync measures the carrier offset to about 0.1% of the symbol rate. A small one is mostly that
# noise, and only a part of it is taken out.
_SMALL_OFFSET_RAD, _SMALL_OFFSET_SHARE = math.tau * 0.004, 0.25


class SteeredUserLogic(Logic[Report | burst.Decoded]):
    """Finds each slot, reports the signs of its pilots, and then steers onto its own burst.

    Its oscillator and clock run free through the sync and the pilots, at the rates that it has
    learnt. It gives reports, each packet once, and the bursts that failed.
    """

    def __init__(
        self,
        wf: Waveform,
        user: int,
        antennas: int,
        delay_spread: float = 0,
        in_order: bool = False,
    ) -> None:
        burst.check_waveform(wf)
        self._wf, self._rx = wf, wf.rx_oversampling
        self._inbox = Inbox(user, self._rx, True, in_order)
        self._layout = slot.Layout(antennas, delay_spread)
        self._scan = itertools.cycle(itertools.product(_SCANNING_LOOKS, _CARRIERS))
        self._looks = next(self._scan)[0]
        super().__init__(wf, one_sender=True)

    def _run(self) -> Steps[None]:
        controls, locked = self.steering.controls, False
        while True:
            first, history = self.taken, History()
            sync = yield from self._find(history)
            notice, rate = sync.notice or slot.Notice(), 2 * self._rx
            start = 2 * sync.start + slot.SYNC.size * rate
            end = start + self._layout.lengths[notice.length] * rate
            yield from self._hold(history, end)
            signs = threshold(history.view(start, end))
            self.found += self._inbox.report(sync.notice, first + start, signs)
            if notice.lead_in or not locked:
                small = abs(sync.frequency) < _SMALL_OFFSET_RAD
                controls.frequency += sync.frequency * (_SMALL_OFFSET_SHARE if small else 1)
            learnt, self._looks = (controls.frequency, controls.period), _TRUSTING_LOOKS
            if notice.lead_in:
                locked = yield from self._acquire()
            elif locked:
                preamble = 2 * sync.start + self._layout.burst_time(notice) * rate
                locked = yield from self._resume(history, preamble)
            # Another user's burst arrives with echoes, and would teach the loops wrong rates.
            if not locked:
                controls.frequency, controls.period = learnt

    def _find(self, history: History) -> Steps[Sync]:
        finder, looks, blocks = SyncFinder(self._rx), 0, _FIRST_BLOCKS
        while True:
            history.forget(2 * finder.earliest)
            history.append(signs := (yield Stage.idle, blocks))
            if syncs := finder.push(signs[::2]):
                return syncs[-1]
            looks, blocks = looks + 1, 2 if finder.pending else _HUNT_BLOCKS
            if looks >= self._looks and not finder.pending:
                self._looks, self.steering.controls.frequency = next(self._scan)
                self.steering.controls.period, looks = 1, 0

    def _hold(self, history: History, end: int) -> Steps[None]:
        if (missing := end - history.end) > 0:
            history.append((yield Stage.hold, math.ceil(missing / self.steering.block_signs)))

    def _acquire(self) -> Steps[bool]:
        """From a lead-in. True if the burst was its own."""
        yield Stage.search, math.ceil(slot.SEARCH_SYMBOLS / BLOCK_SYMBOLS)
        if self.steering.stage == Stage.search:
            return False
        reading = SteeredBurst(self._wf, self.steering)
        return (yield from reading.find_preamble()) and (yield from self._receive(reading))

    def _resume(self, history: History, preamble: int) -> Steps[bool]:
        """The same for a burst that goes on in the phase and on the clock of the last."""
        rate = 2 * self._rx
        yield from self._hold(history, preamble + (len(burst.PREAMBLE) + _SLACK_SYMBOLS) * rate)
        signs = history.view((preamble // rate - _SLACK_SYMBOLS) * rate, history.end)
        reading = SteeredBurst(self._wf, self.steering)
        return reading.start_from(signs[::2].copy()) and (yield from self._receive(reading))

    def _receive(self, reading: SteeredBurst) -> Steps[bool]:
        try:
            header = yield from reading.read_header()
        except burst.Unsupported:
            return False
        if header is None or not self._inbox.is_ours(header):
            return False
        if (signs := (yield from reading.read_signs(header))) is None:
            return False
        if decoded := reading.reader.packet(signs, self._rx, {}, header).decoded:
            self.found += self._inbox.take(decoded)
        return True
