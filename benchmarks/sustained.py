"""The highest sample rate at which `zerocross tx` feeds the virtual radio without an underflow.

The radio is the tests' HackRF, under the real gr-soapy, with a clock that waits for nobody. Its
stream has no pauses, so each burst that comes too late is an underflow.
"""

import argparse
import collections
import importlib
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from zerocross.modes import MODES

sys.path.append(str(Path(__file__).parents[1] / "tests"))
virtual_radio = importlib.import_module("virtual_radio")

RATES = [
    1e6 * rate for rate in (20, 16, 12, 10, 8, 6, 5, 4, 3, 2, 1.5, 1)
]  # a HackRF takes 1 to 20
SPS = 4


def holds(mode: str, rate: float, seconds: float, file: Path) -> bool:
    bench = virtual_radio.Bench()
    bench.air.patient, bench.air.sent = False, collections.deque(maxlen=0)
    options = f"--mode {mode} --repeat 100000 --frequency 915M --rate {rate} --sps {SPS}"
    target = bench.target("soapy", profile="hackrf")
    sender = bench.start("-m", "zerocross", "tx", file, "--to", target, *options.split())
    try:
        while not bench.air.counts["underflow"]:
            if sender.poll() is not None:
                raise RuntimeError(f"zerocross tx failed: {sender.stderr.read()}")
            with bench.lock:
                if (
                    sum(s.moved for s in bench.air.streams(virtual_radio.TX))
                    > (seconds + 1) * rate + 2**21
                ):
                    return not bench.air.counts["underflow"]
            time.sleep(0.1)
        return False
    finally:
        bench.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--mode", choices=MODES, action="append")
    args = parser.parse_args()
    print("| Mode | MS/s |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "file"
        file.write_bytes(np.random.default_rng(0).bytes(10**6))
        for mode in args.mode or MODES:
            best = next((rate for rate in RATES if holds(mode, rate, args.seconds, file)), None)
            print(f"| `{mode}` | {f'{best / 1e6:g}' if best else 'under 1'} |", flush=True)


if __name__ == "__main__":
    main()
