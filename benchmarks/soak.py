"""Sends many packets through the blocks in heavy noise. Fails on a wrong one, or growing memory."""

import argparse
import hashlib
import json
import resource
import sys
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr, zerocross
from gnuradio.zerocross._plumbing import messages
from gnuradio.zerocross._plumbing.block import Block, Streams
from gnuradio.zerocross._plumbing.endpoints import Source

UNDER_WAY = 400
MOST_GROWTH_MB = 5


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


def soak(packets: int) -> dict[str, Any]:
    wf, top, checker = zerocross.Waveform(), gr.top_block(), Checker()
    transmitter, receiver = zerocross.transmitter(wf), zerocross.receiver(wf)
    memory_mb: list[float] = []

    def feed() -> Iterator[Streams]:
        for sequence in range(packets):
            while sequence > checker.latest + UNDER_WAY and checker.moved.wait(1):
                checker.moved.clear()
            feeder.publish("pdus", messages.pdu(payload(sequence)))
            if (sequence + 1) % (packets // 10) == 0:
                memory_mb.append(
                    round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, 1)
                )
                print(f"{sequence + 1} packets, {memory_mb[-1]} MB", file=sys.stderr)
                yield [np.zeros(1)]

    feeder = Source("feeder", [np.uint8], feed())
    feeder.add_message_outputs("pdus")
    top.connect(feeder, blocks.null_sink(1))
    top.msg_connect(feeder, "pdus", transmitter, "pdus")
    # Es/N0 is 15 dB, where about half of these packets are damaged.
    top.connect(transmitter, zerocross.mimo_channel([[1j]], 0.3 * 10 ** (-15 / 20)), receiver)
    top.msg_connect(receiver, "pdus", checker, "pdus")
    top.run()
    zerocross.raise_failure()
    checks = {"checked": checker.checked, "wrong": checker.wrong, "memory_mb": memory_mb}
    return {"sent": packets} | receiver.counts() | checks


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=10**6)
    result = soak(parser.parse_args().packets)
    print(json.dumps(result))
    growth = result["memory_mb"][-1] - result["memory_mb"][2]
    return int(result["wrong"] > 0 or not result["checked"] or growth > MOST_GROWTH_MB)


if __name__ == "__main__":
    sys.exit(main())
