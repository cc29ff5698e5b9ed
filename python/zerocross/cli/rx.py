"""Receive a file from bursts: in a recording or a pipe, over ZeroMQ, or through a radio."""

import argparse
import collections
import contextlib
import time
from collections.abc import Iterator
from typing import Any

from .. import _checks, _files
from ..formats import sigmf_file, sign_file
from ..packet.reader import Reception, failure_counts
from ..packet.transfer import MAX_FILE_BYTES, Assembler, assembling
from . import common, radios, rx_source, targets
from .progress import Progress

_DEFAULT_TIMEOUT_SECONDS = 10.0


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--from",
        dest="source",
        required=True,
        metavar="TARGET",
        help=f"{targets.HELP}; a logic capture (sigrok, VCD or Saleae); or .signs",
    )
    add("--out", required=True, metavar="FILE", help="or - for standard output")
    radios.add_receiving_options(parser)
    add(
        "--steering", action="store_true", help="be the steered 1-bit receiver, for `tx --steering`"
    )
    add("--plot", metavar="PICTURE", help="draw the spectrum, channel, eye and SNR of each burst")
    add("--channels", type=int, default=1, metavar="N", help="interleaved in raw samples")
    add("--lines", metavar="I[,Q]", help="of a logic capture (default: the one or two that change)")
    add("--variable", metavar="NAME", help="which array of a .mat file")
    add("--signs", metavar="FILE.signs", help="also record the signs, to decode again later")
    add(
        "--timeout",
        type=float,
        metavar="S",
        help="give up on a live source after S seconds with "
        "no burst (default: 10, from the first burst on)",
    )
    add("--max-bytes", type=int, default=2**30, metavar="N", help="of the file (default 1 GiB)")
    targets.add_options(parser)


def run(args: argparse.Namespace) -> int:
    _check_files(args)
    max_bytes = _checks.integer("--max-bytes", args.max_bytes, 0, MAX_FILE_BYTES)
    tally, patience = _Tally(), _Patience(args.timeout)
    ending: BaseException | None = None
    with contextlib.ExitStack() as stack, contextlib.ExitStack() as signs_file:
        source = rx_source.open_source(args, stack, patience.is_over)
        if args.signs is not None:
            out = signs_file.enter_context(_files.keeping(args.signs))
            source.signs = sign_file.Writer(out, source.wf)
        with assembling(args.out, max_bytes) as file:
            progress = Progress(lambda: tally.progress(source, file))
            try:
                for reception in _until_done(source, file, patience, progress):
                    with _files.naming(args.out):
                        ours = reception.payload is not None and file.add(reception.payload)
                    tally.add(reception)
                    source.add(reception)
                    patience.hear(reception, ours)
            except (KeyboardInterrupt, ValueError, ImportError, OSError) as error:
                ending = error  # what has arrived is reported all the same
        progress.close()
        whole = file.out.whole
        unrecorded = (
            _keep_signs(args.signs, source.signs, signs_file, whole) if source.signs else []
        )

    explained = whole or isinstance(ending, ValueError | OSError) or file.oversize or file.complete
    diagnosis = None if explained else source.diagnosis
    verdict = diagnosis.verdict(bool(file.missing())) if diagnosis else None
    result = {"complete": whole, "bytes": file.size, "missing": file.missing()} | tally.result()
    result |= {"out": file.out.path if file.out.wanted else None}
    result |= {"ignored_packets": file.ignored, "diagnosis": verdict and verdict._asdict()}
    summary = "\n".join([tally.summary(file), *radios.unknown(source.on_air)])
    common.show(args, result | source.on_air, summary)
    likely = [f"likely cause: {verdict.text}"] if verdict else []
    faults = [*radios.faults(source.on_air), *_faults(args, file), *unrecorded]
    if patience.ran_out and not whole:
        silence = "no burst of the file" if file.ignored else "no burst"
        faults.append(f"gave up after {patience.seconds:g} s with {silence}; --timeout sets that")
    for fault in faults + likely:
        common.tell(fault)
    if args.plot and source.diagnosis:
        from ..diagnosis.plot import plot_diagnosis  # Matplotlib is slow to import

        title = "{packets} packets arrived, and {failed} bursts failed".format(**result)
        plot_diagnosis(args.plot, source.diagnosis, "; ".join([title, *likely]))
    if ending:
        raise ending
    return common.DONE if whole and not unrecorded else common.LOST


def _keep_signs(
    path: str, signs: sign_file.Writer, closing: contextlib.ExitStack, whole: bool
) -> list[str]:
    """Returns the faults. They replace an earlier recording only if the file arrived `whole`."""
    out, error = signs.out, signs.error
    out.whole = whole and not error
    try:
        closing.close()
    except OSError as late:
        error = late
    if error:
        return [f"{out.path}: {error.strerror}, so not all the signs were recorded"]
    kept = f"the earlier {path} is kept, and these signs are in {out.path}"
    return [] if out.path == path else [kept]


