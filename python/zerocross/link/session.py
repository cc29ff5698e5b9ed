"""The handshake that lets either node restart, without a packet being delivered twice.

Each node names a session by a random number, which it offers in a hello. The session opens when a
frame echoes that offer, which no older frame can. A node that already has a session keeps it until
then, so a stale hello does no harm.
"""

import enum

import numpy as np

from .frame import Frame


class Kind(enum.Enum):
    OURS = enum.auto()  # of the open session
    OPENING = enum.auto()  # the first of a new one
    REPEATED = enum.auto()  # a hello that has been answered, from a peer that missed the answer
    FOREIGN = enum.auto()


class Session:
    """Attributes:
    own: our name for the session, or 0 before the first.
    peer: the peer's.
    """

    def __init__(self, address: int, rng: np.random.Generator) -> None:
        self._address, self._rng = address, rng
        self.own = self.peer = 0
        self._offer = self._draw()
        self._echo: int | None = None  # for the hello that we owe

    @property
    def owes_hello(self) -> bool:
        return self._echo is not None

    def hear(self, frame: Frame, lonely: bool) -> Kind:
        """`lonely` says that nothing of the open session has come for a long time."""
        if frame.echo == self._offer:
            self.own, self.peer, self._offer, self._echo = (
                frame.echo,
                frame.session,
                self._draw(),
                None,
            )
            return Kind.OPENING
        if frame.session == self.peer and frame.echo in (0, self.own):
            return Kind.REPEATED if frame.hello else Kind.OURS
        if not frame.echo:
            self._echo = frame.session
        elif not frame.hello and (lonely or not self.own):
            self.reopen()
        return Kind.FOREIGN

    def reopen(self) -> None:
        """Offers a new session. The open one goes on until the peer answers."""
        self._echo = self._echo or 0

    def hello(self) -> Frame:
        echo, self._echo = self._echo or 0, None
        return Frame(self._address, self._offer, echo, hello=True)

    def _draw(self) -> int:
        return int(self._rng.integers(1, 2**32))
