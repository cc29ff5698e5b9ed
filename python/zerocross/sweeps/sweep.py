"""Error-rate sweeps, on local cores or a Dask cluster."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from .. import _checks, _files
from .._files import StrPath
from ..channel.comparators import Comparators
from ..channel.custom import Channel, Propagate, propagates
from ..channel.selective import SelectiveChannel, Tdl, invertible_band
from ..modem.mixers import Mixer, checked_mixer
from ..modem.noise import MAX_DB
from ..modem.reconstructor import check_signs
from ..modem.solvers import SOLVERS
from ..modem.waveform import Waveform, band, require_waveform
from ..modes import MODES, get_mode, usual_waveform
from ..modes.custom import Mode
from ..modes.limited import with_limit
from ..modes.target import operating_point
from ..packet.burst import MAX_PAYLOAD
from .catalogue import CODED_RIVALS, FRAME_SCHEMES, scheme_names
from .channel_models import channel_model
from .coded_qam import CODED_QAM, MOST_ADC_BITS
from .custom import Scheme
from .description import Description
from .emission import with_emission
from .experiment import Experiment
from .results import MAX_POINTS, Sweep, is_ours
from .runner import Limits, Runner
from .workers import Cluster, Threads

_REPORT_SECONDS = 0.25
# The default caps on a point: each is seconds of work for `zc`, and enough for a BER of 1e-5 or a
# packet error rate of 1%.
_MOST_FRAMES = 100_000
_MOST_PACKETS, _MOST_PACKET_BYTES = 10_000, 3_000_000


def ber_sweep(
    wf: Waveform | None = None,
    *,
    scheme: str | Scheme = "zc",
    channel: StrPath | ArrayLike | SelectiveChannel | Channel | Propagate = "awgn",
    snr_db: ArrayLike | None = None,
    esn0_db: ArrayLike | None = None,
    peak_esn0_db: ArrayLike | None = None,
    target_ber: float | None = None,
    papr_db: float | str | None = None,
    packet_bytes: int | None = None,
    bursts: bool = False,
    steering: bool = False,
    one_bit: bool | Mapping[str, float | None] = False,
    adc_bits: int | None = None,
    mixer: str | Mixer | None = None,
    users: int | None = None,
    antennas: int | None = None,
    delay_spread: float | None = None,
    estimate_error_db: float | None = None,
    seed: int = 0,
    solver: str = "native",
    frame_errors: int = 200,
    max_frames: int | None = None,
    max_seconds: float | None = None,
    ber_floor: float = 0.0,
    workers: int | None = None,
    client: Any = None,
    out: StrPath | None = None,
    progress: Callable[[Sweep], None] | None = None,
) -> Sweep:
    """Measures the bit error rate against noise, by Monte Carlo simulation.

    Args:
        wf: by default `Waveform()`, or `Waveform(span=None)` on the paper's channel. An LDPC
            mode gets the M_rx that it is made for.
        scheme: a mode's name, a baseline or a rival from docs/reference/sweeps.md, or a `Scheme`
            of your own.
        channel: "awgn", "rayleigh", "paper", "tdl-a", "tdl-c", "tdl-d", a channel file, a matrix,
            a stack of matrices, a `SelectiveChannel`, a `Channel` of your own, or a function like
            `Channel.propagate`.
        snr_db: the points, as the paper's SNR, which is taken before the channel.
        esn0_db: or the points as Es/N0 at a user.
        peak_esn0_db: or as Es/N0 plus the scheme's peak-to-average power ratio (PAPR).
        target_ber: or one point, at the least Es/N0 that should meet this error rate.
        papr_db: a limit on the PAPR of a mode's packets, or "auto" for its best one.
        packet_bytes: makes each frame a packet of this size. Modes other than "zc" always send
            packets, and so do `target_ber` and `papr_db`; the default is then 1500.
        bursts: sends each packet as a whole burst, which the real receiver has to find and
            equalise. It needs an Es/N0, and "awgn" or a channel that propagates, such as `Air`.
        steering: with `bursts`, sends them with a lead-in to the true 1-bit receiver.
        one_bit: sends bursts through free-running comparators and the reconstructor. A dictionary
            sets their `sps`, `offset`, `comparators`, `analogue_bandwidth`, `threshold_offset`,
            `hysteresis` and `jitter`, as docs/how-to/one-bit.md describes.
        adc_bits: the resolution of the receiver of "qam16-ldpc-3", 1 to 12. None is unlimited.
        mixer: the precoder across antennas: "zf", "mmse", "one-bit" or a `Mixer` of your own. None
            is zero forcing, regularised where the channel has echoes.
        users: by default 5 for the fading models, and 1 for "awgn" and your own channels.
        antennas: by default 50 for the fading models, and otherwise as many as users.
        delay_spread: the RMS of a "tdl-" channel, in symbols; by default 0.1.
        estimate_error_db: the power of the error in the transmitter's H, relative to H.
        seed: fixes the bits, channels and noise.
        solver: "native", "osqp" or "cvxpy", for frames of our own schemes.
        frame_errors: a point stops once it has this many frames with errors,
        max_frames: or at this many frames. None means 100,000 frames, or 3 MB of packets (2,000
            of 1,500 bytes) but no more than 10,000,
        max_seconds: or this long after the sweep began.
        ber_floor: points beyond the first that ends under this error rate are left out.
        workers: local threads, by default one per core. The result does not depend on it.
        client: a `dask.distributed.Client` to run on instead.
        out: a .json or .csv file that is kept up to date, and resumed if it exists.
        progress: called with the result so far, a few times a second and at any ending. Its
            `seconds_left` estimates the time to go.

    Returns:
        The curve, with a 95% interval for each point.
    """
    model, users, antennas = channel_model(channel, users, antennas, delay_spread)
    comparators = Comparators.of(one_bit)
    if scheme == CODED_QAM:
        _check_qam(model, users * antennas, [snr_db, mixer, estimate_error_db], comparators)
    elif adc_bits is not None:
        raise ValueError(f"adc_bits is for {CODED_QAM}; the other schemes have 1-bit receivers")
    bursts = bursts or bool(comparators and scheme != CODED_QAM)
    in_packets = bursts or any(x is not None for x in (packet_bytes, target_ber, papr_db))
    axes = {"snr_db": snr_db, "esn0_db": esn0_db, "peak_esn0_db": peak_esn0_db}
    axes = {name: given for name, given in axes.items() if given is not None}
    if steering and not bursts:
        raise ValueError("steering needs bursts=True")
    if bursts:
        others = {
            "snr_db": snr_db,
            "target_ber": target_ber,
            "estimate_error_db": estimate_error_db,
        }
        _check_bursts(scheme, model, users * antennas, others)
    if wf is None:
        on_paper = isinstance(model, str) and model == "paper"
        wf = Waveform(span=default_span(on_paper, scheme, in_packets), **usual_waveform(scheme))
    check_own_scheme(scheme)
    _check_peaks(scheme, antennas, papr_db, peak_esn0_db)
    if comparators:
        check_signs(wf, comparators.sps, comparators.offset)
    if isinstance(model, SelectiveChannel):
        invertible_band(model, require_waveform(wf))
    if isinstance(scheme, Scheme):
        if packet_bytes is not None or target_ber is not None or solver != "native":
            raise ValueError("a Scheme takes no packet_bytes, target_ber or solver")
    elif _checks.choice("scheme", scheme, scheme_names()) not in FRAME_SCHEMES or in_packets:
        packet_bytes = _packet_bytes(wf, scheme, solver, packet_bytes)
    if papr_db is not None and isinstance(scheme, str):
        papr_db = with_limit(get_mode(wf, scheme), papr_db).papr_db
    if target_ber is not None and isinstance(scheme, str):
        if axes:
            raise ValueError("target_ber chooses the level itself; give no snr_db or esn0_db")
        point = operating_point(with_limit(get_mode(wf, scheme), papr_db), target_ber)
        axes["esn0_db"] = round(point.esn0_db, 2)
        target_ber = float(target_ber)
    if len(axes) != 1:
        raise ValueError("give either snr_db or esn0_db, or else peak_esn0_db")
    ((axis, given),) = axes.items()
    levels = check_levels(axis, given)
    if estimate_error_db is not None:
        estimate_error_db = _checks.real("estimate_error_db", estimate_error_db, -MAX_DB, MAX_DB)
    experiment = Experiment(
        require_waveform(wf),
        scheme,
        model,
        users,
        antennas,
        estimate_error_db,
        axis,
        _checks.integer("seed", seed, 0),
        _checks.choice("solver", solver, SOLVERS),
        packet_bytes,
        target_ber,
        bool(bursts),
        bool(steering),
        comparators,
        None if papr_db is None else float(papr_db),
        adc_bits=None
        if adc_bits is None
        else _checks.integer("adc_bits", adc_bits, 1, MOST_ADC_BITS),
        mixer=None if mixer is None else checked_mixer(mixer),
        definition=MODES[scheme].definition
        if isinstance(scheme, str) and scheme in MODES
        else None,
    )
    if mixer is not None:
        _check_mixing(experiment)
    limits = Limits(
        _checks.integer("frame_errors", frame_errors, 1),
        _checks.integer(
            "max_frames", _default_cap(packet_bytes) if max_frames is None else max_frames, 1
        ),
        None if max_seconds is None else _checks.real("max_seconds", max_seconds, 1e-3),
        _checks.real("ber_floor", ber_floor, 0, 1),
    )
    with threadpool_limits(1):
        experiment = with_emission(experiment)
        description = Description(experiment, levels)
        runner = Runner(experiment, description, levels, limits, _earlier(out, description, levels))

        def report() -> None:
            if progress:  # first, so that a full disk cannot hide the result
                progress(runner.result())
            if out:
                runner.result(with_earlier=True).save(out)

        reported = 0.0
        pool = Threads(experiment, workers) if client is None else Cluster(experiment, client)
        try:
            with contextlib.closing(runner.run(pool)) as news:
                for _ in news:
                    if time.monotonic() > reported + _REPORT_SECONDS:
                        report()
                        reported = time.monotonic()
        finally:
            report()
    return runner.result()


def default_span(on_paper_channel: bool, scheme: str | Scheme, in_packets: object) -> int | None:
    """The paper's channel comes with its exact pulses, which only frames can use."""
    in_frames = not in_packets and (not isinstance(scheme, str) or scheme in FRAME_SCHEMES)
    return None if on_paper_channel and in_frames else Waveform.span


