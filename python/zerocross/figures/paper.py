"""The paper's three figures: its points as open circles, ours as lines with error bars."""

from pathlib import Path
from typing import Any

import numpy as np

from ..modem import pulses
from ..sweeps.results import Sweep
from . import canvas
from .curves import draw_curve
from .paper_results import WIDEST_COMPARED, Curve, Margins, paper_curves, precode_random

_PAPER: dict[str, Any] = {"linestyle": "", "marker": "o", "fillstyle": "none"}
_COLOURS = {(1, 1): "black", (2, 2): "C2", (2, 1): "C1", (3, 3): "C0", (3, 1): "C4"}


def draw_margins(margins: dict[str, Margins], path: Path) -> None:
    figure = canvas.new_figure()
    axes = figure.subplots()
    for colour, (scheme, m) in zip(("C3", "C4"), margins.items(), strict=True):
        axes.errorbar(m.bandwidth, m.ours, m.error, color=colour, capsize=2, label=scheme)
        axes.plot(m.bandwidth, m.paper, color=colour, **_PAPER)
    axes.plot([], [], color="0.4", label="the paper", **_PAPER)
    axes.axvspan(WIDEST_COMPARED, 13, color="0.93", label="two samples per symbol alias the pulses")
    axes.set(
        xscale="log", yscale="log", xlim=(0.8, 13), xlabel="bandwidth W*T", ylabel="mean margin"
    )
    axes.set_title("Margin against bandwidth at (2,2)")
    axes.set_xticks([1, 1.22, 1.5, 2, 3, 6, 12], ["1", "1.22", "1.5", "2", "3", "6", "12"])
    axes.legend(loc="lower right")
    canvas.save(figure, path)


def draw_error_rates(sweeps: dict[Curve, Sweep], path: Path) -> None:
    figure = canvas.new_figure(10, 6)
    axes = figure.subplots()
    for curve, sweep in sweeps.items():
        draw_curve(axes, sweep, str(curve), **_style(curve))
        axes.plot(*paper_curves()[curve].T, **_style(curve) | _PAPER)
    axes.plot([], [], color="0.4", label="the paper", **_PAPER)
    axes.set(xlim=(-0.5, 20.5), ylim=(1e-5, 1), title="N = 50, 50 antennas, 5 users")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    canvas.save(figure, path)


def draw_spectra(seed: int, path: Path) -> None:
    """The paper's source holds no points for this figure, so it shows ours alone."""
    figure = canvas.new_figure(10, 5.5)
    axes = figure.subplots()
    rate, size = 6, 1536
    frequency = np.fft.rfftfreq(size, 1 / rate)
    for curve in paper_curves():
        frames = 100 if curve.scheme == "forward-mapping" else 2000
        samples = precode_random(curve.scheme, curve.waveform, frames, seed)[0]
        pulse = np.fft.rfft(pulses.taps(pulses.raised_cosine, curve.waveform, rate), size)
        transform = np.fft.fft(samples, size * curve.tx // rate)
        power = np.abs(transform.take(range(len(frequency)), axis=1, mode="wrap") * pulse) ** 2
        power /= 2 * power.mean(axis=0).sum() * frequency[1]
        mean, error = power.mean(axis=0), 1.96 * power.std(axis=0) / np.sqrt(frames)
        low, middle, high = 10 * np.log10(np.maximum([mean - error, mean, mean + error], 1e-12))
        axes.plot(frequency, middle, label=str(curve), **_style(curve))
        axes.fill_between(frequency, low, high, color=_style(curve)["color"], alpha=0.15, lw=0)
    axes.set(xlim=(0, 0.8), ylim=(-50, 15), title="Power spectral density (ours alone)")
    axes.set(xlabel="frequency (symbol rates)", ylabel="dB, at unit power")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    canvas.save(figure, path)


def _style(curve: Curve) -> dict[str, Any]:
    line = {"zc": "-", "forward-mapping": "--", "qpsk": ":"}[curve.scheme]
    return {"color": _COLOURS[curve.rx, curve.tx], "linestyle": line}
