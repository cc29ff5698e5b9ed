"""The spectrum and the peaks of a transmitted signal."""

from typing import Any

import numpy as np

from .._files import StrPath

_SHOWN_DB = 100


def plot_emission(signal: dict[str, Any], symbol_rate: float, path: StrPath) -> None:
    """`signal` is from `measure_signal`."""
    from . import canvas

    figure = canvas.new_figure(10, 4.2)
    spectrum, peaks = figure.subplots(1, 2)
    kilohertz, occupied = symbol_rate / 1e3, signal["occupied_bandwidth"]
    frequencies, density_db = (np.array(values) for values in signal["spectrum"].values())
    spectrum.plot(kilohertz * frequencies, density_db)
    aclr = "" if signal["aclr_db"] is None else f", ACLR {signal['aclr_db']:.1f} dB"
    spectrum.set(
        title=f"99% of the power in {kilohertz * occupied:.4g} kHz{aclr}",
        xlabel="frequency (kHz)",
        ylabel="power per symbol rate, against the total (dB)",
        ylim=(max(density_db.min() - 5, -_SHOWN_DB), density_db.max() + 5),
    )
    peaks.semilogy(*signal["ccdf"].values())
    peaks.axvline(signal["papr_db"], color="C1", linestyle=":")
    levels = "level {level_dbfs:.1f} dBFS, peak {peak_dbfs:.1f} dBFS, PAPR {papr_db:.1f} dB"
    peaks.set(
        title=levels.format(**signal),
        xlabel="power over the mean (dB)",
        ylabel="share of the time above it (CCDF)",
        xlim=(0, None),
    )
    canvas.save(figure, path)
