"""Sends many packets through noise and echoes. Fails on a wrong one, or a leak."""

import argparse
import functools
import hashlib
import json
import math
import multiprocessing
import resource
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr, zerocross
from gnuradio.zerocross._base import messages
from gnuradio.zerocross._base.block import Block, Streams
from gnuradio.zerocross._flowgraphs.endpoints import Source
from threadpoolctl import threadpool_limits

from zerocross import SelectiveChannel
from zerocross.link.node import Node
from zerocross.modem.waveform import MAX_OVERSAMPLING
from zerocross.modes import MODES, usual_waveform
from zerocross.packet.burst import MAX_PAYLOAD, Header, mode_of
from zerocross.packet.transmitter import RMS, Transmitter
from zerocross.simulator.medium import Medium

UNDER_WAY = 400
MOST_GROWTH_MB = 5
MEMORY_READINGS = 10
# The Es/N0 in dB at which a good share of each mode's short packets is damaged.
LEVELS_DB = {
    "zc": 17,
    "zc-shaped": 15,
    "zc-coded": 14,
    "zc-ldpc-2": 8.5,
    "zc-ldpc-2.5": 10.5,
    "zc-ldpc-3": 12,
    "zc-ldpc-3.5": 13,
    "zc-ldpc-4": 15,
    "zc-ldpc-5": 16,
}
RAW_SPS, RAW_OFFSET, RAW_LOSS_DB = 32, 2.2, 1  # of free-running comparators
LINK_LEVELS_DB = 10, 16, 21  # which the two-way link meets in turn
ROOM_PACKETS = 500  # after so many, an echo of -10 dB comes with a new phase and delay, or goes


def payload(sequence: int) -> bytes:
    return hashlib.shake_128(sequence.to_bytes(4, "big")).digest(4 + sequence % 16)


class Checker(Block):
    def __init__(self) -> None:
        super().__init__("checker", [], [])
        self.checked = self.wrong = self.latest = 0
        self.moved = threading.Event()
        self.add_message_input("pdus", self._check)

    def _check(self, message: Any) -> None:
        self.latest = pmt.to_long(
            pmt.dict_ref(pmt.car(message), pmt.intern("sequence"), pmt.PMT_NIL)
        )
        self.wrong += messages.payload_of(message) != payload(self.latest)
        self.checked += 1
        self.moved.set()


def room(number: int) -> SelectiveChannel:
    rng = np.random.default_rng(number)
    echo = number % 2 * 0.316 * np.exp(2j * np.pi * rng.random())
    return SelectiveChannel(
        np.array([[[1j, echo]]]) / math.hypot(1, abs(echo)), [0, rng.uniform(0.3, 2)]
    )


def private_mb() -> float:
    """Leaves out the pages of libraries: the kernel may drop those, which would hide a leak."""
    _, resident, shared, *_ = map(int, Path("/proc/self/statm").read_text().split())
    return round((resident - shared) * resource.getpagesize() / 2**20, 1)


def meet_every_mode(listener: Any) -> None:
    """Has a receiver decode each LDPC mode at each M_rx, on its own thread, when it starts.

    A header that is corrected wrongly can name any of them. The tables that the receiver then makes
    are bounded, but would come at random times and look like a leak.
    """
    reset = listener.reset

    def reset_and_meet() -> None:
        reset()
        for name, kind in MODES.items():
            rates = range(kind.least_oversampling, MAX_OVERSAMPLING + 1)
            for rx in rates if kind.corrects_header else []:
                # The receiver's own waveform, so that the cache holds each mode once.
                wf = mode_of(Header(name, rx, 0, 0), zerocross.Waveform()).wf
                length = MAX_PAYLOAD if rx == MAX_OVERSAMPLING else 10  # for the largest buffers
                burst = Transmitter(wf, 4, name).make(bytes(length), 0)
                getattr(listener._receiver, "_behind", listener._receiver).push(np.pad(burst, 300))

    listener.reset = reset_and_meet


