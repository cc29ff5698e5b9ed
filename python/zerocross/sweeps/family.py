"""Sweeps over a second setting."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, overload

import numpy as np

from .. import _checks
from .._files import StrPath
from ..channel.air import Air
from ..modem.waveform import Waveform
from ..modes import usual_waveform
from .columns import level_at
from .results import Sweep
from .sweep import ber_sweep, default_span

_MOST_VALUES = 100
_STEEP_STEP_DB = 1  # in which a coded curve can go to no errors
_NOT_SETTINGS = "wf", "snr_db", "esn0_db", "peak_esn0_db", "workers", "client", "out", "progress"


@dataclasses.dataclass(frozen=True)
class Family(Sequence[Sweep]):
    """The sweeps from `vary`, as a sequence.

    Attributes:
        name: the setting that was varied.
        values: its value in each sweep.
        sweeps: the results, in the same order.
    """

    name: str
    values: list[Any]
    sweeps: list[Sweep]

    def needed_db(self, target: float, rate: str = "ber", axis: str | None = None) -> np.ndarray:
        """The level at which each curve falls to an error rate; NaN if its points do not span it.

        A point without errors counts as half an error, if it lies within 1 dB of the one before.

        Args:
            target: that rate.
            rate: "ber", or "per" for sweeps of bursts.
            axis: as for `Sweep.column`. None is the one that was swept.
        """
        target, levels = _checks.real("the target", target, 1e-30, 1), []
        _checks.choice("rate", rate, ("ber", "per"))
        for sweep in self.sweeps:
            own, rates = sweep.column(axis or sweep.parameters["axis"]), sweep.column(rate)
            least = 0.5 / sweep.column("bits" if rate == "ber" else "frames")
            near = np.diff(own, prepend=-np.inf) < _STEEP_STEP_DB + 1e-9
            levels.append(level_at(own, np.where(near, np.maximum(rates, least), rates), target))
        return np.array(levels)

    @overload
    def __getitem__(self, index: int) -> Sweep: ...
    @overload
    def __getitem__(self, index: slice) -> list[Sweep]: ...
    def __getitem__(self, index: int | slice) -> Sweep | list[Sweep]:
        return self.sweeps[index]

    def __len__(self) -> int:
        return len(self.sweeps)

    def _repr_html_(self) -> str:
        return "".join(sweep._repr_html_() for sweep in self.sweeps)


def vary(name: str, values: Iterable[Any], *, out: StrPath | None = None, **options: Any) -> Family:
    """Runs `ber_sweep` once for each value of a setting.

    Args:
        name: a field of `Waveform` or of `Air`, or an argument of `ber_sweep`. M_tx follows
            `rx_oversampling` if the two were equal.
        values: its values.
        out: a folder for the results, from which they are resumed.
        options: the other arguments of `ber_sweep`.

    Returns:
        The sweeps, for `plot_sweeps` or for the level that each needs.
    """
    return run_family(name, values, out, lambda value: _varied(name, value, options), ber_sweep)


def run_family(
    name: str,
    values: Iterable[Any],
    out: StrPath | None,
    prepare: Callable[[Any], dict[str, Any]],
    sweep: Callable[..., Sweep],
) -> Family:
    """`prepare` gives the arguments of `sweep` for a value. All are prepared before any runs."""
    plain = [value.item() if isinstance(value, np.generic) else value for value in values]
    _checks.integer(f"the number of values of {name}", len(plain), 1, _MOST_VALUES)
    prepared, paths = list(map(prepare, plain)), list(_paths(name, plain, out))
    sweeps = [sweep(**own | {"out": path}) for own, path in zip(prepared, paths, strict=True)]
    return Family(name, plain, sweeps)


def _paths(name: str, values: list[Any], out: StrPath | None) -> Iterator[Path | None]:
    words = [re.sub(r"[^\w.+-]", "_", text_of(value)) for value in values]
    if out is not None and len(set(words)) < len(words):
        raise ValueError(f"the values of {name} must differ, and have names, to be kept in files")
    if out is not None and Path(out).is_file():
        raise ValueError(f"the output {out} is a file, but a family of sweeps needs a folder")
    if out is not None:
        Path(out).mkdir(parents=True, exist_ok=True)
    return (None if out is None else Path(out, f"{name}={word}.json") for word in words)


def text_of(value: Any) -> str:
    if isinstance(value, int | float):
        return f"{value:.12g}"
    plain = value is None or isinstance(value, str | tuple | Path)
    return str(value) if plain else getattr(value, "name", "") or type(value).__name__


def _varied(name: str, value: Any, options: dict[str, Any]) -> dict[str, Any]:
    channel = options.get("channel", "awgn")
    arguments = [
        known for known in inspect.signature(ber_sweep).parameters if known not in _NOT_SETTINGS
    ]
    of_waveform, of_air = (
        [field.name for field in dataclasses.fields(kind)] for kind in (Waveform, Air)
    )
    _checks.choice("the setting to vary", name, dict.fromkeys([*of_waveform, *arguments, *of_air]))
    if name in of_waveform:
        scheme, on_paper = (
            options.get("scheme", "zc"),
            isinstance(channel, str) and channel == "paper",
        )
        packets = any(options.get(key) for key in ("packet_bytes", "target_ber", "papr_db"))
        span = default_span(on_paper, scheme, packets)
        wf = options.get("wf") or Waveform(span=span, **usual_waveform(scheme))
        follows = name == "rx_oversampling" and wf.tx_oversampling == wf.rx_oversampling
        changes = dict.fromkeys([name, *["tx_oversampling"] * follows], value)
        return options | {"wf": dataclasses.replace(wf, **changes)}
    if name in arguments and not (name in of_air and isinstance(channel, Air)):
        return options | {name: value}
    if not isinstance(channel, Air) and not (isinstance(channel, str) and channel == "awgn"):
        raise ValueError(f"{name} is a setting of an Air, which this channel is not")
    air = channel if isinstance(channel, Air) else Air()
    return {"bursts": True} | options | {"channel": dataclasses.replace(air, **{name: value})}
