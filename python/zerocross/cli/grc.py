"""Open GNU Radio Companion with our blocks, on a flowgraph or on the examples."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from . import common

SHARE = Path(__file__).parents[1] / "share"
_COPIES = Path("zerocross-examples")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "flowgraph",
        nargs="?",
        metavar="FLOWGRAPH",
        help=f"a .grc file or an example's name (default: every example, copied to {_COPIES}/)",
    )


def run(args: argparse.Namespace) -> int:
    common.blocks()
    companion = shutil.which("gnuradio-companion")
    if companion is None:
        raise ValueError("gnuradio-companion is not on PATH")
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        raise ValueError("there is no display to open a window on (DISPLAY is not set)")
    # Companion runs flowgraphs with the interpreter that runs it, so it must be ours.
    command = [sys.executable, companion, *map(str, _flowgraphs(args.flowgraph))]
    os.execve(sys.executable, command, environment())


def environment() -> dict[str, str]:
    """The environment in which Companion and grcc find our blocks, and can import them."""
    added = {"GRC_BLOCKS_PATH": SHARE / "grc", "PYTHONPATH": SHARE.parents[1]}
    return dict(os.environ) | {
        name: os.pathsep.join(filter(None, [str(path), os.getenv(name)]))
        for name, path in added.items()
    }


def _flowgraphs(wanted: str | None) -> list[Path]:
    if wanted is not None and Path(wanted).is_file():
        return [Path(wanted).resolve()]
    examples = sorted((SHARE / "examples").glob("*.grc"))
    chosen = [path for path in examples if wanted in (None, path.name, path.stem)]
    if not chosen:
        names = ", ".join(path.stem for path in examples)
        raise ValueError(f"{wanted} is neither a file nor one of the examples ({names})")
    # Copies, so that edits outlive an upgrade and generated code has a place to go.
    _COPIES.mkdir(exist_ok=True)
    for path in chosen:
        if not (_COPIES / path.name).exists():
            shutil.copyfile(path, _COPIES / path.name)
    return [(_COPIES / path.name).resolve() for path in chosen]
