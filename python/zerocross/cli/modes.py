"""Draw the rate and the SNR of every mode, beside QPSK, forward mapping and Shannon's limit."""

import argparse
import sys
from typing import Any

from ..figures import efficiency, modes
from . import common, sweeps

_HEADING = (
    f"{'':32}bits/symbol  Eb/N0 at 1e-4 (95%)     PAPR  Es/N0 at 1% packet errors: mean, peak"
)


def configure(parser: argparse.ArgumentParser) -> None:
    sweeps.add_figure_options(parser)


def run(args: argparse.Namespace) -> int:
    folder, rows = common.make_folder(args.out), []
    effort = 0.1 if args.quick else 1.0
    with sweeps.run_options(args) as where:
        for entry in modes.entries():
            print(entry, file=sys.stderr)
            out = folder / f"{entry.kind.replace(',', '').replace(' ', '_')}_{entry.rx}.json"
            sweep = modes.measure(entry, effort, out=out, progress=sweeps.LiveTable(), **where)
            row = modes.summarise(entry, sweep)
            rows.append(row | efficiency.in_band(entry, row, sweep))
    efficiency.draw(rows, folder / f"efficiency.{args.format}", effort, args.seed)
    modes.draw(rows, folder / f"rate_vs_ebn0.{args.format}")
    common.show(args, {"modes": rows}, "\n".join([_HEADING, *map(_line, rows)]))
    return common.DONE


def _line(row: dict[str, Any]) -> str:
    need, low, high, papr, mean, peak = (
        "-" if row[name] is None else f"{row[name]:.2f}"
        for name in (
            "ebn0_db",
            "ebn0_low_db",
            "ebn0_high_db",
            "papr_db",
            "packet_esn0_db",
            "packet_peak_esn0_db",
        )
    )
    detail = f"{low}..{high}" if row["target_result"] is None else f"BER {row['target_result']:.1e}"
    rate = f"{row['scheme']:32}{row['bits_per_symbol']:11.3f}"
    return f"{rate}  {f'{need} ({detail})':23}{papr:>5}  {mean:>5}  {peak:>5}"
