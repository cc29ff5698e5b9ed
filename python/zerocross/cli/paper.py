"""Redraw the paper's figures with our results over its points, and list the differences."""

import argparse
import dataclasses
import sys

from ..figures import paper_results
from . import common, sweeps


def configure(parser: argparse.ArgumentParser) -> None:
    sweeps.add_figure_options(parser)


def run(args: argparse.Namespace) -> int:
    from ..figures import paper

    folder = common.make_folder(args.out)
    effort = 0.1 if args.quick else 1.0
    curves, margins = {}, {}
    with sweeps.run_options(args) as where:
        for curve in paper_results.paper_curves():
            print(f"BER of {curve}", file=sys.stderr)
            out = folder / f"{curve.scheme}_{curve.rx}_{curve.tx}.json"
            curves[curve] = paper_results.measure_curve(
                curve, effort, out=out, progress=sweeps.LiveTable(), **where
            )
    paper.draw_error_rates(curves, folder / f"ber_vs_snr.{args.format}")
    print("margins and spectra", file=sys.stderr)
    for scheme, frames in ("zc", 4000), ("forward-mapping", 1000):
        margins[scheme] = paper_results.measure_margins(scheme, int(frames * effort), args.seed)
    paper.draw_margins(margins, folder / f"margin_vs_bandwidth.{args.format}")
    paper.draw_spectra(args.seed, folder / f"spectrum.{args.format}")

    rows = [row for item in margins.items() for row in paper_results.compare_margins(*item)]
    rows += [paper_results.compare_curve(*item) for item in curves.items()]
    heading = f"{'ours against the paper':38}{'worst':>12}  {'at':15}expected within"
    result = {"differences": [dataclasses.asdict(row) | {"within": row.within} for row in rows]}
    common.show(args, result, "\n".join([heading, *map(_line, rows)]))
    return common.DONE


def _line(row: paper_results.Difference) -> str:
    worst = "not reached" if row.worst is None else f"{row.worst:+.2f} {row.unit:2}"
    allowed = "" if row.allowed is None else f"{row.allowed:g} {row.unit}"
    return f"{row.curve:38}{worst:>12}  {row.where:15}{allowed}{'' if row.within else ': OUTSIDE'}"
