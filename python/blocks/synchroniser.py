"""The block that gives back a framer's stream, aligned."""

import collections
import sys
from typing import Any

import numpy as np
import pmt

from zerocross import Waveform
from zerocross.modem.waveform import frame_period
from zerocross.packet.frame_receiver import FrameReceiver, FrameReception

from ._base import messages
from ._base.block import Streams
from ._base.bursts import BUFFER_ITEMS, RadioInput, one_stream
from ._base.hierarchy import Hierarchy
from ._base.tags import BITS_TAG, BURST_TAG, INDEX_TAG, LOST_TAG

# Lost frames become zeros, up to this many samples at a time (32 MB; 8 s at 250 kBd and M_rx = 2).
_LONGEST_FILL = 1 << 22


class synchroniser(Hierarchy):
    """Finds a `framer`'s bursts, corrects DC, carrier and timing, and gives back the frames.

    It takes the place of `receive_filter`, and its output is what that gives on an ideal channel.

    Input: `sps` samples per symbol. An `rx_time` or `rx_rate` tag drops the open burst.
    Output: M_rx samples per symbol, frames and guards, for `quantizer`. Lost frames are zeros.
    Message `failures`: a dictionary for each failed burst, and for each run of `lost` frames.
    Tags: `zc_burst` and `zc_frame_index` on each burst's first sample, `zc_frames_lost` on the
    first of the zeros, and `zc_frame_bits` as the framer was given it.

    Args:
        wf: the waveform, which both ends must share.
        sps: the samples per symbol of the input, whole or not.
    """

    def __init__(self, wf: Waveform, sps: float = 4) -> None:
        self._aligner = _Aligner(wf, sps)
        super().__init__("synchroniser", [np.complex64], [np.complex64])
        self.connect(self, self._aligner, self)
        self._expose_messages(self._aligner, outputs=["failures"])

    def counts(self) -> dict[str, int]:
        """The `bursts` and `frames` received, the `lost_frames`, and the bursts that `failed`."""
        return dict(self._aligner.counts)


class _Aligner(RadioInput):
    def __init__(self, wf: Waveform, sps: float) -> None:
        self._wf, self._sps, self._receiver = wf, sps, FrameReceiver(wf, sps)
        self._period = frame_period(wf) * wf.rx_oversampling
        super().__init__("synchroniser", [np.complex64], [np.complex64])
        self.counts = collections.Counter(bursts=0, frames=0, lost_frames=0, failed=0)
        self._warned = False
        self.add_message_outputs("failures")
        self._ask_for_input_buffer(BUFFER_ITEMS)
        self.set_min_output_buffer(0, BUFFER_ITEMS)

    def reset(self) -> None:
        super().reset()
        self._receiver = FrameReceiver(self._wf, self._sps)

    def holds_input(self) -> bool:
        return self._receiver.in_burst

    def flush(self) -> Streams:
        return self._deliver(self._receiver.gap())

    def process(self, inputs: Streams) -> Streams:
        return self._deliver(self._receive(self._receiver, inputs[0]))

    def _deliver(self, found: list[FrameReception]) -> Streams:
        pieces, offset, fill = [], self.made, _LONGEST_FILL
        for reception in found:
            header, missed = reception.header, reception.missed
            if header is None or reception.samples is None:
                self._failed(reception)
                continue
            if missed > 0:
                self.counts["lost_frames"] += missed
                self._report(failure="lost", first_frame=header.first - missed, frames=missed)
            elif missed < 0:
                self._report(failure="restarted", first_frame=header.first)
            if 0 < missed * self._period <= fill:
                self.tag(offset, LOST_TAG, pmt.from_long(missed))
                pieces.append(np.zeros(missed * self._period, np.complex64))
                offset, fill = offset + len(pieces[-1]), fill - len(pieces[-1])
            self.counts.update(bursts=1, frames=header.frames)
            place = {"first_frame": header.first, "frames": header.frames}
            self.tag(offset, BURST_TAG, messages.dictionary(reception.quality | place))
            self.tag(offset, INDEX_TAG, pmt.from_long(header.first))
            pieces.append(reception.samples)
            offset += len(pieces[-1])
            if header.last_bits:
                self.tag(offset - self._period, BITS_TAG, pmt.from_long(header.last_bits))
        return one_stream(pieces)

    def _failed(self, reception: FrameReception) -> None:
        self.counts["failed"] += 1
        reason = {"reason": reception.reason} if reception.reason else {}
        self._report(failure=reception.failure, **reception.quality, **reason)
        if reason and not self._warned:
            self._warned = True
            print(f"zerocross: warning: synchroniser: {reception.reason}", file=sys.stderr)

    def _report(self, **values: Any) -> None:
        self.publish("failures", messages.dictionary(values))
