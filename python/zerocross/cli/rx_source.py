"""Opens what `rx` reads, and tunes a receiver to it."""

import argparse
import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .. import _checks, _files
from .._units import hertz
from ..diagnosis.settings import Settings
from ..diagnosis.verdicts import Diagnosis
from ..formats import sign_file, sources, zeromq
from ..formats.iq import MAX_CHANNELS, Channels, SampleFormat
from ..formats.recording import Recording, Retune
from ..formats.two_values import TwoValues
from ..modem.rails import from_rails
from ..modem.waveform import Waveform
from ..packet import front_ends
from ..packet.reader import PacketReceiver, Reader, Reception
from . import common, radios, targets

_LARGEST_SAMPLE = 1e30
_GUESSES = {
    True: "the samples take two values, so they are read as raw signs. If the converter has more "
    "bits, raise the receiver's gain",
    False: "the samples now take more than two values, so they are no longer read as raw signs",
}


@dataclasses.dataclass
class Source:
    wf: Waveform
    batches: Iterator[list[Reception]]  # what arrives in each short stretch of time
    live: bool = False
    length: int | None = None  # in samples
    diagnosis: Diagnosis | None = None  # there is none for a recording of bursts' signs
    # A radio leaves its settings and its count of overflows here when it is closed.
    on_air: dict[str, Any] = dataclasses.field(default_factory=dict)
    signs: sign_file.Writer | None = None
    receiver: PacketReceiver | None = None
    found: bool = False  # whether any header has been read

    def add(self, reception: Reception) -> None:
        self.found |= reception.header is not None
        if self.diagnosis:
            self.diagnosis.add(reception)
        raw = self.diagnosis and self.diagnosis.settings.front_end.raw_signs
        if self.signs and reception.signs is not None and not raw:
            self.signs.add_burst(reception.signs, reception.metadata())

    def rest(self) -> list[Reception]:
        """What the receiver still holds, at a break in the stream."""
        if self.signs:
            self.signs.add_gap()
        return self.receiver.gap() if self.receiver else []


def open_source(
    args: argparse.Namespace, stack: contextlib.ExitStack, give_up: Callable[[], bool]
) -> Source:
    kind, address = targets.split(args.source)
    radios.given_offset(args)
    channels = Channels(_checks.integer("--channels", args.channels, 1, MAX_CHANNELS), args.channel)
    if kind != "file" and (args.lines is not None or args.variable is not None):
        raise ValueError("--lines and --variable are for a file or a pipe")
    if kind in targets.RADIOS:
        return _open_radio(args, stack)
    if kind == "zmq":
        sample_format = SampleFormat.of_file("", args.format)
        pieces = stack.enter_context(zeromq.receive(address, sample_format, channels))
        recording = Recording(pieces, live=True, retunes=True, raw_signs=sample_format.raw_signs)
    else:
        file = stack.enter_context(sources.opened(address, give_up))
        rate = args.rate and _checks.real("--rate", args.rate, 1e-9, 1e12)
        choices = sources.Choices(args.lines, rate, args.variable)
        recording = sources.read(file, address, stack, args.format, channels, choices)
        if recording.bursts:
            return _open_bursts(args, Waveform(**recording.waveform), recording.bursts)
        _files.check_outputs(outputs(args), [recording.data_path])
    front_end = front_ends.choose(args.steering, args.one_bit or recording.raw_signs)
    names = ["rolloff", "bandwidth", "span"]
    names += [] if front_end.any_oversampling else ["rx_oversampling"]
    wf = common.waveform_from(args, **{n: v for n, v in recording.waveform.items() if n in names})
    settings = _settings(args, wf, recording, front_end)
    if not recording.retunes:  # so that bad options fail before any output
        _receiver(settings)
    return _source(args, recording, settings)


def outputs(args: argparse.Namespace) -> list[str | None]:
    return [None if args.out == _files.STANDARD_STREAM else args.out, args.signs, args.plot]


def _open_bursts(args: argparse.Namespace, wf: Waveform, bursts: Iterator[Any]) -> Source:
    if args.plot:
        raise ValueError("--plot needs samples, and a sign recording holds only their signs")
    return Source(wf, ([Reader(wf).packet(from_rails(signs), rx, {})] for signs, rx in bursts))


def _open_radio(args: argparse.Namespace, stack: contextlib.ExitStack) -> Source:
    settings = targets.radio_settings(args, common.waveform_from(args), args.steering)
    _receiver(settings)  # bad options fail before a radio opens
    radio, settings = targets.open_listener(args, targets.split(args.source), settings)
    flowgraph = common.blocks("_flowgraphs.listening").Listening(radio)
    on_air: dict[str, Any] = {}
    stack.callback(lambda: on_air.update(radio=radio.given, overflows=flowgraph.overflows))
    source = _source(args, Recording(stack.enter_context(flowgraph.running()), live=True), settings)
    source.on_air = on_air
    return source


def _source(args: argparse.Namespace, recording: Recording, settings: Settings) -> Source:
    source = Source(settings.wf, iter([]), recording.live, recording.length, Diagnosis(settings))
    source.batches = _to_the_end(_receive(args, recording, source), source)
    return source


