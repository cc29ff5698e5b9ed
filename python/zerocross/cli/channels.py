"""The options by which `loopback` and `downlink` choose their channel."""

import argparse
import sys

import numpy as np

from ..channel.multipath import TDL
from ..channel.selective import SelectiveChannel, Tdl, any_channel
from ..formats.channel_file import read_channel
from ..modem.noise import complex_normal
from ..modem.spatial import check_array_size
from . import radios


def add_options(parser: argparse._ActionsContainer) -> None:
    add = parser.add_argument
    add("--channel-file", metavar="H", help=".npy, .npz, .mat or text (default: Rayleigh fading)")
    add("--channel-variable", metavar="NAME", help="which matrix of a .mat file")
    add("--symbol-rate", type=radios.frequency, metavar="HZ", help="for a file in seconds or hertz")
    add("--delay-spread", type=float, metavar="T", help="add echoes of this RMS, in symbols")
    add("--tdl", type=str.lower, choices=TDL, help="their model in 3GPP TR 38.901 (default a)")


def note_unused(args: argparse.Namespace) -> None:
    if not args.channel_file and (
        args.channel_variable or (args.symbol_rate and not vars(args).get("radio"))
    ):
        note = "--channel-variable and --symbol-rate are unused without --channel-file"
        print(f"zerocross: note: {note}", file=sys.stderr)


def from_file(
    args: argparse.Namespace, users: int | None, antennas: int | None
) -> np.ndarray | SelectiveChannel:
    if args.delay_spread is not None or args.tdl:
        raise ValueError("--delay-spread and --tdl draw a channel, so they go without a file")
    options = {"variable": args.channel_variable, "symbol_rate": args.symbol_rate}
    return any_channel(read_channel(args.channel_file, users=users, antennas=antennas, **options))


def draw(
    args: argparse.Namespace, rng: np.random.Generator, users: int, antennas: int
) -> np.ndarray | SelectiveChannel:
    check_array_size(users, antennas)
    if args.delay_spread is None:
        if args.tdl:
            raise ValueError("--tdl needs a --delay-spread")
        return complex_normal(rng, (users, antennas))
    tdl = Tdl.checked(args.tdl or "a", args.delay_spread)
    return SelectiveChannel(tdl.gains(rng, (users, antennas)), tdl.delays)
