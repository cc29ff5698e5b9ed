"""Send a file as bursts: into a recording or a pipe, over ZeroMQ, or through a radio."""

import argparse
import contextlib
import math
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .. import _checks, _files
from .._units import hertz
from ..figures.emission import plot_emission
from ..formats import containers, names, sigmf_file, sign_file, wav, zeromq
from ..formats.iq import RELEASED_ENDINGS, SampleFormat, ending_of, names_a_format
from ..formats.pipe import Outlet
from ..modem.emission import measure_signal
from ..modem.waveform import Waveform, band, reach
from ..packet import transfer
from ..packet.transmitter import WEAK, Transmitter
from . import common, radios, targets
from .progress import Progress

_LEAST_STEPS = 8
# The report is on so many samples. They are measured last, as a radio must not be kept waiting.
_MEASURED_SAMPLES = 2**20


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="or - for standard input")
    add("--to", required=True, metavar="TARGET", help=targets.HELP)
    targets.add_mode_options(parser)
    add("--noise-voltage", type=float, metavar="V", help="for --target-ber, against our full scale")
    add("--steering", action="store_true", help="add the lead-in that `rx --steering` needs")
    add("--quick", action="store_true", help="precode faster, for slightly more SNR needed")
    common.add_peak_options(parser)
    add("--plot", metavar="PICTURE", help="draw the spectrum and the peaks (.png, .pdf or .svg)")
    add("--repeat", type=int, default=1, metavar="N", help="send the file N times")
    add(
        "--timeout",
        type=float,
        default=60,
        metavar="S",
        help="for a reader or a ZeroMQ receiver (default 60)",
    )
    targets.add_options(parser)


class _Bursts:
    """The file's bursts at a given rate, counted as they go."""

    def __init__(self, args: argparse.Namespace, wf: Waveform, file: BinaryIO, step: float) -> None:
        self._args, self._wf, self._file, self._step = args, wf, file, step
        repeat = _checks.integer("--repeat", args.repeat, 1)
        self.size = transfer.file_size(file)
        self.count = repeat * transfer.packet_count(self.size, args.packet_bytes)
        self.samples = self.made = 0
        self.first: list[np.ndarray] = []
        self.progress = Progress(lambda: f"{self.made} of {self.count} packets")

    def at(self, sps: float) -> Iterator[np.ndarray]:
        args = self._args
        self.transmitter = transmitter = Transmitter(
            self._wf,
            sps,
            args.mode,
            args.target_ber,
            args.noise_voltage,
            args.steering,
            args.quick,
            papr_db=args.papr_db,
            level_dbfs=args.level_dbfs,
        )
        if transmitter.rms < _LEAST_STEPS * self._step:
            raise ValueError("at this power the signal would vanish in the --format's steps")
        packets = transfer.packets(self._file, args.packet_bytes, args.repeat)

        def counted(burst: np.ndarray) -> np.ndarray:
            if (args.json or args.plot) and self.samples < _MEASURED_SAMPLES:
                self.first.append(burst)
            self.samples, self.made = self.samples + len(burst), self.made + 1
            self.progress.tick()
            return burst

        return map(counted, transmitter.stream(packets))


