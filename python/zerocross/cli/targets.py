"""What `tx` and `rx` share: targets, rates and modes."""

import argparse
from typing import Any

from .. import _checks
from ..diagnosis.settings import Settings
from ..modem.reconstructor import USUAL_OFFSET, USUAL_SPS
from ..modem.waveform import Waveform
from ..modes import MODES
from ..packet import front_ends
from . import common, radios

DEFAULT_SPS = 4.0
DEFAULT_SAMPLE_RATE = 1e6
RADIOS = ("uhd", "soapy")
HELP = "a recording (SigMF, WAV or raw I/Q), - for a pipe, zmq:ADDRESS, uhd:ARGS or soapy:ARGS"


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        metavar="F",
        help="of the samples: cf32, ci16, ci8, cu8, with _le or _be; for rx also "
        "the packed signs ci1 and ri1, with _lsb, and the words logic8 to logic64",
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


def radio_settings(args: argparse.Namespace, wf: Waveform, steering: bool = False) -> Settings:
    """What a receiving radio is asked for."""
    sample_rate, symbol_rate = _one_bit_rates(args) if args.one_bit else rates(args)
    offset, front_end = (
        _offset(args, sample_rate, symbol_rate),
        front_ends.choose(steering, args.one_bit),
    )
    return Settings(
        *(wf, sample_rate, symbol_rate, offset, offset, args.sps is not None, front_end),
        radios.analogue_bandwidth(args),
        radios.carrier(args) if args.one_bit else None,
    )


def open_listener(
    args: argparse.Namespace, device: tuple[str, str], settings: Settings, **own: Any
) -> tuple[Any, Settings]:
    """The radio, and the settings that it gives. For raw signs it is tuned off the carrier."""
    any_rate = args.one_bit and args.rate is None and args.sps is None
    radio = radios.open_radio(args, device, settings.sample_rate, False, any_rate=any_rate, **own)
    offset = _offset(args, radio.sample_rate, settings.symbol_rate)
    if settings.carrier:
        radio.retune(settings.carrier - offset, args.lo_offset)
    return radio, settings._replace(
        sample_rate=radio.sample_rate, offset=offset, given_offset=offset
    )


def _offset(args: argparse.Namespace, sample_rate: float, symbol_rate: float) -> float:
    if (given := radios.given_offset(args)) is not None or not args.one_bit:
        return given or 0.0
    # Near a quarter of the sample rate, a limiter's harmonics would fold onto the signal.
    return round(min(USUAL_OFFSET * symbol_rate, sample_rate / 8), 6)


def _one_bit_rates(args: argparse.Namespace) -> tuple[float, float]:
    """As `rates`, for a radio that keeps signs. The default symbol rate is that of `tx`."""
    if args.rate is not None and (args.sps is not None or args.symbol_rate is not None):
        return rates(args)
    symbol_rate = (
        DEFAULT_SAMPLE_RATE / DEFAULT_SPS if args.symbol_rate is None else args.symbol_rate
    )
    symbol_rate = _checks.real("--symbol-rate", symbol_rate, 1e-9)
    sps = USUAL_SPS if args.sps is None else _checks.real("--sps", args.sps, 1)
    rate = sps * symbol_rate if args.rate is None else args.rate
    return _checks.real("--rate", rate, 1e-9, 1e12), symbol_rate


def add_mode_options(parser: argparse.ArgumentParser, auto: bool = False) -> None:
    add = parser.add_argument
    if auto:
        add("--mode", choices=[*MODES, "auto"], help="default auto, or zc with --target-ber")
    else:
        add("--mode", choices=MODES, default="zc", help="default zc")
    add("--target-ber", type=float, metavar="BER", help="use the least power that meets this rate")
    add("--packet-bytes", type=int, default=1500, metavar="N", help="17 to 8192 (default 1500)")
