"""One end of a reliable two-way link."""

import collections
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks

from zerocross import Waveform, _checks
from zerocross.link.access import LEAD_SYMBOLS
from zerocross.link.layer import QUEUE_BYTES
from zerocross.link.node import Node
from zerocross.packet import front_ends

from ._base import messages
from ._base.block import Streams
from ._base.bursts import BUFFER_ITEMS, BurstSource, RadioInput, one_stream
from ._base.hierarchy import Hierarchy
from ._base.observer import Observer
from ._base.status import Status


class transceiver(Hierarchy):
    """Delivers PDUs to its peer once and in order. The link is not encrypted or authenticated.

    Input: the received samples, without pauses, as their count is the link's clock.
    Output: bursts, tagged as by `transmitter`. It may lead back to the input.
    Message `pdus`, in and out: up to 8,159 bytes each.
    Messages `aligned` and `status`: as for `receiver`, for a `link_monitor`. `status` also has the
    events `up`, `down`, `restarted`, `dropped` and `lost`.

    Args:
        wf: the waveform, which both ends must share. A higher M_rx gives "auto" faster modes.
        sps: the samples per symbol of the input, whole or not.
        address: this node's, from 1 to 255.
        peer: the other node's.
        mode: the name of a mode, or "auto" to follow the peer's measurements and the losses.
        duplex: "full" on two frequencies, or "half" on one, where the nodes take turns.
        one_bit: as for `receiver`.
        offset: as for `receiver`. The output is always at the centre.
        papr_db: as for `transmitter`. "auto" leaves out the modes that cannot meet a number.
        level_dbfs: as for `transmitter`.
        queue_bytes: how much may wait to be sent. PDUs beyond it are dropped. For IP, a fifth of a
            second's worth keeps the delay short.
        length_tag: as for `transmitter`.
        continuous: sends zeros between bursts, and no tags, for a radio that cannot end a burst.
        output_sps: the samples per symbol of the output, if they differ from `sps`.
        sample_rate: that of the input, for the frequencies in a diagnosis.
    """

    def __init__(
        self,
        wf: Waveform,
        sps: float = 4,
        *,
        address: int,
        peer: int,
        mode: str = "auto",
        duplex: str = "full",
        one_bit: bool = False,
        offset: float = 0.0,
        papr_db: float | str | None = None,
        level_dbfs: float | None = None,
        queue_bytes: int = QUEUE_BYTES,
        length_tag: str = "",
        continuous: bool = False,
        output_sps: float | None = None,
        sample_rate: float | None = None,
    ) -> None:
        self._node = Node(
            wf,
            sps,
            address,
            peer,
            mode=mode,
            duplex=duplex,
            one_bit=one_bit,
            offset=offset,
            papr_db=papr_db,
            level_dbfs=level_dbfs,
            queue_bytes=queue_bytes,
            output_sps=output_sps,
        )
        # Two blocks, as GNU Radio refuses a loop of streams.
        self._talker = _Talker(None if continuous else _checks.text("length_tag", length_tag or ""))
        self._listener = listener = _Listener(self._node, self._talker, bool(continuous))
        front_end = front_ends.choose(one_bit=one_bit)
        listener.observer = Observer(listener, wf, sps, front_end, offset, sample_rate, True)
        super().__init__("transceiver", [np.complex64], [np.complex64])
        self.connect(self, listener, blocks.null_sink(1))
        self.connect(self._talker, self)
        self.msg_connect(listener, "wake", self._talker, "wake")
        self._expose_messages(listener, ["pdus"], ["pdus", "aligned", "status"])

    def counts(self) -> dict[str, Any]:
        """The link's state and its counters, which docs/reference/blocks.md lists."""
        return self._node.link.summary() | {"overflows": self._listener.overflows}

    def set_level_dbfs(self, level_dbfs: float | None) -> bool:
        """Changes the level. One that would clip is reported as a `refused` status.

        Args:
            level_dbfs: as for the constructor.

        Returns:
            Whether it was taken.
        """
        try:
            self._node.set_level(level_dbfs)
        except ValueError as error:
            self._listener.status.report("refused", f"{error}; the earlier level stays")
            return False
        return True


class _Talker(BurstSource):
    """Sends what the listener puts into `waiting`. Without a `length_tag`, it tags nothing."""

    def __init__(self, length_tag: str | None) -> None:
        super().__init__("transceiver", [], [np.complex64])
        self.waiting: collections.deque[np.ndarray] = collections.deque()
        self._length_tag, self.ended = length_tag, False
        self.add_message_input("wake", lambda message: None)
        self.set_min_output_buffer(0, BUFFER_ITEMS)

    def reset(self) -> None:
        self.ended = False

    def process(self, inputs: Streams) -> Streams | None:
        if self.ended and not self.waiting:
            return None
        pieces, offset = [self.waiting.popleft() for _ in range(len(self.waiting))], self.made
        for piece in pieces if self._length_tag is not None else ():
            self._tag_burst(offset, len(piece), self._length_tag or "")
            offset += len(piece)
        return one_stream(pieces)


class _Listener(RadioInput):
    observer: Observer

    def __init__(self, node: Node, talker: _Talker, continuous: bool) -> None:
        # The output stays idle. A sink with a large input buffer would wait for half of it to fill.
        super().__init__("transceiver", [np.complex64], [np.uint8])
        self._node, self._talker, self._continuous = node, talker, continuous
        self._filled_until = 0.0  # in symbols of the node's clock
        self.status = Status(self)
        self.add_message_outputs("pdus", "wake")
        self.add_message_input("pdus", self._on_pdu)
        self._ask_for_input_buffer(BUFFER_ITEMS)

    def reset(self) -> None:
        super().reset()
        self._node.push(None)
        self.observer.start()

    def stop(self) -> bool:
        stopped = super().stop()
        self.observer.stop()
        return stopped

    def process(self, inputs: Streams) -> Streams:
        for piece in self._with_gaps(inputs[0]):
            found, pdus = self._node.push(piece)
            for payload in pdus:
                self.publish("pdus", messages.pdu(payload))
            # Our own bursts would pass for the peer's in a diagnosis.
            heard = inputs[0][:0] if piece is None or self._node.hears_itself else piece
            self.observer.add(heard, found)
        if not self._talker.waiting:  # or else the radio has stalled, and the link waits for it
            self._send(self._node.bursts())
        while self._node.link.events:
            self.status.report(*self._node.link.events.popleft())
        return []

    def _send(self, pieces: list[np.ndarray]) -> None:
        if self._continuous:
            now, sps = self._node.now, self._node.output_sps
            self._filled_until = max(self._filled_until, now) + sum(map(len, pieces)) / sps
            zeros = max(round((now + LEAD_SYMBOLS - self._filled_until) * sps), 0)
            self._filled_until += zeros / sps
            pieces = pieces + [np.zeros(zeros, np.complex64)] * (zeros > 0)
        if pieces:
            self._talker.waiting.extend(pieces)
            self.publish("wake", pmt.PMT_T)

    def _on_end(self) -> None:
        self._talker.ended = True

    def _on_pdu(self, message: Any) -> None:
        try:
            self._node.link.send(messages.payload_of(message))
        except ValueError as error:
            self._node.link.drop(str(error))
