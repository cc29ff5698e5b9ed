"""The modes for users of the library: a packet's bits to samples, and signs back to bits."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..modem.rails import rails
from ..modem.waveform import Waveform
from .target import mode_and_margin

MAX_BITS = 2**24


class PacketModem:
    """Precodes a packet of any length seamlessly, without preamble or pilots.

    Args:
        wf: the waveform. Its pulses must have a finite `span`.
        mode: the name of a mode; docs/explanation/modes.md describes them.
        target_ber: if given, packets get the least energy that meets this bit error rate, from
            1e-12 to 0.05. Not every mode takes one. Without it, Es is 1 on average.
        noise_voltage: the RMS of a complex noise sample after the receive filter, at which
            `target_ber` is to be met. Give both or neither.
        papr_db: a limit on each packet's peak-to-average power ratio, after the transmit pulse.
            "auto" is the one at which the mode needs the least peak power. Each packet then has
            an Es of exactly 1, unless it has a `target_ber`.
    """

    def __init__(
        self,
        wf: Waveform,
        mode: str = "zc",
        *,
        target_ber: float | None = None,
        noise_voltage: float | None = None,
        papr_db: float | str | None = None,
    ) -> None:
        self._mode, self._margin = mode_and_margin(wf, mode, target_ber, noise_voltage, papr_db)

    def modulate(self, bits: ArrayLike) -> np.ndarray:
        """Maps and precodes one packet.

        Args:
            bits: 1 to 2**24 values, each 0 or 1. An array of any shape is flattened.

        Returns:
            Complex samples at M_tx per symbol. They start 8 symbols before the first sign.
        """
        data = np.ravel(bits)
        _checks.integer("the number of bits", len(data), 1, MAX_BITS)
        targets = self._mode.encode(
            _checks.rows_of("bits", data, len(data), (0, 1)).view(np.uint8), 0
        )
        if not self._mode.achieves(solved := self._mode.precode(targets)):
            raise ValueError(self._mode.unmakeable)
        energy = solved.mean_power or self._mode.symbol_energy
        return solved.samples * np.float32(self._margin or 1 / math.sqrt(energy))

    def received(self, samples: ArrayLike, bits: int) -> np.ndarray:
        """Passes a packet through the transmit pulse and the receive filter, without noise.

        Args:
            samples: the complex samples from `modulate`.
            bits: the number of bits in the packet.

        Returns:
            Complex samples at M_rx per symbol, one for each sign that `demodulate` takes.
        """
        count = self._mode.signs_for(_checks.integer("bits", bits, 1, MAX_BITS))
        return self._mode.precoder.received(np.asarray(samples), count)

    def demodulate(self, signs: ArrayLike, bits: int) -> np.ndarray:
        """Detects one packet from its 1-bit samples.

        Args:
            signs: complex signs, +-1 +-1j, one for each sample that `received` gives.
            bits: the number of bits in the packet.

        Returns:
            (bits,) of 0 and 1.
        """
        count = self._mode.signs_for(_checks.integer("bits", bits, 1, MAX_BITS))
        checked = _checks.rows_of("signs", rails(np.ravel(signs)), count, (1, -1))
        return self._mode.decode(checked, bits, 0)
