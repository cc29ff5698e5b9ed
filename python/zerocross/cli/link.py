"""Carry IP between a TUN interface and a radio. Nothing is encrypted or authenticated."""

import argparse
import contextlib
import ipaddress
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from ..link.access import DUPLEX
from ..link.rate_control import AUTO
from ..modes import MODES
from . import common, radios, targets

_QUEUE_SECONDS, _BITS_PER_SYMBOL, _LEAST_QUEUE_BYTES = 0.2, 2.75, 9100
_STATUS_SECONDS, _LOG_SECONDS = 1, 10
_AUTO_OVERSAMPLING = 3
_RIGHTS = (
    "Either run as root, or make it once for your user: `sudo ip tuntap add dev {0} mode tun user "
    "$USER`, `sudo ip address add ADDRESS/24 dev {0}` and `sudo ip link set {0} up`, and then "
    "leave out --ip. To try the link with no rights and no radio, run `zerocross room`"
)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("target", metavar="TARGET", help="uhd:ARGS, soapy:ARGS, or zmq:SEND,RECEIVE")
    add("--address", type=int, required=True, metavar="N", help="of this node, 1 to 255")
    add("--peer", type=int, required=True, metavar="N", help="of the other")
    add("--interface", default="zc0", metavar="NAME", help="default zc0")
    add("--ip", type=ipaddress.ip_interface, metavar="A/N", help="its address, like 10.77.0.1/24")
    add("--rx", metavar="TARGET", help="another radio to receive with")
    add_link_options(parser)
    radios.add_receiving_options(parser)
    add = radios.add_options(parser)
    add("--rx-frequency", type=radios.frequency, metavar="HZ", help="the peer's, in full duplex")
    for end in "tx", "rx":
        add(f"--{end}-gain", type=float, metavar="DB", help="default: the lowest")
        add(f"--{end}-antenna", metavar="NAME")
        add(f"--{end}-channel", type=int, default=0, metavar="N")
    common.add_json_option(parser)
    common.add_waveform_options(parser, frames=False)


def add_link_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--mode", choices=[AUTO, *MODES], default=AUTO, help="default auto, at an M_rx of 3")
    add("--duplex", choices=DUPLEX, default="full", help="half is on one frequency")
    add("--queue-bytes", type=int, metavar="N", help="default: a fifth of a second's worth")
    common.add_peak_options(parser)


def run(args: argparse.Namespace) -> int:
    usual = {"rx_oversampling": _AUTO_OVERSAMPLING} if args.mode == AUTO else {}
    wf = common.waveform_from(args, **usual)
    settings = targets.radio_settings(args, wf)
    symbol_rate, kind = settings.symbol_rate, targets.split(args.target)[0]
    one_bit_radio = args.one_bit and kind != "zmq"  # only its receiver needs the high rate
    tx_rate = targets.DEFAULT_SPS * symbol_rate if one_bit_radio else settings.sample_rate
    usual_bytes = max(
        round(_QUEUE_SECONDS * symbol_rate * _BITS_PER_SYMBOL / 8), _LEAST_QUEUE_BYTES
    )
    own = {name: getattr(args, name) for name in ("address", "peer", "mode", "duplex", "one_bit")}
    own |= {"papr_db": args.papr_db, "level_dbfs": args.level_dbfs}
    own |= {"queue_bytes": usual_bytes if args.queue_bytes is None else args.queue_bytes}

    def make(**radio: Any) -> Any:
        return common.blocks().transceiver(
            wf,
            settings.sps,
            offset=settings.offset / symbol_rate,
            output_sps=tx_rate / symbol_rate,
            sample_rate=settings.sample_rate,
            **own | radio,
        )

    devices = _devices(args)
    node, linking = make(), common.blocks("_flowgraphs.linking")  # bad options fail first
    interface, ends = _interface(linking, args.interface, args.ip), devices
    if kind != "zmq":
        with radios.end_options(args, "tx", args.tx_gain) as options:
            sender = radios.open_radio(args, devices[0], tx_rate, True, **options)
        if sender.driver.family.name == "HackRF" and not args.rx:
            raise ValueError("a HackRF cannot send and receive at once; give a second with --rx")
        tuned = argparse.Namespace(
            **vars(args) | {"frequency": args.rx_frequency or args.frequency}
        )
        with radios.end_options(args, "rx", args.rx_gain) as options:
            listener, settings = targets.open_listener(
                tuned, devices[1], targets.radio_settings(tuned, wf), **options
            )
        tx_rate, in_bursts, ends = sender.sample_rate, sender.driver.in_bursts, (sender, listener)
        tag = common.blocks("_radios.drivers").LENGTH_TAG
        node = make(length_tag=tag * in_bursts, continuous=not in_bursts)
    try:
        flowgraph = linking.Linking(interface, node, ends)
    except RuntimeError as error:
        raise ValueError(f"cannot use {args.target}: {error}") from None
    with _showing_status(args, node):
        common.run_flowgraph(flowgraph)
    return common.LOST  # it ends of itself only if the radio does


