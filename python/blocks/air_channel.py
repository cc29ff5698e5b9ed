"""A simulated room and pair of radios, which can run in real time."""

import time
from typing import Any

import numpy as np
import pmt

from zerocross import Air, _checks
from zerocross.channel.noise import add_noise
from zerocross.channel.stages import Chain
from zerocross.modem.filters import MAX_SPS
from zerocross.packet.transmitter import RMS

from ._base.block import Block, Streams

_PIECE_SECONDS = 0.01
_MOST_LAG_SECONDS = 0.05  # time that a stall costs beyond this is not made up for
_TAIL_SYMBOLS = 128  # of silence at the end, which push the last echoes out


class air_channel(Block):
    """The impairments of an `Air`, and noise. With a `sample_rate` it runs in real time.

    Input: complex samples. Output: about as many, and in real time also noise while none come.
    Tags: `tx_sob` and `tx_eob`, or else `length_tag`, show where a burst must not be interrupted.
    No tag is passed on, as none crosses the air.

    Args:
        air: the echoes and the radios' faults, drawn once from the seed. None is for none.
        sps: the samples per symbol.
        noise_voltage: the RMS of the complex noise in each sample.
        seed: fixes the draws and the noise.
        sample_rate: samples per second. Idle time is spent on noise, and never saved up.
        rms: the signal's level, against which those of `air` are taken.
        length_tag: the key of the tag that gives a burst's length, if the input has one.
    """

    def __init__(
        self,
        air: Air | None = None,
        sps: float = 4,
        noise_voltage: float = 0.0,
        seed: int = 0,
        *,
        sample_rate: float | None = None,
        rms: float = RMS,
        length_tag: str = "",
    ) -> None:
        self._sps, self._rms = _checks.real("sps", sps, 1, MAX_SPS), _checks.real("rms", rms, 1e-30)
        self._seed = _checks.integer("seed", seed, 0)
        self._rate = None if sample_rate is None else _checks.real("sample_rate", sample_rate, 1)
        self._length_tag = _checks.text("length_tag", length_tag or "")
        self.set_air(air)
        self.set_noise_voltage(noise_voltage)
        super().__init__("air_channel", [np.complex64], [np.complex64])
        if self._rate:
            self._most_input = max(round(_PIECE_SECONDS * self._rate), 1)

    def set_air(self, air: Air | None) -> None:
        """Changes the impairments, after the burst that is under way.

        Args:
            air: the new ones.
        """
        if not isinstance(air, Air | None):
            raise TypeError(f"air must be a zerocross.Air or None, not {air!r}")
        self._air = air or Air()

    def set_noise_voltage(self, noise_voltage: float) -> None:
        """Changes the noise at once.

        Args:
            noise_voltage: the RMS of the complex noise in each sample.
        """
        self._noise_voltage = _checks.real("noise_voltage", noise_voltage, 0)

    def reset(self) -> None:
        self._in_use: Air | None = None
        self._noise = np.random.default_rng([self._seed, 1])
        self._burst: tuple[int, float] = 0, 0  # where the latest starts and ends
        self._due = time.monotonic()

    def on_tag(self, port: int, offset: int, key: str, value: Any) -> None:
        if key == "tx_sob":
            self._burst = offset, np.inf
        elif key == "tx_eob":
            self._burst = self._burst[0], offset + 1
        elif key == self._length_tag:
            self._burst = offset, offset + pmt.to_long(value)

    def process(self, inputs: Streams) -> Streams:
        if self._in_use is None or (self._in_use is not self._air and not self._in_burst()):
            self._in_use, rng = self._air, np.random.default_rng(self._seed)
            self._chain = Chain(*self._in_use._stream(self._sps, rng))
            self._chain.push(inputs[0][:0])  # so that no draw depends on the first piece's length
        if self._rate:
            time.sleep(max(self._due - (now := time.monotonic()), 0))
            self._due = max(self._due, now - _MOST_LAG_SECONDS) + len(inputs[0]) / self._rate
        arriving = self._rms * self._chain.push(inputs[0] / self._rms)
        return [add_noise(arriving, self._noise_voltage, self._noise)]

    def flush(self) -> Streams:
        return self.process([np.zeros(round(_TAIL_SYMBOLS * self._sps), np.complex64)])

    def _idle(self) -> Streams:
        if not self._rate or self._in_burst() or time.monotonic() < self._due:
            return []
        return self.process([np.zeros(self._most_input, np.complex64)])

    def _in_burst(self) -> bool:
        return self._burst[0] < self.taken < self._burst[1]
