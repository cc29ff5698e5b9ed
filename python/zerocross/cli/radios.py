"""What the commands share about radios: their options, opening them, and advice on faults."""

import argparse
import contextlib
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from .. import _checks
from .._units import hertz, parse_hertz
from . import common

_ADVICE = {
    "underflows": "the radio ran out of samples inside a burst, which spoils it. Lower --rate, "
    "close other programs, or send with --repeat",
    "late_bursts": "the radio dropped bursts that came after their time. Lower --rate",
    "lost_packets": "samples were lost between the computer and the radio. Check the cable, or "
    "the network's MTU",
    "unconfirmed": "the radio did not acknowledge these bursts. Is it connected?",
    "overflows": "the radio had to drop samples that were not read in time, and any burst among "
    "them is lost. Lower --rate, or close other programs",
}
STREAM_FAULTS = tuple(_ADVICE)
TOO_SLOW = "samples were made more slowly than the radio sends them. Lower --symbol-rate"


def frequency(text: str) -> float:
    """An argument type."""
    try:
        return parse_hertz(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 915e6, 915M or 2.4G") from None


def add_options(parser: argparse.ArgumentParser) -> Callable[..., Any]:
    """The options that both ends of a link share. Returns a function that adds more beside them."""
    add = parser.add_argument_group("rates and radio (HZ may be written like 915M)").add_argument
    add("--sps", type=float, metavar="N", help="samples per symbol, whole or not (default 4)")
    add("--rate", type=frequency, metavar="HZ", help="samples per second (default 1M)")
    add("--symbol-rate", type=frequency, metavar="HZ", help="gives --sps from the sample rate")
    add("--frequency", type=frequency, metavar="HZ", help="of the carrier; a radio needs it")
    add(
        "--lo-offset",
        type=frequency,
        default=0.0,
        metavar="HZ",
        help="tune the local oscillator this far off, to move its leakage and DC out of the band",
    )
    add(
        *("--analogue-bandwidth", "--analog-bandwidth"),
        type=frequency,
        metavar="HZ",
        help="of the device's filter, or of one before the comparators",
    )
    add("--clock-source", metavar="NAME", help="such as internal, external or gpsdo")
    add("--time-source", metavar="NAME", help="likewise, for the pulse per second")
    return add


def add_receiving_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--offset",
        type=frequency,
        default=common.Default(0),
        metavar="HZ",
        help="the signal's distance from the centre, if that is over a quarter of the symbol rate; "
        "for raw signs, the intermediate frequency",
    )
    parser.add_argument(
        "--one-bit",
        action="store_true",
        help="keep only the sign of each raw sample, and reconstruct the signal from those",
    )


def given_offset(args: argparse.Namespace) -> float | None:
    given = not isinstance(args.offset, common.Default)
    return _checks.real("--offset", args.offset, -1e12, 1e12) if given else None


def analogue_bandwidth(args: argparse.Namespace) -> float | None:
    width = args.analogue_bandwidth
    return None if width is None else _checks.real("--analogue-bandwidth", width, 1)


def carrier(args: argparse.Namespace) -> float | None:
    return None if args.frequency is None else _checks.real("--frequency", args.frequency, 0, 1e12)


def open_radio(
    args: argparse.Namespace, device: tuple[str, str], sample_rate: float, sending: bool, **own: Any
) -> Any:
    """`device` is its kind and arguments. `own` overrides the gain, antenna and channel options,
    and with `any_rate` lets the device give the nearest rate that it can.
    """
    if args.frequency is None:
        raise ValueError("a radio needs --frequency")
    options, bandwidth = vars(args) | own, analogue_bandwidth(args)
    module, gain = common.blocks("_radios.radio"), options["gain"]
    settings = module.Settings(
        *device,
        sample_rate=sample_rate,
        frequency=carrier(args),
        gain=None if gain is None else _checks.real("--gain", gain, -200, 200),
        antenna=options["antenna"],
        lo_offset=_checks.real("--lo-offset", args.lo_offset, -1e9, 1e9),
        bandwidth=bandwidth,
        channel=_checks.integer("--channel", options["channel"], 0, 63),
        clock_source=args.clock_source,
        time_source=args.time_source,
        any_rate=own.get("any_rate", False),
    )
    radio = module.Radio(settings, sending)
    for name, wanted, shown in [
        ("rate", sample_rate, hertz),
        ("gain", settings.gain, "{:g} dB".format),
        ("bandwidth", bandwidth, hertz),
    ]:
        if wanted is not None and abs(radio.given[name] - wanted) > 1e-6 * max(abs(wanted), 1):
            common.tell(f"note: the device rounds the {name} to {shown(radio.given[name])}")
    for flag in radio.unchecked:
        common.tell(f"warning: the device cannot tell whether its clock has locked to {flag}")
    return radio


@contextlib.contextmanager
def end_options(args: argparse.Namespace, end: str, gain: float | None) -> Iterator[dict[str, Any]]:
    """The options of one end's radio. Its errors name that end's flags."""
    options = vars(args)
    try:
        yield {
            "gain": gain,
            "antenna": options[f"{end}_antenna"],
            "channel": options[f"{end}_channel"],
        }
    except ValueError as error:
        raise ValueError(
            re.sub(r"--(gain|antenna|channel)\b", rf"--{end}-\1", str(error))
        ) from None


def faults(counts: Mapping[str, int | None]) -> Iterator[str]:
    """A line of advice for each kind of stream fault that was counted."""
    for name, advice in _ADVICE.items():
        if count := counts.get(name):
            yield f"{count} {name.replace('_', ' ').removesuffix('s' * (count == 1))}: {advice}"


def unknown(counts: Mapping[str, Any]) -> list[str]:
    """A line of a summary, if one is needed, for faults that the driver does not tell of."""
    names = [name.replace("_", " ") for name in _ADVICE if counts.get(name, 0) is None]
    return [f"{', '.join(names)}: unknown, as the driver does not tell"] if names else []
