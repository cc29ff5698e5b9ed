"""Receive a file from bursts: in a recording, over ZeroMQ, or through a radio."""

import argparse
import collections
import contextlib
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .. import _checks, _files
from ..formats import recording, sign_file, zeromq
from ..formats.iq import SampleFormat
from ..modem.waveform import Waveform
from ..packet.receiver import Receiver, Reception, failure_counts, reception_of
from ..packet.transfer import MAX_FILE_BYTES, Assembler
from . import common, radios, targets

_LARGEST_SAMPLE = 1e30
# The waveform, and what arrives in each short stretch of time.
Opened = tuple[Waveform, Iterator[list[Reception]]]


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--from", dest="source", required=True, metavar="TARGET", help=f"{targets.HELP}; or .signs")
    add("--out", required=True, metavar="FILE")
    add("--signs", metavar="FILE.signs", help="also record the 1-bit output, to decode again later")
    add(
        "--timeout",
        type=float,
        metavar="S",
        help="give up on a live source after S seconds with "
        "no burst (default: 10, from the first burst on)",
    )
    add("--max-bytes", type=int, default=2**30, metavar="N", help="of the file (default 1 GiB)")
    targets.add_options(parser)


class _Nothing(Exception):
    """No file arrived, so the output is left as it was."""


def run(args: argparse.Namespace) -> int:
    kind, address = targets.split(args.source)
    _files.check_outputs(
        [args.out, args.signs], recording.files_of(address) if kind == "file" else []
    )
    if args.signs and not args.signs.endswith(sign_file.ENDING):
        raise ValueError(f"--signs needs a name that ends in {sign_file.ENDING}")
    if args.timeout is not None:
        _checks.real("--timeout", args.timeout, 0)
    max_bytes = _checks.integer("--max-bytes", args.max_bytes, 0, MAX_FILE_BYTES)

    tally, ending = _Tally(), None
    on_air: dict[str, Any] = {}
    with contextlib.ExitStack() as stack:
        wf, batches = _open(args, stack, on_air)
        signs = stack.enter_context(_files.replacing(args.signs)) if args.signs else None
        if signs:
            sign_file.write_head(signs, wf)
        with contextlib.suppress(_Nothing), _files.replacing(args.out, seekable=True) as out:
            file = Assembler(out, max_bytes)
            try:
                for reception in _until_done(batches, file, kind != "file", args.timeout):
                    tally.add(reception)
                    if signs and reception.signs is not None:
                        sign_file.write_burst(signs, reception.signs, reception.metadata())
                    if reception.payload is not None:
                        file.add(reception.payload)
            except (KeyboardInterrupt, ValueError, ImportError) as error:
                ending = error  # what has arrived is kept all the same
            whole = file.verify()
            if file.size is None:
                raise _Nothing

    result = {"complete": whole, "bytes": file.size, "missing": file.missing()} | tally.result()
    common.show(args, result | {"ignored_packets": file.ignored} | on_air, tally.summary(file))
    for fault in *radios.faults(on_air), *_faults(args, file, whole):
        print(f"zerocross: {fault}", file=sys.stderr)
    if ending:
        raise ending
    return common.DONE if whole else common.LOST


