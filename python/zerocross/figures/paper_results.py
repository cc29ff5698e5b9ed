"""The paper's experiments, and how far our results are from its plotted points.

The points in data/ are from D. M. V. Melo, L. T. N. Landau and R. C. de Lamare, "Zero-Crossing
Precoding with Maximum Distance to the Decision Threshold for Channels With 1-Bit Quantization and
Oversampling".
"""

import csv
import dataclasses
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..modem.forward_mapping import ForwardMapper
from ..modem.mapping import map_bits
from ..modem.precoder import ReproduciblePrecoder
from ..modem.waveform import Waveform
from ..sweeps.columns import column, level_at
from ..sweeps.results import Sweep
from ..sweeps.sweep import ber_sweep

WIDEST_COMPARED = 2.04  # beyond it, two samples per symbol alias the pulses
LOWEST_COMPARED = 1e-4
_RAIL_ENERGY = 0.1  # E0 = 1, shared by the two rails of five users


class Curve(NamedTuple):
    scheme: str
    rx: int
    tx: int

    @property
    def waveform(self) -> Waveform:
        return Waveform(rx_oversampling=self.rx, tx_oversampling=self.tx, span=None)

    def __str__(self) -> str:
        return "qpsk" if self.scheme == "qpsk" else f"{self.scheme} ({self.rx},{self.tx})"


class Margins(NamedTuple):
    bandwidth: np.ndarray
    paper: np.ndarray
    ours: np.ndarray
    error: np.ndarray  # half the 95% interval


@dataclasses.dataclass(frozen=True)
class Difference:
    """The largest difference along one curve; None if ours does not cover the paper's."""

    curve: str
    worst: float | None
    unit: str
    where: str
    allowed: float | None

    @property
    def within(self) -> bool:
        return self.allowed is None or (self.worst is not None and abs(self.worst) <= self.allowed)


def paper_curves() -> dict[Curve, np.ndarray]:
    """Rows of (SNR in dB, BER) for each of the nine curves."""
    curves: dict[Curve, list[tuple[float, float]]] = {}
    for row in _rows("ber_vs_snr.csv"):
        curve = Curve(row["scheme"], int(row["rx_oversampling"]), int(row["tx_oversampling"]))
        if float(row["ber"]) > 0:
            curves.setdefault(curve, []).append((float(row["snr_db"]), float(row["ber"])))
    return {curve: np.array(points) for curve, points in curves.items()}


def precode_random(
    scheme: str, wf: Waveform, frames: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The samples and margins of random frames of one rail."""
    rng = np.random.default_rng(seed)
    if scheme == "qpsk":
        return rng.choice([-1.0, 1.0], (frames, wf.symbols)), np.ones(frames)
    bits = rng.integers(2, size=(frames, wf.bits_per_frame))
    if scheme == "forward-mapping":
        return ForwardMapper(wf, ReproduciblePrecoder(wf)).precode(bits)[:2]
    solved = ReproduciblePrecoder(wf).solve(map_bits(bits, wf))
    return solved.samples, solved.margin


def measure_margins(scheme: str, frames: int, seed: int) -> Margins:
    rows = []
    for row in _rows("margin_vs_bandwidth.csv"):
        if row["scheme"] == scheme:
            wf = Waveform(bandwidth=float(row["bandwidth"]), span=None)
            margins = precode_random(scheme, wf, frames, seed)[1] * math.sqrt(_RAIL_ENERGY)
            error = 1.96 * margins.std(ddof=1) / math.sqrt(frames)
            rows.append((wf.bandwidth, float(row["margin"]), margins.mean(), error))
    return Margins(*np.array(rows).T)


def measure_curve(curve: Curve, effort: float, **options: Any) -> Sweep:
    """`effort` scales the frames and errors that a point runs to."""
    paper = paper_curves()[curve]
    if curve.scheme == "forward-mapping":
        levels, frames = paper[:, 0], 10_000 if curve.rx == 2 else 500
    else:
        last = paper[paper[:, 1] >= LOWEST_COMPARED / 10, 0].max()
        levels, frames = np.arange(-1, last + 2), 200_000
    return ber_sweep(
        curve.waveform,
        scheme=curve.scheme,
        channel="paper",
        snr_db=levels,
        frame_errors=math.ceil(50_000 * effort),
        max_frames=math.ceil(frames * effort),
        **options,
    )


def compare_margins(scheme: str, margins: Margins) -> list[Difference]:
    percent = 100 * (margins.ours / margins.paper - 1)
    narrow = margins.bandwidth <= WIDEST_COMPARED
    places = np.array([f"W*T = {value:.2f}" for value in margins.bandwidth])
    name, allowed = f"{scheme} margin, W*T", 5 if scheme == "zc" else None
    return [
        _worst(f"{name} <= {WIDEST_COMPARED}", percent[narrow], "%", places[narrow], allowed),
        _worst(f"{name} > {WIDEST_COMPARED}", percent[~narrow], "%", places[~narrow], None),
    ]


def compare_curve(curve: Curve, sweep: Sweep) -> Difference:
    """In dB at the paper's BERs; for forward mapping, whose curves are flat, in BER at its SNRs."""
    paper = paper_curves()[curve]
    snr_db, ber = paper[paper[:, 1] >= LOWEST_COMPARED].T
    places = np.array([f"SNR = {value:g} dB" for value in snr_db])
    levels, ours = column(sweep, "snr_db"), column(sweep, "ber")
    if curve.scheme == "forward-mapping":
        percent = 100 * (np.interp(snr_db, levels, ours) / ber - 1)
        return _worst(f"{curve} BER", percent, "%", places, 15 if curve.rx == 2 else 35)
    shift_db = np.array([level_at(levels, ours, target) for target in ber]) - snr_db
    return _worst(f"{curve} BER", shift_db, "dB", places, 1 if curve.scheme == "qpsk" else 0.5)


def _worst(
    name: str, values: np.ndarray, unit: str, places: np.ndarray, allowed: float | None
) -> Difference:
    index = np.argmax(np.abs(values))  # a NaN, if there is one
    worst = None if np.isnan(values[index]) else float(values[index])
    return Difference(name, worst, unit, str(places[index]), allowed)


def _rows(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((Path(__file__).parent / "data" / name).read_text().splitlines()))
