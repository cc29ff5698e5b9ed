"""Keeps each of our blocks alive while a flowgraph holds it, and finds that flowgraph.

GNU Radio keeps no reference to a Python block, and crashes when it calls one that has been
collected. Programs may make our blocks inline, so something has to keep one, and the only sign of a
connection is the call of `to_basic_block`. Its caller shows the parent, which is then given the
block to hold. This is the one place that touches another's object, and only a flowgraph or a
hierarchy that holds a block of ours. Where no parent shows, the block is kept for good.
"""

import gc
import inspect
import re
from collections.abc import Iterator
from types import FrameType
from typing import Any

from gnuradio import gr

_CHILDREN = "_zerocross_children"
_kept: dict[int, object] = {}


def adopt(child: Any) -> None:
    """For `to_basic_block`."""
    callers = list(_callers())[1:]  # without this frame, which would then refer to itself
    connecting = (
        frame.f_locals.get("self")
        for frame in callers
        if frame.f_globals.get("__name__") == gr.hier_block2.__module__
    )
    parent = next((found for found in connecting if isinstance(found, gr.hier_block2)), None)
    if parent is child:
        return
    if parent is None:
        _kept[id(child)] = child
        return
    if _CHILDREN not in vars(parent):
        _make_a_parent(parent)
        being_made = any(
            frame.f_code.co_name == "__init__" and frame.f_locals.get("self") is parent
            for frame in callers
        )
        if not being_made and not isinstance(parent, gr.top_block):
            _kept[id(parent)] = parent  # it may have been connected already
    vars(parent)[_CHILDREN][id(child)] = child


def top_blocks_of(block: Any) -> Iterator[Any]:
    """The running flowgraphs that it is in, at any depth."""
    endpoint = re.compile(f"(^|>){re.escape(block.alias())}:", re.MULTILINE)
    kinds = [gr.top_block]
    for kind in kinds:
        kinds += kind.__subclasses__()
    # Not `get_objects`, which would hold on to tuples that other threads are still building.
    for top in gc.get_referrers(*kinds):
        is_flowgraph = issubclass(type(top), gr.top_block) and "_impl" in vars(top)
        if is_flowgraph and endpoint.search(top.edge_list() + top.msg_edge_list()):
            yield top


def _make_a_parent(parent: Any) -> None:
    children = vars(parent)[_CHILDREN] = dict[int, object]()
    disconnect_all = parent.disconnect_all

    def letting_go() -> None:
        disconnect_all()
        children.clear()

    parent.disconnect_all = letting_go
    if not isinstance(parent, gr.top_block):
        to_basic_block = parent.to_basic_block

        def being_adopted() -> Any:
            adopt(parent)
            return to_basic_block()

        parent.to_basic_block = being_adopted


def _callers() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        yield frame
