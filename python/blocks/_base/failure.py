"""Carries an error from a block's thread to the program, or else to its exit status."""

import sys
import traceback

from zerocross import _native

_unclaimed: list["FlowgraphError"] = []


class FlowgraphError(RuntimeError):
    """A block stopped its flowgraph. `__cause__` is the original exception."""


def raise_failure() -> None:
    """Raises FlowgraphError if a block has failed since the last call. Call it after `run()`.

    A program that leaves a failure unclaimed exits with status 1.
    """
    if _unclaimed:
        first = _unclaimed[0]
        _unclaimed.clear()
        _native.fail_at_exit(False)
        raise first


def report(block: str, error: BaseException, module: str) -> None:
    """`module` defines the block. Our own refusals need no traceback, but a user's code does."""
    failure = FlowgraphError(f"{block}: {error if isinstance(error, Exception) else repr(error)}")
    failure.__cause__ = error
    _unclaimed.append(failure)
    _native.fail_at_exit(True)
    if not (isinstance(error, ValueError | OSError) and module.startswith("gnuradio.zerocross")):
        traceback.print_exception(error)
    print(f"zerocross: error: {failure}", file=sys.stderr, flush=True)
