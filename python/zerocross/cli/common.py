"""Options, output and exit statuses that the commands share."""

import argparse
import atexit
import dataclasses
import importlib
import json
import os
import signal
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

from .._files import STANDARD_STREAM
from ..modem.waveform import Waveform

DONE, LOST, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
RAISE_LIMITS = "Raise the limits on threads and memory, which `ulimit -a` shows"
ENDING_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


class Default(float):
    """A flag's default, which can be told from the same value given."""


class Reported(Exception):
    """Ends a command whose error has been printed already."""

    def __init__(self, status: int) -> None:
        self.status = status


def add_waveform_options(parser: argparse.ArgumentParser, frames: bool = True) -> None:
    """One option per Waveform field. Those not given are absent from the parsed arguments."""
    group = parser.add_argument_group("waveform", argument_default=argparse.SUPPRESS)
    add = group.add_argument
    if frames:
        add("--symbols", type=int, metavar="N", help="per frame (default 50)")
    add(
        "--rx-oversampling",
        type=int,
        metavar="M",
        help="signs per symbol (default 2, or the mode's own)",
    )
    add("--tx-oversampling", type=int, metavar="M", help="divides M_rx (default: equal to it)")
    add("--rolloff", type=float, metavar="R", help="of both pulses (default 0.22)")
    add("--bandwidth", type=float, metavar="WT", help="in symbol rates (default 1 + rolloff)")
    add("--span", type=span, metavar="S", help="half length of the pulses, or none (default 8)")


def span(text: str) -> int | None:
    return None if text.lower() == "none" else int(text)


def waveform_from(args: argparse.Namespace, **defaults: Any) -> Waveform:
    from ..modes import usual_waveform  # `doctor` has to run where SciPy cannot be imported

    names = (field.name for field in dataclasses.fields(Waveform))
    usual = usual_waveform(getattr(args, "mode", None) or getattr(args, "scheme", None))
    usual.pop("tx_oversampling", None)
    given = usual | defaults | {name: getattr(args, name) for name in names if name in args}
    given.setdefault("tx_oversampling", given.get("rx_oversampling", Waveform.rx_oversampling))
    return Waveform(**given)


def papr(text: str) -> float | str:
    return "auto" if text.lower() == "auto" else float(text)


def add_peak_options(parser: argparse.ArgumentParser, level: bool = True) -> None:
    add = parser.add_argument
    add(
        "--papr-db",
        type=papr,
        metavar="DB",
        help="limit the peak-to-average power ratio; auto needs the least peak power",
    )
    if level:
        add("--level-dbfs", type=float, metavar="DB", help="the RMS (default -16.5, or 0.15)")


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def show(args: argparse.Namespace, result: dict[str, Any], text: str) -> None:
    """Prints to standard output, unless the command's data went there."""
    target = getattr(args, "to", None) or getattr(args, "out", None)
    piped = target and os.path.realpath(target) == os.path.realpath("/dev/stdout") != os.devnull
    piped = piped or (target == STANDARD_STREAM and getattr(args, "dash_is_stream", False))
    text = json.dumps(result, allow_nan=False) if args.json else text
    print(printable_lines(text), file=sys.stderr if piped else sys.stdout)


def tell(text: str) -> None:
    """A note, a warning or a fault, on standard error."""
    print(f"zerocross: {text}", file=sys.stderr)


def printable(name: object) -> str:
    """A file's name may hold control characters, or bytes that are not UTF-8."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(name))


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def ranges(missing: list[tuple[int, int]]) -> str:
    """Byte ranges for people: first and last byte, both included."""
    return ", ".join(f"{start}-{end - 1}" for start, end in missing)


def make_folder(name: str) -> Path:
    folder = Path(name)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"the output {folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def check_plot(path: str, columns: bool = False) -> None:
    from ..figures.canvas import plot_format  # Matplotlib is slow to import

    if not (columns and path.lower().endswith(".dat")):
        plot_format(path)


def blocks(module: str = "") -> ModuleType:
    """Imports gnuradio.zerocross, or one of the modules of its plumbing."""
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")  # or it would log into our JSON
    if "gnuradio.gr" not in sys.modules:  # whose import aborts if it is refused a thread
        (probe := threading.Thread()).start()
        probe.join()
    try:
        return importlib.import_module("gnuradio.zerocross" + (module and f".{module}"))
    except ImportError as error:
        if error.name == "block_detail":  # our own message, on a GNU Radio that is too new
            raise
        raise ImportError(
            f"this command needs GNU Radio 3.10, which {sys.executable} cannot import ({error}). "
            "Install gr-zerocross with GNU Radio's own Python, as scripts/setup does"
        ) from error


def run_flowgraph(flowgraph: Any) -> None:
    """Runs a top block to its end, and stops it cleanly on Ctrl-C or a block's failure."""
    flowgraph.handle_sigint = False
    try:
        flowgraph.run()
    except KeyboardInterrupt:
        # Leaving while its threads still run would abort the process.
        for number in ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        flowgraph.stop()
        flowgraph.wait()
        raise
    except RuntimeError as error:  # GNU Radio's word for a thread or a buffer that was refused
        # Its threads that did start cannot be stopped, and would abort the interpreter's own end.
        atexit.register(_leave_at_once)
        raise OSError(f"the flowgraph could not start ({error}). {RAISE_LIMITS}") from None
    try:
        blocks().raise_failure()
    except blocks().FlowgraphError as failure:
        raise Reported(BAD_INPUT if isinstance(failure.__cause__, ValueError) else LOST) from None


def _leave_at_once() -> None:
    sys.stdout.flush()
    os._exit(LOST)
