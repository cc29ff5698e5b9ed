"""The measurements of `air-test`: packets through a pair of radios, and the search for a gain."""

import collections
import concurrent.futures
import contextlib
import io
import math
import statistics
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..diagnosis.settings import Settings
from ..modem.levels import Levels
from ..packet import transfer
from ..packet.front_ends import ORDINARY, FrontEnd
from ..packet.reader import Reception, failure_counts
from ..packet.transmitter import Transmitter
from . import common, radios

_GAIN_STEP_DB, _FINE_STEP_DB = 5, 1
# An amplifier compresses where bursts get this much less gain than quieter copies of them. A level
# is exact, where a device's gain is not. Under the least Es/N0, noise would spoil the measurement.
_COMPRESSION_DB, _QUIETER_DB, _LEAST_SNR_DB = 0.2, 6, 22
_PROBE_PACKETS = 4
# Only uncoded modes at an M_rx over 3 need more, and a radio's distortion seldom allows it.
_ENOUGH_SNR_DB = 35
# I or Q over this share of full scale counts as clipped, once there are more than stray samples.
_CLIP_LEVEL, _STRAY_SAMPLES = 0.97, 3
# More packets reach higher peaks, so a probe that comes this near has its gain lowered a little.
_NEAR_CLIP_LEVEL, _HEADROOM_DB = 0.8, 2
# The receiver is read this long after the last burst has left, unless every packet has come: well
# over what a USRP buffers. Other devices are read for all that they can queue.
_SETTLE_SECONDS = 0.5
_SILENT_PIECES = 100  # in a row, of 0.1 s each, after which a receiver has stopped
_EXCERPT_SYMBOLS = 12_000  # enough for a whole packet of 1,500 bytes in any mode
_MOST_EXCERPT = 1 << 19


class Trial(NamedTuple):
    summary: dict[str, Any]
    excerpt: np.ndarray  # the strongest stretch of what was received
    nearly_clips: bool
    amplitudes: dict[int, float]  # of each burst's known symbols, by its sequence number


class Trials(contextlib.ExitStack):
    """Keeps the receiver running, so that it has settled before anything is sent."""

    def __init__(
        self, settings: Settings, sender: Any, listener: Any, packet_bytes: int, **peaks: Any
    ) -> None:
        """`peaks` are the transmitter's `papr_db` and `level_dbfs`."""
        super().__init__()
        self._peaks = peaks
        wf, symbol_rate = settings.wf, settings.symbol_rate
        self.sender, self._listener = sender, listener
        self._wf, self._symbol_rate, self._packet_bytes = wf, symbol_rate, packet_bytes
        self._settings = settings
        self._listening = common.blocks("_flowgraphs.listening").Listening(listener)
        self._pieces = self.enter_context(self._listening.running())
        self._read = self._sequence = 0

    def probe(self, mode: str) -> Trial:
        """A few packets, and the compression that they meet if the link is good enough to tell."""
        loud, losses_db = self.run(mode, _PROBE_PACKETS), []
        if (loud.summary["snr_db"] or 0) >= _LEAST_SNR_DB and not loud.nearly_clips:
            self._sequence -= _PROBE_PACKETS
            quiet = self.run(mode, _PROBE_PACKETS, scale=10 ** (-_QUIETER_DB / 20))
            for name in radios.STREAM_FAULTS:
                if quiet.summary[name]:
                    loud.summary[name] = (loud.summary[name] or 0) + quiet.summary[name]
            losses_db = [
                20 * math.log10(quiet.amplitudes[sequence] / amplitude) + _QUIETER_DB
                for sequence, amplitude in loud.amplitudes.items()
                if sequence in quiet.amplitudes
            ]
        loud.summary["compression_db"] = max(statistics.median(losses_db), 0) if losses_db else None
        return loud

    def run(self, mode: str, count: int, front_end: FrontEnd = ORDINARY, scale: float = 1) -> Trial:
        """Sends `count` packets at the sender's present gain."""
        rate = self.sender.sample_rate / self._symbol_rate
        transmitter = Transmitter(self._wf, rate, mode, **self._peaks)
        size = count * (self._packet_bytes - transfer.PREFIX_BYTES)
        data = io.BytesIO(np.random.default_rng(0).bytes(size))  # as a file, which `rx` can read
        sent = dict(enumerate(transfer.packets(data, self._packet_bytes), self._sequence))
        self._sequence += count
        flowgraph = common.blocks("_flowgraphs.sending").Sending(
            self.sender, (scale * transmitter.make(sent[sequence], sequence) for sequence in sent)
        )
        sps = self._listener.sample_rate / self._symbol_rate
        excerpt_samples = min(round(_EXCERPT_SYMBOLS * sps), _MOST_EXCERPT)
        levels = Levels(excerpt_samples, (_NEAR_CLIP_LEVEL, _CLIP_LEVEL))
        found: list[Reception] = []
        arrived: set[int] = set()
        receiver = self._settings._replace(front_end=front_end).receiver()
        self._settle()
        overflows = self._listening.overflows
        for piece in self._while_sending(flowgraph, lambda: len(arrived) == count):
            for reception in receiver.gap() if piece is None else receiver.push(piece):
                found.append(reception)
                header = reception.header
                if header and reception.payload and sent.get(header.sequence) == reception.payload:
                    arrived.add(header.sequence)
            if piece is not None:
                levels.add(piece)

        summary = {"mode": mode, "gain": self.sender.given["gain"], "sent": count}
        summary |= {"packets": len(arrived), "peak": levels.peak}
        summary |= {"clipping": levels.over[_CLIP_LEVEL] > _STRAY_SAMPLES}
        summary |= {"failures": failure_counts(collections.Counter(r.failure for r in found))}
        summary |= self._estimates(found) | flowgraph.counts
        summary |= {"too_slow": flowgraph.too_slow, "overflows": self._listening.overflows}
        if summary["overflows"]:
            summary["overflows"] -= overflows or 0
        summary |= {"papr_db": transmitter.papr_db}
        amplitudes = {
            r.header.sequence: r.capture.plain().gain
            for r in found[: 2 * _PROBE_PACKETS]
            if r.header and r.capture
        }
        nearly_clips = levels.over[_NEAR_CLIP_LEVEL] > _STRAY_SAMPLES
        return Trial(summary, levels.loudest(), nearly_clips, amplitudes)

    def _estimates(self, found: list[Reception]) -> dict[str, float | None]:
        def median(name: str, scale: float = 1) -> float | None:
            values = [scale * r.quality[name] for r in found if name in r.quality]
            return statistics.median(values) if values else None

        return {
            "snr_db": median("snr_db"),
            "frequency_offset_hz": median("frequency_offset", self._symbol_rate),
            "clock_offset_ppm": median("clock_offset_ppm"),
        }

    def _settle(self) -> None:
        """Discards what was received before now, and waits for the receiver's first samples."""
        until = self._listening.samples_taken
        for _ in self._reading(lambda: self._read > until):
            pass

    def _while_sending(
        self, flowgraph: Any, complete: Callable[[], bool]
    ) -> Iterator[np.ndarray | None]:
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            try:
                sending = pool.submit(flowgraph.send, common.run_flowgraph)
                yield from self._reading(sending.done)
            except BaseException:
                self.close()  # first, since a sender must never wait for a receiver that has gone
                flowgraph.abandon()
                raise
            sending.result()
        settle = _SETTLE_SECONDS * self._listener.sample_rate
        until = self._listening.samples_taken + max(settle, self._listener.driver.family.queue)
        yield from self._reading(lambda: complete() or self._read > until)

    def _reading(self, done: Callable[[], bool]) -> Iterator[np.ndarray | None]:
        silent = 0
        while not done():
            piece = next(self._pieces)
            self._read += 0 if piece is None else len(piece)
            silent = silent + 1 if piece is not None and not len(piece) else 0
            if silent > _SILENT_PIECES:
                raise TimeoutError("the receiving radio gives no samples")
            yield piece


