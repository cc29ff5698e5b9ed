"""Rate against the Eb/N0 that each scheme needs, on AWGN."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..modem.waveform import Waveform
from ..modes import MODES, get_mode, usual_waveform
from ..modes.needs import needed_esn0_db
from ..sweeps.columns import column, level_at
from ..sweeps.results import Sweep
from ..sweeps.sweep import ber_sweep

BER = 1e-4
PACKET_ERRORS = 0.01


class Entry(NamedTuple):
    scheme: str
    rx: int
    packets: bool
    levels: tuple[float, float, float]  # Es/N0: start, step, stop
    frames: int
    target: bool = False
    limited: bool = False  # whether it has the peak limit "auto"
    adc_bits: int | None = None

    @property
    def family(self) -> str:
        """What one line of the figure joins."""
        ladder = self.scheme.startswith(("zc-ldpc", "qpsk-ldpc"))
        return self.scheme.rpartition("-")[0] if ladder else self.kind

    @property
    def kind(self) -> str:
        if self.adc_bits:
            return f"{self.scheme}, {self.adc_bits}-bit ADC"
        if self.limited:
            return f"{self.scheme}, peak limit"
        suffix = ", target BER" if self.target else ", packets" if self.packets else ", frames"
        return self.scheme + (suffix if self.scheme == "zc" or self.target else "")

    def __str__(self) -> str:
        return self.kind if self.rx == 1 else f"{self.kind} ({self.rx},{self.rx})"


_ENTRIES = [
    Entry("qpsk", 1, False, (10, 0.5, 14), 200_000),
    Entry("forward-mapping", 2, False, (30, 2, 60), 30_000),
    Entry("forward-mapping", 3, False, (30, 2, 60), 3000),
    Entry("zc", 2, False, (17.5, 0.5, 20.5), 200_000),
    Entry("zc", 3, False, (24, 0.5, 27), 150_000),
    Entry("zc", 2, True, (17, 0.5, 21), 4000),
    Entry("zc", 3, True, (23, 0.5, 27.5), 1500),
    Entry("zc", 2, True, (0, 0, 0), 1000, target=True),
    Entry("zc", 3, True, (0, 0, 0), 500, target=True),
    Entry("zc-shaped", 2, True, (15, 0.5, 19), 3000),
    Entry("zc-shaped", 3, True, (20, 0.5, 25), 1500),
    Entry("zc-coded", 2, True, (14, 0.5, 16.5), 3000),
    Entry("zc-coded", 3, True, (19, 0.5, 22.5), 1000),
    Entry("zc-ldpc-2", 2, True, (8.3, 0.15, 8.9), 600),
    Entry("zc-ldpc-2.5", 3, True, (10.8, 0.15, 11.55), 600),
    Entry("zc-ldpc-3", 3, True, (13.6, 0.15, 14.2), 600),
    Entry("zc-ldpc-3.5", 3, True, (16.8, 0.15, 17.55), 600),
    Entry("zc-ldpc-4", 7, True, (18.6, 0.15, 19.2), 600),
    Entry("zc-ldpc-5", 7, True, (23.2, 0.15, 23.95), 600),
    Entry("zc", 2, True, (18.5, 0.5, 22.5), 3000, limited=True),
    Entry("zc-shaped", 2, True, (17, 0.5, 21.5), 2000, limited=True),
    Entry("zc-ldpc-2", 2, True, (8.4, 0.15, 9.3), 600, limited=True),
    Entry("zc-ldpc-2.5", 3, True, (11.1, 0.15, 12), 600, limited=True),
    Entry("zc-ldpc-3", 3, True, (14, 0.15, 15.05), 600, limited=True),
    Entry("zc-ldpc-3.5", 3, True, (17.1, 0.2, 18.5), 600, limited=True),
    Entry("zc-ldpc-4", 7, True, (19.4, 0.2, 20.8), 600, limited=True),
    Entry("zc-ldpc-5", 7, True, (23.6, 0.2, 25), 600, limited=True),
    Entry("zc-mmse", 2, False, (20, 5, 50), 10_000),
    Entry("rll-1", 1, False, (20, 1, 26), 50_000),
    Entry("rll-2", 1, False, (20, 5, 50), 5000),
    Entry("qam16-ldpc-3", 1, True, (9.7, 0.1, 10.4), 600),
    Entry("qam16-ldpc-3", 1, True, (11.1, 0.1, 11.8), 600, adc_bits=2),
    Entry("qpsk-ldpc-1", 1, True, (2.4, 0.1, 3.0), 600),
    Entry("qpsk-ldpc-1.5", 1, True, (5.3, 0.1, 6.0), 600),
    Entry("qpsk-ldpc-1.75", 1, True, (7.3, 0.1, 8.0), 600),
]


def entries() -> list[Entry]:
    """Ours, and any other mode around the level that it is found to need."""
    others = []
    for name, mode in MODES.items():
        if all(entry.scheme != name for entry in _ENTRIES):
            level_db = needed_esn0_db(get_mode(Waveform(**usual_waveform(name)), name), 1500)
            levels = level_db - 2, 0.25, level_db + 2
            others.append(Entry(name, mode.usual_oversampling, True, levels, 1500))
    return _ENTRIES + others


def measure(entry: Entry, effort: float, **options: Any) -> Sweep:
    start, step, stop = entry.levels
    if entry.target:
        options["target_ber"] = BER
    else:
        options["esn0_db"] = np.arange(start, stop + step / 2, step)
    return ber_sweep(
        Waveform(rx_oversampling=entry.rx, tx_oversampling=entry.rx),
        scheme=entry.scheme,
        packet_bytes=1500 if entry.packets else None,
        adc_bits=entry.adc_bits,
        papr_db="auto" if entry.limited else None,
        max_frames=math.ceil(entry.frames * effort),
        frame_errors=math.ceil(entry.frames * effort / (1 if entry.target else 3)),
        **options,
    )


def summarise(entry: Entry, sweep: Sweep) -> dict[str, Any]:
    """Where the curve and the ends of its 95% band cross the BER. None where they do not."""
    levels = column(sweep, "esn0_db")
    per_bit = levels - 10 * math.log10(sweep.bits_per_symbol)
    needs = [level_at(per_bit, column(sweep, name), BER) for name in ("ber_low", "ber", "ber_high")]
    # A steep curve can go from over 1% to no errors in one step. Those count as half an error.
    errors = np.maximum(column(sweep, "frame_errors"), 0.5) / column(sweep, "frames")
    figures = {
        "ebn0_db": per_bit[0] if entry.target else needs[1],
        "ebn0_low_db": needs[0],
        "ebn0_high_db": needs[2],
        "packet_esn0_db": level_at(levels, errors, PACKET_ERRORS) if entry.packets else math.nan,
        "target_result": sweep.points[0]["ber"] if entry.target else math.nan,
    }
    plain = {name: None if math.isnan(value) else float(value) for name, value in figures.items()}
    return {"scheme": str(entry), "bits_per_symbol": sweep.bits_per_symbol} | plain


def draw(rows: list[dict[str, Any]], path: Path) -> None:
    from . import canvas

    figure = canvas.new_figure(10, 5.5)
    # Forward mapping is some 25 dB away, and would squeeze the rest together.
    near, far = figure.subplots(1, 2, sharey=True, gridspec_kw={"width_ratios": [4, 1]})
    measured = [pair for pair in zip(entries(), rows, strict=True) if not pair[0].limited]
    kinds = list(dict.fromkeys(entry.family for entry, _ in measured))
    for index, kind in enumerate(kinds):
        own = [row for entry, row in measured if entry.family == kind and row["ebn0_db"]]
        x, low, high, y = (
            np.array([row[name] for row in own], float)
            for name in ("ebn0_db", "ebn0_low_db", "ebn0_high_db", "bits_per_symbol")
        )
        open_ended = np.isnan(high) & (kind == "forward-mapping")
        label = kind if own else f"{kind} (does not reach it)"
        axes = far if kind == "forward-mapping" else near
        style = {
            "color": f"C{index}",
            "marker": "os^vxDP*h"[index % 9],
            "linestyle": ":",
            "capsize": 5,
        }
        axes.errorbar(
            x, y, xerr=np.nan_to_num([x - low, high - x]), label=label, markersize=4, **style
        )
        axes.plot(x[open_ended] + 1, y[open_ended], ">", color=style["color"], markersize=4)
    near.set(
        ylabel="information bits per complex symbol", xlabel=f"Eb/N0 for a BER of {BER:g} (dB)"
    )
    near.set_title(
        "Lines join the rates of a scheme; bars are 95% intervals; an arrow is an open end"
    )
    far.set(title="forward mapping", xlabel="Eb/N0 (dB)")
    near.legend(loc="lower right", fontsize="small")
    canvas.save(figure, path)
