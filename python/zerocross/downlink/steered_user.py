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
from .report import STEERED_WINDOW, Report
from .sync import Sync, SyncFinder

# Between looks for a sync. One that has just been missed is still found within the shortest pilots.
_HUNT_BLOCKS = 16
# The sync is found within 3% of the symbol rate of the oscillator. Until then, the oscillator tries
# these offsets in turn, and the centre most often.
_CARRIERS = [math.tau * 0.05 * step * side for step in range(1, 6) for side in (0, 1, 0, -1)]
# The looks at each, in successive sweeps: a little over a usual slot, and then a long one. After a
# sync it waits for longer than any slot.
_SCANNING_LOOKS, _TRUSTING_LOOKS = (32, 160), 300
# The sync measures the carrier offset to about 0.1% of the symbol rate. A small one is mostly that
# noise, and only a part of it is taken out.
_SMALL_OFFSET_RAD, _SMALL_OFFSET_SHARE = math.tau * 0.004, 0.25


class SteeredUserLogic(Logic[Report | burst.Decoded]):
    """Finds each slot, reports the signs of its pilots, and then steers onto its own burst.

    Its oscillator and clock run free through the sync and the pilots, at the rates that it has
    learnt. It gives reports, each packet once, and the bursts that failed.
    """

    def __init__(self, wf: Waveform, user: int, antennas: int, delay_spread: float = 0) -> None:
        burst.check_waveform(wf)
        self._wf, self._rx = wf, wf.rx_oversampling
        self._inbox = Inbox(user, self._rx, STEERED_WINDOW)
        self._layout = slot.Layout(antennas, delay_spread)
        self._scan = itertools.cycle(itertools.product(_SCANNING_LOOKS, _CARRIERS))
        self._looks = next(self._scan)[0]
        super().__init__(wf)

    def _run(self) -> Steps[None]:
        controls = self.steering.controls
        while True:
            sync = yield from self._report()
            small = abs(sync.frequency) < _SMALL_OFFSET_RAD
            controls.frequency += sync.frequency * (_SMALL_OFFSET_SHARE if small else 1)
            self._looks = _TRUSTING_LOOKS
            learnt = controls.frequency, controls.period
            yield Stage.search, math.ceil(slot.SEARCH_SYMBOLS / BLOCK_SYMBOLS)
            # Another user's burst arrives with echoes, and would teach the loops wrong rates.
            if self.steering.stage == Stage.search or not (yield from self._receive()):
                controls.frequency, controls.period = learnt

    def _report(self) -> Steps[Sync]:
        first, rate = self.taken, 2 * self._rx
        finder, history, looks = SyncFinder(self._rx), History(), 0
        syncs: list[Sync] = []
        while not syncs:
            history.forget(2 * finder.earliest)
            pending = finder.pending
            blocks = (
                _HUNT_BLOCKS if pending is None else math.ceil(pending / self._rx / BLOCK_SYMBOLS)
            )
            history.append(signs := (yield Stage.idle, blocks))
            syncs, looks = finder.push(signs[::2]), looks + 1
            if looks >= self._looks and not syncs and finder.pending is None:
                self._looks, self.steering.controls.frequency = next(self._scan)
                self.steering.controls.period, looks = 1, 0
        start = 2 * syncs[-1].start + slot.SYNC.size * rate
        end = start + self._layout.pilots * rate
        history.append(
            (yield Stage.hold, math.ceil((end - history.end) / self.steering.block_signs))
        )
        signs, inbox = threshold(history.view(start, end)), self._inbox
        self.found.append(Report(inbox.user, self._rx, first + start, signs, inbox.received, True))
        return syncs[-1]

    def _receive(self) -> Steps[bool]:
        """Whether the burst that it has locked to was its own."""
        reading = SteeredBurst(self._wf, self.steering)
        if not (yield from reading.find_preamble()):
            return False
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
