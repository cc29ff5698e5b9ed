"""The options for a room and its radios: fields of `Air` and `Comparators`."""

import argparse
import dataclasses
from collections.abc import Callable
from typing import Any

from ..channel.air import PRESETS, Air, check_effect
from ..channel.comparators import Comparators
from ..channel.multipath import TDL
from ..formats.channel_file import read_responses
from . import radios


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "whole bursts, through the real receiver",
        "Each of these implies --bursts, except --delay-spread with a --channel of tdl-*. T is in "
        "symbols, F in symbol rates, and DB against the signal.",
        argument_default=argparse.SUPPRESS,
    ).add_argument
    add("--bursts", action="store_true", default=False, help="with preamble, header and pilots")
    add("--steering", action="store_true", default=False, help="to the true 1-bit receiver")
    add("--tdl", type=str.lower, choices=TDL, help="a tapped delay line of 3GPP TR 38.901")
    add(
        "--delay-spread",
        type=float,
        metavar="T",
        help="its RMS, or that of --channel (default 0.1)",
    )
    add("--doppler", type=float, metavar="F", help="the largest shift of a path")
    add_faults(add)
    add(
        "--symbol-rate",
        type=radios.frequency,
        metavar="HZ",
        help="likewise (default 250k), or for a channel file",
    )
    add_raw_signs(parser, "Each of these implies --one-bit and --bursts.")


def add_raw_signs(parser: argparse.ArgumentParser, implied: str) -> None:
    add = parser.add_argument_group(
        "raw signs, through the reconstructor",
        f"{implied} X is a share of the signal's RMS on a rail.",
        argument_default=argparse.SUPPRESS,
    ).add_argument
    add("--one-bit", action="store_true", default=False, help="through free-running comparators")
    add("--sps", type=float, metavar="N", help=f"signs per symbol (default {Comparators.sps:g})")
    add("--offset", type=float, metavar="F", help=f"from the centre (default {Comparators.offset})")
    add("--comparators", type=int, choices=(1, 2), help="default 2, for I and Q")
    add(
        "--analogue-bandwidth",
        "--analog-bandwidth",
        type=float,
        metavar="F",
        help="of a filter before them",
    )
    add("--threshold-offset", type=float, metavar="X")
    add("--hysteresis", type=float, metavar="X", help="between the two thresholds")
    add("--jitter", type=float, metavar="N", help="of the clock, RMS, in sample periods")


def add_faults(add: Callable[..., Any], aliases: bool = False) -> None:
    """Those that `ber` and `downlink` share. The second also has older names for two."""
    add("--echo-db", type=float, metavar="DB", help="one echo, at a random phase")
    add("--echo-delay", type=delay, metavar="T", help="or a range such as 0:2 (default 1)")
    add("--response", metavar="FILE", help="your own impulse responses, one in each row")
    add("--response-sps", type=float, metavar="N", help="their taps per symbol (default 1)")
    add("--radio", type=str.lower, choices=PRESETS, help="sets the next five to that radio's")
    add("--carrier-offset", *["--frequency-offset"] * aliases, type=float, metavar="F")
    add("--clock-ppm", *["--clock-offset-ppm"] * aliases, type=float, metavar="PPM")
    add("--phase-noise-deg", type=float, metavar="DEG", help="RMS")
    add("--image-db", type=float, metavar="DB", help="the I/Q image of each end")
    add("--leakage-db", type=float, metavar="DB", help="of the sender's carrier")
    add("--backoff-db", type=float, metavar="DB", help="from the amplifier's saturation")
    add("--phase-walk-deg", type=float, metavar="DEG", help="RMS over 4000 symbols")
    add("--dc-db", type=float, metavar="DB", help="the receiver's DC offset")
    add("--tone-db", type=float, metavar="DB", help="an interfering tone")
    add("--tone-frequency", type=float, metavar="F", help="default 0.3")
    add("--frequency", type=radios.frequency, metavar="HZ", help="for --radio (default 915M)")


def one_bit_from(args: argparse.Namespace) -> bool | dict[str, float | None]:
    names = (field.name for field in dataclasses.fields(Comparators))
    return {name: getattr(args, name) for name in names if name in args} or args.one_bit


def delay(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(":")))


def air_from(args: argparse.Namespace) -> Air | None:
    """None if none of the options was given."""
    given = {f.name: getattr(args, f.name) for f in dataclasses.fields(Air) if f.name in args}
    check_effect(given)  # Air cannot tell a value that equals its default from none
    if "response" in given:
        given["response"] = read_responses(given["response"], args.channel_variable)
    return Air(**given) if given else None
