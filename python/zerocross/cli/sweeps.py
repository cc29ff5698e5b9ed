"""What the commands that run sweeps share: where the work runs, and the live table."""

import argparse
import contextlib
import logging
import math
import shutil
import sys
import time
from collections.abc import Iterator
from typing import Any

from .. import _checks
from ..figures.curves import AXIS_LABELS, RATE_LABELS, emission_of
from ..sweeps.results import BURST_LINK, Sweep
from .common import add_json_option

PLOT_HELP = ".png, .pdf, .svg, or .dat for plain columns"
# A log gets a line with the time left this often, and none for a sweep that is nearly over.
_LOG_SECONDS, _WORTH_LOGGING_SECONDS = 30, 5


def add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="alone fixes the result")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, metavar="N", help="local threads (default: all cores)"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster"
    )
    add_json_option(parser)


def add_plot_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--x", choices=AXIS_LABELS, help="the plot's axis (default: as swept)")
    parser.add_argument("--y", choices=RATE_LABELS, help="default: per for bursts, and else ber")


def add_figure_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, metavar="DIR", help="for the figures, and the sweeps to resume")
    add("--format", choices=("png", "pdf", "svg"), default="png")
    add("--quick", action="store_true", help="a tenth of the frames, with wider error bars")
    add_run_options(parser)


@contextlib.contextmanager
def run_options(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The arguments of `ber_sweep` that `add_run_options` sets."""
    if args.scheduler is None:
        yield {"seed": args.seed, "workers": args.workers}
        return
    distributed = _checks.optional("distributed", "cluster")
    with contextlib.ExitStack() as stack:
        logging.disable(logging.ERROR)  # Dask logs tracebacks of faults that we report in a line
        stack.callback(logging.disable, logging.NOTSET)
        try:
            client = distributed.Client(args.scheduler, timeout=10, set_as_default=False)
        except OSError as error:
            raise ValueError(f"no Dask scheduler answers at {args.scheduler}: {error}") from None
        stack.enter_context(client)
        if not client.nthreads():
            print("zerocross: waiting for the cluster's first worker", file=sys.stderr)
        yield {"seed": args.seed, "client": client}


def table(sweep: Sweep) -> list[str]:
    axis = sweep.parameters["axis"]
    width = len(AXIS_LABELS[axis].rjust(10))
    rates = ["ber", "per"] if sweep.parameters.get("link") == BURST_LINK else ["ber"]
    heading = "".join(f"{rate.upper():>10}      95% interval" for rate in rates)

    def row(point: dict[str, Any]) -> str:
        shown = "".join(
            f"  {point[r]:.2e}  {point[f'{r}_low']:.1e}..{point[f'{r}_high']:.1e}" for r in rates
        )
        return f"{point[axis]:{width}g}{shown}" + "  {frames:10}  {frame_errors:8}  {stop}".format(
            **point
        )

    heading = f"{AXIS_LABELS[axis]:>{width}}{heading}      frames  in error  stop"
    rows = list(map(row, sweep.points))
    if sweep.parameters["users"] > 1:
        sums = [" sum rate", *(f"{rate:9.3f}" for rate in sweep.column("sum_rate"))]
        heading, *rows = (
            f"{x[:width]} {y}{x[width:]}" for x, y in zip([heading, *rows], sums, strict=True)
        )
    return [heading, *rows, *filter(None, [emission_of(sweep)])]


def time_left(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 100:
        return f"about {math.ceil(seconds)} s left"
    return f"about {minutes} min left" if minutes < 100 else f"about {minutes / 60:.1f} h left"


class LiveTable:
    """Redraws the table and the time left on a terminal. A log gets each row when it has ended."""

    def __init__(self) -> None:
        self.latest: Sweep | None = None
        self._drawn = 0
        self._logged: set[str] = set()
        self._next_estimate = 0.0

    def __call__(self, sweep: Sweep) -> None:
        self.latest = sweep
        lines, left = table(sweep), sweep.seconds_left or 0
        if sys.stderr.isatty():
            self.clear()
            width, height = shutil.get_terminal_size()
            lines += [time_left(left)] if left else []
            lines = [line[: width - 1] for line in lines[:1] + lines[1:][3 - height :]]
            self._drawn = len(lines)
        else:
            lines = [x for x in lines if not x.endswith("unfinished") and x not in self._logged]
            self._logged.update(lines)
            if left > _WORTH_LOGGING_SECONDS and time.monotonic() >= self._next_estimate:
                self._next_estimate = time.monotonic() + _LOG_SECONDS
                lines.append(time_left(left))
        print("".join(f"{line}\n" for line in lines), end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._drawn:
            print(f"\x1b[{self._drawn}F\x1b[J", end="", file=sys.stderr, flush=True)
        self._drawn = 0
