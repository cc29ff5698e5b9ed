"""Gathers the evidence of a whole run, and gives the verdict."""

import collections
import contextlib
import math
import statistics
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._units import hertz
from ..modem.rails import rails
from ..modem.waveform import band
from ..modes import get_mode
from ..modes.needs import ample_esn0_db
from ..packet.burst import Header, mode_of
from ..packet.front_ends import ORDINARY, FrontEnd
from ..packet.reader import Reception
from .advice import ADVICE, NO_AGC
from .evidence import examine, is_real, notch, too_few_steps
from .raw_signs import STURDIEST, shortfall
from .search import bursts_in, find_bursts
from .settings import Settings, option, rounded
from .survey import Signal, Survey

_MOST_EXAMINED = 200
_MOST_LEVELS = 4096  # bursts whose SNR is kept; beyond that, every other one is dropped
_SAME_RATE = 1e-4  # the receiver tracks a clock offset of this much
# It loses its timing if a burst drifts by so many symbols before it is first fitted, which is after
# 5,000 symbols at the most (lib/synchroniser.cc).
_LOSSY_DRIFT_SYMBOLS, _FITTED_SYMBOLS = 0.6, 5000
_MEASURABLE_DRIFT_SYMBOLS = 0.2  # noise alone gives a burst that arrives under half of this
# If the spectrum promises this much more than the bursts have, noise is not what limits them.
_UNEXPLAINED_DB = 8
_AGC_DROP_DB = 5
# A notch is to blame if it takes this share of the bursts' error, or of the power if none is found.
_NOTCH_SHARE = 0.25
_MENDED_DB = 3  # what undoing a fault must gain, to prove it
_HEADER_DB = 20  # over this Es/N0, noise loses no header
_FULL_SCALE_RMS, _CLIPPED_SHARE = 0.6, 0.01
_USUAL_BYTES = 1500
_LONGEST_DROPOUT = 10_000  # in bursts. A longer leap of the sequence number is another sender's.


class Verdict(NamedTuple):
    cause: str  # docs/how-to/capture.md lists them
    text: str


