"""What all our plots share."""

from pathlib import Path

import numpy as np
import scipy.signal
from matplotlib.figure import Figure

from .._files import StrPath, replacing

FORMATS = ("png", "pdf", "svg")


def plot_format(path: StrPath) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise ValueError(f"the plot {path} must end in .png, .pdf or .svg")
    return suffix


def new_figure(width: float = 8, height: float = 5.5) -> Figure:
    return Figure(figsize=(width, height), constrained_layout=True)


def save(figure: Figure, path: StrPath) -> None:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    with replacing(path) as file:
        figure.savefig(file, format=plot_format(path), dpi=110)


def spectrum_db(samples: np.ndarray, sps: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in symbol rates, and the power density in dB under its peak."""
    frequency, power = scipy.signal.welch(
        samples, sps, nperseg=min(512, len(samples)), detrend=False, return_onesided=False
    )
    level = 10 * np.log10(np.maximum(power / max(power.max(), 1e-300), 1e-15))
    return np.fft.fftshift(frequency), np.fft.fftshift(level)
