"""A result's columns: those of its points, its levels on the other axes, and the sum rate."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..modem.waveform import Waveform
from .catalogue import scheme_names
from .emission import with_emission
from .experiment import Experiment
from .schemes import FrameSimulator
from .tally import PACKET_RATES, Tally

if TYPE_CHECKING:
    from .results import Sweep

AXES = "esn0_db", "ebn0_db", "peak_esn0_db", "snr_db"


def column(sweep: "Sweep", name: str) -> np.ndarray:
    own = sweep.parameters["axis"]
    if name in AXES and name != own:
        return column(sweep, own) - _over_esn0_db(sweep, own) + _over_esn0_db(sweep, name)
    if name == "sum_rate":
        arrived = 1 - column(sweep, "frame_errors") / column(sweep, "frames")
        return sweep.parameters["users"] * sweep.bits_per_symbol * arrived
    if name in PACKET_RATES and sweep.parameters.get("packet_bytes"):
        tallies = (Tally(frames=p["frames"], frame_errors=p["frame_errors"]) for p in sweep.points)
        return np.array([own.frame_error_rate()[PACKET_RATES.index(name)] for own in tallies])
    if any(name not in point for point in sweep.points):
        known = ", ".join(dict.fromkeys([*AXES, "sum_rate", *sweep.points[0]]))
        raise ValueError(f"this result has no column {name!r}, only {known}")
    return np.array([point[name] for point in sweep.points], float)


def level_at(levels: np.ndarray, rates: np.ndarray, target: float) -> float:
    """Where a falling curve first crosses `target`, between logarithms; NaN if it does not."""
    for i in range(len(levels)):
        if rates[i] == target:
            return float(levels[i])
        if i + 1 < len(levels) and rates[i] > target > rates[i + 1] > 0:
            share = math.log(rates[i] / target) / math.log(rates[i] / rates[i + 1])
            return float(levels[i] + share * (levels[i + 1] - levels[i]))
    return math.nan


def _over_esn0_db(sweep: "Sweep", axis: str) -> float:
    given = sweep.parameters
    if axis == "esn0_db":
        return 0
    if axis == "ebn0_db":
        return -10 * math.log10(sweep.bits_per_symbol)
    if axis == "peak_esn0_db":
        return given.get("measured_papr_db") or _papr_db(given)
    if given["channel"] != "awgn":
        raise ValueError(f"the paper's SNR and Es/N0 convert only on awgn, not {given['channel']}")
    experiment = _experiment(given)
    ours = given["scheme"] in scheme_names() and "scheme_digest" not in given
    sizes: Any = experiment.simulator() if ours else FrameSimulator(experiment.wf, "native")
    excess = sizes.samples_sent * (1 + experiment.wf.rolloff) / sizes.symbols
    return 10 * math.log10(given["users"] / excess)


def _papr_db(given: dict[str, Any]) -> float:
    papr_db = None
    if given["scheme"] == "zc-mmse":
        raise ValueError("zc-mmse adapts to the noise, so it has no one PAPR")
    if given["antennas"] == 1 and not given.keys() & {"scheme_digest", "pulses", "mixer"}:
        papr_db = with_emission(_experiment(given)).measured_papr_db
    if papr_db is None:
        raise ValueError(
            f"the PAPR of this {given['scheme']} result is unknown: sweep it by peak_esn0_db"
        )
    return papr_db


def _experiment(given: dict[str, Any]) -> Experiment:
    """One that sends the same signal, if the scheme is ours."""
    wf = Waveform(**{field.name: given[field.name] for field in dataclasses.fields(Waveform)})
    link: Any = "awgn", 1, 1, None, "peak_esn0_db", 0, "native"
    packets: Any = given.get("packet_bytes"), given.get("target_ber"), "link" in given
    return Experiment(wf, given["scheme"], *link, *packets)
