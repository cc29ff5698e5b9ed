"""Troubles that a block survives: told on its `status` port, and on standard error."""

import collections
import sys

from . import messages
from .block import Block

# After so many lines of one event, only the tenth, the hundredth and so on are printed.
_FIRST_LINES, _FREQUENT = 3, ("dropped", "lost", "unsent", "weak")


class Status:
    def __init__(self, block: Block) -> None:
        self._block = block
        self._counts: collections.Counter[str] = collections.Counter()
        block.add_message_outputs("status")

    def report(self, event: str, reason: str) -> None:
        self._block.publish("status", messages.dictionary({"event": event, "reason": reason}))
        self._counts[event] += 1
        count = self._counts[event]
        if count <= _FIRST_LINES or str(count).rstrip("0") == "1" or event not in _FREQUENT:
            total = f" ({count} so far)" if count > 1 and event in _FREQUENT else ""
            print(f"zerocross: {self._block.name()}: {event}: {reason}{total}", file=sys.stderr)
