"""Sweeps on real Dask schedulers and workers, all on 127.0.0.1."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import Client

import zerocross
from support import assert_refused, command, command_json, python, start_command
from zerocross import Sweep, ber_sweep

LOCAL = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Cluster:
    def __init__(self, stack, folder):
        self._stack, self._folder = stack, folder
        self.scheduler = self._start("scheduler", "--port", 0)
        self.client = Client(scheduler_file=str(folder / "scheduler.json"), timeout=120)
        stack.callback(self.client.close)
        self.address = self.client.scheduler.address

    def add_workers(self, count, **options):
        wanted = len(self.client.nthreads()) + count
        words = "worker", "--nthreads", 1, "--no-nanny"
        workers = [self._start(*words, **options) for _ in range(count)]
        self.client.wait_for_workers(wanted)
        return workers

    def _start(self, role, *words, **options):
        script = "import sys; sys.modules['gnuradio'] = None\n"  # workers need no GNU Radio
        script += f"from distributed.cli.dask_{role} import main; main()"
        words = [*LOCAL, "--scheduler-file", self._folder / "scheduler.json", *words]
        process = subprocess.Popen(
            [sys.executable, "-c", script, *map(str, words)], cwd=self._folder, **options
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def cluster(tmp_path):
    (tmp_path / "cluster").mkdir()
    with contextlib.ExitStack() as stack:
        yield Cluster(stack, tmp_path / "cluster")


def test_same_result_though_a_worker_is_killed(cluster):
    options = {"channel": "rayleigh", "users": 2, "antennas": 3, "snr_db": [8, 14, 40]}
    workers, killed_at = cluster.add_workers(2), []

    def kill_one(sweep):
        if sweep.points and not killed_at:
            killed_at.append(sweep.points[-1]["stop"])
            workers[0].kill()

    assert ber_sweep(client=cluster.client, progress=kill_one, **options) == ber_sweep(**options)
    assert killed_at == ["unfinished"]
    remote = command_json("ber", "--esn0", 15, "--scheduler", cluster.address)
    assert remote == ber_sweep(esn0_db=15).as_dict()


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("sweeps/experiment.py", "0.5 / esn0", "0.4 / esn0"),  # the same version number
        ("__init__.py", "\n__version__", "\ndel _digest\n__version__"),  # like the first release
        ("coding/nr_base_graphs.txt", "250", "251"),
    ],
)
def test_worker_with_other_code_is_refused(cluster, tmp_path, file, old, new):
    altered = shutil.copytree(Path(zerocross.__file__).parent, tmp_path / "other/zerocross") / file
    assert old in altered.read_text()
    altered.write_text(altered.read_text().replace(old, new))
    cluster.add_workers(1, env=os.environ | {"PYTHONPATH": str(tmp_path / "other")})
    done = command("ber", "--esn0", 15, "--scheduler", cluster.address, "--out", tmp_path / "a.csv")
    assert_refused(done, "runs another version of gr-zerocross")
    assert Sweep.load(tmp_path / "a.csv").points == []


def test_death_of_the_scheduler_ends_with_one_line_and_keeps_the_work(cluster, tmp_path):
    cluster.add_workers(1)
    cluster.client.close()
    out = tmp_path / "result.json"
    words = "--esn0", 40, "--max-frames", 10**9, "--scheduler", cluster.address, "--out", out
    process = start_command("ber", *words)
    while process.poll() is None and not (out.exists() and Sweep.load(out).points):
        time.sleep(0.05)
    cluster.scheduler.kill()
    lines = [x for x in process.communicate()[1].splitlines() if not x.endswith(("left", "stop"))]
    assert lines == [f"zerocross: error: lost the Dask scheduler at {cluster.address}"]
    assert process.returncode == 1
    assert Sweep.load(out).points[0]["frames"] > 0


MINE = """
import functools, zerocross

@functools.cache
def limit():
    return LIMIT

class Mine(zerocross.Scheme):
    def __init__(self):
        self.precoder = zerocross.Precoder(zerocross.Waveform(), tolerance_db=1)

    def precode(self, patterns, wf, esn0_db):
        return self.precoder.solve(patterns).samples.clip(-limit(), limit())

def weak(samples, sps, rng):
    return samples * rng.uniform(0.5, 1)
"""
USE_MINE = """
import sys, distributed, mine, zerocross
options = {"scheme": mine.Mine(), "channel": mine.weak, "esn0_db": 20}
with distributed.Client(sys.argv[1]) as client:
    assert zerocross.ber_sweep(client=client, **options) == zerocross.ber_sweep(**options)
"""


def test_users_module_travels_to_workers_that_have_a_stale_copy(cluster, tmp_path):
    (tmp_path / "cluster/mine.py").write_text(MINE + "LIMIT = 0.01")
    (tmp_path / "mine.py").write_text(MINE + "LIMIT = 0.5")
    cluster.add_workers(1)
    done = python("-c", USE_MINE, cluster.address, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_error_in_a_users_channel_comes_back_as_it_is(cluster):
    client_process = os.getpid()

    def unreadable(samples, sps, rng):
        if os.getpid() != client_process:
            raise FileNotFoundError("no taps here")
        return samples

    cluster.add_workers(1)
    with pytest.raises(FileNotFoundError, match="no taps here"):
        ber_sweep(channel=unreadable, esn0_db=9, client=cluster.client)


LAZY_IMPORTS = [
    "from mine.settings import GAIN",
    "from .settings import GAIN",
    "from mine import settings; GAIN = settings.GAIN",
    "from . import settings; GAIN = settings.GAIN",
    "import mine.settings; GAIN = mine.settings.GAIN",
]
USE_LAZY = """
import sys, distributed, mine.air, zerocross
with distributed.Client(sys.argv[1]) as client:
    for name in sys.argv[2:]:
        try:
            zerocross.ber_sweep(client=client, channel=getattr(mine.air, name), esn0_db=10)
        except Exception as error:
            print(error)
"""


def test_stale_module_that_is_imported_only_in_a_call_is_refused(cluster, tmp_path):
    air = "".join(
        f"def air{k}(samples, sps, rng):\n    {line}\n    return GAIN * samples\n"
        for k, line in enumerate(LAZY_IMPORTS)
    )
    for folder, gain in (tmp_path / "mine", 1), (tmp_path / "cluster/mine", 2):
        folder.mkdir()
        for name, text in {"__init__": "", "air": air, "settings": f"GAIN = {gain}"}.items():
            (folder / f"{name}.py").write_text(text)
    cluster.add_workers(1)
    names = [f"air{k}" for k in range(len(LAZY_IMPORTS))]
    done = python("-c", USE_LAZY, cluster.address, *names, cwd=tmp_path)
    assert done.stdout.count("version of your module mine.settings") == len(names), done.stderr
