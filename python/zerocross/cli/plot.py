"""Draw the result files of several sweeps together."""

import argparse

from .. import _files
from ..figures.curves import plot_sweeps
from ..sweeps.results import Sweep
from . import common, sweeps


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", nargs="+", metavar="RESULT", help="JSON or CSV from `ber`")
    parser.add_argument("--out", required=True, metavar="PICTURE", help=sweeps.PLOT_HELP)
    sweeps.add_plot_options(parser)


def run(args: argparse.Namespace) -> int:
    _files.check_outputs([args.out], args.results)
    common.check_plot(args.out, columns=True)
    plot_sweeps([Sweep.load(path) for path in args.results], args.out, x=args.x, y=args.y)
    return common.DONE
