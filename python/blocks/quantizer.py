"""The 1-bit converter."""

import numpy as np

from zerocross.modem.detection import quantize_complex

from ._base.block import Block, Streams


class quantizer(Block):
    """The 1-bit converter: each complex sample becomes +-1 +-1j. Zero counts as +1."""

    def __init__(self) -> None:
        super().__init__("quantizer", [np.complex64], [np.complex64])

    def process(self, inputs: Streams) -> Streams:
        return [quantize_complex(inputs[0])]
