"""Estimate the information that the received signs carry, against Es/N0."""

import argparse
import dataclasses

from .. import _checks
from ..sweeps.information import MAX_SYMBOLS, MIN_SYMBOLS, information_rate, scheme_names
from . import common
from .ber import count, levels

_HEADING = "Es/N0 (dB)  bits/symbol  95% interval  bandwidth  bit/s/Hz  SNR in it (dB)"
_ROW = (
    "{esn0_db:10g}  {bits_per_symbol:11.3f}  {bits_low:.3f}..{bits_high:.3f}  {bandwidth:9.3f}  "
    "{bits_per_hz:8.3f}  {snr_db:14.2f}"
)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--esn0", required=True, type=levels, metavar="START:STEP:STOP", help="in dB")
    add("--scheme", choices=scheme_names(), default="zc", help="default %(default)s")
    add("--length", type=count, default=200_000, metavar="N", help="symbols (default %(default)s)")
    add("--seed", type=int, default=0, metavar="S", help="alone fixes the result")
    common.add_json_option(parser)
    common.add_waveform_options(parser)


def run(args: argparse.Namespace) -> int:
    wf = common.waveform_from(args)
    length = _checks.integer("--length", args.length, MIN_SYMBOLS, MAX_SYMBOLS)
    points = information_rate(
        wf, scheme=args.scheme, esn0_db=args.esn0, symbols=length, seed=args.seed
    )
    parameters = dataclasses.asdict(wf) | {
        "scheme": args.scheme,
        "length": length,
        "seed": args.seed,
    }
    text = "\n".join([_HEADING, *(_ROW.format(**point) for point in points)])
    common.show(args, {"parameters": parameters, "points": points}, text)
    return common.DONE