def soak(mode: str, packets: int, one_bit: bool) -> dict[str, Any]:
    wf, top, checker = zerocross.Waveform(**usual_waveform(mode)), gr.top_block(), Checker()
    sps, offset, loss_db = (RAW_SPS, RAW_OFFSET, RAW_LOSS_DB) if one_bit else (4, 0, 0)
    transmitter = zerocross.transmitter(wf, sps, mode=mode)
    receiver = zerocross.receiver(wf, sps, one_bit=one_bit, offset=offset)
    noise = RMS * math.sqrt(sps) * 10 ** (-(LEVELS_DB[mode] + loss_db) / 20)
    air = zerocross.mimo_channel(room(1), noise, sps=sps)
    memory_mb: list[float] = []
    meet_every_mode(receiver._demodulator)

    def feed() -> Iterator[Streams]:
        for sequence in range(packets):
            while sequence > checker.latest + UNDER_WAY and checker.moved.wait(1):
                checker.moved.clear()
            if sequence % ROOM_PACKETS == 0:
                air.set_channel(room(sequence // ROOM_PACKETS))
            feeder.publish("pdus", messages.pdu(payload(sequence)))
            if (sequence + 1) % (packets // MEMORY_READINGS) == 0:
                memory_mb.append(private_mb())
                yield [np.zeros(1)]

    feeder = Source("feeder", [np.uint8], feed())
    feeder.add_message_outputs("pdus")
    top.connect(feeder, blocks.null_sink(1))
    top.msg_connect(feeder, "pdus", transmitter, "pdus")
    top.connect(transmitter, air, blocks.rotator_cc(math.tau * offset / sps), receiver)
    top.msg_connect(receiver, "pdus", checker, "pdus")
    with threadpool_limits(1):  # modes run side by side
        top.run()
    zerocross.raise_failure()
    checks = {"checked": checker.checked, "wrong": checker.wrong, "memory_mb": memory_mb}
    return {"mode": mode, "sent": packets} | receiver.counts() | checks


def soak_link(duplex: str, packets: int) -> dict[str, Any]:
    """Two nodes in `auto` send each other so many PDUs. One out of its turn counts as wrong."""
    wf, rng = zerocross.Waveform(), np.random.default_rng(0)
    nodes = [Node(wf, 4, 1 + side, 2 - side, duplex=duplex, rng=rng) for side in (0, 1)]
    air = zerocross.Air(echo_db=-10, carrier_offset=0.01, clock_ppm=10)
    medium = Medium(air, LINK_LEVELS_DB[0], 4, RMS, duplex == "half")
    sent, arrived, wrong, memory_mb = [0, 0], [0, 0], 0, list[float]()
    for node in nodes:
        meet_every_mode(listener := SimpleNamespace(reset=lambda: None, _receiver=node._receiver))
        listener.reset()
    with threadpool_limits(1):
        while min(arrived) < packets:
            medium.esn0_db = LINK_LEVELS_DB[arrived[0] // ROOM_PACKETS % len(LINK_LEVELS_DB)]
            for side, (node, heard) in enumerate(zip(nodes, medium.step(4000), strict=True)):
                while sent[side] < min(arrived[1 - side] + UNDER_WAY // 10, packets):
                    node.link.send(20 * payload(sent[side]))
                    sent[side] += 1
                for pdu in node.push(heard)[1]:
                    wrong += pdu != 20 * payload(arrived[side])
                    arrived[side] += 1
                for burst in node.bursts():
                    medium.send(side, burst)
                if node.link.summary()["lost"]:
                    raise RuntimeError(f"the link gave a PDU up: {node.link.summary()}")
                node.link.events.clear()
            while len(memory_mb) < MEMORY_READINGS * min(arrived) // packets:
                memory_mb.append(private_mb())
    checks = {"checked": sum(arrived), "wrong": wrong, "memory_mb": memory_mb}
    return {"duplex": duplex, "resent": sum(n.link.summary()["resent"] for n in nodes)} | checks


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=50_000, help="for each mode")
    parser.add_argument("--mode", choices=LEVELS_DB, action="append")
    kind = parser.add_mutually_exclusive_group().add_argument
    kind("--one-bit", action="store_true", help="through raw signs")
    kind("--link", action="store_true", help="over the two-way link, in both duplex modes")
    args, failed = parser.parse_args(), False
    if args.packets < MEMORY_READINGS:
        parser.error(f"--packets must be at least {MEMORY_READINGS}, one for each memory reading")
    # Each mode has a fresh process, whose memory is then its own.
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        run = soak_link if args.link else functools.partial(soak, one_bit=args.one_bit)
        cases = ["full", "half"] if args.link else args.mode or LEVELS_DB
        for result in pool.imap(functools.partial(run, packets=args.packets), cases):
            print(json.dumps(result), flush=True)
            growth = result["memory_mb"][-1] - result["memory_mb"][2]
            failed |= result["wrong"] > 0 or not result["checked"] or growth > MOST_GROWTH_MB
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