def find_gain(trials: Trials, mode: str, max_gain: float, note: Callable[[Trial], None]) -> str:
    """Raises the sender's gain from its lowest, leaves it at the best, and says why it stopped."""
    sender = trials.sender
    top, last_clean = min(max_gain, sender.gain_range[1]), None
    while True:
        gain, trial = sender.given["gain"], trials.probe(mode)
        note(trial)
        if trial.summary["clipping"]:
            if last_clean is None:
                return "clipping_at_lowest"
            sender.set_gain(last_clean)
            return "clipping"
        if trial.nearly_clips:
            if last_clean is not None:
                sender.set_gain(max(gain - _HEADROOM_DB, last_clean))
            return "clipping"
        if _compresses(trial):
            return _back_off(trials, mode, last_clean, note)
        if trial.summary["packets"] and trial.summary["snr_db"] >= _ENOUGH_SNR_DB:
            return "enough"
        # A device rounds the gain, perhaps upwards. Nothing is sent until it is known to be within.
        last_clean, wanted = gain, min(gain + _GAIN_STEP_DB, top)
        while sender.set_gain(wanted) > top:
            wanted = max(wanted - 0.5, gain)
        if sender.given["gain"] <= gain:
            return "max_gain"


def compression_gain(steps: list[Trial]) -> float | None:
    """The lowest gain at which the amplifier was seen to compress."""
    return min((trial.summary["gain"] for trial in steps if _compresses(trial)), default=None)


def _compresses(trial: Trial) -> bool:
    return (trial.summary["compression_db"] or 0) >= _COMPRESSION_DB


def _back_off(
    trials: Trials, mode: str, last_clean: float | None, note: Callable[[Trial], None]
) -> str:
    """Lowers the gain in fine steps, to the highest at which the amplifier is linear."""
    if last_clean is None:
        return "compression_at_lowest"
    wanted = trials.sender.given["gain"]
    while trials.sender.set_gain(wanted := max(wanted - _FINE_STEP_DB, last_clean)) > last_clean:
        note(trial := trials.probe(mode))
        if not _compresses(trial) or wanted == last_clean:
            break
    return "compression"
