"""The receiver's side of the ARQ: it puts packets back in order, and gives each out once."""

from typing import Generic, TypeVar

from .frame import WINDOW, ahead

Packet = TypeVar("Packet")


class Inbox(Generic[Packet]):
    """Attributes:
    expected: the sequence number of the next packet to give out.
    """

    def __init__(self, first_sequence: int, window: int = WINDOW) -> None:
        self.expected, self._window = first_sequence, window
        self._held: dict[int, Packet] = {}

    @property
    def held(self) -> int:
        """Bit k is set if the packet k after the expected one has arrived."""
        return sum(1 << sequence - self.expected for sequence in self._held)

    def take(self, base: int, offset: int, packet: Packet | None) -> list[Packet]:
        """The packets that are now due. None before `base` will come, so it waits for none."""
        base = self.expected + ahead(base, self.expected)
        due = [self._held.pop(sequence) for sequence in sorted(self._held) if sequence < base]
        self.expected = max(self.expected, base)
        if packet and 0 <= base + offset - self.expected < self._window:
            self._held.setdefault(base + offset, packet)
        while self.expected in self._held:
            due.append(self._held.pop(self.expected))
            self.expected += 1
        return due