def _devices(args: argparse.Namespace) -> Any:
    """Each radio's kind and arguments, or two ZeroMQ addresses."""
    kind, address = targets.split(args.target)
    if kind == "zmq":
        if len(addresses := tuple(address.split(","))) != 2 or args.rx:
            raise ValueError(
                "zmq: takes the address to bind for sending, a comma, and the one to receive from"
            )
        return addresses
    devices = [targets.split(target) for target in (args.target, args.rx or args.target)]
    if any(kind not in targets.RADIOS for kind, _ in devices):
        raise ValueError("the link needs uhd:ARGS, soapy:ARGS or zmq:SEND,RECEIVE")
    two = args.rx_frequency not in (None, args.frequency)
    if args.duplex == "full" and not two:
        raise ValueError("full duplex needs another --rx-frequency; for one, give --duplex half")
    if args.duplex == "half" and two:
        raise ValueError("--duplex half is on one frequency; leave out --rx-frequency")
    return devices


def _interface(linking: Any, name: str, address: Any) -> Any:
    if not re.fullmatch(r"[\w.-]{1,15}", name, re.ASCII):
        raise ValueError(f"--interface must be up to 15 letters and digits, not {name!r}")
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        raise ValueError(
            "/dev/net/tun cannot be opened: as root, run `modprobe tun` and `chmod 666` on it"
        )
    try:
        interface = linking.open_interface(name)
    except RuntimeError:
        problem = f"the TUN interface {name} cannot be opened: it is in use, or you lack the right"
        raise ValueError(f"{problem}. {_RIGHTS.format(name)}") from None
    program = shutil.which("ip", path=f"{os.getenv('PATH')}:/usr/sbin:/sbin")
    for words in [
        ("address", "replace", str(address), "dev", name),
        ("link", "set", name, "up"),
    ] * bool(address):
        if program is None:
            raise ValueError("--ip needs the program `ip`, from iproute2")
        if (done := subprocess.run([program, *words], capture_output=True, text=True)).returncode:
            raise ValueError(f"--ip cannot be set ({done.stderr.strip()}). {_RIGHTS.format(name)}")
    return interface


@contextlib.contextmanager
def _showing_status(args: argparse.Namespace, node: Any) -> Iterator[None]:
    """A terminal gets one line that is kept up to date, and a log a line now and then."""
    ended, live = threading.Event(), sys.stdout.isatty() and not args.json

    def show() -> None:
        last, since = node.counts(), time.monotonic()
        while not ended.wait(_STATUS_SECONDS):
            counts, seconds = node.counts(), time.monotonic() - since
            if live or args.json or counts["up"] != last["up"] or seconds >= _LOG_SECONDS:
                rates = {
                    f"{way}_bits_per_second": 8
                    * (counts[f"{way}_bytes"] - last[f"{way}_bytes"])
                    / seconds
                    for way in ("sent", "received")
                }
                last, since = counts, since + seconds
                if live:  # the cursor goes back, so that a message overwrites the line
                    width = shutil.get_terminal_size().columns - 1
                    print(f"\x1b[K{_line(counts | rates)[:width]}", end="\r")
                else:
                    common.show(args, counts | rates, _line(counts | rates))
                sys.stdout.flush()

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        print(end="\n" * live)


def _line(state: dict[str, Any]) -> str:
    if not state["up"]:
        return f"down: waiting for the peer; {state['lost']} lost, {state['dropped']} dropped"
    levels = (f"{state[name] or 0:.1f}" for name in ("snr_db", "peer_snr_db"))
    rates = (f"{state[f'{way}_bits_per_second'] / 1e3:.0f}" for way in ("received", "sent"))
    return (
        f"up, {state['mode']}; in/out {'/'.join(levels)} dB, {'/'.join(rates)} kbit/s; "
        "{resent} resent, {lost} lost, {dropped} dropped".format(**state)
    )
