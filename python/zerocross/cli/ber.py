"""Measure bit or packet error rate against SNR or Es/N0."""

import argparse
import inspect
import math
import sys
from typing import Any

from .. import _checks, _files
from ..figures.curves import SPAN_ADVICE, plot_sweeps, usual_rate
from ..formats.channel_file import read_channel
from ..modem.mixers import MIXERS
from ..modem.solvers import SOLVERS
from ..modem.spatial import check_array_size
from ..sweeps.catalogue import scheme_names
from ..sweeps.channel_models import NAMED, TDL_MODELS
from ..sweeps.family import run_family
from ..sweeps.results import MAX_POINTS, Sweep
from ..sweeps.sweep import ber_sweep, default_span
from . import air_options, common, sweeps

_PASSED_ON = (
    *("scheme", "users", "antennas", "estimate_error_db", "solver"),
    *("target_ber", "packet_bytes", "papr_db", "mixer", "adc_bits"),
    *("frame_errors", "max_frames", "max_seconds", "ber_floor", "out"),
)
_NOT_SETTINGS = (
    *("snr", "esn0", "peak_esn0", "out", "csv", "plot", "x", "y"),
    *("vary", "needed_for", "workers", "scheduler"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    axis = parser.add_mutually_exclusive_group(required=True)
    axis.add_argument(
        "--snr", type=levels, metavar="START:STEP:STOP", help="the paper's SNR, in dB"
    )
    axis.add_argument(
        "--esn0", type=levels, metavar="START:STEP:STOP", help="Es/N0 at a user, in dB"
    )
    axis.add_argument(
        "--peak-esn0", type=levels, metavar="START:STEP:STOP", help="Es/N0 plus the PAPR, in dB"
    )
    axis.add_argument(
        "--target-ber", type=float, metavar="BER", help="use the least energy that meets this rate"
    )
    add = parser.add_argument
    add("--scheme", choices=scheme_names(), help="default %(default)s")
    add("--packet-bytes", type=int, metavar="N", help="send seamless packets instead of frames")
    common.add_peak_options(parser, level=False)
    add("--channel", default="awgn", metavar="C", help=f"{', '.join(NAMED)} or a channel file")
    add("--channel-variable", metavar="NAME", help="which matrix of a .mat file")
    add("--adc-bits", type=int, metavar="N", help="for qam16-ldpc-3 (default: full resolution)")
    add("--mixer", choices=MIXERS, help="across antennas (default: zero forcing)")
    add("--users", type=int, metavar="U", help="default 1 for awgn, else 5")
    add("--antennas", type=int, metavar="A", help="default 1 for awgn, else 50")
    add("--estimate-error-db", type=float, metavar="DB", help="error in H, relative to H")
    add("--solver", choices=SOLVERS)
    add("--frame-errors", type=count, metavar="N", help="end a point at N (default %(default)s)")
    add(
        "--max-frames",
        type=count,
        metavar="N",
        help="or at N frames (default 100000, or 3 MB of packets up to 10000)",
    )
    add("--max-seconds", type=float, metavar="S", help="or after S seconds")
    add("--ber-floor", type=float, metavar="BER", help="end the sweep at a point under this")
    add("--out", metavar="FILE", help="keep the result in this .json or .csv file, and resume it")
    add("--csv", metavar="FILE", help="also write the finished result to this .csv file")
    add("--plot", metavar="PICTURE", help=f"draw the curve: {sweeps.PLOT_HELP}")
    sweeps.add_plot_options(parser)
    add(
        "--vary",
        action="append",
        metavar="NAME=A,B,...",
        help="a curve for each value of an option, or for `default`; --out is a folder",
    )
    add(
        "--needed-for",
        type=float,
        metavar="RATE",
        help="with --vary, the level that gives this error rate",
    )
    defaults = inspect.signature(ber_sweep).parameters
    parser.set_defaults(**{name: defaults[name].default for name in _PASSED_ON})
    sweeps.add_run_options(parser)
    air_options.add_options(parser)
    common.add_waveform_options(parser)
    parser.set_defaults(options=parser._option_string_actions)


def count(text: str) -> int:
    """A whole number, which may be written like 1e6."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def levels(text: str) -> list[float]:
    """START:STEP:STOP with STOP included, or one number."""
    try:
        numbers = [float(part) for part in text.split(":")]
        start, step, stop = numbers if len(numbers) > 1 else (numbers[0], 1, numbers[0])
        steps = math.floor((stop - start) / step + 1e-9)
    except (ValueError, ArithmeticError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not START:STEP:STOP with finite numbers and a STEP other than 0"
        ) from None
    if not 0 <= steps < MAX_POINTS:
        raise argparse.ArgumentTypeError(f"{text!r} must give 1 to {MAX_POINTS} points")
    return [start + step * i for i in range(steps + 1)]


def run(args: argparse.Namespace) -> int:
    if args.plot:
        common.check_plot(args.plot, columns=True)
    if args.vary:
        return _run_family(args)
    if args.needed_for is not None:
        raise ValueError("--needed-for goes with --vary")
    _check_axes(args)
    sweep = _sweep(args)
    if args.csv:
        sweep.save(args.csv)
    if args.plot:
        plot_sweeps([sweep], args.plot, x=args.x, y=args.y)
    return common.DONE


def _check_axes(args: argparse.Namespace) -> None:
    """Before any work, rather than when the result is drawn."""
    if args.x and args.channel != "awgn" and (args.x == "snr_db") != (args.snr is not None):
        raise ValueError(f"the paper's SNR and Es/N0 convert only on awgn, not {args.channel}")


def _run_family(args: argparse.Namespace) -> int:
    text, *others = args.vary
    if others:
        raise ValueError("--vary takes one option; run the command again for each value of another")
    name, _, given = text.partition("=")
    option = args.options.get("--" + name.replace("_", "-"))
    if option is None or option.nargs == 0 or option.dest in _NOT_SETTINGS or not given:
        raise ValueError(f"--vary takes an option and its values, like rolloff=0.1,0.3, not {text}")
    if args.csv:
        raise ValueError("--vary keeps its results in the folder --out; --csv is for one sweep")
    try:
        values = [
            option.default
            if word == "default" and option.dest in args
            else (option.type or str)(word)
            for word in map(str.strip, given.split(","))
        ]
    except (ValueError, argparse.ArgumentTypeError) as error:
        raise ValueError(f"--vary {text} has a bad value: {error}") from None
    if args.needed_for is not None:
        _checks.real("--needed-for", args.needed_for, 1e-30, 1)
        _checks.choice("with --needed-for, --y", args.y or "ber", ("ber", "per"))

    def prepare(value: Any) -> dict[str, Any]:
        if option.choices and value is not None:
            _checks.choice(name, str(value), list(map(str, option.choices)))
        common.waveform_from(own := argparse.Namespace(**vars(args) | {option.dest: value}))
        if own.users and own.antennas:
            check_array_size(own.users, own.antennas)
        _check_axes(own)
        return vars(own)

    def sweep(**own: Any) -> Sweep:
        print(
            f"{name} = {own[option.dest]}", file=sys.stderr if args.json else sys.stdout, flush=True
        )
        return _sweep(argparse.Namespace(**own), shown=not args.json)

    family = run_family(option.dest, values, args.out, prepare, sweep)
    result, lines = {"vary": family.name, "values": values}, []
    if args.needed_for is not None:
        rate = args.y or usual_rate(family)
        needs = family.needed_db(args.needed_for, rate, args.x).tolist()
        result["needed_db"] = [None if math.isnan(need) else need for need in needs]
        lines = [f"for a {rate.upper()} of {args.needed_for:g}:"] + [
            f"{name} = {value}: "
            + (f"not found; {SPAN_ADVICE}" if math.isnan(x) else f"{x:.2f} dB")
            for value, x in zip(values, needs, strict=True)
        ]
    common.show(args, result | {"sweeps": [own.as_dict() for own in family]}, "\n".join(lines))
    if args.plot:
        plot_sweeps(family, args.plot, x=args.x, y=args.y, target=args.needed_for)
    return common.DONE


def _sweep(args: argparse.Namespace, shown: bool = True) -> Sweep:
    in_packets = args.packet_bytes or args.target_ber or args.papr_db
    span = default_span(args.channel == "paper", args.scheme, in_packets)
    wf = common.waveform_from(args, span=span)
    # These two describe the channel where it can take them, and otherwise an `Air`.
    channel, own = args.channel, vars(args).pop
    delay_spread = own("delay_spread", None) if channel in TDL_MODELS else None
    symbol_rate = None if channel in NAMED else own("symbol_rate", None)
    air = air_options.air_from(args)
    inputs = [None if channel in NAMED else channel, getattr(args, "response", None)]
    _files.check_outputs([args.out, args.csv, args.plot], inputs)
    if air and channel != "awgn":
        raise ValueError(
            f"bursts go from one antenna to one user, so --channel cannot be {channel}"
        )
    if args.csv and not args.csv.lower().endswith(".csv"):
        raise ValueError(f"--csv needs a name that ends in .csv, not {args.csv}")
    if args.channel_variable and not any(inputs):
        raise ValueError("--channel-variable needs a .mat file, as --channel or --response")
    if (args.channel_variable or symbol_rate) and not air:
        size = {"users": args.users, "antennas": args.antennas}
        channel = read_channel(
            channel, variable=args.channel_variable, symbol_rate=symbol_rate, **size
        )

    live = sweeps.LiveTable()
    options = {name: getattr(args, name) for name in _PASSED_ON}
    try:
        with sweeps.run_options(args) as where:
            sweep = ber_sweep(
                wf,
                channel=air or channel,
                bursts=bool(air or args.bursts or args.steering),
                steering=args.steering,
                one_bit=air_options.one_bit_from(args),
                delay_spread=delay_spread,
                snr_db=args.snr,
                esn0_db=args.esn0,
                peak_esn0_db=args.peak_esn0,
                progress=live,
                **options,
                **where,
            )
    finally:
        # Also after Ctrl-C or a full disk: what was measured is still worth having.
        live.clear()
        if live.latest and shown:
            common.show(args, live.latest.as_dict(), "\n".join(sweeps.table(live.latest)))
    return sweep
