"""Compiles flowgraphs with grcc, and runs what comes out on a virtual screen."""

import json
import re
import shutil
import subprocess
import sys

import yaml

from support import ROOT, python
from virtual_radio import ISOLATED
from zerocross.cli.grc import environment


def companion_environment(folder):
    """Tests share a home, as grcc takes ten seconds to fill its cache there."""
    return environment() | {"HOME": str(folder.parent), "XDG_RUNTIME_DIR": str(folder)}


def compile_flowgraph(path, folder):
    done = python(shutil.which("grcc"), "-o", folder, path, env=companion_environment(folder))
    script = folder / f"{path.stem}.py"
    assert done.returncode == 0, done.stdout + done.stderr
    assert script.exists(), done.stdout + done.stderr
    return script


def on_screen(arguments, folder, bench=None):
    words = ["xvfb-run", "-a", sys.executable, *map(str, arguments)]
    return subprocess.run(
        [*ISOLATED, *words] if bench else words,
        capture_output=True,
        text=True,
        cwd=folder,
        env=companion_environment(folder) | (bench.plugin_path if bench else {}),
        timeout=500,
    )


def on_virtual_radio(path, folder, bench, serials):
    """A copy of a flowgraph that differs only in the device arguments of its USRP blocks."""
    flowgraph = yaml.safe_load(path.read_text())
    for block in flowgraph["blocks"]:
        if block["id"].startswith("uhd_"):
            block["parameters"]["dev_addr"] = repr(
                bench.arguments("uhd", serials.get(block["id"], "a"))
            )
    (folder / path.name).write_text(yaml.safe_dump(flowgraph))
    return folder / path.name


def run_example(name, folder, test, bench=None, **serials):
    """Runs `test`, Python source, with the example as `top`. Returns what it sets as `result`."""
    path = ROOT / "examples" / f"{name}.grc"
    assert bench or "uhd_usrp" not in path.read_text(), "it would look for a real radio"
    script = compile_flowgraph(
        on_virtual_radio(path, folder, bench, serials) if bench else path, folder
    )
    # Companion leaves out the `self.` of a variable that is followed by a dot, and a control then
    # aborts its window. So the examples write `(waveform).symbols`.
    assert not re.search(r"def set_[\s\S]*(?<![.\w])waveform\.", script.read_text())
    driver = folder / "driver.py"
    driver.write_text(_LOOPBACK_UP * bool(bench) + _DRIVER.format(name=name, test=test))
    done = on_screen([driver], folder, bench)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads((folder / "result.json").read_text())


# A new network namespace has only a loopback interface, which is down. ZeroMQ needs it.
_LOOPBACK_UP = """
import fcntl, socket, struct
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
fcntl.ioctl(socket.socket(), SIOCSIFFLAGS, struct.pack("16sh22x", b"lo", IFF_UP))
"""

_DRIVER = """
import json, os, pathlib, time
from PyQt5 import Qt
from gnuradio import blocks, zerocross
import {name}

app = Qt.QApplication([])
top = {name}.{name}()
top.show()
if hasattr(top, "flowgraph_started"):  # in a later GNU Radio, probes wait for main() to set this
    top.flowgraph_started.set()

def tap(block, sink, port=0):
    top.connect((block, port), sink)
    return sink

def wait_until(condition):
    while not condition():
        app.processEvents()
        zerocross.raise_failure()
        time.sleep(0.02)

{test}

top.stop()
top.wait()
zerocross.raise_failure()
pathlib.Path("result.json").write_text(json.dumps(result))
# While Python shuts down, GNU Radio's time sink closes a widget that Qt has freed, and may crash.
os._exit(0)
"""
