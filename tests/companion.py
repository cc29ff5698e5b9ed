"""Compiles flowgraphs with grcc, and runs what comes out on a virtual screen."""

import json
import shutil
import subprocess
import sys

from support import ROOT, python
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


def on_screen(arguments, folder):
    words = ["xvfb-run", "-a", sys.executable, *map(str, arguments)]
    return subprocess.run(
        words,
        capture_output=True,
        text=True,
        cwd=folder,
        env=companion_environment(folder),
        timeout=500,
    )


def run_example(name, folder, test, before=""):
    """Runs `test`, Python source, with the example as `top`. Returns what it sets as `result`."""
    compile_flowgraph(ROOT / "examples" / f"{name}.grc", folder)
    driver = folder / "driver.py"
    driver.write_text(
        _DRIVER.format(tests=str(ROOT / "tests"), name=name, test=test, before=before)
    )
    done = on_screen([driver], folder)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])


_DRIVER = """
import json, sys, time
sys.path.append({tests!r})
import stand_in_radio
air = stand_in_radio.install()
{before}
from PyQt5 import Qt
from gnuradio import blocks, zerocross
import {name}

app = Qt.QApplication([])
top = {name}.{name}()
top.show()

def tap(block, sink, port=0):
    top.connect((block, port), sink)
    return sink

def wait_until(condition):
    while not condition():
        app.processEvents()
        zerocross.raise_failure()
        time.sleep(0.02)

{test}

air.close()
top.stop()
top.wait()
zerocross.raise_failure()
print(json.dumps(result))
"""
