"""The raw samples of one burst, and the ways to align them: as they are, or equalised."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ..modem.detection import threshold
from ..modem.filters import receive_pulse
from ..modem.interpolation import sinc_bank
from ..modem.rails import from_rails
from ..modem.waveform import Waveform
from .burst import HEAD_SYMBOLS
from .equaliser import MARGIN_SYMBOLS, FixedEqualiser, equalise
from .finder import Candidate
from .synchroniser import Aligned, Known, synchronise

# Gauss-Newton steps for the timing offset. The head starts from the finder's estimate, up to a
# quarter of a symbol off. The whole burst starts from the head's, and so needs fewer.
_HEAD_PASSES, _BURST_PASSES = 3, 2
# If equalising moves the SNR by less than this factor (0.8 dB), the channel is flat.
_NO_CHANGE = 1.2
# An earlier equaliser is used while it gives at least this share (-4 dB) of its first SNR.
_STILL_FITS = 0.4


@dataclasses.dataclass(frozen=True, eq=False)
class Capture:
    """A burst, or only its head while the header is unread."""

    wf: Waveform
    sps: float
    raw: np.ndarray
    first: int  # the stream position of raw[0]
    start: Candidate
    known: Known  # as they were sent
    count: int  # the samples to take, from the first preamble symbol on
    rate: int  # per symbol
    swapped: bool = False  # whether I and Q are
    earlier: FixedEqualiser | None = None  # one that an earlier burst needed

    def attempts(self) -> Iterator[Aligned]:
        """The burst through an earlier equaliser, then as it is, and then equalised anew.

        Only the last costs much: ten times as much as the others.

        The equaliser has to know whether the sender's M_tx is 1, and the header does not say. The
        receiver's own setting is tried first. Nor can it tell a moving gain from a sender's
        changing power, as that of frames with guards, so it tries both.
        """
        if (
            self.earlier
            and (reused := self.plain(self.earlier)).snr > _STILL_FITS * self.earlier.snr
        ):
            yield reused._replace(findings=self.earlier.findings, reused=True)
        yield (plain := self.plain())
        likely = self.wf.tx_oversampling > 1
        yield (equalised := self.equalised(likely))
        steady = False
        if equalised.findings and equalised.findings.gain_swing_db:
            yield (other := self.equalised(likely, steady=True))
            steady, equalised = (
                other.snr > equalised.snr,
                max(equalised, other, key=lambda a: a.snr),
            )
        if not self._is_head and not 1 / _NO_CHANGE < equalised.snr / (plain.snr or 1) < _NO_CHANGE:
            yield self.equalised(not likely, steady)

    def head(self) -> "Capture":
        """Its preamble and header alone."""
        times, signs = self.known
        known = Known(times[: HEAD_SYMBOLS // times.shape[1]], signs[:HEAD_SYMBOLS])
        return dataclasses.replace(self, known=known, count=HEAD_SYMBOLS, rate=1)

    def refitted(self, head: Aligned) -> Aligned:
        """The head again, synchronised to the signs that it showed as well as to the preamble.

        In much noise, the preamble alone leaves the header's phase several degrees off.
        """
        shown = from_rails(threshold(head.samples))[self.known.times.size :]
        times = np.arange(HEAD_SYMBOLS).reshape(-1, self.known.times.shape[1])
        known = Known(times, np.append(self.known.signs, shown))
        return dataclasses.replace(self, start=head.start, known=known).plain()

    def plain(self, equaliser: FixedEqualiser | None = None) -> Aligned:
        aligned = synchronise(
            *(self.raw, self.first, self.start, self._received()),
            bank=receive_pulse(self.wf, self.sps).bank,
            sps=self.sps,
            count=self.count,
            rate=self.rate,
            passes=_HEAD_PASSES if self._is_head else _BURST_PASSES,
            equaliser=equaliser,
        )
        return self._unswapped(aligned)

    def equalised(self, oversampled: bool, steady: bool = False) -> Aligned:
        start, (times, signs) = self.start, self._received()
        equalised = equalise(
            self.raw,
            Candidate(start.position - self.first, start.frequency),
            signs[:HEAD_SYMBOLS],
            math.ceil(self.count / self.rate),
            wf=self.wf,
            sps=self.sps,
            oversampled=oversampled,
            steady=steady,
        )
        # The sender's image turns with its carrier, so it goes after the phase has been tracked.
        sent = signs + equalised.tx_image * signs.conj()
        known = Known(times, sent * math.sqrt(2 / np.mean(np.abs(sent) ** 2)))
        origin = Candidate(MARGIN_SYMBOLS * equalised.rate, 0.0)
        aligned = synchronise(
            *(equalised.samples, 0, origin, known),
            bank=sinc_bank(),
            sps=equalised.rate,
            count=self.count,
            rate=self.rate,
            passes=_BURST_PASSES,
        )
        delay = (aligned.start.position - origin.position) / equalised.rate * self.sps
        frequency = equalised.start.frequency + aligned.start.frequency
        aligned = aligned._replace(
            samples=aligned.samples - np.complex64(equalised.tx_image) * aligned.samples.conj(),
            start=Candidate(start.position + delay, frequency),
            findings=equalised.findings,
        )
        return self._unswapped(aligned)

    @property
    def _is_head(self) -> bool:
        return self.known.times.size < HEAD_SYMBOLS

    def _received(self) -> Known:
        return Known(self.known.times, swap(self.known.signs)) if self.swapped else self.known

    def _unswapped(self, aligned: Aligned) -> Aligned:
        return aligned._replace(samples=swap(aligned.samples)) if self.swapped else aligned


def swap(samples: np.ndarray) -> np.ndarray:
    """Exchanges I and Q."""
    return 1j * samples.conj()
