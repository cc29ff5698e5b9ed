"""Measure bit or packet error rate against SNR or Es/N0."""

import argparse
import inspect
import math

from .. import _files
from ..figures.curves import plot_sweeps
from ..formats.channel_file import read_channel
from ..modem.mixers import MIXERS
from ..modem.solvers import SOLVERS
from ..sweeps.channel_models import NAMED, TDL_MODELS
from ..sweeps.experiment import scheme_names
from ..sweeps.results import MAX_POINTS
from ..sweeps.sweep import ber_sweep, default_span
from . import air_options, common, sweeps

_PASSED_ON = (
    *("scheme", "users", "antennas", "estimate_error_db", "solver"),
    *("target_ber", "packet_bytes", "papr_db", "mixer"),
    *("frame_errors", "max_frames", "max_seconds", "ber_floor", "out"),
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
    add("--plot", metavar="PICTURE", help="draw the curve (.png, .pdf or .svg)")
    defaults = inspect.signature(ber_sweep).parameters
    parser.set_defaults(**{name: defaults[name].default for name in _PASSED_ON})
    sweeps.add_run_options(parser)
    air_options.add_options(parser)
    common.add_waveform_options(parser)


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
    if args.plot:
        common.check_plot(args.plot)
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
        if live.latest:
            common.show(args, live.latest.as_dict(), "\n".join(sweeps.table(live.latest)))
    if args.csv:
        sweep.save(args.csv)
    if args.plot:
        plot_sweeps([sweep], args.plot)
    return common.DONE
