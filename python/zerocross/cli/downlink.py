"""Deliver one file to each sign-only user, through simulated radios and an unknown channel."""

import argparse
import collections
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks, _files
from ..channel.oscillator import Offsets
from ..downlink import slot
from ..downlink.base_station import BaseStation, describe
from ..downlink.report import WINDOW
from ..formats.channel_file import read_channel
from ..modem.noise import complex_normal
from ..modem.spatial import channel_matrix
from ..packet import transfer
from ..sim.downlink import SPS, Downlink
from . import common, targets


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="one for each user")
    add("--antennas", type=int, required=True, metavar="A")
    add("--out", required=True, metavar="DIR", help="each file arrives as DIR/NAME")
    add("--esn0", type=float, default=26, metavar="DB", help="at full power (default 26)")
    add("--seed", type=int, default=0, metavar="S")
    targets.add_mode_options(parser)
    add("--channel-file", metavar="H", help=".npy, .mat or text (default: Rayleigh fading)")
    add("--channel-variable", metavar="NAME", help="which matrix of a .mat file")
    add(
        "--frequency-offset", type=float, default=1e-4, metavar="F", help="at most, in symbol rates"
    )
    add("--clock-offset-ppm", type=float, default=20, metavar="PPM", help="at most (default 20)")
    add("--jump-every", type=int, metavar="SLOTS", help="draw a new Rayleigh channel this often")
    add(
        "--patience",
        type=int,
        default=100,
        metavar="SLOTS",
        help="give up after this many slots in which nothing arrives (default 100)",
    )
    common.add_json_option(parser)
    common.add_waveform_options(parser, frames=False)


def run(args: argparse.Namespace) -> int:
    wf, users = common.waveform_from(args), len(args.files)
    station = BaseStation(wf, users, args.antennas, SPS, args.mode, args.target_ber)
    rng = np.random.default_rng(_checks.integer("--seed", args.seed, 0))
    channel = complex_normal(rng, (users, args.antennas))
    if args.channel_file:
        size = {"users": users, "antennas": args.antennas}
        channel = channel_matrix(
            read_channel(args.channel_file, variable=args.channel_variable, **size)
        )
    offsets = [Offsets.draw(rng, args.frequency_offset, args.clock_offset_ppm) for _ in args.files]
    link = Downlink(wf, station, channel, offsets, args.esn0, rng)
    _checks.integer("--patience", args.patience, 1)
    if args.jump_every is not None:
        _checks.integer("--jump-every", args.jump_every, 1)

    with contextlib.ExitStack() as stack:
        inputs = [stack.enter_context(open(name, "rb")) for name in args.files]
        sizes = [transfer.file_size(file) for file in inputs]
        transfer.packet_count(max(sizes), args.packet_bytes)
        outputs = [common.make_folder(args.out) / Path(name).name for name in args.files]
        _files.check_outputs(outputs, [*args.files, args.channel_file])
        copies = [
            transfer.Assembler(stack.enter_context(_files.replacing(path, seekable=True)), size)
            for path, size in zip(outputs, sizes, strict=True)
        ]
        queues = [transfer.packets(file, args.packet_bytes) for file in inputs]
        totals = _deliver(args, link, rng, queues, copies)
        rows = [
            {
                "file": name,
                "bytes": size,
                "complete": copy.verify(),
                "missing": [(0, size)] if copy.size is None else copy.missing(),
                "resent": outbox.resent,
            }
            for name, size, copy, outbox in zip(
                args.files, sizes, copies, station.outboxes, strict=True
            )
        ]
    result = {"complete": all(row["complete"] for row in rows), "users": rows} | totals
    summary = "{slots} slots, {symbols} symbols, of which sounding took {sounding_share:.0%}"
    common.show(
        args, result, "\n".join([*map(_line, range(users), rows), summary.format(**totals)])
    )
    return common.DONE if result["complete"] else common.LOST


def _deliver(
    args: argparse.Namespace,
    link: Downlink,
    rng: np.random.Generator,
    queues: list[Iterator[bytes]],
    copies: list[transfer.Assembler],
) -> dict[str, Any]:
    station, events = link.station, collections.Counter[str]()
    slots = progress = samples = 0
    while not all(copy.complete for copy in copies) and slots - progress < args.patience:
        for user, queue in enumerate(queues):
            while len(station.outboxes[user]) <= WINDOW and (packet := next(queue, None)):
                station.send(user, packet)
        sent, bursts = link.step()
        slots, samples = slots + 1, samples + sent.samples.shape[1]
        for user, decoded in bursts:
            if decoded.intact:
                copies[user].add(decoded.payload)
                progress = slots
        for event in station.events:
            events[event["event"]] += 1
            if events[event["event"]] <= 5:
                print(f"slot {slots}: {describe(event)}", file=sys.stderr)
        station.events.clear()
        if args.jump_every and slots % args.jump_every == 0:
            link.set_channel(complex_normal(rng, (len(copies), args.antennas)))
    share = slots * slot.burst_time(args.antennas) * SPS / samples
    return {"slots": slots, "symbols": samples // SPS, "sounding_share": share, "events": events}


def _line(user: int, row: dict[str, Any]) -> str:
    verdict = "identical" if row["complete"] else f"MISSING bytes {common.ranges(row['missing'])}"
    return f"user {user}: {row['file']}, {row['bytes']} bytes, {row['resent']} resent, {verdict}"
