"""One end of a link: the link layer with a transmitter and a receiver, on samples."""

import contextlib

import numpy as np

from .. import _checks
from ..modem.waveform import Waveform
from ..modes import MODES
from ..modes.needs import ladder
from ..packet import burst
from ..packet.front_ends import checked_receiver
from ..packet.reader import Reception
from ..packet.receiver import Receiver
from ..packet.transmitter import Transmitter
from .layer import QUEUE_BYTES, LinkLayer
from .rate_control import AUTO

_ECHO_SYMBOLS = 8000  # more than the buffers of a radio hold, both ways


class Node:
    """The arguments are those of the block `transceiver`. Its clock is the count of its input.

    Attributes:
        now: that count, in symbols.
    """

    def __init__(
        self,
        wf: Waveform,
        sps: float,
        address: int,
        peer: int,
        *,
        mode: str = AUTO,
        duplex: str = "full",
        one_bit: bool = False,
        offset: float = 0.0,
        papr_db: float | str | None = None,
        level_dbfs: float | None = None,
        queue_bytes: int = QUEUE_BYTES,
        output_sps: float | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        burst.check_waveform(wf)
        self._receiver = checked_receiver(wf, sps, offset, False, one_bit)
        if isinstance(self._receiver, Receiver):
            self._receiver.seeks_echoes = True
            self._receiver.skipped_address = peer if duplex == "half" else None
        self._wf, self._sps, self._one_bit, self.now = wf, sps, one_bit, 0.0
        self.output_sps = sps if output_sps is None else output_sps
        automatic = _checks.choice("mode", mode, [*MODES, AUTO]) == AUTO
        self._names = [known.name for known in ladder(wf)] if automatic else [mode]
        # Of a ladder, those modes are left out that cannot meet the limit.
        self._sender = Transmitter(wf, self.output_sps, self._names[0], papr_db=papr_db)
        modes = []
        for name in self._names:
            with contextlib.suppress(ValueError):
                modes.append(self._sender.setting(name).mode)
        self._names, self._papr_db = [known.name for known in modes], papr_db
        self.set_level(level_dbfs)
        self.link = LinkLayer(address, peer, modes, duplex, queue_bytes, rng)
        for known in modes:  # its decoder learns now, as that would stall the link
            known.decode(np.ones((2, known.signs_for(256)), np.int8), 256, 0)

    @property
    def hears_itself(self) -> bool:
        """Whether its own bursts may be in its input now, on one frequency."""
        access = self.link.access
        return access.turn_symbols > 0 and self.now < access.busy_until + _ECHO_SYMBOLS

    def set_level(self, level_dbfs: float | None) -> None:
        """It raises, and changes nothing, if the level would clip in any mode."""
        sender = Transmitter(
            self._wf, self.output_sps, self._names[0], papr_db=self._papr_db, level_dbfs=level_dbfs
        )
        for name in self._names:
            sender.setting(name)
        self._sender = sender

    def push(self, samples: np.ndarray | None) -> tuple[list[Reception], list[bytes]]:
        """Takes samples, or None for a gap. Returns the bursts not our own, and the PDUs due."""
        self.now += 0 if samples is None else len(samples) / self._sps
        found = self._receiver.gap() if samples is None else self._receiver.push(samples)
        pdus = []
        for reception in found:
            if header := reception.header:
                snr_db = reception.quality.get("snr_db")
                pdus += self.link.hear(self.now, header, reception.payload, snr_db)
        return [r for r in found if not r.header or r.header.address != self.link.peer], pdus

    def bursts(self) -> list[np.ndarray]:
        """Those to send now."""
        made = []
        # A reconstructor always holds input, so it cannot tell whether a burst is under way.
        for mode, number, payload in self.link.poll(
            self.now, self._receiver.in_burst and not self._one_bit
        ):
            try:
                made.append(
                    self._sender.make(payload, number, mode=mode.name, address=self.link.peer)
                )
            except ValueError as error:  # the ARQ sends it again, scrambled otherwise
                self.link.events.append(("unsent", str(error)))
        return made
