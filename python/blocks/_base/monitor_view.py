"""The window of `link_monitor`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.signal
from PyQt5 import QtCore, QtWidgets

# isort: split
import pyqtgraph  # after PyQt5, so that it takes GNU Radio's Qt

from zerocross.packet.burst import HEAD_SYMBOLS

_REFRESH_MS = 400
_EYE_POINTS, _EYE_TRACES = 8, 120  # in each sample interval; on each rail
_FIGURES: dict[str, Callable[[Any], str]] = {
    "snr_db": "Es/N0 {:.1f} dB".format,
    "mode": "mode {}".format,
    "loss": "{:.0%} of bursts lost".format,
    "bits_per_second": lambda rate: f"{rate / 1e3:.1f} kbit/s",
    "frequency_offset": "carrier {:+.4f} symbol rates".format,
}

Shown = tuple[dict[str, Any], np.ndarray, int, np.ndarray]


class MonitorView(QtWidgets.QGroupBox):
    """`shown` gives the summary, a burst's aligned samples, their rate, and the response."""

    def __init__(self, label: str, shown: Callable[[], Shown]) -> None:
        super().__init__(label)
        self._shown = shown
        self.figures, self.diagnosis = QtWidgets.QLabel(), QtWidgets.QLabel()
        for text in self.figures, self.diagnosis:
            text.setTextFormat(QtCore.Qt.TextFormat.PlainText)
            text.setWordWrap(True)
        eye = _plot("Eye", "time (symbols)", "against a known symbol", 2.5)
        eye.addLine(y=0, pen="r")
        response = _plot("Channel response", "frequency (half bands)", "dB", 12)
        self.eye = eye.plot(pen=pyqtgraph.mkPen(31, 119, 180, 70), connect="finite")
        self.response = response.plot(pen=pyqtgraph.mkPen(31, 119, 180, width=2))
        grid = QtWidgets.QGridLayout(self)
        grid.addWidget(self.figures, 0, 0, 1, 2)
        grid.addWidget(self.diagnosis, 1, 0, 1, 2)
        grid.addWidget(eye, 2, 0)
        grid.addWidget(response, 2, 1)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)

    def refresh(self) -> None:
        summary, samples, rate, response = self._shown()
        known = [
            form(summary[name]) for name, form in _FIGURES.items() if summary[name] is not None
        ]
        self.figures.setText(",   ".join(known) if summary["loss"] is not None else "no bursts")
        self.diagnosis.setText(summary["diagnosis"] or summary["event"] or "")
        self.diagnosis.setStyleSheet("color: #c00000" if summary["diagnosis"] else "")
        self.eye.setData(*_traces(samples, rate))
        if len(response):
            power = np.abs(response) ** 2 + 1e-30
            self.response.setData(
                np.linspace(-1, 1, len(power)), 10 * np.log10(power / power.mean())
            )


def _plot(title: str, x: str, y: str, reach: float) -> Any:
    plot = pyqtgraph.PlotWidget(background="w", labels={"bottom": x, "left": y})
    plot.setTitle(title, color="k")
    for side in "bottom", "left":
        plot.getAxis(side).setTextPen("k")
    plot.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Ignored] * 2)
    plot.setYRange(-reach, reach)
    plot.showGrid(True, True, 0.2)
    plot.setMinimumSize(260, 200)
    return plot


def _traces(samples: np.ndarray, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """The start of the payload, two symbols to a trace, with NaN between the traces."""
    payload, width = (
        samples[HEAD_SYMBOLS * rate :][: 2 * _EYE_TRACES * rate],
        2 * rate * _EYE_POINTS,
    )
    if len(payload) <= 2 * rate:
        return np.zeros(0), np.zeros(0)
    fine = scipy.signal.resample_poly(payload, _EYE_POINTS, 1)
    traces = np.lib.stride_tricks.sliding_window_view(fine, width + 1)[::width]
    values = np.pad([*traces.real, *traces.imag], [(0, 0), (0, 1)], constant_values=np.nan)
    return np.tile(2 * np.arange(width + 2) / width, len(values)), values.ravel()
