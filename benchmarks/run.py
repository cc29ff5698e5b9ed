"""Measures every speed ratio in one run, as a Markdown table. Exits 1 on a regression."""

import argparse
import csv
import importlib
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from zerocross import _native

GROUPS = ("solver", "sending", "receiving", "scaling", "sweep", "link")


def floors_for(simd_path: str) -> dict[str, float]:
    """By the name of the work. docs/reference/results.md says how they were set."""
    with Path(__file__).with_name("floors.csv").open() as file:
        rows = csv.DictReader(file)
        return {row["work"]: float(row[simd_path]) for row in rows if row.get(simd_path)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=GROUPS, action="append")
    modules = [importlib.import_module(name) for name in parser.parse_args().only or GROUPS]
    floors = floors_for(path := _native.simd_path())
    print(f"SIMD path: {path}{'' if floors else ', for which no floors have been measured'}\n")
    print("| Work | Ours | Peer | Ratio | Floor | Goal |\n|---|---|---|---|---|---|")
    met = True
    with threadpool_limits(1):
        for module in modules:
            for row in module.rows():
                print(row.line(floors.get(row.work)), flush=True)
                met &= row.holds(floors.get(row.work))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