class Diagnosis:
    """Takes every sample and every reception of a run, in constant memory.

    Attributes:
        levels: (index, Es/N0 in dB, whether it arrived), for bursts spread evenly over the run.
        example: a burst to look at: the latest that failed, or else the first.
    """

    def __init__(self, settings: Settings) -> None:
        self.unusable = False
        self.restart(settings)
        self.levels: list[tuple[int, float, bool]] = []
        self.example: Reception | None = None
        self._stride = 1
        self._lead: int | None = None  # of the last intact burst's sequence number over its index
        self._header: Header | None = None  # the last that was read
        self._unseen, self._longest = 0, 0.0  # bursts, and the symbols of one
        self._longest_payload = 0
        self._clock_offsets: collections.deque[float] = collections.deque(maxlen=_MOST_EXAMINED)
        self._outcomes: collections.Counter[str | None] = collections.Counter()
        self._evidence: dict[str, list[float]] = collections.defaultdict(list)

    def restart(self, settings: Settings) -> None:
        """Forgets the samples so far."""
        self.settings = settings
        self.survey = Survey(settings.sps, settings.front_end.raw_signs)

    def add(self, reception: Reception) -> None:
        index, failure, capture = self._outcomes.total(), reception.failure, reception.capture
        self._outcomes[failure] += 1
        if index % self._stride == 0:
            self.levels.append((index, reception.quality.get("snr_db", math.nan), failure is None))
        if len(self.levels) > _MOST_LEVELS:
            self.levels, self._stride = self.levels[::2], 2 * self._stride
        if header := reception.header:
            self._header, self._longest_payload = header, max(self._longest_payload, header.length)
        if header and failure is None:
            self._follow(index, header.sequence)
        if header and capture:
            symbols = capture.count / capture.rate
            self._longest = max(self._longest, symbols)
            clock_offset = 1e-6 * reception.quality["clock_offset_ppm"]
            if failure is None and abs(clock_offset) * symbols > _MEASURABLE_DRIFT_SYMBOLS:
                self._clock_offsets.append(clock_offset)
        if capture and (failure == "crc" or not (self.example and self.example.header)):
            self.example = reception
        if failure and self._outcomes[failure] <= _MOST_EXAMINED and (found := examine(reception)):
            self._evidence[found.cause].append(found.value)

    def _follow(self, index: int, sequence: int) -> None:
        """Counts the sequence numbers for which not even a failed burst was found."""
        last, self._lead = self._lead, sequence - index
        if last is not None and 0 < self._lead - last < _LONGEST_DROPOUT:
            self._unseen += self._lead - last

    def verdict(self, begun: bool) -> Verdict | None:
        """The likeliest reason why packets are missing. None if nothing points to one.

        `begun` says that a part of the file has arrived.
        """
        self.survey.finish()
        unexplained = begun and self._outcomes.total() == self._outcomes[None]
        partial = Verdict("truncated", ADVICE["partial"]) if unexplained else None
        return next(self._verdicts(), partial)

    def _verdicts(self) -> Iterator[Verdict]:
        outcomes, arrived = self._outcomes, self._outcomes[None]
        front_end = self.settings.front_end
        if outcomes["unsupported"] > arrived and front_end.any_oversampling:
            yield _advised("unsupported")
        if not arrived:
            if self.unusable:
                yield Verdict("format", "these bytes are not numbers of this --format")
            if not front_end.raw_signs:
                yield from self._wrong_format()
            yield from self._elsewhere()
        damaged = outcomes["crc"] + outcomes["header"]
        if arrived and damaged:
            yield from self._drifting()
        if 0 < arrived < damaged:  # perhaps only a last packet, too short to show the rate
            yield from (found for found in self._elsewhere() if found.cause == "symbol_rate")
        if damaged or not arrived:
            yield from self._too_few_signs() if front_end.raw_signs else self._filtered()
        if not front_end.raw_signs and (agc := self._agc()):
            yield agc
        if front_end.witness and (damaged or self._unseen or not arrived):
            yield from self._witnessed(front_end.witness, damaged)
        if self._unseen > damaged:
            yield _advised("dropout", self._unseen)
        if self._evidence and outcomes["truncated"] <= damaged:
            yield self._from_bursts(self._evidence)
        if outcomes["truncated"]:
            text = "bursts were cut short: samples are missing, or the recording ends in a burst"
            yield Verdict("truncated", text)
        if not arrived and not outcomes["crc"]:
            yield self._without_bursts()

    def _bursts_in(self, samples: np.ndarray, front_end: FrontEnd = ORDINARY) -> list[Reception]:
        wf, sample_rate, symbol_rate, offset, *_ = self.settings
        return bursts_in(samples, wf, sample_rate / symbol_rate, offset / sample_rate, front_end)

    def _wrong_format(self) -> Iterator[Verdict]:
        values = self.survey.levels.loudest().view(np.float32)
        # Signed integers read as unsigned, or the reverse, are all off by half their range.
        if len(values) and self.survey.levels.peak <= 1 and np.abs(values).mean() > 0.5:
            mended = (values - np.sign(values)).view(np.complex64)
            if any(r.header for r in self._bursts_in(mended)):
                text = "signed and unsigned samples are mixed up: try --format ci8 for cu8, or back"
                yield Verdict("format", text)
        if is_real(self.survey.levels.loudest()):
            yield Verdict("format", ADVICE["real"])

    def _filtered(self) -> Iterator[Verdict]:
        """Faults between the converter and us, which the bursts alone would blame on the sender."""
        samples, rate = self.survey.levels.loudest(), self.settings.sample_rate
        width, share = notch(samples, self.settings.sps)
        failed_db = self._failed_db()
        error = 10 ** (-statistics.median(failed_db) / 10) if failed_db else 0.01
        if share > _NOTCH_SHARE * min(error, 0.1) and (failed_db or self.survey.signals()):
            yield _advised("high_pass", hertz(rounded(width * rate, 1)))
        if self._outcomes[None] or not self.survey.signals():
            return
        for shift, word in (-1, "later"), (1, "earlier"):
            mended = (samples.real + 1j * np.roll(samples.imag, shift)).astype(np.complex64)
            found_db = [r.quality["snr_db"] for r in self._bursts_in(mended) if r.payload]
            if found_db and min(found_db) > max(failed_db, default=0) + _MENDED_DB:
                yield Verdict("format", ADVICE["skew"].format(word))

    def _failed_db(self) -> list[float]:
        return [db for _, db, arrived in self.levels if not arrived and math.isfinite(db)]

    def _too_few_signs(self) -> Iterator[Verdict]:
        """With no header to go by, it asks what the sturdiest mode would need.

        Near the centre that one may just pass, and signs lose the headers of the others.
        """
        signs, wf, header = self.survey.levels.loudest(), self.settings.wf, self._header
        comparators = int(np.count_nonzero([np.ptp(rail) for rail in rails(signs) if len(rail)]))
        if len(signs) and not comparators:
            text = "no signal: the signs are stuck. Check the comparators' wiring and thresholds"
            yield Verdict("no_signal", text)
        elif header or self._outcomes["header"] or self.survey.signals():
            centred = abs(self.settings.offset) < self.settings.symbol_rate
            with contextlib.suppress(ValueError):  # our pulses cannot make this mode
                for name in [STURDIEST, "zc"][: 1 + (centred and not header)]:
                    mode = mode_of(header, wf) if header else get_mode(wf, name)
                    length = self._longest_payload if header else _USUAL_BYTES
                    if advice := shortfall(self.settings, mode, length, comparators):
                        yield Verdict("one_bit", advice)

    def _witnessed(self, witness: FrontEnd, damaged: int) -> Iterator[Verdict]:
        """The front end gives no evidence, so its witness is shown the strongest stretch.

        What the front end itself needs is blamed only if most bursts are lost, for no other reason.
        """
        found = self._bursts_in(self.survey.levels.loudest(), witness)
        arrived = self._outcomes[None]
        header = next((r.header for r in found if r.header), None)
        evidence = _evidence_of(r for r in found if r.failure) or _evidence_of(found)
        if header:
            self._header, locked = header, arrived or self._outcomes["crc"]
            decodable = any(r.failure is None for r in found)
            if not evidence or (decodable and not locked) or self._ample(evidence, header):
                if damaged > arrived or not arrived:
                    yield Verdict(*self.settings.front_end.needs)
                return
        if evidence:
            yield self._from_bursts(evidence)

    def _ample(self, evidence: Mapping[str, list[float]], header: Header) -> bool:
        """Whether nothing but noise was found, and too little of that to lose packets."""
        if _commonest(evidence) != "noise":
            return False
        try:
            ample_db = ample_esn0_db(mode_of(header, self.settings.wf), header.length)
        except ValueError:  # our pulses cannot make this mode, so its level is unknown
            return False
        return statistics.median(evidence["noise"]) > ample_db

    def _elsewhere(self) -> Iterator[Verdict]:
        """Our own bursts, where or as the receiver was not looking for them."""
        settings, samples = self.settings, self.survey.levels.loudest()
        offset, raw_signs = settings.offset, settings.front_end.raw_signs
        # Signs also hold harmonics of the signal, and its mirror image serves as well as itself.
        for signal in self.survey.signals()[: 1 if raw_signs else None]:
            if not (found := find_bursts(samples, signal, settings.wf, settings.sps)):
                continue
            rate, centre = settings.sample_rate / found.sps, found.centre * settings.sample_rate
            if raw_signs and (offset or is_real(samples)):
                centre = math.copysign(centre, offset)
            moved = abs(centre - offset) > settings.front_end.carrier_reach * rate
            options = [self._tuning_option(centre - offset)] if moved else []
            if other_rate := abs(rate / settings.symbol_rate - 1) > _SAME_RATE:
                options.append(self._rate_option(found.sps))
            if options:
                text = f"the bursts are {_signed(centre)} from the centre, at {found.sps:.4g} "
                text += f"samples per symbol. Use {' '.join(options)}"
                yield Verdict("symbol_rate" if other_rate else "frequency", text)

    def _drifting(self) -> Iterator[Verdict]:
        """A rate that is only a little off lets some packets through, and they show it."""
        drift = statistics.median(self._clock_offsets or [0])
        if abs(drift) * min(self._longest, _FITTED_SYMBOLS) > _LOSSY_DRIFT_SYMBOLS:
            sps = self.settings.sps * (1 + drift)
            text = f"the symbol rate is off by {1e6 * abs(drift):.0f} ppm. Use "
            yield Verdict("symbol_rate", text + self._rate_option(sps))

    def _rate_option(self, sps: float) -> str:
        if self.settings.by_sps:
            return f"--sps {rounded(sps, _digits(sps)):g}"
        rate = self.settings.sample_rate / sps
        return f"--symbol-rate {option(rate, _digits(rate))}"

    def _tuning_option(self, shift: float) -> str:
        if carrier := self.settings.carrier:
            return f"--frequency {option(carrier + rounded(shift, 3), 10)}"
        return f"--offset {option(shift + self.settings.given_offset, 3)}"

    def _agc(self) -> Verdict | None:
        """An AGC sinks the noise by the signal's SNR. It is to blame if bursts have far less."""
        drop_db, failed_db = self.survey.floor_drop_db(), self._failed_db()
        promised_db = drop_db + 10 * math.log10(self.settings.sps)
        if drop_db < _AGC_DROP_DB or (self._outcomes[None] and not failed_db):
            return None
        if failed_db and statistics.median(failed_db) > promised_db - _AGC_DROP_DB:
            return None
        text = f"an AGC: the noise sinks by {drop_db:.0f} dB when a signal comes. {NO_AGC}"
        return Verdict("agc", text)

    def _from_bursts(self, evidence: Mapping[str, list[float]]) -> Verdict:
        cause = _commonest(evidence)
        value, settings = statistics.median_low(evidence[cause]), self.settings
        if cause == "tone":
            return _advised(cause, _signed(value * settings.symbol_rate))
        if cause in ("compression", "phase_noise"):
            return Verdict("distortion", ADVICE[cause].format(value))
        promised = self.survey.snr_db(settings.offset / settings.sample_rate, settings.sps)
        promised = None if settings.front_end.raw_signs else promised  # a limiter hides the noise
        if cause == "noise" and (
            (promised is not None and promised > value + _UNEXPLAINED_DB)
            or (self._ample(evidence, self._header) if self._header else value > _HEADER_DB)
        ):
            return self._unknown(value, promised)
        sturdiest = self._header is not None and self._header.mode == STURDIEST
        sturdier = cause in ("noise", "echoes") and not sturdiest
        hint = f", or try --mode {STURDIEST}" if sturdier else ""
        return Verdict(cause, ADVICE[cause].format(value) + hint)

    def _unknown(self, snr_db: float, promised_db: float | None) -> Verdict:
        outcomes = self._outcomes
        measured = [
            f"{outcomes['header']} headers and {outcomes['crc']} payloads failed",
            f"their known symbols have an Es/N0 of {snr_db:.0f} dB",
            *([] if promised_db is None else [f"the noise alone allows {promised_db:.0f} dB"]),
            f"I and Q peak at {self.survey.levels.peak:.2g}",
            "no clipping, tone, echo, notch or phase noise stands out",
        ]
        return _advised("unknown", "; ".join(measured))

    def _without_bursts(self) -> Verdict:
        samples, signals = self.survey.levels.loudest(), self.survey.signals()
        signals = [signal for signal in signals if not self.survey.is_passband(signal)]
        if not self.survey.levels.peak:
            what = "every sample is zero" if self.survey.samples else "there were no samples"
            return Verdict("no_signal", f"no signal: {what}")
        if signals and not self.settings.front_end.raw_signs:
            if (steps := too_few_steps(samples)) and self.survey.levels.peak < 0.5:
                return _advised("quantisation", steps)
            # Only a converter's exact limit counts, as another signal's envelope may be constant.
            values = np.abs(samples.view(np.float32))
            if (share := np.mean(values == values.max())) > _CLIPPED_SHARE:
                return _advised("clipping", share)
        if signals and (tone := self.survey.tone_over(signals[0])) is not None:
            where = (tone - signals[0].centre) * self.settings.sample_rate
            return _advised("tone", _signed(where))
        if signals:
            return self._foreign(signals[0])
        text = "no signal stands out of the noise. Check the frequency, the antennas and the gains"
        loud = np.std(samples.astype(complex)) > _FULL_SCALE_RMS and self.survey.levels.peak <= 1
        if loud and not self.settings.front_end.raw_signs:
            text += ". The noise is at full scale, so check --format too, and turn off any AGC"
        return Verdict("no_signal", text)

    def _foreign(self, signal: Signal) -> Verdict:
        wf, sample_rate, symbol_rate, offset, *_ = self.settings
        centre, width = signal.centre * sample_rate, signal.width * sample_rate
        text = (
            f"a signal {_signed(centre)} from the centre, {hertz(rounded(width, 2))} wide and "
            f"{signal.level_db:.0f} dB over the noise, holds no burst that can be read. Ours would "
            f"be {_signed(offset)} from it, and {hertz(rounded(band(wf) * symbol_rate, 2))} wide"
        )
        return Verdict("other_signal", text)


def _advised(cause: str, *values: object) -> Verdict:
    return Verdict(cause, ADVICE[cause].format(*values))


def _evidence_of(receptions: Iterable[Reception]) -> dict[str, list[float]]:
    evidence = collections.defaultdict(list)
    for found in filter(None, map(examine, receptions)):
        evidence[found.cause].append(found.value)
    return evidence


def _commonest(evidence: Mapping[str, list[float]]) -> str:
    return max(evidence, key=lambda cause: len(evidence[cause]))


def _digits(rate: float) -> int:
    """The fewest that give a symbol rate closely enough."""
    return next(n for n in range(1, 9) if abs(rounded(rate, n) / rate - 1) < _SAME_RATE / 2)


def _signed(value: float) -> str:
    return "+" * (round(value) > 0) + hertz(rounded(round(value), 3))
