"""Where the batches of a sweep run: on local threads, or on a Dask cluster."""

import concurrent.futures
import contextlib
import functools
import hashlib
import inspect
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .. import _checks
from .._digest import DIGEST
from .experiment import Experiment, run_batch

_CACHED: Any = type(functools.cache(abs))


class Workers(Protocol):
    def window(self) -> int:
        """How many batches to keep under way."""

    def submit(self, batch: int, levels_db: Sequence[float]) -> Any:
        """Starts `run_batch`, and returns a future."""

    def result(self, future: Any, seconds: float) -> np.ndarray | None:
        """The future's result, or None if it takes longer."""

    def close(self, unfinished: list[Any]) -> None:
        """Cancels these futures."""


class Threads:
    """Threads suffice, as the solver and NumPy release the GIL, and a kill leaves no orphans."""

    def __init__(self, experiment: Experiment, count: int | None) -> None:
        self._experiment, self._count = experiment, _checks.workers("workers", count)
        self._pool = concurrent.futures.ThreadPoolExecutor(self._count)

    def window(self) -> int:
        return 2 * self._count - 1

    def submit(self, batch: int, levels_db: Sequence[float]) -> Any:
        return self._pool.submit(run_batch, self._experiment, batch, levels_db)

    def result(self, future: Any, seconds: float) -> np.ndarray | None:
        return future.result() if concurrent.futures.wait([future], seconds).done else None

    def close(self, unfinished: list[Any]) -> None:
        self._pool.shutdown(cancel_futures=True)


class Cluster:
    """Every batch checks its worker's code, as workers may join at any time."""

    def __init__(self, experiment: Experiment, client: Any) -> None:
        self._client, self._task = client, _remote_task()
        self._address = getattr(client.scheduler, "address", None)
        self._payload = _pickled(experiment)

    def window(self) -> int:
        with self._reaching_the_scheduler():  # asked each time, as a cluster grows and shrinks
            return 2 * sum(self._client.nthreads().values()) + 2

    def submit(self, batch: int, levels_db: Sequence[float]) -> Any:
        with self._reaching_the_scheduler():
            arguments = DIGEST, self._payload, batch, levels_db
            return self._client.submit(self._task, *arguments, pure=False)

    def result(self, future: Any, seconds: float) -> np.ndarray | None:
        distributed = _checks.optional("distributed", "cluster")
        with self._reaching_the_scheduler():
            try:
                error = future.exception(seconds)
            except distributed.TimeoutError:
                return None
            if future.status != "error":
                error, result = None, future.result()
        if isinstance(error, distributed.KilledWorker):
            raise ChildProcessError(f"a batch killed several Dask workers: {error}")
        if error is not None:
            raise error
        if isinstance(result, str):
            raise ValueError(result)
        return result

    def close(self, unfinished: list[Any]) -> None:
        # Dask cancels a task once its future is released, and this does not wait for the scheduler.
        for future in unfinished:
            future.release()

    @contextlib.contextmanager
    def _reaching_the_scheduler(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Dask raises many kinds, by the moment of the loss
            lost = isinstance(error, OSError | concurrent.futures.CancelledError)
            if self._client.status == "running" and not lost:
                raise
            raise ConnectionError(f"lost the Dask scheduler at {self._address}") from None


def _remote_task() -> Callable[..., Any]:
    """Nested, so that it travels by value and runs on a worker with any gr-zerocross, or none."""

    def zerocross_batch(digest: str, payload: bytes, *arguments: Any) -> Any:
        import importlib

        worker = f"the Dask worker {importlib.import_module('distributed').get_worker().address}"
        try:
            package = importlib.import_module("zerocross")
        except ImportError as error:
            return f"{worker} cannot import gr-zerocross ({error}); install it there"
        found = getattr(getattr(package, "_digest", None), "DIGEST", "unknown")
        if found != digest:
            return (
                f"{worker} runs another version of gr-zerocross ({package.__version__} with code "
                f"{found}, not code {digest}); install this one there, and restart the worker"
            )
        workers = importlib.import_module("zerocross.sweeps.workers")
        return workers.run_pickled(worker, payload, *arguments)

    return zerocross_batch


def run_pickled(worker: str, payload: bytes, batch: int, levels_db: Sequence[float]) -> Any:
    """On a worker: the result of `run_batch`, or the reason for refusing it."""
    loads = _checks.optional("cloudpickle", "cluster").loads
    pickled, imported = loads(payload)
    try:
        errors = run_batch(loads(pickled), batch, levels_db)
    except ModuleNotFoundError as error:
        return (
            f"{worker} lacks the module {error.name}. Install it there or, if it is your own, "
            "import it at the top of your file, so that it is sent along"
        )
    for name, digest in imported.items():
        if name in sys.modules and _file_digest(sys.modules[name]) != digest:
            return f"{worker} has another version of your module {name}"
    return errors


def _pickled(experiment: Experiment) -> bytes:
    """The user's own modules go by value, so workers need no copy, and cannot use a stale one.

    A module that is imported only in a call cannot, so workers compare theirs by a digest.
    """
    cloudpickle = _checks.optional("cloudpickle", "cluster")
    modules, sent = _users_modules(experiment), cloudpickle.list_registry_pickle_by_value()

    def reducer_override(pickler: Any, value: Any) -> Any:
        name = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None)
        if name in modules and name not in sent:
            sent.add(name)
            cloudpickle.register_pickle_by_value(modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, modules[name])
        if isinstance(value, _CACHED) and name in ("__main__", *modules):  # it would go by name
            return _cached, (value.__wrapped__, value.cache_parameters())
        return cloudpickle.Pickler.reducer_override(pickler, value)

    file = io.BytesIO()
    pickler = type("Pickler", (cloudpickle.Pickler,), {"reducer_override": reducer_override})(file)
    with contextlib.ExitStack() as stack:
        pickler.dump(experiment)
    digests = {name: _file_digest(module) for name, module in modules.items() if name not in sent}
    return cloudpickle.dumps((file.getvalue(), digests))


def _users_modules(experiment: Experiment) -> dict[str, Any]:
    """Those outside any installation, and the packages of the user's scheme and channel."""
    roots = (
        experiment.mixer,
        experiment.definition or experiment.scheme,
        getattr(experiment.channel, "function", experiment.channel),
    )
    own = {str(getattr(root, "__module__", "")).partition(".")[0] for root in roots}
    found = {}
    for name, module in list(sys.modules.items()):
        package, path = name.partition(".")[0], getattr(module, "__dict__", {}).get("__file__")
        if path and package not in (
            "zerocross",
            "__main__",
            "__mp_main__",
            *sys.stdlib_module_names,
        ):
            installed = {"site-packages", "dist-packages"} & set(Path(path).parts)
            if (package in own or not installed) and Path(path).is_file():
                found[name] = module
    return found


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def _file_digest(module: Any) -> str:
    path = getattr(module, "__file__", None)
    return hashlib.sha256(Path(path).read_bytes()).hexdigest() if path else ""
