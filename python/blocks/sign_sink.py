"""The recorder of a receiver's signs."""

import collections
from typing import Any

import numpy as np
import pmt

from zerocross import Waveform
from zerocross.formats import sign_file
from zerocross.modem.detection import threshold
from zerocross.modem.history import History
from zerocross.modem.waveform import PulsedWaveform, require_waveform

from ._base.block import Block, Streams
from ._base.tags import BURST_TAG


class sign_sink(Block):
    """Records the receiver's signs, packed and with their metadata, for `zerocross rx` to decode.

    Input: the output of `receiver`, with its `zc_burst` tags.

    Args:
        wf: the waveform, which both ends must share.
        path: a file name that ends in .signs. An existing file is replaced.
    """

    def __init__(self, wf: Waveform, path: str) -> None:
        if not str(path).endswith(sign_file.ENDING):
            raise ValueError(f"the name of a sign recording must end in {sign_file.ENDING}")
        if isinstance(require_waveform(wf), PulsedWaveform):
            raise ValueError("a sign recording cannot hold pulses of your own")
        super().__init__("sign_sink", [np.complex64], [])
        self._path = path
        with open(path, "wb") as file:
            sign_file.write_head(file, wf)

    def reset(self) -> None:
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
