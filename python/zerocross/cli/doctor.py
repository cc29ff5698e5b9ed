"""Check the installation, and say how to cure what is wrong."""

import argparse
import importlib.util
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import __version__, _native
from . import common, grc

_BLOCK_PATHS = """
from gnuradio import gr
from gnuradio.grc.core.Config import Config
prefix = [gr.prefix()] * ("install_prefix" in Config.__init__.__code__.co_varnames)  # in 3.10.12
print(*Config(gr.version(), *prefix, prefs=gr.prefs()).block_paths, sep="\\n")
"""


class Finding(NamedTuple):
    check: str
    status: str  # ok, note (something optional is missing) or fault
    detail: str
    cure: str = ""


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    libraries = _libraries()
    # With a wrong NumPy, importing SciPy here would raise or crash.
    own = [_solver(), _libfec()] if libraries.status == "ok" else []
    findings = [libraries, *own, *_gnu_radio(), *_extras()]
    lines = [
        f"{f.status:6}{f.check}: {f.detail}" + (f"\n      cure: {f.cure}" if f.cure else "")
        for f in findings
    ]
    common.show(args, {"findings": [f._asdict() for f in findings]}, "\n".join(lines))
    return common.LOST if any(f.status == "fault" for f in findings) else common.DONE


def _libraries() -> Finding:
    found = _python("import scipy.linalg, scipy.special, scipy.sparse; print(scipy.__version__)")
    if not found.returncode:
        return Finding("NumPy", "ok", f"{np.__version__}, with SciPy {found.stdout.strip()}")
    if importlib.util.find_spec("scipy") is None:
        cure = f"{sys.executable} -m pip install scipy numpy=={np.__version__}"
        return Finding("NumPy", "fault", "SciPy is missing", cure)
    return _wrong_numpy("NumPy", "SciPy")


def _wrong_numpy(check: str, library: str) -> Finding:
    detail = f"{library} was not built for NumPy {np.__version__}, from {Path(np.__file__).parent}"
    cure = f"{sys.executable} -m pip uninstall numpy scipy, to uncover the system's own"
    return Finding(check, "fault", detail, cure)


def _solver() -> Finding:
    from .. import Precoder, Waveform

    where = f"gr-zerocross {__version__} under {sys.executable}, SIMD path {_native.simd_path()}"
    if Precoder(Waveform()).solve(np.ones(101)).proven:
        return Finding("solver", "ok", where)
    cure = "set OPENBLAS_CORETYPE=Haswell, in case NumPy's BLAS is wrong for this CPU"
    return Finding("solver", "fault", f"{where}, fails on a simple frame", cure)


def _python(code: str, python: str = sys.executable) -> subprocess.CompletedProcess[str]:
    """In another process, as a mismatched library can crash on import."""
    return subprocess.run([python, "-c", code], capture_output=True, text=True, check=False)


def _gnu_radio() -> Iterator[Finding]:
    found = _python("from gnuradio import gr, blocks; print(gr.version())")
    if found.returncode:
        yield _why_no_gnu_radio(found.stderr)
        return
    if not found.stdout.lstrip("v").startswith("3.10"):
        yield Finding("GNU Radio", "fault", f"version {found.stdout.strip()}", "install 3.10")
        return
    yield Finding("GNU Radio", "ok", f"{found.stdout.strip()}, with NumPy {np.__version__}")

    blocks = _python("from gnuradio import zerocross; zerocross.quantizer()")
    if blocks.returncode:
        cure = f"export PYTHONPATH={grc.SHARE.parents[1]}, or install again (not with pip's -e)"
        yield Finding("blocks", "fault", _last_line(blocks.stderr), cure)
    else:
        yield Finding("blocks", "ok", "gnuradio.zerocross imports")

    paths = _python(_BLOCK_PATHS).stdout.splitlines()
    if any(next(Path(path).rglob("zerocross_mapper.block.yml"), None) for path in paths):
        yield Finding("Companion", "ok", "our blocks are on its path")
    else:
        cure = f"start it with `zerocross grc`, or export GRC_BLOCKS_PATH={grc.SHARE / 'grc'}"
        yield Finding("Companion", "note", "our blocks are not on GRC's path", cure)


def _why_no_gnu_radio(error: str) -> Finding:
    if "numpy" in error.lower() or "_ARRAY_API" in error:
        return _wrong_numpy("GNU Radio", "it")
    others = (shutil.which("python3", path=folder) for folder in [*os.get_exec_path(), "/usr/bin"])
    for python in dict.fromkeys(filter(None, others)):
        if python != sys.executable and not _python("import gnuradio.gr", python).returncode:
            cure = f"{python} -m venv --system-site-packages VENV, and install gr-zerocross there"
            return Finding("GNU Radio", "fault", f"wrong Python: it belongs to {python}", cure)
    return Finding("GNU Radio", "fault", _last_line(error), "apt-get install gnuradio")


def _extras() -> Iterator[Finding]:
    uses = {
        "sigmf": "SigMF recordings",
        "soundfile": "WAV files",
        "zmq": "zmq: targets",
        "cvxpy": "the cvxpy solver",
        "osqp": "the osqp solver",
        "distributed": "--scheduler",
    }
    for module, use in uses.items():
        if importlib.util.find_spec(module):
            yield Finding(module, "ok", f"for {use}")
        else:
            package = "pyzmq" if module == "zmq" else module
            cure = f"{sys.executable} -m pip install {package} numpy=={np.__version__}"
            yield Finding(module, "note", f"missing; needed for {use}", cure)


def _libfec() -> Finding:
    from ..coding import convolutional

    try:
        convolutional.library()
        return Finding("libfec", "ok", "for decoding zc-coded")
    except ImportError:
        return Finding(
            "libfec", "note", "missing; needed to decode zc-coded", "apt-get install libfec0"
        )


def _last_line(text: str) -> str:
    return (text.strip().splitlines() or ["the import crashed"])[-1]
