"""Send a file through a multi-user 1-bit link in a GNU Radio flowgraph."""

import argparse
import collections
import contextlib
import ctypes
import time
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from .. import _checks, _files
from ..channel.noise import noise_voltage
from ..channel.selective import SelectiveChannel
from ..modem.solvers import SOLVERS
from ..modem.spatial import zero_forcing
from . import channels, common

_BYTES_PER_USER = 16_384
_NOISELESS_DB = 45  # the Es/N0 for which echoes are undone when there is no noise
_M_ARENA_MAX = -8  # from glibc's malloc.h
_MALLOC_ARENAS = 8  # few threads allocate at once, as most of them need the GIL for it


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="its bytes are dealt out to the users in turn")
    add("--out", required=True, metavar="COPY", help="where to put what arrives")
    add("--users", type=int, metavar="U", help="default 5")
    add("--antennas", type=int, metavar="A", help="default 50")
    channels.add_options(parser)
    add("--esn0", type=float, metavar="DB", help="Es/N0 at each user (default: no noise)")
    add("--seed", type=int, default=0, metavar="S", help="of the channel and the noise")
    add("--sps", type=int, default=4, metavar="N", help="samples per symbol (default 4)")
    add("--solver", choices=SOLVERS, default="native")
    add("--plot", metavar="PICTURE", help="draw the waveform and spectrum (.png, .pdf or .svg)")
    common.add_json_option(parser)
    common.add_waveform_options(parser)


def run(args: argparse.Namespace) -> int:
    wf = common.waveform_from(args)
    _files.check_outputs([args.out, args.plot], [args.file, args.channel_file])
    if args.plot:
        common.check_plot(args.plot)
    channel = _channel(args)
    expected_db = _NOISELESS_DB if args.esn0 is None else args.esn0
    if isinstance(channel, SelectiveChannel):
        beta = channel.precoder(wf, args.sps, expected_db)[1]
    else:
        beta = zero_forcing(channel)[1]
    noise = 0.0 if args.esn0 is None else noise_voltage(wf, args.esn0, beta)

    _bound_malloc_arenas()
    with open(args.file, "rb") as original, _files.replacing(args.out) as copy:
        transfer = _Transfer(original, copy, channel.shape[0])
        flowgraph = common.blocks("_flowgraphs.loopback").Loopback(
            wf,
            args.sps,
            channel,
            noise,
            args.seed,
            transfer.send(),
            transfer.receive,
            args.solver,
            expected_db,
        )
        start = time.perf_counter()
        common.run_flowgraph(flowgraph)
        seconds = time.perf_counter() - start
    if args.plot:
        from ..figures.signals import plot_link

        plot_link(args.plot, wf, args.sps, *flowgraph.probe)

    precoders = flowgraph.precoders if transfer.sent else []
    result = {
        "identical": transfer.bit_errors == 0 and transfer.received == transfer.sent,
        "bytes": transfer.sent,
        "bytes_received": transfer.received,
        "bit_errors": transfer.bit_errors,
        "ber": transfer.bit_errors / max(8 * transfer.received, 1),
        "margin": np.mean([block.margin() for block in precoders]) if precoders else None,
        "least_margin": min((block.least_margin() for block in precoders), default=None),
        "users": channel.shape[0],
        "antennas": channel.shape[1],
        "beta": beta,
        "esn0_db": args.esn0,
        "seconds": seconds,
        "bits_per_second": 8 * transfer.received / seconds,
    }
    common.show(args, result, _summary(args, result))
    return common.DONE if result["identical"] else common.LOST


def _bound_malloc_arenas() -> None:
    """Each block has a thread, for which glibc would reserve another 64 MB of address space."""
    with contextlib.suppress(AttributeError, OSError):  # other C libraries have no such setting
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, _MALLOC_ARENAS)


def _channel(args: argparse.Namespace) -> np.ndarray | SelectiveChannel:
    _checks.integer("seed", args.seed, 0)
    channels.note_unused(args)
    if args.channel_file:
        return channels.from_file(args, args.users, args.antennas)
    users = 5 if args.users is None else args.users
    antennas = 50 if args.antennas is None else args.antennas
    # A stream of its own, as the channel block seeds its noise with the same number.
    return channels.draw(args, np.random.default_rng([args.seed, 1]), users, antennas)


class _Transfer:
    """Deals a file's bytes out to the users, and compares what comes back with what went in."""

    def __init__(self, original: BinaryIO, copy: BinaryIO, users: int) -> None:
        self.sent = self.received = self.bit_errors = 0
        self._original, self._copy, self._users = original, copy, users
        self._in_flight: collections.deque[np.ndarray] = collections.deque()
        self._arrived: np.ndarray = np.zeros((users, 0), np.uint8)

    def send(self) -> Iterator[np.ndarray]:
        while piece := self._original.read(_BYTES_PER_USER * self._users):
            data = np.frombuffer(piece, np.uint8)
            self._in_flight.append(data)
            self.sent += len(data)
            shares = np.pad(data, (0, -len(data) % self._users)).reshape(-1, self._users).T
            yield np.unpackbits(shares, axis=1)

    def receive(self, bits: np.ndarray) -> None:
        self._arrived = np.hstack([self._arrived, bits])
        while self._in_flight:
            share_bits = 8 * -(-len(self._in_flight[0]) // self._users)
            if self._arrived.shape[1] < share_bits:
                return
            expected = self._in_flight.popleft()
            data = np.packbits(self._arrived[:, :share_bits], axis=1).T.ravel()[: len(expected)]
            self._arrived = self._arrived[:, share_bits:]
            self._copy.write(data.tobytes())
            self.bit_errors += int(np.count_nonzero(np.unpackbits(data ^ expected)))
            self.received += len(data)


def _summary(args: argparse.Namespace, result: dict[str, Any]) -> str:
    noise = "no noise" if args.esn0 is None else f"Es/N0 {args.esn0:g} dB"
    lines = [
        "link        {users} users, {antennas} antennas, beta {beta:.3g}, " + noise,
        "received    {bytes_received} of {bytes} bytes",
        "bit errors  {bit_errors} (BER {ber:.2g})",
    ]
    if result["margin"] is not None:
        lines.append("margin      mean {margin:.4f}, least {least_margin:.4f}")
    lines.append(f"throughput  {result['bits_per_second'] / 1e6:.3g} Mbit/s in {{seconds:.2f}} s")
    verdict = "is identical to" if result["identical"] else "DIFFERS from"
    text = "\n".join(lines).format(**result) + f"\ncopy        {args.out} {verdict} {args.file}"
    return text + (f"\npicture     {args.plot}" if args.plot else "")
