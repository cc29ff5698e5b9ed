"""Installs outside the checkout, with no network, and uses the result."""

import ctypes
import json
import os
import shutil
import sys

import pytest

from support import ROOT, bursts_of, command, payloads, python, run, waveform
from zerocross import receive
from zerocross.coding import convolutional
from zerocross.modes.coded import Coded

# The interpreter under the test's venv: it has GNU Radio, and has never seen gr-zerocross.
SYSTEM_PYTHON = os.path.realpath(sys.executable)
# Unoptimised, as the compiler's time would otherwise be most of this file's.
QUICK_BUILD = "-DCMAKE_CXX_FLAGS_RELEASE=-O0"
PIP_QUICK = "--config-settings=cmake.define.CMAKE_CXX_FLAGS_RELEASE=-O0"


@pytest.fixture
def source(tmp_path):
    """A clean copy of what git would hand a stranger."""
    names = run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in names.splitlines():
        if (ROOT / name).exists():
            (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tmp_path / "source" / name)
    return tmp_path / "source"


def install_wheel(folder):
    run(SYSTEM_PYTHON, "-m", "venv", "--system-site-packages", "--without-pip", folder / "prefix")
    (wheel,) = (folder / "dist").glob("*.whl")
    target = "--python", folder / "prefix/bin/python"
    run(sys.executable, "-m", "pip", *target, "install", "--no-deps", "--no-index", "-I", wheel)


def check_installation(folder):
    prefix = folder / "prefix"
    shutil.rmtree(folder / "source")
    (folder / "file").write_text("installed")
    run(prefix / "bin/zerocross", "loopback", "file", "--out", "copy", cwd=folder)
    assert (folder / "copy").read_text() == "installed"
    assert (prefix / "share/gnuradio/grc/blocks/zerocross_mapper.block.yml").exists()
    assert not list(prefix.rglob("gnuradio/__init__.py"))

    # grcc stands in for Companion: it gets the same interpreter, environment and example.
    (folder / "tools").mkdir()
    (folder / "tools/gnuradio-companion").symlink_to(shutil.which("grcc"))
    path = f"{folder / 'tools'}:/usr/bin:/bin"
    environment = {"PATH": path, "DISPLAY": ":0", "HOME": str(folder)}
    run(prefix / "bin/zerocross", "grc", "packet_link", cwd=folder, env=environment)
    assert "zerocross.transmitter(" in (folder / "packet_link.py").read_text()


def test_sdist_and_the_wheel_built_from_it(source, tmp_path):
    quick = PIP_QUICK.replace("--config-settings=", "-C")
    run(
        sys.executable,
        "-m",
        "build",
        "--no-isolation",
        quick,
        "--outdir",
        tmp_path / "dist",
        source,
    )
    assert list((tmp_path / "dist").glob("*.tar.gz"))
    install_wheel(tmp_path)
    check_installation(tmp_path)


@pytest.mark.slow
def test_git_url(source, tmp_path):
    git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"
    for words in ["init"], ["add", "."], ["commit", "-m", "test"]:
        run(*git, *words)
    options = "--no-deps", "--no-index", "--no-build-isolation", "--wheel-dir", tmp_path / "dist"
    run(sys.executable, "-m", "pip", "wheel", *options, PIP_QUICK, f"git+file://{source}")
    install_wheel(tmp_path)
    check_installation(tmp_path)


@pytest.mark.slow
def test_classic_cmake(source, tmp_path):
    build, prefix = source / "build", f"-DCMAKE_INSTALL_PREFIX={tmp_path / 'prefix'}"
    plain = {"PATH": "/usr/bin:/bin"}
    run("cmake", "-S", source, "-B", build, prefix, QUICK_BUILD, env=plain)
    run("cmake", "--build", build, env=plain)
    assert "1/1 Test" in run(
        "ctest", "--output-on-failure", "-R", "qa_mapper", cwd=build, env=plain
    )
    run("cmake", "--install", build, env=plain)
    shutil.copytree(source, tmp_path / "kept")
    check_installation(tmp_path)

    (tmp_path / "kept").rename(source)
    others = tmp_path / "prefix/share/gnuradio/grc/blocks/others.block.yml"
    others.touch()
    run("cmake", "--build", build, "--target", "uninstall", env=plain)
    left = list((tmp_path / "prefix").rglob("*"))
    assert [path for path in left if path.is_file() or path.name == "zerocross"] == [others]


