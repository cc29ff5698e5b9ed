import os
import signal
import time

import pytest

from support import (
    PAPER_CASES,
    assert_refused,
    command,
    command_json,
    peak_megabytes,
    random_bytes,
    start_command,
)


@pytest.fixture
def files(tmp_path):
    original = tmp_path / "original"
    original.write_bytes(random_bytes(5003))
    return original, tmp_path / "copy"


def through_one_antenna(files, data, rx, tx):
    """Checks the copy, and returns the peak memory."""
    original, copy = files
    original.write_bytes(data)
    link = "--users", 1, "--antennas", 1, "--rx-oversampling", rx, "--tx-oversampling", tx
    peak = peak_megabytes("loopback", original, "--out", copy, *link)
    assert copy.read_bytes() == data
    return peak


@pytest.mark.parametrize("case", PAPER_CASES)
def test_small_files_arrive_identical(files, case):
    for data in b"", b"\xa7", bytes(30_000):
        through_one_antenna(files, data, *case)


def test_memory_does_not_grow_with_the_file(files):
    small, large = (through_one_antenna(files, bytes(size), 2, 2) for size in (500_000, 2_500_000))
    assert large < small + 25  # the 2 MB more are 230 MB as samples


@pytest.mark.slow
@pytest.mark.parametrize("case", PAPER_CASES)
def test_large_files_arrive_identical_in_flat_memory(files, case):
    small, large = (
        through_one_antenna(files, d, *case) for d in (bytes(10**6), random_bytes(10**7))
    )
    # The 9 MB more are 72 MB as unpacked bits, and gigabytes as samples.
    assert large < small + 40


def test_five_users_through_fading_and_noise(files, tmp_path):
    original, copy = files
    picture = tmp_path / "link.png"
    fresh = os.environ | {"HOME": str(tmp_path)}  # where GNU Radio has something to log
    words = "loopback", original, "--out", copy, "--esn0", 26, "--plot", picture
    result = command_json(*words, env=fresh)
    assert copy.read_bytes() == original.read_bytes()
    assert (result["users"], result["antennas"], result["bit_errors"]) == (5, 50, 0)
    assert 0.06 < result["margin"] < 0.07
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_damage_is_counted_and_fixed_by_the_seed(files):
    original, copy = files
    runs = [command_json("loopback", original, "--out", copy, "--esn0", 12, status=1) for _ in "ab"]
    wrong = int.from_bytes(original.read_bytes(), "big") ^ int.from_bytes(copy.read_bytes(), "big")
    assert runs[0]["bit_errors"] == runs[1]["bit_errors"] == wrong.bit_count() > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--users", 6, "--antennas", 5], "more users"),
        (["--esn0", "nan"], "esn0"),
        (["--sps", 1], "too low"),
        (["--plot", "x.bmp"], ".png"),
        (["--bandwidth", 0.6, "--span", 32], "cannot be made"),
    ],
)
def test_refusal_keeps_the_earlier_copy(files, options, cause):
    original, copy = files
    copy.write_text("earlier")
    assert_refused(command("loopback", original, "--out", copy, *options), cause)
    assert copy.read_text() == "earlier"


def test_input_is_never_the_output(files):
    original, copy = files
    os.link(original, copy)
    assert_refused(command("loopback", original, "--out", copy), "would overwrite")


def test_full_disk_fails(files):
    done = command("loopback", files[0], "--out", "/dev/full")
    assert done.returncode == 1
    assert "No space left" in done.stderr


def test_ctrl_c_leaves_no_partial_copy(tmp_path):
    process = start_command("loopback", "/dev/zero", "--out", tmp_path / "copy")
    while process.poll() is None and not any(p.stat().st_size for p in tmp_path.iterdir()):
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    process.communicate()
    assert process.returncode == 130
    assert not list(tmp_path.iterdir())
