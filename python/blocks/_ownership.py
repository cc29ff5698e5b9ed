"""Which flowgraph a Python block belongs to. GNU Radio does not keep track."""

import inspect
import weakref
from typing import Any

from gnuradio import gr

_ownerless: set[object] = set()


class Owned:
    """A block that lives as long as the flowgraph that connects it.

    GNU Radio holds no reference to a Python block, and crashes once one is collected. Inside a
    hierarchical block that is not ours, the block lives as long as the process.
    """

    _owner: "weakref.ref[Any] | None" = None

    def join_caller(self) -> None:
        """Call from `to_basic_block`, which the `wrapped` functions behind `connect` call."""
        frame = inspect.currentframe()
        while frame is not None and frame.f_code.co_name != "wrapped":
            frame = frame.f_back
        owner: Any = frame.f_locals.get("self") if frame else None
        if not isinstance(owner, gr.top_block | Owned):
            _ownerless.add(self)
        elif owner is not self:
            kept: Any = vars(owner)
            kept.setdefault("_zerocross_blocks", set()).add(self)
            self._owner = weakref.ref(owner)

    def flowgraph(self) -> Any:
        """The top block, or None if it is unknown or gone."""
        owner = self._owner() if self._owner else None
        return owner.flowgraph() if isinstance(owner, Owned) else owner
