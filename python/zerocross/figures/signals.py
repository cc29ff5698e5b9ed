"""A picture of a link at work: the received waveform, its crossings and signs, and the spectrum."""

import numpy as np
from matplotlib.axes import Axes

from .._files import StrPath
from ..modem.detection import quantize
from ..modem.filters import receive_pulse
from ..modem.waveform import Waveform, band, reach
from . import canvas

_POINTS_PER_SIGN = 16


def plot_link(
    path: StrPath, wf: Waveform, sps: int, sent: np.ndarray, received: np.ndarray
) -> None:
    """Draws the start of a stream of frames, as one antenna sent it and one user received it."""
    figure = canvas.new_figure(10, 6.5)
    upper, lower = figure.subplots(2)
    upper.set(title="User 1, I rail, after the receive filter", xlabel="time (symbols)")
    lower.set(title="Spectrum", xlabel="frequency (symbol rates)", ylabel="dB under the peak")
    if len(sent):
        _draw_waveform(upper, wf, sps, received)
        lower.axvspan(-band(wf) / 2, band(wf) / 2, color="0.92", label="nominal band")
        lower.plot(*canvas.spectrum_db(sent, sps), label="sent by antenna 1")
        lower.plot(*canvas.spectrum_db(received, sps), label="received by user 1", alpha=0.8)
        lower.set(ylim=(-90, 5), xlim=(-sps / 2, sps / 2))
        lower.legend(loc="upper right")
    canvas.save(figure, path)


def _draw_waveform(axes: Axes, wf: Waveform, sps: int, received: np.ndarray) -> None:
    rate, symbols = _POINTS_PER_SIGN * wf.rx_oversampling, min(wf.symbols, 30)
    time = np.arange(symbols * rate + 1) / rate
    y = receive_pulse(wf, sps).at(received, (reach(wf) + time) * sps).real
    crossings = time[np.flatnonzero(np.diff(quantize(y)))] + 0.5 / rate
    instants, samples = time[::_POINTS_PER_SIGN], y[::_POINTS_PER_SIGN]
    height = np.abs(y).max()
    axes.axhline(0, color="black", linewidth=0.6)
    axes.step(instants, 1.1 * height * quantize(samples), "0.6", where="mid", label="signs")
    axes.plot(time, y, label="waveform")
    axes.plot(instants, samples, "C0.", label="samples")
    axes.plot(crossings, 0 * crossings, "C3x", label="zero crossings")
    axes.set(xlim=(0, symbols), ylim=(-1.25 * height, 1.65 * height), ylabel="amplitude")
    axes.legend(loc="upper center", ncol=4)
