"""Records which flowgraph holds each of our blocks, which GNU Radio does not.

We need it twice. GNU Radio keeps no reference to a Python block, and crashes when it calls one that
has been collected. And a block that fails must find its top block in order to stop it.

So importing this module wraps `connect` and `msg_connect` of `gr.hier_block2`, which `gr.top_block`
inherits. The wrappers call the originals unchanged, and then note the hierarchy as the parent of
each block of ours, and of each hierarchical block, that was connected. A parent keeps its children
alive; a child refers to its parent weakly. The whole tree is therefore freed with its top block.
"""

import contextvars
import functools
import weakref
from collections.abc import Callable
from typing import Any

from gnuradio import gr

_CHILDREN, _PARENT = "_zerocross_children", "_zerocross_parent"
_in_connect = contextvars.ContextVar("in_connect", default=False)
_without_parent: dict[int, object] = {}


class Owned:
    """A block that lives as long as the flowgraph that connects it."""

    def _keep_alive(self) -> None:
        """For `to_basic_block`. Outside `connect` we cannot see where its result goes."""
        if not _in_connect.get() and _parent_of(self) is None:
            _without_parent[id(self)] = self


def top_block_of(block: Any) -> Any:
    """The top block above a block, or None if there is none."""
    while block is not None and not isinstance(block, gr.top_block):
        block = _parent_of(block)
    return block


def _parent_of(block: Any) -> Any:
    reference = vars(block).get(_PARENT)
    return reference() if reference else None


def _recording(connect: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(connect)
    def connect_and_record(parent: Any, *endpoints: Any, **named: Any) -> None:
        token = _in_connect.set(True)
        try:
            connect(parent, *endpoints, **named)
        finally:  # a chain that fails half way has made its first connections
            _in_connect.reset(token)
            for endpoint in (*endpoints, *named.values()):
                is_pair = isinstance(endpoint, tuple | list) and endpoint
                _adopt(parent, endpoint[0] if is_pair else endpoint)

    return connect_and_record


def _adopt(parent: Any, child: Any) -> None:
    if isinstance(child, Owned | gr.hier_block2) and child is not parent:
        vars(parent).setdefault(_CHILDREN, {})[id(child)] = child
        vars(child)[_PARENT] = weakref.ref(parent)
        _without_parent.pop(id(child), None)


gr.hier_block2.connect = _recording(gr.hier_block2.connect)
gr.hier_block2.msg_connect = _recording(gr.hier_block2.msg_connect)
