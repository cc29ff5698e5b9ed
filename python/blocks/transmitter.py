"""The transmitter of the packet link: PDUs to bursts."""

import collections
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pmt

from zerocross import Waveform, _checks
from zerocross.packet.burst import check_payload
from zerocross.packet.transmitter import MOST_AHEAD, THREADED_BYTES, WEAK, Transmitter

from ._base import messages
from ._base.block import Streams
from ._base.bursts import BUFFER_ITEMS, MAX_PADDING, BurstSource, one_stream
from ._base.hierarchy import Hierarchy
from ._base.status import Status

_MOST_AT_ONCE = 4  # bursts that leave in one call
_UNLIMITED_ITEMS = 2**30  # in one call, whatever limit the flowgraph has
# A queue without a bound is warned of at this length, and again at each tenfold.
_FIRST_WARNING = 1000


class transmitter(Hierarchy):
    """Sends each PDU as one burst.

    Message `pdus`: up to 8,192 bytes each. Any other message is dropped, and the link goes on.
    Message `status`, out: a dictionary with `event` (`dropped`, `backlog`, `refused` or `weak`)
    and `reason`.
    Output: `sps` samples per symbol, and nothing between bursts. At the default level they are
    under 0.7 in size.
    Tags: `tx_sob` and `tx_eob` on a burst's first and last sample or, if `length_tag` names one,
    only that tag. A `tx_time` in the metadata of a PDU is put on its first sample.

    Args:
        wf: the waveform, which both ends must share.
        sps: the samples per symbol of the output, whole or not.
        mode: how payloads are sent; see docs/explanation/modes.md.
        length_tag: the key of a tag that gives each burst's length, as a Soapy sink needs.
        target_ber: if given, bursts get the least power that meets this bit error rate.
        noise_voltage: for `target_ber`: the RMS of the receiver's noise in each sample, scaled back
            to this block's output.
        padding: samples of zeros after each burst, inside its tags. They push its end through
            filters and resamplers downstream.
        max_queued: how many PDUs may wait. Any more are dropped. None sets no bound.
        steering: puts a lead-in before each burst, for a receiver with `steering`.
        quick: takes each waveform from a table and a few solver steps. That is faster, and needs
            slightly more SNR; docs/reference/results.md has the figures.
        papr_db: a limit on each burst's peak-to-average power ratio. "auto" is the one at which
            the mode needs the least peak power. Any receiver decodes such bursts.
        level_dbfs: the RMS, against a full scale of 1. None is 0.15, or -16.5 dBFS. A level at
            which the peaks would clip is refused.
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
        padding: int = 0,
        max_queued: int | None = None,
        steering: bool = False,
        quick: bool = False,
        papr_db: float | str | None = None,
        level_dbfs: float | None = None,
    ) -> None:
        self._make = functools.partial(
            Transmitter,
            wf,
            sps,
            mode=mode,
            target_ber=target_ber,
            noise_voltage=noise_voltage,
            steering=steering,
            quick=quick,
            papr_db=papr_db,
            level_dbfs=level_dbfs,
        )
        self._sender = _Sender(
            self._make(),
            _checks.text("length_tag", length_tag or ""),
            _checks.integer("padding", padding, 0, MAX_PADDING),
            None if max_queued is None else _checks.integer("max_queued", max_queued, 1),
        )
        super().__init__("transmitter", [], [np.complex64])
        self.connect(self._sender, self)
        self._expose_messages(self._sender, ["pdus"], ["status"])

    def counts(self) -> dict[str, int]:
        """The PDUs `sent` as bursts, still `waiting`, and `dropped`."""
        sender = self._sender
        return {"sent": sender.sent, "waiting": len(sender.waiting), "dropped": sender.dropped}

    def set_mode(
        self, mode: str, *, target_ber: float | None = None, noise_voltage: float | None = None
    ) -> bool:
        """Changes the mode and the target together. Up to 16 waiting packets keep the old ones.

        Sliders call this, and an exception would abort their window. So settings that cannot be
        used are reported as a `refused` status, and the earlier ones stay.

        Args:
            mode: as for the constructor.
            target_ber: likewise. None is full power.
            noise_voltage: likewise.

        Returns:
            Whether the settings were taken.
        """
        return self._change(mode=mode, target_ber=target_ber, noise_voltage=noise_voltage)

    def set_level_dbfs(self, level_dbfs: float | None) -> bool:
        """Changes the level, in the way of `set_mode`.

        Args:
            level_dbfs: as for the constructor.

        Returns:
            Whether it was taken.
        """
        return self._change(level_dbfs=level_dbfs)

    def set_papr_db(self, papr_db: float | str | None) -> bool:
        """Changes the limit on the peaks, in the way of `set_mode`.

        Args:
            papr_db: as for the constructor.

        Returns:
            Whether it was taken.
        """
        return self._change(papr_db=papr_db)

    def _change(self, **settings: Any) -> bool:
        make = functools.partial(self._make, **settings)
        try:
            self._sender.bursts, self._make = make(), make
        except ValueError as error:
            self._sender.status.report("refused", f"{error}; the earlier settings stay")
            return False
        return True


class _Packet(NamedTuple):
    payload: bytes
    sequence: int
    time: tuple[float, float] | None  # whole seconds and the rest


def _attempt(work: Callable[..., Any], *arguments: Any) -> Any:
    """The result, or the ValueError that drops one packet."""
    try:
        return work(*arguments)
    except ValueError as error:
        return error


class _Sender(BurstSource):
    def __init__(
        self, bursts: Transmitter, length_tag: str, padding: int, max_queued: int | None
    ) -> None:
        super().__init__("transmitter", [], [np.complex64])
        self.bursts, self.status = bursts, Status(self)
        self.waiting: collections.deque[_Packet] = collections.deque()
        self.sent = self.dropped = 0
        self._length_tag, self._max_queued = length_tag, max_queued
        self._padding = np.zeros(padding, np.complex64)
        self._sequence, self._warn_at = 0, _FIRST_WARNING
        # Packets whose bursts may still be in our buffers, each with the offset of its end.
        self._leaving: collections.deque[tuple[int, _Packet]] = collections.deque()
        self._begun: collections.deque[Callable[[], np.ndarray] | ValueError] = collections.deque()
        self.add_message_input("pdus", self._on_pdu)
        self.set_min_output_buffer(0, BUFFER_ITEMS)
        self.set_max_noutput_items(_UNLIMITED_ITEMS)
        self._buffer_items = 0

    def general_work(self, input_items: Streams, output_items: Streams) -> int:
        # An empty buffer is offered by halves. Not every GNU Radio tells its size in another way.
        if not self.made:
            self._buffer_items = 2 * len(output_items[0])
        return super().general_work(input_items, output_items)

    def process(self, inputs: Streams) -> Streams:
        # The sender's "done" can overtake its last PDU, which must not be left behind.
        while not self.waiting and self.nmsgs(pmt.intern("pdus")):
            self._on_pdu(self.delete_head_nowait(pmt.intern("pdus")))
        self._forget_until(self.made - self._buffer_items)
        pieces: list[np.ndarray] = []
        offset = self.made
        weak = self.bursts.weak_bursts
        for packet, burst in self._next_bursts():
            if isinstance(burst, ValueError):
                self._drop(str(burst))
                continue
            length = len(burst) + len(self._padding)
            self._tag_burst(offset, length, self._length_tag, packet.time)
            pieces += [burst, self._padding] if len(self._padding) else [burst]
            self._leaving.append((offset + len(burst), packet))
            offset += length
            self.sent += 1
        if self.bursts.weak_bursts > weak:
            self.status.report("weak", f"a burst {WEAK}")
        return one_stream(pieces)

    def _next_bursts(self) -> Iterator[tuple[_Packet, np.ndarray | ValueError]]:
        """Long packets that queue up are solved on other threads, while earlier ones leave."""
        waiting, begun = self.waiting, self._begun
        for _ in range(min(len(waiting), _MOST_AT_ONCE)):
            threaded = len(waiting) > 1 and len(waiting[0].payload) > THREADED_BYTES
            while len(begun) < min(len(waiting), MOST_AHEAD if threaded else 1):
                begun.append(_attempt(self.bursts.begin, *waiting[len(begun)][:2], threaded))
            finish = begun.popleft()
            burst = finish if isinstance(finish, ValueError) else _attempt(finish)
            yield waiting.popleft(), burst

    def stop(self) -> bool:
        """GNU Radio empties its buffers on `unlock()` and on a restart. What was in them waits."""
        if not self.detail().done():
            self._forget_until(self.nitems_written(0) - self._unread())
            self.waiting.extendleft(packet for _, packet in reversed(self._leaving))
            self.sent -= len(self._leaving)
        self._leaving.clear()
        self._begun.clear()
        return super().stop()

    def _unread(self) -> int:
        """The items in the output buffer. Python can see that only as a performance counter."""
        self.detail().start_perf_counters()
        self.detail().stop_perf_counters(0, 0)
        fullness = self.detail().pc_output_buffers_full(0)
        return round(fullness * self._buffer_items) - 1  # one slot is always kept free

    def _forget_until(self, offset: int) -> None:
        while self._leaving and self._leaving[0][0] <= offset:
            self._leaving.popleft()

    def _on_pdu(self, message: Any) -> None:
        if self._max_queued is not None and len(self.waiting) >= self._max_queued:
            self._drop(f"max_queued ({self._max_queued}) PDUs are already waiting")
            return
        try:
            payload = check_payload(messages.payload_of(message))
            self.waiting.append(_Packet(payload, self._sequence, messages.tx_time_of(message)))
        except ValueError as error:
            self._drop(str(error))
            return
        self._sequence += 1
        if self._max_queued is None and len(self.waiting) >= self._warn_at:
            self._warn_at *= 10
            self.status.report(
                "backlog",
                f"{len(self.waiting)} PDUs are waiting, as they come faster than they are sent. "
                "If that is not meant, slow their source or set max_queued",
            )

    def _drop(self, reason: str) -> None:
        self.dropped += 1
        self.status.report("dropped", reason)
