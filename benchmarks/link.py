"""The real ping and iperf3 over `zerocross room`."""

import json
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from measure import Row

from zerocross import Waveform
from zerocross.packet.transmitter import Transmitter

SYMBOL_RATE = 125e3
# The options of the room, and the share of the air rate that TCP has to carry.
ROOMS = {
    "two frequencies": (["--esn0", "28"], None),
    "two frequencies, 6% of bursts lost": (["--esn0", "19.4"], 0.75),
    "one frequency": (["--esn0", "28", "--duplex", "half"], 0.6),
}
_SCRIPT = """
ping -c 20 -i 0.2 10.77.0.2; echo LOADED
(sleep 3; ping -w {pinging} -i 0.25 10.77.0.2 >"$0") &
iperf3 --client 10.77.0.2 --time {seconds} --json >"$0.json"; wait
cat "$0"; echo RESULT; cat "$0.json"
"""


def rows(seconds: int = 20) -> Iterator[Row]:
    burst = Transmitter(Waveform(), 4).make(bytes(1500), 0)
    air_rate = 8 * 1500 * SYMBOL_RATE / (len(burst) / 4)
    script = _SCRIPT.format(seconds=seconds, pinging=seconds - 4)
    for name, (options, share) in ROOMS.items():
        with tempfile.TemporaryDirectory() as folder:
            words = [sys.executable, "-m", "zerocross", "room", "--mode", "zc", *options]
            words += ["--far", "iperf3 --server", "--", "sh", "-c", script, f"{folder}/out"]
            printed = subprocess.run(words, capture_output=True, text=True, check=True).stdout
        idle, loaded, result = re.split("LOADED|RESULT", printed)
        carried = json.loads(result)["end"]["sum_received"]["bits_per_second"]
        figures = f"{carried / 1e3:.0f} kbit/s", f"the air rate, {air_rate / 1e3:.0f}"
        yield Row(f"TCP, {name}", *figures, carried / air_rate, share)
        for state, text, most_ms in ("Idle", idle, 100), ("Loaded", loaded, 500):
            times = [float(ms) for ms in re.findall(r"time=([\d.]+)", text)]
            figure = f"mean {statistics.mean(times):.0f} ms, most {max(times):.0f}"
            ratio = statistics.mean(times) / most_ms
            yield Row(f"{state} ping, {name}", figure, f"{most_ms} ms", ratio, at_most=1)
