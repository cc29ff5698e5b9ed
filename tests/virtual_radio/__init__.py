"""A virtual radio under the real gr-soapy, gr-uhd and libuhd.

Programs that open it run in a network namespace with no way out, and name it in their device
arguments. So no test can find, or reach, a real radio.
"""

import functools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from .air import Air
from .profiles import RX, TX
from .server import Server

__all__ = ["ISOLATED", "RX", "TX", "Bench", "require_bridge", "why_unavailable"]

ISOLATED = "unshare", "--map-root-user", "--net"
_COMMAND = """
import sys
from zerocross import cli
sending = cli.common.blocks("_flowgraphs.sending")
sending._STALL_SECONDS, sending._PATIENCE_SECONDS = {}, {}
sys.exit(cli.main())
"""


@functools.cache
def why_unavailable():
    done = subprocess.run([*ISOLATED, "true"], capture_output=True, text=True)
    return f"network namespaces are not allowed: {done.stderr.strip()}" if done.returncode else None


def require_bridge():
    libraries = Path(sys.base_prefix, "lib")
    if not any(any(libraries.glob(f"{at}uhd/modules/*soapy*")) for at in ("", "*/")):
        pytest.skip("this UHD lacks SoapyUHD, through which it would reach the virtual radio")


@functools.cache
def _plugins():
    """The folder of the compiled driver. It lasts as long as the process."""
    folder = tempfile.TemporaryDirectory()
    source, library = Path(__file__).with_name("driver.cc"), f"{folder.name}/libvirtual.so"
    words = "g++", "-std=c++17", "-shared", "-fPIC", source, "-lSoapySDR", "-o", library
    subprocess.run(words, check=True)
    return folder


class Bench:
    """Any number of virtual radios, told apart by serial number, that share one `air`."""

    def __init__(self):
        self.air = Air()
        self.plugin_path = {"SOAPY_SDR_PLUGIN_PATH": _plugins().name}
        self._socket = Path(tempfile.mkdtemp()) / "air"  # a socket's path has to be short
        self._server = Server(self._socket, self.air)
        self._processes = []
        self.lock = self._server.changed

    def arguments(self, kind, serial="a", profile="b210"):
        """Device arguments for gr-uhd ("uhd") or gr-soapy ("soapy")."""
        if kind == "uhd":
            require_bridge()
        ours = f"driver=zerocross_virtual,air={self._socket},serial={serial},profile={profile}"
        return f"type=soapy,{ours}" if kind == "uhd" else ours

    def target(self, kind, serial="a", profile="b210"):
        return f"{kind}:{self.arguments(kind, serial, profile)}"

    def device(self, serial="a", profile="b210"):
        return self._server.device(serial, profile)

    def start(self, *words, **options):
        """Starts Python with these arguments, where it can open our radios and nothing else."""
        process = subprocess.Popen(
            [*ISOLATED, sys.executable, *map(str, words)],
            env=os.environ | self.plugin_path,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            # A test run started in the background hands an ignored SIGINT down to its children.
            preexec_fn=functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
            **options,
        )
        self._processes.append(process)
        return process

    def command(self, *words, stall_seconds=600, patience_seconds=600):
        """Starts `zerocross`. Its time limits are raised, as the air waits for a slow machine."""
        script = _COMMAND.format(stall_seconds, patience_seconds)
        return self.start("-c", script, *words)

    def wait_for_listener(self, process=None):
        """Returns once a receiver is taking samples, or its process has ended."""
        while self._server.running and (process is None or process.poll() is None):
            with self.lock:
                if any(stream.moved for stream in self.air.streams(RX)):
                    return
            time.sleep(0.01)

    def close(self):
        for process in self._processes:
            process.kill()
        self._server.stop()
        shutil.rmtree(self._socket.parent)
