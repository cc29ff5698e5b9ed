"""Spectral efficiency against SNR: the modes, what their signs carry, QPSK, and Shannon's limit.

Each signal is measured in the band that holds 95% of its own power. So QPSK is as fast as fills the
same band, which is about 1.25 symbols to one of ours.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..modem.waveform import Waveform
from ..sweeps.experiment import Experiment
from ..sweeps.information import information_rate, occupied_bandwidth
from .modes import Entry, entries

_SYMBOLS = 300_000
# The scheme, its M_rx, the Es/N0 range of its curve, and a label.
_CURVES = [
    ("qpsk", 1, (0, 30), "QPSK"),
    ("zc", 2, (6, 30), "zc (2,2)"),
    ("zc", 3, (12, 30), "zc (3,3)"),
    ("zc-ldpc-2", 2, (2, 14), "signs of zc-ldpc-2"),
    ("zc-ldpc-3", 3, (6, 22), "signs of zc-ldpc-3"),
    ("zc-ldpc-5", 7, (14, 30), "signs of zc-ldpc-5"),
]
_MARKERS = {"zc-ldpc": "oC3", "qpsk-ldpc": "sC0", "zc": "^k"}


def in_band(entry: Entry, row: dict[str, Any]) -> dict[str, float | None]:
    """The bandwidth, and the efficiency and SNR in it, of packets at 1% errors."""
    if row["packet_esn0_db"] is None:
        return dict.fromkeys(("bandwidth", "bits_per_hz", "snr_db"))
    fixed: Any = "awgn", 1, 1, None, "esn0_db", 0, "native", 1500, None
    simulator = Experiment(_waveform(entry.rx), entry.scheme, *fixed).simulator()
    bits = np.random.default_rng(0).integers(2, size=(8, simulator.bits), dtype=np.uint8)
    bandwidth = occupied_bandwidth(simulator.wf, simulator.send(bits, None).samples)
    return {
        "bandwidth": bandwidth,
        "bits_per_hz": row["bits_per_symbol"] / bandwidth,
        "snr_db": row["packet_esn0_db"] - 10 * math.log10(bandwidth),
    }


def draw(rows: list[dict[str, Any]], path: Path, effort: float, seed: int) -> None:
    from . import canvas

    figure = canvas.new_figure(10, 6.5)
    axes, snr_db = figure.subplots(), np.linspace(0, 30, 61)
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
        axes.plot(*curve, "--", color=f"C{(0, 7, 5, 1, 3, 4)[index]}", linewidth=1, label=label)
    for entry, row in zip(entries(), rows, strict=True):
        if row["snr_db"] is None:
            continue
        family = next((name for name in _MARKERS if entry.scheme.startswith(name)), "zc")
        place, style = (row["snr_db"], row["bits_per_hz"]), _MARKERS[family]
        axes.plot(*place, style[0], color=style[1:], markersize=5)
        name = entry.scheme + f" ({entry.rx},{entry.rx})" * (family == "zc")
        shift, side = ((-5, 6), "right") if family == "qpsk-ldpc" else ((4, -12), "left")
        if entry.scheme in ("zc", "zc-shaped"):
            shift, side = ((0, 8) if entry.scheme == "zc" else (0, -14)), "center"
        axes.annotate(name, place, shift, textcoords="offset points", fontsize=8, ha=side)
    axes.set(xlabel="SNR in the band (dB)", ylabel="bit/s/Hz", xlim=(0, 30), ylim=(0, 5.5))
    axes.set_title(
        "Points: 1,500-byte packets at 1% errors. Dashed: what the signs carry, at least"
    )
    axes.legend(loc="lower right", fontsize="small")
    canvas.save(figure, path)


def _waveform(rx: int) -> Waveform:
    return Waveform(rx_oversampling=rx, tx_oversampling=rx)
