"""The `zerocross` command. Each subcommand's module has `configure(parser)` and `run(args)`."""

import argparse
import errno
import importlib
import os
import re
import signal
import sys
import time
from collections.abc import Callable, Sequence

from threadpoolctl import threadpool_limits

from .. import __version__
from .common import (
    BAD_INPUT,
    ENDING_SIGNALS,
    INTERRUPTED,
    LOST,
    RAISE_LIMITS,
    Reported,
    printable,
    printable_lines,
)

_SAVING_SECONDS = 2
_COMMANDS = (
    *("loopback", "grc", "ber", "rate", "plot", "paper", "modes"),
    *("tx", "rx", "air-test", "link", "room", "downlink", "doctor"),
)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command. The status is 0 when done, 1 if data was lost, 2 for bad usage or input."""
    words = _join_negative_values(sys.argv[1:] if argv is None else argv)
    try:
        # Only the command that is asked for is imported: `doctor` has to run when the rest cannot.
        parser = _parser([name for name in _COMMANDS if [name] == words[:1]] or _COMMANDS)
    except (ImportError, ValueError, AttributeError) as error:  # as a wrong NumPy makes SciPy raise
        cause = str(error).strip().partition("\n")[0]
        print(f"zerocross: error: {cause}; run `zerocross doctor`", file=sys.stderr)
        return BAD_INPUT
    args = parser.parse_args(words)
    # A kill or a closed terminal ends a command as Ctrl-C does, unless nohup has said otherwise.
    interrupt = _interrupter()
    previous = {
        number: signal.signal(number, interrupt)
        for number in ENDING_SIGNALS
        if signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        # Our matrices are small, and idle BLAS threads spin on cores that we need.
        with threadpool_limits(1):
            return args.run(args)
    except Reported as failure:
        return failure.status
    except KeyboardInterrupt:
        print("zerocross: interrupted", file=sys.stderr)
        return INTERRUPTED
    except OSError as error:
        named = f"{error.filename}: {error.strerror}" if error.filename else error
        print(f"zerocross: error: {printable(named)}", file=sys.stderr)
        wrong_path = FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError
        unusable = isinstance(error, wrong_path) or error.errno in (errno.EROFS, errno.ENAMETOOLONG)
        return BAD_INPUT if unusable else LOST
    except RuntimeError as error:
        if not re.search("start new thread|temporarily unavailable", str(error)):
            raise
        print(f"zerocross: error: a thread was refused. {RAISE_LIMITS}", file=sys.stderr)
        return LOST
    except (ValueError, ImportError, MemoryError) as error:
        print("zerocross: error:", printable_lines(str(error) or "out of memory"), file=sys.stderr)
        return BAD_INPUT
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _interrupter() -> Callable[[int, object], None]:
    """A closed terminal sends two signals, and the second must not cut the saving short."""
    terminals, deaf_until = [fd for fd in (1, 2) if os.isatty(fd)], 0.0

    def interrupt(number: int, _: object) -> None:
        nonlocal deaf_until
        for descriptor in terminals if number == signal.SIGHUP else ():
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        if time.monotonic() > deaf_until:
            deaf_until = time.monotonic() + _SAVING_SECONDS
            raise KeyboardInterrupt

    return interrupt


def _parser(names: Sequence[str] = _COMMANDS) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "zerocross", description="Zero-crossing precoding for receivers with 1-bit converters."
    )
    parser.add_argument("--version", action="version", version=f"gr-zerocross {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in names:
        module = importlib.import_module(f".{name.replace('-', '_')}", __name__)
        # No abbreviations: a later flag could make a script's ambiguous.
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser


def _join_negative_values(argv: Sequence[str]) -> list[str]:
    """argparse would take the value in `--snr -4:2:8` for a flag."""
    joined: list[str] = []
    for word in map(os.fspath, argv):
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