def run(args: argparse.Namespace) -> int:
    wf, (kind, address) = common.waveform_from(args), targets.split(args.to)
    sample_format = _format(args, address if kind == "file" else "")
    sample_rate, symbol_rate = targets.rates(args)
    _checks.real("--timeout", args.timeout, 0.001, 1e6)
    if args.plot:
        common.check_plot(args.plot)
        outputs = sigmf_file.files_of(args.to) if kind == "file" else []
        _files.check_outputs([args.plot], [args.file, *outputs])
    on_air: dict[str, Any] = {}
    with contextlib.ExitStack() as stack:
        bursts = _Bursts(args, wf, stack.enter_context(_reading(args.file)), sample_format.step)
        stack.callback(bursts.progress.close)
        samples = bursts.at(sample_rate / symbol_rate)  # bad options fail before a radio opens
        if kind in targets.RADIOS:
            radio = radios.open_radio(args, (kind, address), sample_rate, sending=True)
            sample_rate = radio.sample_rate
            on_air = _send(radio, bursts.at(sample_rate / symbol_rate))
        elif kind == "zmq":
            # A receiver leaves once it has the file, so the repeats need not be taken.
            zeromq.send(address, samples, sample_format, args.timeout, bursts.count // args.repeat)
        else:
            _record(args, samples, bursts.count, wf, sample_format)

    result: dict[str, Any] = {
        "bytes": bursts.size,
        "packets": bursts.made,
        "samples": bursts.samples,
        "sps": sample_rate / symbol_rate,
        "sample_rate": sample_rate,
        "air_seconds": bursts.samples / sample_rate,
    }
    if bursts.first:
        signal = measure_signal(np.concatenate(bursts.first), sample_rate / symbol_rate, band(wf))
        result |= {"papr_limit_db": bursts.transmitter.papr_db, **signal}
        if args.plot:
            plot_emission(signal, symbol_rate, args.plot)
    text = "sent {bytes} bytes in {packets} packets: {samples} samples at {sps:g} per symbol"
    common.show(args, result | on_air, "\n".join([text.format(**result), *radios.unknown(on_air)]))
    faults = list(radios.faults(on_air))
    if weak := bursts.transmitter.weak_bursts:
        faults.append(f"{weak} of the bursts {WEAK}")
    for fault in faults:
        print(f"zerocross: {fault}", file=sys.stderr)
    return common.LOST if faults else common.DONE


def _format(args: argparse.Namespace, path: str) -> SampleFormat:
    """The name must not promise another. A rate in it is the default of `--rate`."""
    sample_format, ending = SampleFormat.of_file(path, args.format), ending_of(path)
    if sample_format.raw_signs:
        raise ValueError(
            f"{sample_format.name} holds the signs of a receiver, which cannot be sent"
        )
    if sigmf_file.is_sigmf(path):
        return sample_format
    if ending in containers.UNWRITTEN:
        raise ValueError(
            f"tx does not write .{ending} files; use SigMF, .wav, or raw samples like .cf32"
        )
    named = SampleFormat.of_file(path, None) if names_a_format(ending) else sample_format
    conflicts = [f"is named as {named.name}, but --format is {args.format}"] * (
        named.name != sample_format.name
    )
    if ending not in RELEASED_ENDINGS:
        if conflicts:
            raise ValueError(f"{path} {conflicts[0]}")
        sample_format = named
    for stated in names.beside(path), names.in_name(path):
        args.rate = stated.sample_rate if args.rate is None else args.rate
        for flag, value in zip(("rate", "frequency"), stated, strict=True):
            if value and getattr(args, flag) not in (None, value):
                conflicts.append(f"will be read as having a --{flag} of {hertz(value)}")
    for conflict in conflicts:
        print(f"zerocross: warning: {path} {conflict}", file=sys.stderr)
    return sample_format


@contextlib.contextmanager
def _reading(path: str) -> Iterator[BinaryIO]:
    """The file is read twice, so standard input is copied first."""
    piped = path == _files.STANDARD_STREAM
    with tempfile.TemporaryFile() if piped else open(path, "rb") as file:
        if piped:
            shutil.copyfileobj(sys.stdin.buffer, file)
        yield file


def _record(
    args: argparse.Namespace,
    bursts: Iterator[np.ndarray],
    count: int,
    wf: Waveform,
    sample_format: SampleFormat,
) -> None:
    path = args.to
    if path != _files.STANDARD_STREAM:
        source = "/dev/stdin" if args.file == _files.STANDARD_STREAM else args.file
        _files.check_outputs(sigmf_file.files_of(path), [source])
    elif sys.stdout.isatty():
        raise ValueError("--to - writes samples to standard output, which is a terminal")
    if path.endswith(sign_file.ENDING):
        raise ValueError(f"{path} would hold a receiver's signs; `rx --signs` records those")
    if sigmf_file.is_sigmf(path):
        _checks.integer("the bursts in a recording", count, 1, sigmf_file.MAX_BURSTS)
        sigmf_file.write(path, bursts, sample_format, wf, targets.rates(args), radios.carrier(args))
    elif path.lower().endswith(".wav") and Path(path).is_fifo():
        with tempfile.TemporaryFile() as spool, open(path, "wb") as out:
            wav.write(spool, bursts, sample_format, targets.rates(args)[0])
            spool.seek(0)
            _pipe(
                args, Outlet(out.fileno()), iter(lambda: spool.read(1 << 20), b""), sys.maxsize, wf
            )
    elif path.lower().endswith(".wav"):
        with _files.writing(path, seekable=True) as out:
            wav.write(out, bursts, sample_format, targets.rates(args)[0])
    else:
        with _files.writing(path) as out:
            if stat.S_ISFIFO(os.fstat(out.fileno()).st_mode):
                _pipe(args, Outlet(out.fileno()), map(sample_format.encode, bursts), count, wf)
            else:
                out.writelines(map(sample_format.encode, bursts))


def _pipe(
    args: argparse.Namespace, outlet: Outlet, bursts: Iterator[bytes], count: int, wf: Waveform
) -> None:
    """A reader may leave once it has the file, which needs no repeat, and not the last tail."""
    sample_rate, symbol_rate = targets.rates(args)
    sample_bytes = SampleFormat.of_file(args.to, args.format).sample_bytes
    needed = -math.ceil(reach(wf) * sample_rate / symbol_rate) * sample_bytes
    for index, data in enumerate(bursts):
        needed += len(data) * (index < count // args.repeat)
        outlet.write(data)
        if outlet.left:
            needed += len(data) * (index + 1 < count // args.repeat)
            break
    if not outlet.delivers(needed, args.timeout):
        raise OSError(f"the reader of {args.to} left before the file's end, or stalled")


def _send(radio: Any, bursts: Iterator[np.ndarray]) -> dict[str, Any]:
    """Returns, once all has left the radio, its settings and its counts of faults."""
    flowgraph = common.blocks("_flowgraphs.sending").Sending(radio, bursts)
    flowgraph.send(common.run_flowgraph)
    if flowgraph.too_slow:
        print(f"zerocross: warning: {radios.TOO_SLOW}", file=sys.stderr)
    return {"radio": radio.given, **flowgraph.counts}