def _settings(
    args: argparse.Namespace, wf: Waveform, recording: Recording, front_end: front_ends.FrontEnd
) -> Settings:
    rates = targets.rates(args, recording.sample_rate, recording.symbol_rate)
    carrier, centre, given = radios.carrier(args), recording.frequency, radios.given_offset(args)
    tuning = 0 if carrier is None or centre is None else carrier - centre
    offset = (recording.offset or 0.0) if given is None else given
    width = radios.analogue_bandwidth(args)
    return Settings(wf, *rates, tuning + offset, offset, args.sps is not None, front_end, width)


def _receiver(settings: Settings) -> PacketReceiver:
    if not settings.in_band:
        raise ValueError(
            f"--frequency and --offset put the signal {hertz(settings.offset)} from the centre. "
            f"It does not fit there, as the samples span only {hertz(settings.sample_rate)}"
        )
    return settings.receiver()


def _assumptions(args: argparse.Namespace, found: Recording, settings: Settings) -> Iterator[str]:
    rates = f"{hertz(settings.sample_rate)[:-2]}S/s and {hertz(settings.symbol_rate)[:-2]}Bd"
    if args.sps is None and args.symbol_rate is None and found.symbol_rate is None:
        yield (
            f"assuming {targets.DEFAULT_SPS:g} samples per symbol ({rates}); "
            "give --sps or --symbol-rate if that is wrong"
        )
    elif args.rate is None and found.sample_rate is None and (args.sps is None or args.offset):
        yield f"assuming {rates}; give --rate if that is wrong"
    if not settings.in_band:
        yield "the samples begin tuned elsewhere, and are skipped until they hold --frequency"
    if args.frequency is not None and found.frequency is None:
        yield "the recording gives no centre frequency, so --frequency is unused; try --offset"
    if found.channels > 1:
        yield f"reading channel {args.channel} of {found.channels}; --channel chooses another"


def _to_the_end(batches: Iterator[list[Reception]], source: Source) -> Iterator[list[Reception]]:
    """The bursts just before damage or Ctrl-C still arrive."""
    try:
        yield from batches
    except (ValueError, OSError, KeyboardInterrupt):
        yield source.rest()
        raise
    yield source.rest()


def _receive(
    args: argparse.Namespace, recording: Recording, source: Source
) -> Iterator[list[Reception]]:
    """The receiver is made when samples come, as a stream's tags may first give their rate."""
    diagnosis, levels = source.diagnosis, TwoValues()
    assert diagnosis
    settings, on_air = diagnosis.settings, targets.split(args.source)[0] in targets.RADIOS
    noted, listened, guessing = on_air, False, not (on_air or settings.front_end.raw_signs)
    for piece in recording.samples:
        if not isinstance(piece, np.ndarray):
            before, centre = settings, recording.frequency
            if isinstance(piece, Retune):
                changes = {name: value for name, value in piece._asdict().items() if value}
                recording = dataclasses.replace(recording, **changes)
                settings = _settings(args, settings.wf, recording, settings.front_end)
            # A burst may outlive a small retune. Settings that are merely repeated mark a gap.
            if source.receiver and (settings != before or recording.frequency == centre):
                yield source.rest()
            source.receiver = source.receiver if settings == before else None
            continue
        if len(piece) and not noted:
            noted = True
            recording.notes.extend(_assumptions(args, recording, settings))
        if not recording.raw_signs:
            levels.add(piece := _usable(piece, diagnosis))
        # A weak signal may take two values at first. So the guess can change, until a burst comes.
        if guessing and not source.found and levels.seen != settings.front_end.raw_signs:
            yield source.rest()
            settings = settings._replace(front_end=front_ends.choose(args.steering, levels.seen))
            diagnosis.restart(settings)
            source.receiver = None
            recording.notes.append(_GUESSES[levels.seen])
        _print_notes(recording)
        # A recording that is tuned elsewhere may yet come back.
        as_asked = settings.offset == settings.given_offset
        if len(piece) and not source.receiver and (settings.in_band or as_asked):
            diagnosis.settings, source.receiver, listened = settings, _receiver(settings), True
        if not source.receiver:
            yield []
            continue
        if settings.front_end.raw_signs:
            piece = piece if recording.raw_signs else levels.signs(piece)
            if source.signs:
                fields = "sample_rate", "symbol_rate", "offset"
                source.signs.add_raw(piece, **{name: getattr(settings, name) for name in fields})
        diagnosis.survey.add(piece)
        yield source.receiver.push(piece)
    _print_notes(recording)
    if not listened:
        _receiver(settings)  # says why not


def _print_notes(recording: Recording) -> None:
    while recording.notes:
        common.tell(f"note: {recording.notes.pop(0)}")


def _usable(samples: np.ndarray, diagnosis: Diagnosis) -> np.ndarray:
    usable = np.abs(samples.view(np.float32)) < _LARGEST_SAMPLE
    if usable.all():
        return samples
    if not diagnosis.unusable:
        common.tell("warning: NaN or infinite samples are read as zeros; is --format right?")
    diagnosis.unusable = True
    return np.where(usable, samples.view(np.float32), np.float32(0)).view(np.complex64)
