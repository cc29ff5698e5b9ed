"""Opens what `rx` reads, and tunes a receiver to it."""

import argparse
import contextlib
import dataclasses
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .. import _checks, _files
from .._units import hertz
from ..diagnosis.case import Case, Settings
from ..formats import sign_file, sources, zeromq
from ..formats.iq import MAX_CHANNELS, Channels, SampleFormat
from ..formats.recording import Recording, Retune
from ..modem.rails import from_rails
from ..modem.waveform import Waveform
from ..packet import front_ends
from ..packet.reader import Reader, Reception
from . import common, radios, targets

_LARGEST_SAMPLE = 1e30


@dataclasses.dataclass
class Source:
    wf: Waveform
    batches: Iterator[list[Reception]]  # what arrives in each short stretch of time
    live: bool = False
    length: int | None = None  # in samples
    case: Case | None = None  # there is none for a recording of signs
    # A radio leaves its settings and its count of overflows here when it is closed.
    on_air: dict[str, Any] = dataclasses.field(default_factory=dict)


def open_source(
    args: argparse.Namespace, stack: contextlib.ExitStack, give_up: Callable[[], bool]
) -> Source:
    kind, address = targets.split(args.source)
    _checks.real("--offset", args.offset, -1e12, 1e12)
    channels = Channels(_checks.integer("--channels", args.channels, 1, MAX_CHANNELS), args.channel)
    if kind in targets.RADIOS:
        return _open_radio(args, stack)
    if kind == "zmq":
        pieces = zeromq.receive(address, SampleFormat(args.format or "cf32"), channels)
        recording = Recording(stack.enter_context(pieces), live=True, retunes=True)
    else:
        file = stack.enter_context(sources.opened(address, give_up))
        if address.endswith(sign_file.ENDING) or sign_file.recognises(file.peek(64)):
            return _open_signs(args, file)
        recording = sources.read(file, address, stack, args.format, channels)
        _files.check_outputs(outputs(args), [recording.data_path])
    front_end = front_ends.choose(args.steering)
    names = ["rolloff", "bandwidth", "span"] + ["rx_oversampling"] * (
        not front_end.any_oversampling
    )
    wf = common.waveform_from(args, **{n: v for n, v in recording.waveform.items() if n in names})
    case = Case(_settings(args, wf, recording, front_end))
    if not recording.retunes:  # so that bad options fail before any output
        _receiver(case.settings)
    return Source(wf, _receive(args, recording, case), recording.live, recording.length, case)


def outputs(args: argparse.Namespace) -> list[str | None]:
    return [None if args.out == _files.STANDARD_STREAM else args.out, args.signs, args.plot]


def _open_signs(args: argparse.Namespace, file: Any) -> Source:
    if args.plot:
        raise ValueError("--plot needs samples, and a sign recording holds only their signs")
    wf = sign_file.read_head(file)
    bursts = sign_file.read_bursts(file)
    return Source(wf, ([Reader(wf).packet(from_rails(signs), rx, {})] for signs, rx in bursts))


def _open_radio(args: argparse.Namespace, stack: contextlib.ExitStack) -> Source:
    wf = common.waveform_from(args)
    settings = _settings(args, wf, Recording(iter([])), front_ends.choose(args.steering))
    _receiver(settings)  # bad options fail before a radio opens
    radio = radios.open_radio(args, targets.split(args.source), settings.sample_rate, sending=False)
    flowgraph = common.blocks("listening").Listening(radio)
    on_air: dict[str, Any] = {}
    stack.callback(lambda: on_air.update(radio=radio.given, overflows=flowgraph.overflows))
    case = Case(settings._replace(sample_rate=radio.sample_rate))
    batches = _receive(args, Recording(stack.enter_context(flowgraph.running())), case)
    return Source(wf, batches, live=True, case=case, on_air=on_air)


def _settings(
    args: argparse.Namespace, wf: Waveform, recording: Recording, front_end: front_ends.FrontEnd
) -> Settings:
    rates = targets.rates(args, recording.sample_rate, recording.symbol_rate)
    carrier, centre = radios.carrier(args), recording.frequency
    tuning = 0 if carrier is None or centre is None else carrier - centre
    return Settings(wf, *rates, tuning + args.offset, args.offset, args.sps is not None, front_end)


def _receiver(settings: Settings) -> front_ends.PacketReceiver:
    offset, sample_rate = settings.offset, settings.sample_rate
    if not settings.in_band:
        raise ValueError(
            f"--frequency and --offset put the signal {hertz(offset)} from the centre. "
            f"It does not fit there, as the samples span only {hertz(sample_rate)}"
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


def _receive(
    args: argparse.Namespace, recording: Recording, case: Case
) -> Iterator[list[Reception]]:
    """The receiver is made when samples come, as a stream's tags may first give their rate."""
    receiver, settings = None, case.settings
    noted, listened = targets.split(args.source)[0] in targets.RADIOS, False
    for piece in recording.samples:
        if not isinstance(piece, np.ndarray):
            before, centre = settings, recording.frequency
            if isinstance(piece, Retune):
                changes = {name: value for name, value in piece._asdict().items() if value}
                recording = dataclasses.replace(recording, **changes)
                settings = _settings(args, settings.wf, recording, settings.front_end)
            # A burst may outlive a small retune. Settings that are merely repeated mark a gap.
            if receiver and (settings != before or recording.frequency == centre):
                yield receiver.gap()
            receiver = receiver if settings == before else None
            continue
        if len(piece) and not noted:
            noted = True
            for note in _assumptions(args, recording, settings):
                print(f"zerocross: note: {note}", file=sys.stderr)
        # A recording that is tuned elsewhere may yet come back.
        if len(piece) and not receiver and (settings.in_band or settings.offset == args.offset):
            case.settings, receiver, listened = settings, _receiver(settings), True
        if receiver:
            case.survey.add(piece := _usable(piece, case))
        yield receiver.push(piece) if receiver else []
    if not listened:
        _receiver(settings)  # says why not
    yield receiver.gap() if receiver else []


def _usable(samples: np.ndarray, case: Case) -> np.ndarray:
    usable = np.abs(samples.view(np.float32)) < _LARGEST_SAMPLE
    if usable.all():
        return samples
    if not case.unusable:
        warning = "NaN or infinite samples are read as zeros; is --format right?"
        print(f"zerocross: warning: {warning}", file=sys.stderr)
    case.unusable = True
    return np.where(usable, samples.view(np.float32), np.float32(0)).view(np.complex64)