def _open(args: argparse.Namespace, stack: contextlib.ExitStack, on_air: dict[str, Any]) -> Opened:
    """A radio leaves its settings and its count of overflows in `on_air` when it is closed."""
    kind, address = targets.split(args.source)
    if kind == "file" and address.endswith(sign_file.ENDING):
        file = stack.enter_context(open(address, "rb"))  # noqa: SIM115
        wf = sign_file.read_head(file)
        return wf, ([reception_of(*burst, wf, {})] for burst in sign_file.read_bursts(file))

    if kind == "file" and recording.is_sigmf(address):
        if args.format:
            raise ValueError("--format is for raw samples; a SigMF recording names its own")
        source = stack.enter_context(recording.read(address))
        _files.check_outputs([args.out, args.signs], [source.data_path])
    elif kind == "file":
        file = stack.enter_context(open(address, "rb"))  # noqa: SIM115
        source = recording.Recording(SampleFormat.of_file(address, args.format).read(file))
    elif kind == "zmq":
        pieces = zeromq.receive(address, SampleFormat(args.format or "cf32"))
        source = recording.Recording(stack.enter_context(pieces))
    else:
        source = recording.Recording(iter(()))
    pulses = {
        name: source.waveform[name] for name in ("rolloff", "bandwidth", "span") if source.waveform
    }
    wf = common.waveform_from(args, **pulses)
    sample_rate, symbol_rate = targets.rates(args, source.sample_rate, source.symbol_rate)
    receiver = Receiver(wf, sample_rate / symbol_rate)  # bad options fail before a radio opens
    if kind not in targets.RADIOS:
        return wf, _receive(receiver, source.samples)
    radio = radios.open_radio(args, (kind, address), sample_rate, sending=False)
    flowgraph = common.blocks("listening").Listening(radio)
    stack.callback(lambda: on_air.update(radio=radio.given, overflows=flowgraph.overflows))
    receiver = Receiver(wf, radio.sample_rate / symbol_rate)
    return wf, _receive(receiver, stack.enter_context(flowgraph.running()))


def _receive(receiver: Receiver, pieces: Iterable[np.ndarray | None]) -> Iterator[list[Reception]]:
    """None stands for missing samples."""
    warned = False
    for samples in pieces:
        if samples is None:
            yield receiver.gap()
            continue
        usable = np.abs(samples.view(np.float32)) < _LARGEST_SAMPLE
        if not usable.all():
            if not warned:
                warning = "NaN or infinite samples are read as zeros; is --format right?"
                print(f"zerocross: warning: {warning}", file=sys.stderr)
            warned = True
            samples = np.where(usable, samples.view(np.float32), np.float32(0)).view(np.complex64)
        yield receiver.push(samples)
    yield receiver.gap()


def _until_done(
    batches: Iterator[list[Reception]], file: Assembler, live: bool, timeout: float | None
) -> Iterator[Reception]:
    """Reads a recording to its end, and a live source until the file is whole or it is quiet."""
    patience, last = timeout, time.monotonic()
    for batch in batches:
        yield from batch
        if batch:
            patience, last = 10.0 if timeout is None else timeout, time.monotonic()
        if live and (
            file.complete or (patience is not None and time.monotonic() > last + patience)
        ):
            return


class _Tally:
    def __init__(self) -> None:
        self._counts: collections.Counter[str | None] = collections.Counter()
        self._sums = {"snr_db": 0.0, "frequency_offset": 0.0}
        self._measured = 0

    def add(self, reception: Reception) -> None:
        self._counts[reception.failure] += 1
        if reception.quality:
            self._measured += 1
            self._sums = {
                name: total + reception.quality[name] for name, total in self._sums.items()
            }

    def result(self) -> dict[str, Any]:
        failed = failure_counts(self._counts)
        means = {k: v / self._measured if self._measured else None for k, v in self._sums.items()}
        return {
            "packets": self._counts[None],
            "failed": sum(failed.values()),
            "failures": failed,
        } | means

    def summary(self, file: Assembler) -> str:
        result = self.result()
        arrived = (file.size or 0) - sum(end - start for start, end in file.missing())
        causes = "".join(f", {count} {name}" for name, count in result["failures"].items() if count)
        text = f"received {arrived} of {file.size or 0} bytes in {result['packets']} packets\n"
        text += f"failed bursts: {result['failed']}" + (f" ({causes[2:]})" if causes else "")
        if self._measured:
            text += f"\nEs/N0 {result['snr_db']:.1f} dB, "
            text += f"frequency offset {result['frequency_offset']:+.5f} of the symbol rate"
        return text


def _faults(args: argparse.Namespace, file: Assembler, whole: bool) -> Iterator[str]:
    if file.oversize:
        yield f"a file of {file.oversize} bytes was refused: it is over --max-bytes"
    elif file.size is None:
        yield "no file arrived; check --sps, --format and the signal's level"
    if file.ignored:
        yield f"{file.ignored} packets were not part of the file"
    if file.missing():
        yield f"missing bytes, which are zeros in {args.out}: {common.ranges(file.missing())}"
    elif file.complete and not whole:
        yield "the file's checksum is wrong: did it change while it was being sent?"
