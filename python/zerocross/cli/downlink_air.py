"""The options of `downlink` that describe its simulated room and radios."""

import argparse
import dataclasses

import numpy as np

from .. import _checks
from ..channel.air import Air
from ..channel.comparators import Comparators
from ..channel.oscillator import Offsets
from ..channel.selective import SelectiveChannel, check_band
from ..downlink.base_station import BaseStation
from ..downlink.user_context import REMEMBERED_SLOTS
from ..modem.noise import MAX_DB
from ..modem.waveform import Waveform
from ..simulator.downlink import Downlink
from . import air_options, channels
from .common import Default

_CARRIER_OFFSET, _CLOCK_PPM = Default(1e-4), Default(20)
_OF_THE_ROOM = "tdl", "delay_spread", "doppler", "symbol_rate", "carrier_offset", "clock_ppm"
_MOST_DOPPLER = 1e-4  # the fastest that a base station models


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the simulated air", "T is in symbols, F in symbol rates.")
    channels.add_options(group)
    add, noise = group.add_argument, group.add_mutually_exclusive_group().add_argument
    noise(
        "--esn0",
        type=float,
        default=26,
        metavar="DB",
        help="of all at once, before path loss (default 26)",
    )
    noise("--noise-voltage", type=float, metavar="V", help="or a fixed noise, RMS per sample")
    add("--path-loss-db", type=losses, metavar="DB,DB,...", help="one for each user")
    add("--doppler", type=float, default=0, metavar="F", help="the largest shift of a path")
    add(
        "--jump-every",
        type=int,
        metavar="SLOTS",
        help="draw a new channel this often, even after a file's",
    )
    add("--late-reports", type=int, default=0, metavar="SLOTS", help="delay every report")
    faults = parser.add_argument_group(
        "the simulated radios",
        f"Each user's carrier and clock are drawn up to those offsets (default {_CARRIER_OFFSET:g} "
        f"and {_CLOCK_PPM:g}), and it has echoes of its own. DB at a user is against --esn0.",
    )
    air_options.add_faults(faults.add_argument, aliases=True)
    air_options.add_raw_signs(
        parser,
        "Each of these implies --one-bit, except that --threshold-offset alone is that of a user's "
        "own comparators.",
    )
    parser.set_defaults(carrier_offset=_CARRIER_OFFSET, clock_ppm=_CLOCK_PPM, phase_walk_deg=0)


def losses(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def link_from(
    args: argparse.Namespace, wf: Waveform, station: BaseStation, rng: np.random.Generator
) -> Downlink:
    users = len(station.links)
    channels.note_unused(args)
    if args.channel_file:
        channel = channels.from_file(args, users, args.antennas)
    else:
        channel = channels.draw(args, rng, users, args.antennas)
    if isinstance(channel, SelectiveChannel):
        check_band(channel, wf)
    if args.jump_every is not None:
        _checks.integer("--jump-every", args.jump_every, 1)
    if args.noise_voltage is not None:
        _checks.real("--noise-voltage", args.noise_voltage, 1e-12, 1e6)
        for flag, value in ("--dc-db", args.dc_db), ("--tone-db", args.tone_db):
            if value is not None:
                raise ValueError(
                    f"{flag} is measured against --esn0, so it cannot go with --noise-voltage"
                )
    loss_db = [
        _checks.real("--path-loss-db", v, -MAX_DB, MAX_DB) for v in args.path_loss_db or [0] * users
    ]
    if len(loss_db) != users:
        raise ValueError(
            f"--path-loss-db needs {users} values, one for each file, not {len(loss_db)}"
        )
    given = {k: v for k, v in vars(args).items() if v is not None and k not in _OF_THE_ROOM}
    if args.radio and args.symbol_rate:
        given["symbol_rate"] = args.symbol_rate
    air = air_options.air_from(argparse.Namespace(**given | {"channel_variable": None})) or Air()
    offsets = [_offsets(args, air, rng) for _ in range(users)]
    comparators, threshold = Comparators.of(raw := air_options.one_bit_from(args)), 0.0
    if (
        comparators
        and not args.one_bit
        and raw == {"threshold_offset": comparators.threshold_offset}
    ):
        threshold, comparators = comparators.threshold_offset, None
    return Downlink(
        *(wf, station, channel, offsets, args.esn0, rng),
        faults=dataclasses.replace(air, carrier_offset=0, clock_ppm=0)._with_radio(rng),
        threshold_offset=threshold,
        one_bit=comparators,
        noise_voltage=args.noise_voltage,
        path_loss_db=loss_db,
        doppler=_checks.real("--doppler", args.doppler, 0, _MOST_DOPPLER),
        late_slots=_checks.integer("--late-reports", args.late_reports, 0, REMEMBERED_SLOTS - 2),
    )


def _offsets(args: argparse.Namespace, air: Air, rng: np.random.Generator) -> Offsets:
    offsets, radio = Offsets.draw(rng, args.carrier_offset, args.clock_ppm), air._with_radio(rng)
    if radio.carrier_offset is not None and isinstance(args.carrier_offset, Default):
        offsets = dataclasses.replace(offsets, frequency=radio.carrier_offset)
    if radio.clock_ppm is not None and isinstance(args.clock_ppm, Default):
        offsets = dataclasses.replace(offsets, clock=1e-6 * radio.clock_ppm)
    return offsets
