"""What `tx` and `rx` share: targets, rates and modes."""

import argparse

from .. import _checks
from ..modes import MODES
from . import common, radios

DEFAULT_SPS = 4.0
DEFAULT_SAMPLE_RATE = 1e6
RADIOS = ("uhd", "soapy")
HELP = "a recording (SigMF, WAV or raw I/Q), - for a pipe, zmq:ADDRESS, uhd:ARGS or soapy:ARGS"


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format", metavar="F", help="of the samples: cf32, ci16, ci8, cu8, with _le or _be"
    )
    add = radios.add_options(parser)
    add("--gain", type=float, default=0.0, metavar="DB", help="default 0")
    add("--antenna", metavar="NAME", help="such as TX/RX or RX2")
    add(
        "--channel", type=int, default=0, metavar="N", help="of the device or recording (default 0)"
    )
    parser.set_defaults(dash_is_stream=True)
    common.add_json_option(parser)
    common.add_waveform_options(parser, frames=False)


def split(target: str) -> tuple[str, str]:
    """The kind of target (zmq, uhd, soapy or file), and its address."""
    kind, colon, address = target.partition(":")
    return (kind, address) if colon and kind in ("zmq", *RADIOS) else ("file", target)


def rates(
    args: argparse.Namespace, sample_rate: float | None = None, symbol_rate: float | None = None
) -> tuple[float, float]:
    """Samples and symbols per second, from the options first and a recording's metadata second."""
    if args.sps is not None and args.symbol_rate is not None:
        raise ValueError("give --sps or --symbol-rate, not both")
    given = (sample_rate or DEFAULT_SAMPLE_RATE) if args.rate is None else args.rate
    sample_rate = _checks.real("--rate", given, 1e-9, 1e12)
    if args.sps is not None:
        return sample_rate, sample_rate / _checks.real("--sps", args.sps, 1)
    if args.symbol_rate is not None:
        return sample_rate, _checks.real("--symbol-rate", args.symbol_rate, 1e-9)
    return sample_rate, symbol_rate or sample_rate / DEFAULT_SPS


def add_mode_options(parser: argparse.ArgumentParser, auto: bool = False) -> None:
    add = parser.add_argument
    if auto:
        add("--mode", choices=[*MODES, "auto"], help="default auto, or zc with --target-ber")
    else:
        add("--mode", choices=MODES, default="zc", help="default zc")
    add("--target-ber", type=float, metavar="BER", help="use the least power that meets this rate")
    add("--packet-bytes", type=int, default=1500, metavar="N", help="17 to 8192 (default 1500)")
