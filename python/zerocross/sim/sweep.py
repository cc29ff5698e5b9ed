"""Error-rate sweeps, on local cores or a Dask cluster."""

import concurrent.futures
import contextlib
import functools
import itertools
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from .. import _checks, _files
from .._files import StrPath
from ..channel.fading import MODELS
from ..formats.channel_file import read_channel
from ..modem.noise import MAX_DB
from ..modem.solvers import SOLVERS
from ..modem.spatial import check_array_size, zero_forcing
from ..modem.waveform import Waveform, require_waveform
from ..modes import MODES, get_mode
from ..modes.target import operating_point
from ..packet.burst import MAX_PAYLOAD
from .experiment import Experiment
from .results import MAX_POINTS, Sweep
from .runner import Limits, Runner
from .schemes import FRAME_SCHEMES, SCHEMES

_REPORT_SECONDS = 0.25


def ber_sweep(
    wf: Waveform | None = None,
    *,
    scheme: str = "zc",
    channel: StrPath | ArrayLike = "awgn",
    snr_db: ArrayLike | None = None,
    esn0_db: ArrayLike | None = None,
    target_ber: float | None = None,
    packet_bytes: int | None = None,
    users: int | None = None,
    antennas: int | None = None,
    estimate_error_db: float | None = None,
    seed: int = 0,
    solver: str = "native",
    frame_errors: int = 200,
    max_frames: int = 100_000,
    max_seconds: float | None = None,
    ber_floor: float = 0.0,
    workers: int | None = None,
    client: Any = None,
    out: StrPath | None = None,
    progress: Callable[[Sweep], None] | None = None,
) -> Sweep:
    """Measures the bit error rate at each of `snr_db` (the paper's SNR) or `esn0_db`.

    Args:
        wf: by default `Waveform()`, or `Waveform(span=None)` on the paper's channel.
        scheme: "zc", "zc-shaped", "zc-coded", "forward-mapping" or "qpsk".
        target_ber: instead of levels, measures at the least Es/N0 that should meet this rate.
        packet_bytes: makes each frame a seamless packet. Only "zc" can do without: for the other
            modes, and with `target_ber`, the default is 1500.
        channel: "awgn", "rayleigh", "paper", a channel file, a matrix or a stack of matrices.
        users, antennas: by default 1 and 1 for "awgn", and 5 and 50 for the fading models.
        estimate_error_db: the power of the error in the transmitter's H, relative to H.
        frame_errors, max_frames, max_seconds: a point stops on the first of these.
        ber_floor: points beyond the first that ends under it are left out.
        workers: local threads, by default one per core. The result does not depend on it.
        client: a `dask.distributed.Client` to run on instead.
        out: a .json or .csv file that is kept up to date, and resumed if it exists.
        progress: called with the result so far, a few times a second and at any ending.
    """
    model, users, antennas = _channel_model(channel, users, antennas)
    if wf is None:
        on_paper = isinstance(model, str) and model == "paper"
        wf = Waveform(span=default_span(on_paper, scheme, packet_bytes or target_ber))
    _checks.choice("scheme", scheme, SCHEMES)
    if packet_bytes is not None or target_ber is not None or scheme not in FRAME_SCHEMES:
        packet_bytes = _packet_bytes(wf, scheme, solver, packet_bytes)
    if target_ber is not None:
        if snr_db is not None or esn0_db is not None:
            raise ValueError("target_ber chooses the level itself; give no snr_db or esn0_db")
        esn0_db = round(operating_point(get_mode(wf, scheme), target_ber).esn0_db, 2)
        target_ber = float(target_ber)
    axis, levels = _levels(snr_db, esn0_db)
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
    )
    limits = Limits(
        _checks.integer("frame_errors", frame_errors, 1),
        _checks.integer("max_frames", max_frames, 1),
        None if max_seconds is None else _checks.real("max_seconds", max_seconds, 1e-3),
        _checks.real("ber_floor", ber_floor, 0, 1),
    )
    with threadpool_limits(1), _executor(client, workers) as (submit, window):
        runner = Runner(experiment, levels, limits, _earlier(out, experiment, levels))

        def report() -> None:
            if progress:  # first, so that a full disk cannot hide the result
                progress(runner.result())
            if out:
                runner.result(with_earlier=True).save(out)

        reported = 0.0
        try:
            for _ in runner.run(submit, window):
                if time.monotonic() > reported + _REPORT_SECONDS:
                    report()
                    reported = time.monotonic()
        finally:
            report()
    return runner.result()