def check_own_scheme(scheme: object) -> None:
    """Names the two likely slips with a scheme of the user's."""
    if isinstance(scheme, Mode) or (isinstance(scheme, type) and issubclass(scheme, Mode)):
        raise TypeError(f"give a Mode by its name, as in scheme={getattr(scheme, 'name', '')!r}")
    if isinstance(scheme, type):
        raise TypeError(f"scheme must be an object, such as {scheme.__name__}(), not a class")
    if callable(scheme) and not isinstance(scheme, Scheme):
        raise TypeError("a scheme of your own must be an object of a subclass of zerocross.Scheme")


def _check_bursts(scheme: str | Scheme, channel: Any, links: int, others: dict[str, Any]) -> None:
    if not isinstance(scheme, str) or scheme not in MODES:
        raise ValueError(f"bursts are sent only in the modes {', '.join(MODES)}")
    awgn = isinstance(channel, str) and channel == "awgn"
    if links > 1 or not (awgn or propagates(channel)):
        raise ValueError("bursts go from one antenna to one user, over awgn or a channel like Air")
    for name, value in others.items():
        if value is not None:
            raise ValueError(f"a sweep of bursts is against esn0_db, and takes no {name}")


def _check_peaks(scheme: str | Scheme, antennas: int, papr_db: Any, peak_esn0_db: Any) -> None:
    if papr_db is not None and (not isinstance(scheme, str) or scheme not in MODES):
        raise ValueError(f"papr_db limits only the modes {', '.join(MODES)}")
    if antennas > 1 and (papr_db is not None or peak_esn0_db is not None):
        raise ValueError(
            "papr_db and peak_esn0_db are for one antenna: zero forcing makes new peaks"
        )
    if peak_esn0_db is not None and (
        scheme == "zc-mmse" or getattr(scheme, "adapts_to_noise", False)
    ):
        raise ValueError("a scheme that adapts to the noise has no one PAPR: sweep it by esn0_db")


