"""The transmitter of the packet link: PDUs to bursts."""

import collections
import concurrent.futures
import itertools
from typing import Any

import numpy as np
import pmt

from zerocross import Waveform
from zerocross.packet.burst import check_payload
from zerocross.packet.transmitter import Transmitter

from ._plumbing import messages
from ._plumbing.block import Streams
from ._plumbing.bursts import BUFFER_ITEMS, BurstSource
from ._plumbing.hierarchy import Hierarchy

_MOST_AT_ONCE = 8  # bursts made in one call: enough to keep two threads busy
# Threads pay for packets longer than this. Shorter ones are mostly Python, under the GIL.
_THREADED_BYTES = 500


class transmitter(Hierarchy):
    """Sends each PDU as one burst.

    Message `pdus`: up to 8,192 bytes each.
    Output: `sps` samples per symbol, under 0.7 in size, and nothing between bursts.
    Tags: `tx_sob` and `tx_eob` on a burst's first and last sample or, if `length_tag` names one,
    only that tag.

    Args:
        wf: the waveform, which both ends must share.
        sps: the samples per symbol of the output, whole or not.
        mode: how payloads are sent; see docs/modes.md.
        length_tag: the key of a tag that gives each burst's length, as a Soapy sink needs.
        target_ber: if given, bursts get the least power that meets this bit error rate.
        noise_voltage: for `target_ber`: the RMS of the receiver's noise in each sample, scaled back
            to this block's output.
    """

    def __init__(
        self,
        wf: Waveform,
        sps: float = 4,
        *,
        mode: str = "zc",
        length_tag: str = "",
        target_ber: float | None = None,
        noise_voltage: float | None = None,
    ) -> None:
        self._sender = _Sender(Transmitter(wf, sps, mode, target_ber, noise_voltage), length_tag)
        super().__init__("transmitter", [], [np.complex64])
        self.connect(self._sender, self)
        self._expose_messages(self._sender, inputs=["pdus"])


class _Sender(BurstSource):
    def __init__(self, bursts: Transmitter, length_tag: str) -> None:
        super().__init__("transmitter", [], [np.complex64])
        self._bursts, self._length_tag = bursts, length_tag
        self._waiting: collections.deque[Any] = collections.deque()
        self._sequence = 0
        self._pool = concurrent.futures.ThreadPoolExecutor(2)
        self.add_message_input("pdus", self._waiting.append)
        self.set_min_output_buffer(0, BUFFER_ITEMS)

    def process(self, inputs: Streams) -> Streams:
        # The sender's "done" can overtake its last PDU, which must not be left behind.
        while not self._waiting and self.nmsgs(pmt.intern("pdus")):
            self._waiting.append(self.delete_head_nowait(pmt.intern("pdus")))
        payloads = self._next_payloads()
        count = len(payloads)
        spread: Any = self._pool.map if count > 1 and len(payloads[0]) > _THREADED_BYTES else map
        bursts = list(spread(self._bursts.make, payloads, itertools.count(self._sequence)))
        self._sequence += count
        offset = self.made
        for burst in bursts:
            self.tag_burst(offset, len(burst), self._length_tag)
            offset += len(burst)
        return [np.concatenate(bursts)] if bursts else []

    def _next_payloads(self) -> list[bytes]:
        """A bad PDU fails the block only once all before it have left."""
        payloads: list[bytes] = []
        while self._waiting and len(payloads) < _MOST_AT_ONCE:
            try:
                payloads.append(check_payload(messages.payload_of(self._waiting[0])))
            except ValueError:
                if payloads:
                    break
                raise
            self._waiting.popleft()
        return payloads
