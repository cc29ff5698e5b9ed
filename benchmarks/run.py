"""Measures every speed ratio in one run, as a Markdown table. Exits 1 on a missed target."""

import argparse
import importlib
import sys

from threadpoolctl import threadpool_limits

from zerocross import _native

GROUPS = ("solver", "sending", "receiving", "scaling", "sweep", "link")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=GROUPS, action="append")
    modules = [importlib.import_module(name) for name in parser.parse_args().only or GROUPS]
    print(f"SIMD path: {_native.simd_path()}\n")
    print("| Work | Ours | Peer | Ratio | Target |\n|---|---|---|---|---|")
    met = True
    with threadpool_limits(1):
        for module in modules:
            for row in module.rows():
                print(row, flush=True)
                met &= row.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
