"""The options of `downlink` that describe its simulated room and radios."""

import argparse
import dataclasses
import math

import numpy as np

from .. import _checks
from ..channel.oscillator import Offsets
from ..channel.radio import phasor
from ..channel.selective import SelectiveChannel, check_band
from ..downlink.base_station import BaseStation
from ..downlink.user_context import REMEMBERED_SLOTS
from ..modem.noise import MAX_DB
from ..modem.waveform import Waveform
from ..simulator.downlink import SPS, Downlink
from . import channels

_MOST_DOPPLER = 3e-5  # beyond it the channel no longer moves along a line within a slot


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
    add("--frequency-offset", type=float, default=1e-4, metavar="F", help="at most (default 1e-4)")
    add("--clock-offset-ppm", type=float, default=20, metavar="PPM", help="at most (default 20)")
    add("--phase-walk-deg", type=float, default=0, metavar="DEG", help="RMS over 4000 symbols")
    add("--dc-db", type=float, metavar="DB", help="each user's DC offset, against --esn0")
    add("--late-reports", type=int, default=0, metavar="SLOTS", help="delay every report")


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
        if args.dc_db is not None:
            raise ValueError(
                "--dc-db is measured against --esn0, so it cannot go with --noise-voltage"
            )
    loss_db = [
        _checks.real("--path-loss-db", v, -MAX_DB, MAX_DB) for v in args.path_loss_db or [0] * users
    ]
    if len(loss_db) != users:
        raise ValueError(
            f"--path-loss-db needs {users} values, one for each file, not {len(loss_db)}"
        )
    return Downlink(
        *(wf, station, channel, [_offsets(args, rng) for _ in range(users)], args.esn0, rng),
        noise_voltage=args.noise_voltage,
        path_loss_db=loss_db,
        doppler=_checks.real("--doppler", args.doppler, 0, _MOST_DOPPLER),
        late_slots=_checks.integer("--late-reports", args.late_reports, 0, REMEMBERED_SLOTS - 2),
    )


def _offsets(args: argparse.Namespace, rng: np.random.Generator) -> Offsets:
    offsets = Offsets.draw(rng, args.frequency_offset, args.clock_offset_ppm)
    walk_deg, dc = _checks.real("--phase-walk-deg", args.phase_walk_deg, 0, 3600), 0j
    if args.dc_db is not None:
        level_db = _checks.real("--dc-db", args.dc_db, -MAX_DB, 60)
        dc = phasor(level_db + _checks.real("--esn0", args.esn0, -MAX_DB, MAX_DB), rng) / math.sqrt(
            SPS
        )
    return dataclasses.replace(offsets, walk_deg=walk_deg, dc=dc)
