"""The flowgraph that joins a TUN interface, a transceiver and a radio."""

from typing import Any

from gnuradio import blocks, gr, network, zeromq

from .._radios.radio import Radio

_MTU = 1500
_POLL_MS = 100


def open_interface(name: str) -> Any:
    return network.tuntap_pdu(name, _MTU, True)


class Linking(gr.top_block):
    """`ends` are a sending and a receiving radio, or the ZeroMQ addresses that stand for them."""

    def __init__(
        self, interface: Any, node: Any, ends: tuple[Radio, Radio] | tuple[str, str]
    ) -> None:
        super().__init__("link")
        self.msg_connect(interface, "pdus", node, "pdus")
        self.msg_connect(node, "pdus", interface, "pdus")
        sender, listener = ends
        if isinstance(sender, str) or isinstance(listener, str):
            self.connect(node, zeromq.push_sink(gr.sizeof_gr_complex, 1, sender, _POLL_MS))
            self.connect(zeromq.pull_source(gr.sizeof_gr_complex, 1, listener, _POLL_MS), node)
            return
        self.connect(node, (sender.driver.block, sender.driver.port))
        self.connect((listener.driver.block, listener.driver.port), node)
        for idle in range(sender.driver.port):
            self.connect(blocks.null_source(gr.sizeof_gr_complex), (sender.driver.block, idle))
        for idle in range(listener.driver.port):
            self.connect((listener.driver.block, idle), blocks.null_sink(gr.sizeof_gr_complex))
