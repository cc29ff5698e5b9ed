"""Join two network namespaces through a simulated room, and run a command or a shell in one."""

import argparse
import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from ..channel.air import Air
from ..channel.multipath import TDL
from ..packet.transmitter import RMS
from ..simulator.medium import Medium
from . import air_options, common, link, radios

_ADDRESSES = "10.77.0.1", "10.77.0.2"
_SPS = 4
_MORTAL = "setpriv", "--pdeathsig", "KILL"  # what follows ends with us, even if we are killed
_PIECE_SECONDS = 0.004
_MOST_LAG_SECONDS = 0.05  # time that a stall costs beyond this is not made up for
_PATIENCE_SECONDS = 60  # for the nodes to start, and then to hear each other
_FAR_START_SECONDS = 0.5  # for a server to begin listening


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("command", nargs="*", metavar="COMMAND", help=f"after --; it runs at {_ADDRESSES[0]}")
    add("--far", metavar="LINE", help=f"a shell command to run meanwhile at {_ADDRESSES[1]}")
    add("--esn0", type=float, default=28, metavar="DB", help="default 28")
    add("--symbol-rate", type=radios.frequency, default=125e3, metavar="HZ", help="default 125k")
    add("--seed", type=int, default=0, metavar="S", help="of the echoes and the noise")
    link.add_link_options(parser)
    group = parser.add_argument_group(
        "impairments, as for `ber`", argument_default=argparse.SUPPRESS
    )
    group.add_argument("--tdl", type=str.lower, choices=TDL, help="a tapped delay line")
    group.add_argument("--delay-spread", type=float, metavar="T", help="its RMS (default 0.1)")
    group.add_argument("--doppler", type=float, metavar="F", help="the largest shift of a path")
    air_options.add_faults(group.add_argument)
    parser.set_defaults(channel_variable=None)


def run(args: argparse.Namespace) -> int:
    rate = _SPS * _checks.real("--symbol-rate", args.symbol_rate, 1e4, 1e7)
    faults = argparse.Namespace(**vars(args))
    if "radio" not in args:  # which is all that an Air needs the symbol rate for
        del faults.symbol_rate
    rms = RMS if args.level_dbfs is None else 10 ** (min(args.level_dbfs, 0) / 20)
    air = air_options.air_from(faults) or Air()
    medium = Medium(air, args.esn0, _SPS, rms, args.duplex == "half", args.seed)
    if missing := [name for name in ("unshare", "nsenter", "setpriv") if not shutil.which(name)]:
        raise ValueError(f"network namespaces need Linux, and {missing[0]} from util-linux")
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        stack.enter_context(_carrying(medium, folder, rate))
        nodes = [stack.enter_context(_node(args, folder, side, rate)) for side in (0, 1)]
        for side in 0, 1:
            _wait_until_up(nodes[side], f"{folder}/{side}")
        common.tell(f"the link is up: this is {_ADDRESSES[0]}, and the far end {_ADDRESSES[1]}")
        if args.far:
            far = _inside(nodes[1], *_MORTAL, "sh", "-c", args.far)
            stack.enter_context(_running(far, stdin=subprocess.DEVNULL, stdout=sys.stderr))
            time.sleep(_FAR_START_SECONDS)
        status = subprocess.call(_inside(nodes[0], *args.command or [os.getenv("SHELL") or "sh"]))
        common.tell(
            "bursts sent {bursts}, resent {resent}; last mode {mode}".format(
                **_state(f"{folder}/0")
            )
        )
    return status


@contextlib.contextmanager
def _carrying(medium: Medium, folder: str, rate: float) -> Iterator[None]:
    """Runs the medium in real time. Its sockets are files, which cross network namespaces."""
    zmq, ended = _checks.optional("zmq", "zmq"), threading.Event()
    context = zmq.Context()
    inputs, outputs = ([context.socket(kind) for _ in range(2)] for kind in (zmq.PULL, zmq.PUSH))
    for side in 0, 1:
        inputs[side].connect(f"ipc://{folder}/{side}.tx")
        outputs[side].bind(f"ipc://{folder}/{side}.rx")

    def carry() -> None:
        due, count = time.monotonic(), round(_PIECE_SECONDS * rate)
        while not ended.wait(max(due - time.monotonic(), 0)):
            due = max(due, time.monotonic() - _MOST_LAG_SECONDS) + count / rate
            for side, socket in enumerate(inputs):
                while socket.poll(0):
                    medium.send(side, np.frombuffer(socket.recv(), np.complex64))
            for socket, heard in zip(outputs, medium.step(count), strict=True):
                with contextlib.suppress(zmq.Again):  # a node that is not listening misses it
                    socket.send(heard.tobytes(), zmq.NOBLOCK)

    thread = threading.Thread(target=carry, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        context.destroy(linger=0)


@contextlib.contextmanager
def _running(words: list[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """In a session of its own, so that Ctrl-C in the user's shell does not end it."""
    with subprocess.Popen(words, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextlib.contextmanager
def _node(args: argparse.Namespace, folder: str, side: int, rate: float) -> Iterator[Any]:
    stem = f"{folder}/{side}"
    words = ["unshare", "--map-root-user", "--net", *_MORTAL]
    words += [sys.executable, "-m", "zerocross", "link"]
    words += [f"zmq:ipc://{stem}.tx,ipc://{stem}.rx", f"--ip={_ADDRESSES[side]}/24", "--json"]
    words += [f"--address={1 + side}", f"--peer={2 - side}", f"--rate={rate}"]
    for name in "mode", "duplex", "queue_bytes", "papr_db", "level_dbfs":
        words += [f"--{name.replace('_', '-')}={vars(args)[name]}"] * (vars(args)[name] is not None)
    with (
        open(f"{stem}.json", "wb") as states,
        open(f"{stem}.log", "wb") as log,
        _running(words, stdin=subprocess.DEVNULL, stdout=states, stderr=log) as process,
    ):
        yield process


def _state(stem: str) -> dict[str, Any]:
    """The node's latest status."""
    lines = Path(f"{stem}.json").read_text().split("\n")[:-1]
    return json.loads(lines[-1]) if lines else {}


def _wait_until_up(node: subprocess.Popen[bytes], stem: str) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not _state(stem).get("up"):
        said = Path(f"{stem}.log").read_text(errors="replace").strip()
        if node.poll() is not None:
            raise ValueError(f"a node could not start: {said.removeprefix('zerocross: error: ')}")
        if time.monotonic() > deadline:
            raise TimeoutError(f"the nodes do not hear each other; raise --esn0. {said}")
        time.sleep(0.1)


def _inside(node: subprocess.Popen[bytes], *words: str) -> list[str]:
    return ["nsenter", f"--target={node.pid}", "--user", "--net", "--preserve-credentials", *words]
