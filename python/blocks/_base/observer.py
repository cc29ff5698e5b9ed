"""What a receiving block shows of its link: each burst's aligned samples, and why bursts fail."""

import math
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pmt

from zerocross import Waveform, _checks
from zerocross.modem.waveform import band
from zerocross.packet import burst, front_ends
from zerocross.packet.reader import Reception

from . import messages
from .block import Block

if TYPE_CHECKING:
    from zerocross.diagnosis.verdicts import Verdict
    from zerocross.diagnosis.watch import Watch

_LONGEST_DROPOUT = 10_000  # in bursts. A longer leap of the sequence number is another sender's.
_RESPONSE_SYMBOLS, _RESPONSE_POINTS = 50_000, 61  # between estimates of the channel, and in each
_NOMINAL_SYMBOL_RATE = 1e3


class Observer:
    """It does no work for a port that nothing is connected to, unless it is `talkative`.

    Attributes:
        missed: sequence numbers that no packet has had, between those that have arrived.
    """

    def __init__(
        self,
        block: Block,
        wf: Waveform,
        sps: float,
        front_end: front_ends.FrontEnd,
        offset: float,
        sample_rate: float | None,
        talkative: bool = False,
    ) -> None:
        self._block, self._sps, self._talkative = block, sps, talkative
        self._rate = None if sample_rate is None else _checks.real("sample_rate", sample_rate, 1e-3)
        self._make_watch = _watch_maker(wf, sps, front_end, offset, self._rate)
        self._watch: Watch | None = None
        self._last: dict[int, int] = {}  # the last sequence number for each address
        self.missed, self._shows, self._response_at = 0, False, -math.inf
        block.add_message_outputs("aligned")

    def start(self) -> None:
        self.stop()
        self._shows, self._response_at = self._is_heard("aligned"), -math.inf
        self._watch = self._make_watch() if self._talkative or self._is_heard("status") else None

    def stop(self) -> None:
        if self._watch:
            self._watch.close()

    def add(self, samples: np.ndarray, found: list[Reception]) -> None:
        for reception in found:
            if reception.header and not reception.failure:
                self._follow(reception.header)
            if self._shows:
                self._show(reception)
        if self._watch:
            self._tell(self._watch.add(samples, found))

    def finish(self) -> None:
        if self._watch:
            self._tell(self._watch.finish())

    @property
    def is_watching(self) -> bool:
        return self._watch is not None

    def _is_heard(self, port: str) -> bool:
        return not pmt.is_null(self._block.message_subscribers(pmt.intern(port)))

    def _follow(self, header: burst.Header) -> None:
        gap = (header.sequence - self._last.get(header.address, header.sequence) - 1) % 2**32
        self.missed += gap if gap < _LONGEST_DROPOUT else 0
        self._last[header.address] = header.sequence

    def _show(self, reception: Reception) -> None:
        header, aligned, capture = reception.header, reception.aligned, reception.capture
        known = reception.metadata() | {
            "missed": self.missed,
            "bytes": len(reception.payload or b""),
        }
        metadata, samples = messages.dictionary(known), np.zeros(0, np.complex64)
        if header and aligned and capture:
            samples = aligned.samples / np.float32(aligned.gain or 1)
            if self._block.taken > self._response_at + _RESPONSE_SYMBOLS * self._sps:
                self._response_at = self._block.taken
                findings = aligned.findings or capture.head().equalised(True).findings
                assert findings
                frequencies = np.linspace(-0.5, 0.5, _RESPONSE_POINTS) * band(capture.wf)
                response = messages.complexes(findings.channel.response(frequencies))
                metadata = pmt.dict_add(metadata, pmt.intern("response"), response)
        self._block.publish("aligned", pmt.cons(metadata, messages.complexes(samples)))

    def _tell(self, verdict: "Verdict | None") -> None:
        if verdict is None:
            return
        cause, reason = verdict
        if self._rate is None and any(unit in reason for unit in ("Hz", "Bd", "--offset")):
            reason += " (for a symbol rate of 1 kBd, as the block has no sample_rate)"
        event = cause if cause == "receiving" else "diagnosis"
        message = {"event": event, "cause": cause, "reason": reason}
        self._block.publish("status", messages.dictionary(message))
        if self._talkative:
            print(f"zerocross: {self._block.name()}: {event}: {reason}", file=sys.stderr)


def _watch_maker(
    wf: Waveform, sps: float, front_end: front_ends.FrontEnd, offset: float, rate: float | None
) -> Callable[[], "Watch"]:
    def make() -> "Watch":
        # Only now, as most flowgraphs never need the diagnosis, which is slow to import.
        from zerocross.diagnosis.settings import Settings
        from zerocross.diagnosis.watch import Watch

        symbol_rate = rate / sps if rate else _NOMINAL_SYMBOL_RATE
        hertz = offset * symbol_rate
        return Watch(Settings(wf, sps * symbol_rate, symbol_rate, hertz, hertz, True, front_end))

    return make