def _check_files(args: argparse.Namespace) -> None:
    kind, address = targets.split(args.source)
    inputs: list[Any] = ["/dev/stdin"] if address == _files.STANDARD_STREAM else []
    inputs = inputs or (sigmf_file.files_of(address) if kind == "file" else [])
    _files.check_outputs(rx_source.outputs(args), inputs)
    if args.signs and not args.signs.endswith(sign_file.ENDING):
        raise ValueError(f"--signs needs a name that ends in {sign_file.ENDING}")
    if args.plot:
        common.check_plot(args.plot)


class _Patience:
    """How long a live source is listened to. By default the first burst is waited for for ever."""

    def __init__(self, timeout: float | None) -> None:
        self.seconds = None if timeout is None else _checks.real("--timeout", timeout, 0)
        self._since, self.ran_out = time.monotonic(), False
        self._foreign = self._warned = False

    def start(self) -> None:
        self._since = time.monotonic()

    def hear(self, reception: Reception, ours: bool) -> None:
        """A failed burst may be of our file, unless the last packet was not."""
        if self.seconds is None:
            self.seconds = _DEFAULT_TIMEOUT_SECONDS
            self.start()
        if reception.payload is not None:
            if not ours and not self._warned:
                self._warned = True
                common.tell("note: packets that are not of the file that came first are ignored")
            self._foreign = not ours
        if not self._foreign:
            self.start()

    def is_over(self) -> bool:
        self.ran_out |= self.seconds is not None and time.monotonic() > self._since + self.seconds
        return self.ran_out


def _until_done(
    source: rx_source.Source, file: Assembler, patience: _Patience, progress: Progress
) -> Iterator[Reception]:
    """Reads a recording to its end, and a live source until the file is whole or it is quiet."""
    patience.start()  # a radio takes seconds to open
    for batch in source.batches:
        yield from batch
        progress.tick()
        if source.live and file.complete:
            return
        if source.live and patience.is_over():
            yield from source.rest()
            return


class _Tally:
    def __init__(self) -> None:
        self._counts: collections.Counter[str | None] = collections.Counter()
        self._sums = {"snr_db": 0.0, "frequency_offset": 0.0}
        self._measured: collections.Counter[str] = collections.Counter()

    def add(self, reception: Reception) -> None:
        self._counts[reception.failure] += 1
        for name in self._sums.keys() & reception.quality.keys():
            self._sums[name] += reception.quality[name]
            self._measured[name] += 1

    def result(self) -> dict[str, Any]:
        failed = failure_counts(self._counts)
        result: dict[str, Any] = {"packets": self._counts[None], "failed": sum(failed.values())}
        result["failures"] = failed
        for name, total in self._sums.items():
            result[name] = total / self._measured[name] if self._measured[name] else None
        return result

    def progress(self, source: rx_source.Source, file: Assembler) -> str:
        text = "{packets} packets, {failed} failed".format(**self.result())
        if file.size:
            text += f", {_arrived(file) / file.size:.0%} of the file"
        if source.diagnosis:
            samples = source.diagnosis.survey.samples
            share = f" ({min(samples / source.length, 1):.0%})" if source.length else ""
            text = f"{samples / 1e6:.1f} million samples read{share}: {text}"
        return text

    def summary(self, file: Assembler) -> str:
        result = self.result()
        causes = ", ".join(f"{count} {name}" for name, count in result["failures"].items() if count)
        text = f"received {_arrived(file)} of {file.size or 0} bytes in {result['packets']} packets"
        text += f"\nfailed bursts: {result['failed']}" + (f" ({causes})" if causes else "")
        if self._measured:
            text += "\n" if result["snr_db"] is None else f"\nEs/N0 {result['snr_db']:.1f} dB, "
            text += f"frequency offset {result['frequency_offset']:+.5f} of the symbol rate"
        return text


def _arrived(file: Assembler) -> int:
    return (file.size or 0) - sum(end - start for start, end in file.missing())


def _faults(args: argparse.Namespace, file: Assembler) -> Iterator[str]:
    if file.oversize:
        yield f"a file of {file.oversize} bytes was refused: it is over --max-bytes"
    elif file.size is None:
        yield "no file arrived"
    if file.ignored:
        yield f"{file.ignored} packets were not part of the file"
    if file.missing():
        yield f"missing bytes, which are zeros in {file.out.path}: {common.ranges(file.missing())}"
    elif file.complete and not file.out.whole:
        yield "the file's checksum is wrong: did it change while it was being sent?"
    if file.out.path != args.out:
        yield f"the earlier {args.out} is kept, and what arrived is in {file.out.path}"