def _check_qam(channel: Any, links: int, others: list[Any], comparators: Any) -> None:
    plain = isinstance(channel, str) and channel == "awgn" and links == 1
    if comparators and not (plain and all(other is None for other in others)):
        raise ValueError(
            f"behind comparators, {CODED_QAM} is swept by Es/N0 on awgn alone, "
            "with no mixer or estimate_error_db"
        )


def _check_mixing(experiment: Experiment) -> None:
    wf, channel = experiment.wf, experiment.channel
    if experiment.bursts or propagates(channel) or experiment.axis == "peak_esn0_db":
        raise ValueError("a mixer takes no bursts, peak_esn0_db or channel that propagates")
    if isinstance(channel, SelectiveChannel | Tdl):
        if experiment.axis != "snr_db":
            raise ValueError(
                "with echoes a mixer is swept by snr_db, as zero forcing has no one gain"
            )
        if experiment.simulator().wf.tx_oversampling < band(wf):
            raise ValueError("with echoes a mixer needs a tx_oversampling that carries the band")


def _default_cap(packet_bytes: int | None) -> int:
    if packet_bytes is None:
        return _MOST_FRAMES
    return min(_MOST_PACKET_BYTES // packet_bytes, _MOST_PACKETS)


def _packet_bytes(wf: Waveform, scheme: str, solver: str, given: int | None) -> int:
    _checks.choice("the scheme of a packet sweep", scheme, [*MODES, *CODED_RIVALS])
    get_mode(wf, scheme if scheme in MODES else "zc")  # which checks the waveform
    if solver != "native":
        raise ValueError(f"packets are precoded by the native solver only, not by {solver}")
    return _checks.integer("packet_bytes", 1500 if given is None else given, 1, MAX_PAYLOAD)


def check_levels(axis: str, given: Any) -> list[float]:
    many = given if isinstance(given, range) else np.ravel(np.asarray(given))
    _checks.integer("the number of points", len(many), 1, MAX_POINTS)
    return sorted({round(_checks.real(axis, v, -MAX_DB, MAX_DB), 9) for v in many})


def _earlier(out: StrPath | None, description: Description, levels: list[float]) -> Sweep | None:
    _files.check_outputs([out])
    if not out or not Path(out).is_file() or not Path(out).stat().st_size:
        return None
    earlier = Sweep.load(out)
    kept = [point[earlier.parameters["axis"]] for point in earlier.points]
    wanted = description.parameters(kept)
    if "energy" in wanted.keys() - earlier.parameters and "scheme_digest" in earlier.parameters:
        raise ValueError(
            f"{os.fspath(out)} is from a release that charged a Scheme for the solver's ridge, so "
            "its error rates are too high. It still loads, but cannot go on: choose another file"
        )
    for name in filter(is_ours, wanted | earlier.parameters):
        if name.startswith("measured_"):
            continue
        if name.endswith("_digest") and str(earlier.parameters.get(name)).startswith("sha256:"):
            note = f"the {name} in {os.fspath(out)} is of release 0.2, and cannot be checked"
            print(f"zerocross: note: {note}; its counts are kept", file=sys.stderr)
        elif earlier.parameters.get(name) != wanted.get(name):
            cause = f"{name} is {earlier.parameters.get(name)}, not {wanted.get(name)}"
            if name.endswith("_digest"):
                cause = (
                    f"the {name.removesuffix('_digest')}'s version, settings or output have changed"
                )
            raise ValueError(
                f"{os.fspath(out)} holds another sweep ({cause}); choose another file, or delete it"
            )
    together = {*levels, *kept}
    _checks.integer(f"the number of points in {os.fspath(out)}", len(together), 1, MAX_POINTS)
    return earlier
