"""Draw the result files of several sweeps together."""

import argparse

from .. import _files
from ..figures.curves import plot_sweeps
from ..sweeps.results import Sweep
from . import common


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", nargs="+", metavar="RESULT", help="JSON or CSV from `ber`")
    parser.add_argument("--out", required=True, metavar="PICTURE", help=".png, .pdf or .svg")


def run(args: argparse.Namespace) -> int:
    _files.check_outputs([args.out], args.results)
    common.check_plot(args.out)
    plot_sweeps([Sweep.load(path) for path in args.results], args.out)
    return common.DONE