def doctor(folder, fake_gnuradio=None, **environment):
    if fake_gnuradio:
        (folder / "gnuradio").mkdir()
        (folder / "gnuradio/__init__.py").write_text(fake_gnuradio)
    done = command("doctor", "--json", env=os.environ | {"PYTHONPATH": str(folder)} | environment)
    return done.returncode, {f["check"]: f for f in json.loads(done.stdout)["findings"]}


def test_doctor_finds_blocks_off_the_path_and_its_cure_works(tmp_path):
    if sys.prefix == sys.base_prefix:
        pytest.skip("installed beside GNU Radio, the blocks are on its path")
    status, found = doctor(tmp_path, GRC_BLOCKS_PATH="")
    assert (status, found["blocks"]["status"], found["Companion"]["status"]) == (0, "ok", "note")
    cure = found["Companion"]["cure"].partition("GRC_BLOCKS_PATH=")[2]
    assert doctor(tmp_path, GRC_BLOCKS_PATH=cure)[1]["Companion"]["status"] == "ok"


def test_doctor_names_a_numpy_mismatch(tmp_path):
    status, found = doctor(tmp_path, "raise ImportError('numpy.core.multiarray failed to import')")
    assert status == 1
    assert "not built for NumPy" in found["GNU Radio"]["detail"]


@pytest.mark.parametrize("fault", ["raise ValueError('numpy.dtype size changed')", "os.abort()"])
def test_doctor_runs_where_scipy_cannot_be_imported(tmp_path, fault):
    (tmp_path / "scipy").mkdir()
    (tmp_path / "scipy/__init__.py").write_text(f"import os; {fault}")
    status, found = doctor(tmp_path)
    assert status == 1
    assert "SciPy was not built for NumPy" in found["NumPy"]["detail"]


def test_libfec_is_found_under_the_name_that_its_own_makefile_gives(monkeypatch):
    real = ctypes.CDLL

    def load(name):
        return real("libfec.so.0" if name == "libfec.so" else "missing")

    monkeypatch.setattr(ctypes, "CDLL", load)
    assert convolutional.library.__wrapped__().create_viterbi27.restype is ctypes.c_void_p


def test_without_libfec_only_its_own_bursts_are_lost(monkeypatch, capsys, request):
    sent = payloads(3, 100)
    bursts = [*bursts_of(sent), *bursts_of(sent, mode="zc-coded"), *bursts_of(sent)]
    monkeypatch.setattr(convolutional, "_library_names", lambda: ["missing"])
    for cached in convolutional.library, Coded.decodable:
        cached.cache_clear()
        request.addfinalizer(cached.cache_clear)
    found = list(receive(bursts, waveform()))
    assert [packet.payload for packet in found] == [*sent, None, None, None, *sent]
    assert found[3].metadata["failure"] == "unsupported"
    assert capsys.readouterr().err.count("needs Phil Karn's libfec") == 1


def test_doctor_names_the_right_python(tmp_path):
    (tmp_path / "python3").write_text(f'#!/bin/sh\nexec {SYSTEM_PYTHON} -E "$@"\n')
    (tmp_path / "python3").chmod(0o755)
    status, found = doctor(tmp_path, "raise ImportError('no module')", PATH=str(tmp_path))
    assert (status, found["GNU Radio"]["detail"]) == (
        1,
        f"wrong Python: it belongs to {tmp_path}/python3",
    )


def test_gnu_radio_without_block_detail_gets_a_clear_message():
    program = "from gnuradio import gr; del gr.block_detail; from gnuradio import zerocross"
    assert "need GNU Radio 3.10" in python("-c", program).stderr
