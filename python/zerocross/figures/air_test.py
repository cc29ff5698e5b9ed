"""The picture of an `air-test`."""

from typing import Any

import numpy as np

from .._files import StrPath
from .._units import hertz
from ..modem.waveform import Waveform, band
from . import canvas


def plot_air_test(path: StrPath, report: dict[str, Any], samples: np.ndarray, wf: Waveform) -> None:
    """`samples` is an excerpt of what was received."""
    figure = canvas.new_figure(11, 7)
    (spectrum, envelope), (steps, modes) = figure.subplots(2, 2)
    rate, frequency = report["rx"]["rate"], report["tx"]["frequency"]
    figure.suptitle(f"air-test at {hertz(frequency)}: {'passed' if report['passed'] else 'FAILED'}")

    edge = band(wf) * report["symbol_rate"] / 2e3
    spectrum.axvspan(report["offset"] / 1e3 - edge, report["offset"] / 1e3 + edge, color="0.92")
    if len(samples):
        spectrum.plot(*canvas.spectrum_db(samples, rate / 1e3))
    spectrum.set(title="Received spectrum, and the nominal band", xlabel="kHz from the centre")
    spectrum.set(ylabel="dB under the peak")
    envelope.plot(np.arange(len(samples)) / rate * 1e3, samples.real, linewidth=0.3)
    envelope.set(title="Received samples", xlabel="time (ms)", ylabel="I (full scale is 1)")

    tried = sorted(report["steps"], key=lambda row: row["gain"])
    gains = [row["gain"] for row in tried]
    levels = np.array([row["snr_db"] for row in tried], float)
    steps.plot(gains, levels, "o-")
    for gain, level, row in zip(gains, np.nan_to_num(levels), tried, strict=True):
        if row["clipping"] or row["snr_db"] is None:
            steps.plot(gain, level, "C3x", markersize=10)
    steps.axvline(report["tx"]["gain"], color="0.4", linestyle=":")
    if report["compression_gain"] is not None:
        steps.axvline(report["compression_gain"], color="C3", label="compression starts")
        steps.legend()
    steps.set(title="Gain search (x: no burst, or clipping; dotted: chosen)")
    steps.set(xlabel="transmit gain (dB)", ylabel="Es/N0 (dB)")

    rows = report["modes"]
    shares = [100 * row["packets"] / row["sent"] for row in rows]
    modes.bar_label(
        modes.bar([row["mode"] for row in rows], shares),
        [f"{row['packets']} of {row['sent']}" for row in rows],
    )
    modes.tick_params(axis="x", labelsize="small")
    modes.set(title="Packets that arrived", ylabel="%", ylim=(0, 110))
    canvas.save(figure, path)