def default_span(on_paper_channel: bool, scheme: str, in_packets: object) -> int | None:
    """The paper's channel comes with its exact pulses, which only frames can use."""
    return (
        None if on_paper_channel and scheme in FRAME_SCHEMES and not in_packets else Waveform.span
    )


def _packet_bytes(wf: Waveform, scheme: str, solver: str, given: int | None) -> int:
    get_mode(wf, _checks.choice("the scheme of a packet sweep", scheme, MODES))
    if solver != "native":
        raise ValueError(f"packets are precoded by the native solver only, not by {solver}")
    return _checks.integer("packet_bytes", 1500 if given is None else given, 1, MAX_PAYLOAD)


def _levels(snr_db: ArrayLike | None, esn0_db: ArrayLike | None) -> tuple[str, list[float]]:
    if (snr_db is None) == (esn0_db is None):
        raise ValueError("give either snr_db or esn0_db")
    axis, given = ("snr_db", snr_db) if esn0_db is None else ("esn0_db", esn0_db)
    many = given if isinstance(given, range) else np.ravel(np.asarray(given))
    _checks.integer("the number of points", len(many), 1, MAX_POINTS)
    return axis, sorted({round(_checks.real(axis, v, -MAX_DB, MAX_DB), 9) for v in many})


def _channel_model(
    channel: StrPath | ArrayLike, users: int | None, antennas: int | None
) -> tuple[str | np.ndarray, int, int]:
    if isinstance(channel, str) and channel in MODELS:
        users = (1 if channel == "awgn" else 5) if users is None else users
        antennas = (users if channel == "awgn" else 50) if antennas is None else antennas
        check_array_size(users, antennas)
        return channel, int(users), int(antennas)
    if isinstance(channel, str | os.PathLike):
        if not Path(channel).exists():
            raise ValueError(f"the channel {channel} is no file, nor one of {', '.join(MODELS)}")
        channel = read_channel(channel, users=users, antennas=antennas)
    stack = np.array(channel, complex, ndmin=3)
    if stack.ndim > 3 or not stack.size:
        raise ValueError(f"channels must have shape (draws, users, antennas), not {stack.shape}")
    for index, matrix in enumerate(stack):
        try:
            zero_forcing(matrix)
        except ValueError as error:
            raise ValueError(f"channel matrix {index + 1}: {error}") from None
    if users not in (None, stack.shape[1]) or antennas not in (None, stack.shape[2]):
        raise ValueError(f"the channel has (users, antennas) = {stack.shape[1:]}, not those given")
    return stack, stack.shape[1], stack.shape[2]


def _earlier(out: StrPath | None, experiment: Experiment, levels: list[float]) -> Sweep | None:
    _files.check_outputs([out])
    if not out or not Path(out).is_file() or not Path(out).stat().st_size:
        return None
    earlier, wanted = Sweep.load(out), experiment.parameters()
    for name in itertools.chain(wanted, earlier.parameters):
        if earlier.parameters.get(name) != wanted.get(name):
            raise ValueError(
                f"{os.fspath(out)} holds another sweep ({name} is {earlier.parameters.get(name)}, "
                f"not {wanted.get(name)}); choose another file, or delete it"
            )
    together = {*levels, *(point[experiment.axis] for point in earlier.points)}
    _checks.integer(f"the number of points in {os.fspath(out)}", len(together), 1, MAX_POINTS)
    return earlier


@contextlib.contextmanager
def _executor(
    client: Any, workers: int | None
) -> Iterator[tuple[Callable[..., Any], Callable[[], int]]]:
    """How to submit a batch, and how many to keep under way."""
    if client is not None:
        # Asked again each time, as a cluster grows and shrinks.
        yield (
            functools.partial(client.submit, pure=False),
            lambda: 2 * sum(client.nthreads().values()) + 2,
        )
        return
    threads = _checks.workers("workers", workers)
    # Threads suffice, as the solver and NumPy release the GIL, and a kill leaves no orphans.
    pool = concurrent.futures.ThreadPoolExecutor(threads)
    try:
        yield pool.submit, lambda: 2 * threads - 1
    finally:
        pool.shutdown(cancel_futures=True)
