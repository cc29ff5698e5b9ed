"""The receiver of the packet link: samples to PDUs."""

import collections
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from zerocross import Waveform
from zerocross.modem.rails import from_rails
from zerocross.packet.front_ends import checked_receiver, choose
from zerocross.packet.reader import PacketReceiver, Reception, failure_counts

from ._base import messages
from ._base.block import Streams
from ._base.bursts import BUFFER_ITEMS, RadioInput, one_stream
from ._base.hierarchy import Hierarchy
from ._base.observer import Observer
from ._base.tags import BURST_TAG


class receiver(Hierarchy):
    """Finds, synchronises and equalises bursts, thresholds to 1 bit, and detects from the signs.

    Input: `sps` samples per symbol, whole or not. An `rx_time` or `rx_rate` tag, with which a radio
    marks an overflow, drops the open burst.
    Message `pdus`: each intact payload, with `sequence`, `mode`, `rx_oversampling`, `snr_db`,
    `frequency_offset` (in symbol rates), `timing` (the preamble's first sample) and
    `clock_offset_ppm`.
    Message `failures`: a dictionary of what is known of each failed burst, with its `failure`.
    Message `aligned`: for every burst found, its metadata and its complex samples before the
    threshold, at M_rx per symbol. A `link_monitor` shows them.
    Message `status`: when bursts do not decode, the event `diagnosis` with its `cause` and
    `reason`; and the event `receiving` when they do again.
    Output, optional: the complex signs of each burst. The first carries the tag `zc_burst`.

    Args:
        wf: gives the pulses. The mode and M_rx come from each burst's header.
        sps: the samples per symbol of the input, whole or not.
        steering: makes it a true 1-bit receiver, which steers its oscillator and clock
            by its own signs. It needs a lead-in, and gives no `snr_db`.
        one_bit: keeps only the sign of each input sample, and reconstructs the signal from those
            (docs/how-to/one-bit.md). It needs an `sps` of 8 or more, and an `offset` of 1 to 3.
        offset: the signal's distance from the centre of the input, in symbol rates.
        sample_rate: that of the input, for the frequencies in a diagnosis.
    """

    def __init__(
        self,
        wf: Waveform,
        sps: float = 4,
        *,
        steering: bool = False,
        one_bit: bool = False,
        offset: float = 0.0,
        sample_rate: float | None = None,
    ) -> None:
        self._demodulator = _Demodulator(
            functools.partial(checked_receiver, wf, sps, offset, steering, one_bit)
        )
        self._demodulator.observer = Observer(
            self._demodulator, wf, sps, choose(steering, one_bit), offset, sample_rate
        )
        super().__init__("receiver", [np.complex64], [np.complex64])
        self.connect(self, self._demodulator, self)
        self.connect(
            self._demodulator, blocks.null_sink(gr.sizeof_gr_complex)
        )  # if nobody else reads
        self._expose_messages(self._demodulator, outputs=["pdus", "failures", "aligned", "status"])

    def counts(self) -> dict[str, int]:
        """The `packets` delivered, the bursts `failed`, and how many failed in each way.

        `missed` counts the sequence numbers between two packets, whether a burst was found or not.
        """
        failures = failure_counts(self._demodulator.counts)
        return {
            "packets": self._demodulator.counts[None],
            "missed": self._demodulator.observer.missed,
            "failed": sum(failures.values()),
        } | failures


class _Demodulator(RadioInput):
    observer: Observer

    def __init__(self, make: Callable[[], PacketReceiver]) -> None:
        self._make, self._receiver = make, make()
        super().__init__("receiver", [np.complex64], [np.complex64])
        self.counts: collections.Counter[str | None] = collections.Counter()
        self.add_message_outputs("pdus", "failures", "status")
        self._ask_for_input_buffer(BUFFER_ITEMS)
        self.set_min_output_buffer(0, BUFFER_ITEMS)

    def reset(self) -> None:
        super().reset()
        self._receiver = self._make()
        self.observer.start()

    def stop(self) -> bool:
        stopped = super().stop()
        self.observer.stop()
        return stopped

    def holds_input(self) -> bool:
        return self._receiver.in_burst or self.observer.is_watching

    def flush(self) -> Streams:
        self.observer.add(np.zeros(0, np.complex64), found := self._receiver.gap())
        self.observer.finish()
        return self._deliver(found)

    def process(self, inputs: Streams) -> Streams:
        self.observer.add(inputs[0], found := self._receive(self._receiver, inputs[0]))
        return self._deliver(found)

    def _deliver(self, found: list[Reception]) -> Streams:
        pieces, offset = [], self.made
        for reception in found:
            metadata = self._announce(reception)
            if reception.signs is not None:
                pieces.append(from_rails(reception.signs))
                count = pmt.from_long(len(pieces[-1]))
                self.tag(offset, BURST_TAG, pmt.dict_add(metadata, pmt.intern("signs"), count))
                offset += len(pieces[-1])
        return one_stream(pieces)

    def _announce(self, reception: Reception) -> Any:
        self.counts[reception.failure] += 1
        metadata = messages.dictionary(reception.metadata())
        if reception.payload is None:
            self.publish("failures", metadata)
        else:
            self.publish("pdus", messages.pdu(reception.payload, metadata))
        return metadata
