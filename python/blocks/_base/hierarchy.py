"""The base class of our hierarchical blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr


class Hierarchy(gr.hier_block2):
    """Its ports are given as NumPy types."""

    def __init__(self, name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        def signature(types: Sequence[Any]) -> Any:
            sizes = [np.dtype(kind).itemsize for kind in types]
            return gr.io_signature.makev(len(sizes), len(sizes), sizes or [0])

        super().__init__(name, signature(inputs), signature(outputs))

    def _expose_messages(
        self, block: Any, inputs: Sequence[str] = (), outputs: Sequence[str] = ()
    ) -> None:
        """Makes an inner block's message ports our own."""
        for port in inputs:
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, block, port)
        for port in outputs:
            self.message_port_register_hier_out(port)
            self.msg_connect(block, port, self, port)
