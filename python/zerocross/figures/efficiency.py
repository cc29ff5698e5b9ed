"""Spectral efficiency against SNR: the modes, what their signs carry, QPSK, and Shannon's limit.

Each signal is measured in the band that holds 95% of its own power. So QPSK is as fast as fills the
same band, which is about 1.25 symbols to one of ours.
"""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..modem.waveform import Waveform
from ..sweeps.emission import with_emission
from ..sweeps.experiment import Experiment
from ..sweeps.information import information_rate, occupied_bandwidth
from ..sweeps.results import Sweep
from .modes import Entry, entries

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SYMBOLS = 300_000
# The scheme, its M_rx, the Es/N0 range of its curve, and a label.
_CURVES = [
    ("qpsk", 1, (0, 30), "QPSK"),
    ("zc", 2, (6, 30), "zc (2,2)"),
    ("zc", 3, (12, 30), "zc (3,3)"),
    ("zc-ldpc-2", 2, (2, 14), "signs of zc-ldpc-2"),
    ("zc-ldpc-3", 3, (6, 22), "signs of zc-ldpc-3"),
    ("zc-ldpc-5", 7, (14, 30), "signs of zc-ldpc-5"),
    ("zc-mmse", 2, (6, 30), "zc-mmse (2,2)"),
    ("rll-1", 1, (4, 30), "rll-1"),
    ("rll-2", 1, (4, 30), "rll-2"),
]
_MARKERS = {"zc-ldpc": "oC3", "qpsk-ldpc": "sC0", "qam16": "DC2", "zc": "^k"}
_LADDERS = (
    ("qpsk-ldpc", False, "C0"),
    ("zc-ldpc", False, "C3"),
    ("zc-ldpc", True, "C2"),
    ("qam16-ldpc-3", False, "C4"),
)


def in_band(entry: Entry, row: dict[str, Any], sweep: Sweep) -> dict[str, float | None]:
    """The PAPR. For packets at 1% errors also the bandwidth, and the efficiency and SNR in it."""
    found = dict.fromkeys(("papr_db", "packet_peak_esn0_db", "bandwidth", "bits_per_hz", "snr_db"))
    if entry.scheme in ("forward-mapping", "zc-mmse") or entry.target:
        return found
    wf, packet_bytes = _waveform(entry.rx), 1500 if entry.packets else None
    experiment = Experiment(
        wf, entry.scheme, "awgn", 1, 1, None, "peak_esn0_db", 0, "native", packet_bytes, None
    )
    experiment = dataclasses.replace(experiment, papr_db=sweep.parameters.get("papr_db"))
    papr_db = sweep.parameters.get("measured_papr_db") or with_emission(experiment).measured_papr_db
    if row["packet_esn0_db"] is None:
        return found | {"papr_db": papr_db}
    simulator = experiment.simulator()
    bits = np.random.default_rng(0).integers(2, size=(8, simulator.bits), dtype=np.uint8)
    bandwidth = occupied_bandwidth(simulator.wf, simulator.send(bits, None).samples)
    return {
        "papr_db": papr_db,
        "packet_peak_esn0_db": row["packet_esn0_db"] + papr_db,
        "bandwidth": bandwidth,
        "bits_per_hz": row["bits_per_symbol"] / bandwidth,
        "snr_db": row["packet_esn0_db"] - 10 * math.log10(bandwidth),
    }


def draw(rows: list[dict[str, Any]], path: Path, effort: float, seed: int) -> None:
    from . import canvas

    figure = canvas.new_figure(10, 11)
    (axes, peaks), snr_db = figure.subplots(2), np.linspace(0, 30, 61)
    axes.plot(snr_db, np.log2(1 + 10 ** (snr_db / 10)), "k", label="Shannon's limit")
    for index, (scheme, rx, (low, high), label) in enumerate(_CURVES):
        points = information_rate(
            _waveform(rx),
            scheme=scheme,
            esn0_db=range(low, high + 1, 2),
            symbols=round(_SYMBOLS * effort),
            seed=seed,
        )
        curve = [[point[name] for point in points] for name in ("snr_db", "bits_per_hz")]
        axes.plot(
            *curve, "--", color=f"C{(0, 7, 5, 1, 3, 4, 6, 8, 9)[index]}", linewidth=1, label=label
        )
    measured = [pair for pair in zip(entries(), rows, strict=True) if pair[1]["snr_db"] is not None]
    for entry, row in measured:
        if entry.limited:
            continue
        family = next((name for name in _MARKERS if entry.scheme.startswith(name)), "zc")
        place, style = (row["snr_db"], row["bits_per_hz"]), _MARKERS[family]
        axes.plot(*place, style[0], color=style[1:], markersize=5)
        name = entry.kind if family == "qam16" else entry.scheme
        name += f" ({entry.rx},{entry.rx})" * (family == "zc")
        shift, side = ((-5, 6), "right") if family == "qpsk-ldpc" else ((4, -12), "left")
        if family == "qam16":
            shift, side = ((0, 8), "center") if entry.adc_bits else ((-6, -3), "right")
        if entry.scheme in ("zc", "zc-shaped"):
            shift, side = ((0, 8) if entry.scheme == "zc" else (0, -14)), "center"
        axes.annotate(name, place, shift, textcoords="offset points", fontsize=8, ha=side)
    axes.set(xlabel="SNR in the band (dB)", ylabel="bit/s/Hz", xlim=(0, 30), ylim=(0, 5.5))
    axes.set_title(
        "Points: 1,500-byte packets at 1% errors. Dashed: what the signs carry, at least"
    )
    axes.legend(loc="lower right", fontsize="small")
    _draw_peaks(peaks, measured)
    canvas.save(figure, path)


def _draw_peaks(axes: "Axes", measured: list[tuple[Entry, dict[str, Any]]]) -> None:
    for family, limited, colour in _LADDERS:
        own = [row for e, row in measured if (e.family, e.limited) == (family, limited)]
        rates, name = [row["bits_per_symbol"] for row in own], family + ", peak limit" * limited
        for kind, key, style in ("mean", "packet", "o:"), ("peak", "packet_peak", "s-"):
            levels = [row[f"{key}_esn0_db"] for row in own]
            axes.plot(levels, rates, style, color=colour, markersize=4, label=f"{name}: {kind}")
    axes.set(xlabel="Es/N0 for 1% packet errors (dB)", ylabel="bits per symbol")
    axes.set_title("Mean power, and the peak power that an amplifier must have")
    axes.legend(loc="lower right", fontsize="small")


def _waveform(rx: int) -> Waveform:
    return Waveform(rx_oversampling=rx, tx_oversampling=rx)
