"""The packet link: PDUs to bursts, and samples to PDUs."""

import collections
import concurrent.futures
import itertools
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from zerocross import Waveform
from zerocross.formats import sign_file
from zerocross.modem.detection import threshold
from zerocross.modem.history import History
from zerocross.modem.rails import from_rails
from zerocross.modem.waveform import require_waveform
from zerocross.packet.burst import check_payload
from zerocross.packet.receiver import Receiver, Reception, failure_counts
from zerocross.packet.transmitter import Transmitter

from . import _messages
from ._base import Block, Hierarchy, Streams
from ._bursts import BurstSource, RadioListener
from ._end_watch import EndWatch

# On a burst's first sign: its PDU's metadata, and how many `signs` it has.
BURST_TAG = "zc_burst"
# Room for several bursts: each call into Python costs as much as thousands of samples.
_BUFFER_ITEMS = 1 << 17
_MOST_AT_ONCE = 8


class transmitter(Hierarchy):
    """Sends each PDU as one burst.

    Message `pdus`: up to 8,192 bytes each.
    Output: `sps` samples per symbol, under 0.7 in size, and nothing between bursts.
    Tags: `tx_sob` and `tx_eob` on a burst's first and last sample or, if `length_tag` names one,
    only that tag.

    `mode` is "zc", "zc-shaped" or "zc-coded". With `target_ber`, bursts get the least power that
    meets it in noise of `noise_voltage`, as that would measure at this block's output.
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
        self.expose_messages(self._sender, inputs=["pdus"])


class _Sender(BurstSource):
    def __init__(self, bursts: Transmitter, length_tag: str) -> None:
        super().__init__("transmitter", [], [np.complex64])
        self._bursts, self._length_tag = bursts, length_tag
        self._waiting: collections.deque[Any] = collections.deque()
        self._sequence = 0
        self._pool = concurrent.futures.ThreadPoolExecutor(2)
        self.add_message_input("pdus", self._waiting.append)
        self.set_min_output_buffer(0, _BUFFER_ITEMS)

    def process(self, inputs: Streams) -> Streams:
        # The sender's "done" can overtake its last PDU, which must not be left behind.
        while not self._waiting and self.nmsgs(pmt.intern("pdus")):
            self._waiting.append(self.delete_head_nowait(pmt.intern("pdus")))
        payloads = self._next_payloads()
        count = len(payloads)
        # Threads pay for a backlog of long packets. Short ones are mostly Python, under the GIL.
        spread: Any = self._pool.map if count > 1 and len(payloads[0]) > 500 else map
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
                payloads.append(check_payload(_messages.payload_of(self._waiting[0])))
            except ValueError:
                if payloads:
                    break
                raise
            self._waiting.popleft()
        return payloads


class receiver(Hierarchy):
    """Finds bursts, synchronises to them, thresholds to 1 bit, and detects from the signs.

    Input: `sps` samples per symbol, whole or not. An `rx_time` tag drops the open burst.
    Message `pdus`: each intact payload, with `sequence`, `mode`, `rx_oversampling`, `snr_db`,
    `frequency_offset` (in symbol rates), `timing` (the preamble's first sample) and
    `clock_offset_ppm`.
    Message `failures`: a dictionary of what is known of each failed burst, with its `failure`.
    Output, optional: the complex signs of each burst. The first carries the tag `zc_burst`.
    """

    def __init__(self, wf: Waveform, sps: float = 4) -> None:
        self._listener = _Listener(wf, sps)
        super().__init__("receiver", [np.complex64], [np.complex64])
        self.connect(self, self._listener, self)
        self.connect(self, self._listener.watch.sink)
        self.connect(self._listener, blocks.null_sink(gr.sizeof_gr_complex))  # if nobody else reads
        self.expose_messages(self._listener, outputs=["pdus", "failures"])

    def counts(self) -> dict[str, int]:
        """The `packets` delivered, the bursts `failed`, and how many failed in each way."""
        failures = failure_counts(self._listener.counts)
        return {"packets": self._listener.counts[None], "failed": sum(failures.values())} | failures


class _Listener(RadioListener):
    def __init__(self, wf: Waveform, sps: float) -> None:
        self._wf, self._sps, self._receiver = wf, sps, Receiver(wf, sps)
        super().__init__("receiver", [np.complex64], [np.complex64])
        self.watch = EndWatch(gr.sizeof_gr_complex)
        self.counts: collections.Counter[str | None] = collections.Counter()
        self.add_message_outputs("pdus", "failures")
        self.ask_for_input_buffer(_BUFFER_ITEMS)
        self.set_min_output_buffer(0, _BUFFER_ITEMS)

    def reset(self) -> None:
        super().reset()
        self._receiver = Receiver(self._wf, self._sps)

    def needs_input(self) -> bool:
        return not self._receiver.in_burst

    def process(self, inputs: Streams) -> Streams:
        found = []
        ended = not len(inputs[0]) and self.watch.ends_at(self.taken)
        for samples in [None] if ended else self.with_gaps(inputs[0]):
            found += self._receiver.gap() if samples is None else self._receiver.push(samples)
        pieces, offset = [], self.made
        for reception in found:
            metadata = self._announce(reception)
            if reception.signs is not None:
                pieces.append(from_rails(reception.signs))
                count = pmt.from_long(len(pieces[-1]))
                self.tag(offset, BURST_TAG, pmt.dict_add(metadata, pmt.intern("signs"), count))
                offset += len(pieces[-1])
        return [np.concatenate(pieces)] if pieces else []

    def _announce(self, reception: Reception) -> Any:
        self.counts[reception.failure] += 1
        metadata = _messages.dictionary(reception.metadata())
        if reception.payload is None:
            self.publish("failures", metadata)
        else:
            self.publish("pdus", _messages.pdu(reception.payload, metadata))
        return metadata


class sign_sink(Block):
    """Records the receiver's signs, packed and with their metadata, for `zerocross rx` to decode.

    Input: the output of `receiver`, with its `zc_burst` tags.
    """

    def __init__(self, wf: Waveform, path: str) -> None:
        if not str(path).endswith(sign_file.ENDING):
            raise ValueError(f"the name of a sign recording must end in {sign_file.ENDING}")
        require_waveform(wf)
        super().__init__("sign_sink", [np.complex64], [])
        self._path = path
        with open(path, "wb") as file:
            sign_file.write_head(file, wf)

    def reset(self) -> None:
        super().reset()
        self._bursts: collections.deque[tuple[int, dict[str, Any]]] = collections.deque()
        self._history = History()

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        if key == BURST_TAG:
            self._bursts.append((offset, pmt.to_python(value)))

    def process(self, inputs: Streams) -> Streams:
        history = self._history
        history.append(inputs[0])
        while self._bursts and self._bursts[0][0] + self._bursts[0][1]["signs"] <= history.end:
            start, metadata = self._bursts.popleft()
            signs = threshold(history.view(start, start + metadata["signs"]))
            with open(self._path, "ab") as file:
                sign_file.write_burst(file, signs, metadata)
        history.forget(self._bursts[0][0] if self._bursts else history.end)
        return []
