"""Reading and drawing error-rate curves."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._files import StrPath
from ..sweeps.coded_qpsk import CODED_QPSK
from ..sweeps.results import BURST_LINK, Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AXIS_LABELS = {"snr_db": "SNR (dB)", "esn0_db": "Es/N0 (dB)", "peak_esn0_db": "peak Es/N0 (dB)"}
_RATE_LABELS = {"ber": "bit error rate", "per": "packet error rate"}


def column(sweep: Sweep, name: str) -> np.ndarray:
    return np.array([point[name] for point in sweep.points], float)


def level_at(levels: np.ndarray, rates: np.ndarray, target: float) -> float:
    """Where a falling curve first crosses `target`, between logarithms; NaN if it does not."""
    for i in range(len(levels) - 1):
        if rates[i] == target:
            return float(levels[i])
        if rates[i] > target > rates[i + 1] > 0:
            share = math.log(rates[i] / target) / math.log(rates[i] / rates[i + 1])
            return float(levels[i] + share * (levels[i + 1] - levels[i]))
    return math.nan


def draw_curve(axes: "Axes", sweep: Sweep, label: str, rate: str = "ber", **style: Any) -> None:
    """With its 95% intervals. A point with no errors shows as a triangle at its upper bound."""
    axis = sweep.parameters["axis"]
    names = axis, rate, f"{rate}_low", f"{rate}_high"
    level, ber, low, high = (column(sweep, name) for name in names)
    seen = ber > 0
    spread = np.abs([ber - low, high - ber])[:, seen]
    line = axes.errorbar(level[seen], ber[seen], spread, label=label, capsize=2, **style)[0]
    axes.plot(level[~seen], high[~seen], "v", color=line.get_color(), fillstyle="none")
    axes.set(yscale="log", xlabel=AXIS_LABELS[axis], ylabel=_RATE_LABELS[rate])


def plot_sweeps(sweeps: Sequence[Sweep], path: StrPath) -> None:
    """Draws the curves of sweeps together, each labelled by what sets it apart.

    It shows packet error rates if all are sweeps of bursts, and otherwise bit error rates.

    Args:
        sweeps: results of `ber_sweep` or `Sweep.load`, all on the same axis.
        path: a .png, .pdf or .svg file.
    """
    from . import canvas

    if len({sweep.parameters["axis"] for sweep in sweeps}) != 1:
        raise ValueError(
            "a plot needs sweeps that are all against SNR, or all against Es/N0 (mean or peak)"
        )
    figure = canvas.new_figure()
    axes = figure.subplots()
    rate = "per" if all(s.parameters.get("link") == BURST_LINK for s in sweeps) else "ber"
    for sweep in sweeps:
        draw_curve(axes, sweep, "curve", rate, marker=".")
    # Matplotlib leaves a label out if it starts with an underscore, so the texts are set last.
    for text, label in zip(axes.legend().get_texts(), _labels(sweeps), strict=True):
        text.set_text(label.replace("$", r"\$"))
    canvas.save(figure, path)


def curve_name(sweep: Sweep) -> str:
    get = sweep.parameters.get
    if get("scheme") in ("qpsk", *CODED_QPSK):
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
        shown = [name for name in names if name in sweep.parameters]
        text = "".join(f", {name}={sweep.parameters[name]}" for name in shown)
        return "\n".join(filter(None, [curve_name(sweep) + text, emission_of(sweep)]))

    # Digests are shown only where nothing else tells two curves apart.
    short = [label(s, [n for n in differing if not n.endswith("_digest")]) for s in sweeps]
    return [
        text if short.count(text) == 1 else label(sweep, differing)
        for sweep, text in zip(sweeps, short, strict=True)
    ]
