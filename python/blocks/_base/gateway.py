"""Makes GNU Radio's calls into Python cheaper."""

import ctypes
import threading

_hold_state = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release_state = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))


class ThreadState:
    """Keeps Python's state for a scheduler thread, from a block's start to its stop.

    Otherwise each call makes a new one, whose stack is mapped and unmapped, and that interrupts
    every core. Both methods are called with the GIL held, and only change a count.
    """

    _held: tuple[int, int] | None = None

    def hold(self) -> None:
        self.release()
        self._held = threading.get_ident(), _hold_state()

    def release(self) -> None:
        if self._held and self._held[0] == threading.get_ident():
            _release_state(self._held[1])
        self._held = None
