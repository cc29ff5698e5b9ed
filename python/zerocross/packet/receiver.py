"""From raw samples to packets: find, synchronise, threshold, then detect from the signs."""

import collections
import dataclasses

import numpy as np

from ..modem.detection import threshold
from ..modem.rails import from_rails
from ..modem.waveform import Waveform
from . import burst
from .acquisition import Acquisition, Plan
from .capture import Capture
from .equaliser import FixedEqualiser
from .synchroniser import Aligned, Known, burst_quality, quality_of

FAILURES = ("header", "unsupported", "truncated", "crc")
# An old equaliser hides an improvement of the link from `snr_db`, so it is dropped after so many
# bursts. A new estimate then costs a twentieth of their time.
_MOST_REUSES = 200


@dataclasses.dataclass(frozen=True, eq=False)
class Reception:
    """One burst. Either `payload` or `failure` (one of FAILURES) is None."""

    quality: dict[str, float]
    failure: str | None = None
    header: burst.Header | None = None
    payload: bytes | None = None
    signs: np.ndarray | None = None  # (2, n)
    # For a diagnosis: the raw samples, and those that the signs were taken from.
    capture: Capture | None = None
    aligned: Aligned | None = None

    def metadata(self) -> dict[str, float | str]:
        known: dict[str, float | str] = dict(self.quality)
        if self.header:
            known |= {
                name: getattr(self.header, name) for name in ("sequence", "mode", "rx_oversampling")
            }
        return known | ({"failure": self.failure} if self.failure else {})


def failure_counts(outcomes: collections.Counter[str | None]) -> dict[str, int]:
    return {name: outcomes[name] for name in FAILURES}


def reception_of(
    signs: np.ndarray,
    rx_oversampling: int,
    wf: Waveform,
    quality: dict[str, float],
    header: burst.Header | None = None,
) -> Reception:
    try:
        decoded = burst.decode(signs, rx_oversampling, wf, header)
    except burst.Unsupported:
        return Reception(quality, "unsupported")
    if decoded is None:
        return Reception(quality, "header")
    if not decoded.intact:
        return Reception(quality, "crc", decoded.header, signs=signs)
    return Reception(quality, None, decoded.header, decoded.payload, signs)


class Receiver(Acquisition[Reception]):
    """The last two stages: each aligned burst is quantised to signs, and decoded from those alone.

    The mode and M_rx come from each burst's header.
    """

    _reuses = 0

    def _plan(self, head: np.ndarray) -> Plan | None:
        return self._plan_of(burst.read_header(head))

    def _corrected_plan(self, head: np.ndarray) -> Plan | None:
        return self._plan_of(burst.correct_header(head))

    def _plan_of(self, header: burst.Header | None) -> Plan | None:
        if header is None:
            return None
        layout = burst.layout_of(header, self._wf)
        known = Known(layout.known, from_rails(burst.known_signs(header, layout)))
        return Plan(header, known, layout.signs, header.rx_oversampling)

    def _finish(self, header: burst.Header, capture: Capture) -> tuple[Reception, bool]:
        """The first attempt that passes its CRC, or else the one of the highest SNR."""
        tried: list[Reception] = []
        for aligned in capture.attempts():
            signs, quality = threshold(aligned.samples), burst_quality(aligned)
            reception = reception_of(signs, header.rx_oversampling, self._wf, quality, header)
            tried.append(dataclasses.replace(reception, capture=capture, aligned=aligned))
            if reception.failure is None:
                self._remember(aligned)
                return tried[-1], True
        best = max(
            [r for r in tried if not (r.aligned and r.aligned.reused)],
            key=lambda reception: reception.quality["snr_db"],
        )
        # The header was read once, so if it fails now, the fault lies in the rest of the burst.
        return dataclasses.replace(best, failure="crc", header=header), False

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
