"""The ordinary front end: finds, synchronises and equalises each burst, at full resolution."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..modem.rails import from_rails
from ..modem.waveform import Waveform
from ..modes import MODES
from . import burst
from .acquisition import Acquisition, Plan
from .capture import Capture
from .equaliser import FixedEqualiser
from .reader import Reader, Reception
from .synchroniser import Aligned, Known, burst_quality, quality_of

# An old equaliser hides an improvement of the link from `snr_db`, so it is dropped after so many
# bursts. A new estimate then costs under a tenth of their time.
_MOST_REUSES = 200
# With `seeks_echoes`, one in so many bursts that needed no equaliser gets one all the same. It is
# kept if it raises the Es/N0 by this factor (1.5 dB), which is more than it would without echoes.
_SEEKING_BURSTS, _WORTHWHILE = 32, 1.4
_AHEAD_BYTES = 300  # a shorter packet is decoded before another core has woken

_Reading = tuple[Aligned, Callable[[], Reception]]


class Receiver(Acquisition[Reception]):
    """Offers the reader each way to align a burst, until one passes its CRC.

    Attributes:
        seeks_echoes: a sturdy mode decodes through echoes, which then count as noise. With this,
            `snr_db` shows what a faster mode would get, as rate control needs.
        skipped_address: bursts for it are not decoded. A node's own would displace the equaliser.
    """

    seeks_echoes = False
    skipped_address: int | None = None

    def __init__(self, wf: Waveform, sps: float, offset: float = 0.0, soft: bool = False) -> None:
        super().__init__(wf, sps, offset)
        self._reader, self._reuses = Reader(wf, soft), 0
        self._unequalised = 0  # bursts in a row

    def _plan(self, head: np.ndarray, correct: bool) -> Plan | None:
        header = self._reader.header(head, correct)
        if header is None:
            return None
        layout = burst.layout_of(header, self._wf)
        known = Known(layout.known, from_rails(burst.known_signs(header, layout)))
        return Plan(header, known, layout.signs, header.rx_oversampling)

    def _finish(self, header: burst.Header, capture: Capture) -> tuple[Reception, bool]:
        if header.address == self.skipped_address:
            return Reception({}, "unsupported", header), True
        return self._best(header, capture, self._readings(header, capture, False))

    def _begin(
        self, header: burst.Header, capture: Capture
    ) -> Callable[[], tuple[Reception, bool]] | None:
        slow = MODES[header.mode].decodes_ahead and header.length > _AHEAD_BYTES
        if not slow or header.address == self.skipped_address:
            return None
        later = self._readings(header, capture, True)
        return functools.partial(self._best, header, capture, itertools.chain([next(later)], later))

    def _readings(self, header: burst.Header, capture: Capture, ahead: bool) -> Iterator[_Reading]:
        for index, aligned in enumerate(capture.attempts()):
            values = aligned.samples, header.rx_oversampling, burst_quality(aligned)
            yield aligned, self._reader.begin(*values, header, ahead and not index)

    def _best(
        self, header: burst.Header, capture: Capture, readings: Iterable[_Reading]
    ) -> tuple[Reception, bool]:
        """The first attempt that passes its CRC, or else the one of the highest SNR."""
        tried: list[Reception] = []
        for aligned, finish in readings:
            reception = finish()
            tried.append(dataclasses.replace(reception, capture=capture, aligned=aligned))
            if reception.failure is None:
                self._remember(better := self._sought(aligned, capture))
                if better is not aligned:
                    tried[-1] = dataclasses.replace(
                        tried[-1], quality=burst_quality(better), aligned=better
                    )
                return tried[-1], True
        best = max(
            [r for r in tried if not (r.aligned and r.aligned.reused)],
            key=lambda reception: reception.quality["snr_db"],
        )
        # The header was read once, so if it fails now, the fault lies in the rest of the burst.
        return dataclasses.replace(best, failure="crc", header=header), False

    def _sought(self, aligned: Aligned, capture: Capture) -> Aligned:
        self._unequalised = 0 if aligned.findings else self._unequalised + 1
        if not self.seeks_echoes or self._unequalised % _SEEKING_BURSTS != 1:
            return aligned
        equalised = capture.equalised(self._wf.tx_oversampling > 1)
        return equalised if equalised.snr > _WORTHWHILE * aligned.snr else aligned

    def _remember(self, aligned: Aligned) -> None:
        """Keeps an equaliser that has worked, for a while."""
        self._reuses = self._reuses + 1 if aligned.reused else 0
        if not aligned.findings or self._reuses >= _MOST_REUSES:
            self._equaliser = None
        elif not aligned.reused:
            self._equaliser = FixedEqualiser(aligned.findings, aligned.snr, self._wf)

    def _unreadable(self, capture: Capture, head: Aligned) -> Reception:
        return Reception(quality_of(head), "header", capture=capture, aligned=head)

    def _failure(
        self, failure: str, quality: dict[str, float], header: burst.Header | None = None
    ) -> Reception:
        return Reception(quality, failure, header)
