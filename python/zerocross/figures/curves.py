"""Draws error-rate curves, or writes them as plain columns."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _checks
from .._files import StrPath, replacing
from ..sweeps.catalogue import OWN_RATES
from ..sweeps.family import Family, text_of
from ..sweeps.results import BURST_LINK, Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AXIS_LABELS = {
    "snr_db": "SNR (dB)",
    "esn0_db": "Es/N0 (dB)",
    "ebn0_db": "Eb/N0 (dB)",
    "peak_esn0_db": "peak Es/N0 (dB)",
}
RATE_LABELS = {
    "ber": "bit error rate",
    "per": "packet error rate",
    "sum_rate": "sum rate (bits per symbol)",
}
COLUMNS_ENDING = ".dat"
SPAN_ADVICE = "sweep further, more finely, or with more frames"


class _Curve(NamedTuple):
    label: str
    x: np.ndarray
    y: np.ndarray  # (1, points), or (3, points) with the ends of the 95% interval


def plot_sweeps(
    sweeps: Sequence[Sweep],
    path: "StrPath | Axes",
    *,
    x: str | None = None,
    y: str | None = None,
    target: float | None = None,
) -> None:
    """Draws the curves of sweeps together, each labelled by what sets it apart.

    Args:
        sweeps: results of `ber_sweep` or `Sweep.load`, or a `Family`.
        path: a .png, .pdf or .svg file; a Matplotlib `Axes` to draw on; or a .dat file, which
            gets plain columns for pgfplots.
        x: "esn0_db", "ebn0_db", "peak_esn0_db" or "snr_db". None is the one that was swept.
        y: "ber", "per" or "sum_rate". None is "per" if all are sweeps of bursts, and else "ber".
        target: for a `Family`, draws the level at which `y` falls to this, against the setting.
    """
    from . import canvas

    sweeps = (
        sweeps
        if isinstance(sweeps, Family)
        else [sweeps]
        if isinstance(sweeps, Sweep)
        else list(sweeps)
    )
    if not sweeps or not all(isinstance(sweep, Sweep) for sweep in sweeps):
        raise ValueError("a plot needs one or more results of ber_sweep or Sweep.load")
    if x is None and len({sweep.parameters["axis"] for sweep in sweeps}) != 1:
        raise ValueError(
            "a plot needs sweeps that are all against SNR, or all against Es/N0, or an x"
        )
    x = _checks.choice("x", x or sweeps[0].parameters["axis"], AXIS_LABELS)
    y = _checks.choice("y", y or usual_rate(sweeps), RATE_LABELS)
    if target is None:
        curves = [_curve(s, label, x, y) for s, label in zip(sweeps, _labels(sweeps), strict=True)]
        names, labels = (x, y), (AXIS_LABELS[x], RATE_LABELS[y])
    elif isinstance(sweeps, Family):
        curves = [_needs(sweeps, sweeps.needed_db(target, y, x))]
        names, labels = (
            (sweeps.name, x),
            (sweeps.name, f"{AXIS_LABELS[x]} for a {y.upper()} of {target:g}"),
        )
    else:
        raise ValueError("a target needs the Family that `vary` returns")
    given: Any = path
    if not hasattr(path, "errorbar") and Path(given).suffix.lower() == COLUMNS_ENDING:
        return _write_columns(curves, names, given)
    axes = given if hasattr(path, "errorbar") else canvas.new_figure().subplots()
    lines = [_draw(axes, curve._replace(label="curve"), marker=".") for curve in curves]
    axes.set(xlabel=labels[0], ylabel=labels[1])
    for line, curve in zip(lines, curves, strict=True):
        # Matplotlib leaves a label out if it starts with an underscore, and reads dollars as TeX.
        line.set_label(" " * curve.label.startswith("_") + curve.label.replace("$", r"\$"))
    axes.legend()
    if axes is not path:
        canvas.save(axes.figure, given)


def usual_rate(sweeps: Sequence[Sweep]) -> str:
    return "per" if all(s.parameters.get("link") == BURST_LINK for s in sweeps) else "ber"


def draw_curve(axes: "Axes", sweep: Sweep, label: str, rate: str = "ber", **style: Any) -> None:
    axis = sweep.parameters["axis"]
    _draw(axes, _curve(sweep, label, axis, rate), **style)
    axes.set(xlabel=AXIS_LABELS[axis], ylabel=RATE_LABELS[rate])


def _curve(sweep: Sweep, label: str, x: str, y: str) -> _Curve:
    names = [y] if y == "sum_rate" else [y, f"{y}_low", f"{y}_high"]
    return _Curve(label, sweep.column(x), np.array([sweep.column(name) for name in names]))


def _needs(family: Family, levels: np.ndarray) -> _Curve:
    if np.isnan(levels).all():
        raise ValueError(f"there is nothing to plot: no curve spans the target; {SPAN_ADVICE}")
    label = ", ".join(dict.fromkeys(map(curve_name, family)))
    if not all(isinstance(value, int | float) for value in family.values):
        return _Curve(label, np.array(list(map(text_of, family.values))), levels[None])
    order = np.argsort(family.values)
    return _Curve(label, np.array(family.values)[order], levels[None, order])


def _draw(axes: "Axes", curve: _Curve, **style: Any) -> Any:
    """An error rate has its interval. A point with no errors is a triangle at its upper bound."""
    if len(curve.y) == 1:
        style |= {"linestyle": "none", "marker": "o"} if curve.x.dtype.kind == "U" else {}
        return axes.plot(curve.x, curve.y[0], label=curve.label, **style)[0]
    rate, low, high = curve.y
    seen = rate > 0
    spread = np.abs([rate - low, high - rate])[:, seen]
    bars = axes.errorbar(curve.x[seen], rate[seen], spread, label=curve.label, capsize=2, **style)
    axes.plot(curve.x[~seen], high[~seen], "v", color=bars[0].get_color(), fillstyle="none")
    axes.set(yscale="log")
    return bars


def _write_columns(curves: list[_Curve], names: tuple[str, str], path: StrPath) -> None:
    """One table, in which each curve has its own x and y columns. Short ones end in nan."""
    lines, headings, columns = [], [], []
    for number, curve in enumerate(curves, 1):
        lines.append(f"% {number}: {' '.join(curve.label.split())}")
        own = [names[0], names[1], f"{names[1]}_low", f"{names[1]}_high"][: 1 + len(curve.y)]
        headings += [f"{name}_{number}" for name in own]
        columns += [
            [v.replace(" ", "_") if isinstance(v, str) else f"{v:.6g}" for v in values]
            for values in (curve.x, *curve.y)
        ]
    rows = range(max(map(len, columns)))
    lines += [" ".join(headings)]
    lines += [
        " ".join(values[row] if row < len(values) else "nan" for values in columns) for row in rows
    ]
    with replacing(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())


def curve_name(sweep: Sweep) -> str:
    get = sweep.parameters.get
    if get("scheme") in OWN_RATES:
        return str(get("scheme"))
    return f"{get('scheme')} ({get('rx_oversampling')},{get('tx_oversampling')})"


def emission_of(sweep: Sweep) -> str:
    """What was measured of its transmitted signal, if anything."""
    figures = {
        name: sweep.parameters.get(f"measured_{name.lower()}_db") for name in ("PAPR", "ACLR")
    }
    return ", ".join(f"{name} {value} dB" for name, value in figures.items() if value is not None)


def _labels(sweeps: Sequence[Sweep]) -> list[str]:
    named = {"scheme", "rx_oversampling", "tx_oversampling", "measured_papr_db", "measured_aclr_db"}
    differing = [
        name
        for name in dict.fromkeys(name for sweep in sweeps for name in sweep.parameters)
        if name not in named
        and any(s.parameters.get(name) != sweeps[0].parameters.get(name) for s in sweeps)
    ]

    def label(sweep: Sweep, names: list[str]) -> str:
        shown = [name for name in names if sweep.parameters.get(name) is not None]
        text = "".join(f", {name}={sweep.parameters[name]}" for name in shown)
        return "\n".join(filter(None, [curve_name(sweep) + text, emission_of(sweep)]))

    # What serves only resuming is shown only where nothing else tells two curves apart.
    telling = [name for name in differing if name != "energy" and not name.endswith("_digest")]
    short = [label(sweep, telling) for sweep in sweeps]
    return [
        text if short.count(text) == 1 else label(sweep, differing or ["rx_oversampling"])
        for sweep, text in zip(sweeps, short, strict=True)
    ]
