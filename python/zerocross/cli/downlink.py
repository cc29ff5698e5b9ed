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
from ..downlink import slot
from ..downlink.base_station import BaseStation, describe
from ..packet import transfer
from ..simulator.downlink import SPS, Downlink
from . import channels, common, downlink_air, targets

_USUAL_SPREAD = 0.3  # symbols: twice that of a room at 2.5 MBd
_MOST_ERRORS_PER_PACKET = 3  # with more on average, under a tenth or so pass their CRC
_QUICK_OVERSAMPLING = 4  # over this M_rx, the uncoded modes are slow to precode
_MOST_TOLD = 5  # events of one kind for one user. The rest are only counted.


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="one for each user")
    add("--antennas", type=int, required=True, metavar="A")
    add("--out", required=True, metavar="DIR", help="each file arrives as DIR/NAME")
    add("--seed", type=int, default=0, metavar="S")
    targets.add_mode_options(parser, auto=True)
    add(
        "--steering",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="users steer themselves, or else are passive",
    )
    add(
        "--sound-for",
        type=float,
        metavar="T",
        help=f"the RMS delay spread that the station expects at first (default {_USUAL_SPREAD}); "
        "it learns a longer one, unless this is 0",
    )
    add(
        "--patience",
        type=int,
        default=100,
        metavar="SLOTS",
        help="give up after this many slots in which nothing arrives (default 100)",
    )
    downlink_air.add_options(parser)
    common.add_json_option(parser)
    common.add_waveform_options(parser, frames=False)


def run(args: argparse.Namespace) -> int:
    wf, users = common.waveform_from(args), len(args.files)
    mode = args.mode or ("auto" if args.target_ber is None else "zc")
    spread = _USUAL_SPREAD
    if args.sound_for is not None:
        spread = _checks.real("--sound-for", args.sound_for, 0, slot.MAX_DELAY_SPREAD)
    if mode == "auto" and wf.rx_oversampling > _QUICK_OVERSAMPLING:
        common.tell("note: trying the modes first, for up to a minute")
    station = BaseStation(
        wf, users, args.antennas, SPS, mode, args.target_ber, 0, args.steering, spread
    )
    rng = np.random.default_rng(_checks.integer("--seed", args.seed, 0))
    link = downlink_air.link_from(args, wf, station, rng)
    _checks.integer("--patience", args.patience, 1)
    if (errors := 8 * args.packet_bytes * (args.target_ber or 0)) > _MOST_ERRORS_PER_PACKET:
        warning = f"at this --target-ber a packet has {errors:.0f} wrong bits, so few will arrive"
        common.tell(f"warning: {warning}; lower it, or --packet-bytes")

    with contextlib.ExitStack() as stack:
        inputs = [stack.enter_context(open(name, "rb")) for name in args.files]
        sizes = [transfer.file_size(file) for file in inputs]
        transfer.packet_count(max(sizes), args.packet_bytes)
        outputs = [common.make_folder(args.out) / Path(name).name for name in args.files]
        _files.check_outputs(outputs, [*args.files, args.channel_file])
        copies = [
            stack.enter_context(transfer.assembling(path, size))
            for path, size in zip(outputs, sizes, strict=True)
        ]
        queues = [transfer.packets(file, args.packet_bytes) for file in inputs]
        totals, ending = _deliver(args, link, rng, queues, copies)
    rows = [
        {
            "file": name,
            "bytes": size,
            "complete": copy.out.whole,
            "out": copy.out.path if copy.out.wanted else None,
            "missing": [(0, size)] if copy.size is None else copy.missing(),
            "resent": own.outbox.resent,
            "mode": own.mode or None,
            "snr_db": own.snr_db,
            "state": own.state,
            "reports": own.reports,
            "report_bytes": own.report_bytes,
            "doppler": own.doppler,
            "delay_spread": own.delay_spread,
        }
        for name, size, copy, own in zip(args.files, sizes, copies, station.links, strict=True)
    ]
    result = {"complete": all(row["complete"] for row in rows), "users": rows} | totals
    summary = "{slots} slots, {symbols} symbols, of which sounding took {sounding_share:.0%}; "
    summary += "the reports took {report_bytes} bytes"
    common.show(
        args, result, "\n".join([*map(_line, range(users), rows), summary.format(**totals)])
    )
    if ending:
        raise ending
    return common.DONE if result["complete"] else common.LOST


def _deliver(
    args: argparse.Namespace,
    link: Downlink,
    rng: np.random.Generator,
    queues: list[Iterator[bytes]],
    copies: list[transfer.Assembler],
) -> tuple[dict[str, Any], BaseException | None]:
    """The totals, and what cut the run short, if anything did."""
    station, events = link.station, collections.Counter[str]()
    told = collections.Counter[tuple[str, int | None]]()
    slots = progress = samples = overhead = 0
    ending: BaseException | None = None
    try:
        while not all(copy.complete for copy in copies) and slots - progress < args.patience:
            for user, (queue, outbox) in enumerate(zip(queues, station.outboxes, strict=True)):
                while len(outbox) <= outbox.window and (packet := next(queue, None)):
                    station.send(user, packet)
            sent, bursts = link.step()
            slots, samples = slots + 1, samples + sent.samples.shape[1]
            overhead += sent.overhead
            for user, decoded in bursts:
                if decoded.intact:
                    with _files.naming(args.out):
                        copies[user].add(decoded.payload)
                    progress = slots
            for event in station.events:
                events[event["event"]] += 1
                told[kind := (event["event"], event.get("user"))] += 1
                if told[kind] <= _MOST_TOLD:
                    print(f"slot {slots}: {describe(event)}", file=sys.stderr)
            station.events.clear()
            if args.jump_every and slots % args.jump_every == 0:
                link.set_channel(channels.draw(args, rng, len(copies), args.antennas))
    except (KeyboardInterrupt, OSError) as error:
        ending = error
    share = overhead * SPS / max(samples, 1)
    totals = {"slots": slots, "symbols": samples // SPS, "sounding_share": share, "events": events}
    totals["report_bytes"] = sum(own.report_bytes for own in station.links)
    return totals, ending


def _line(user: int, row: dict[str, Any]) -> str:
    state = "{state}, after {reports} reports".format(**row)
    missing = f"MISSING bytes {common.ranges(row['missing'])} (it was {state})"
    missing += f"; the rest is in {common.printable(row['out'])}" if row["out"] else ""
    verdict = "identical" if row["complete"] else missing
    how = f"{row['mode']} at {row['snr_db']:.1f} dB, " if row["mode"] else ""
    sent = f"{row['bytes']} bytes, {how}{row['resent']} resent"
    return f"user {user}: {common.printable(row['file'])}, {sent}, {verdict}"
