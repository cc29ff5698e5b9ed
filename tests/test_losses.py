"""A command fails if a file did not go or come whole, and it keeps all that has arrived."""

import functools
import io
import json
import os
import resource
import signal
import struct
import time
import zlib
from pathlib import Path

import numpy as np
import pytest

from support import assert_refused, bursts_of, command, command_json, random_bytes, start_command
from zerocross.cli import main
from zerocross.packet import transfer

FILE = random_bytes(5000)
pytestmark = pytest.mark.usefixtures("folder")


def packets_of(data):
    return list(transfer.packets(io.BytesIO(data), 1500))


def samples_of(packets):
    return np.concatenate([np.pad(burst, 500) for burst in bursts_of(packets)]).tobytes()


def rx(packets, *options):
    Path("a.cf32").write_bytes(samples_of(packets))
    return main(["rx", "--from", "a.cf32", "--sps", "4", "--out", "copy", *options])


def limit(kind, size):
    return {"preexec_fn": functools.partial(resource.setrlimit, kind, (size, size))}


def visible(folder):
    assert not list(folder.rglob(".*"))
    return {path.name for path in folder.iterdir()}


def test_versions_of_a_file_that_share_a_crc_are_not_mixed(folder):
    old, new = (
        b"".join(r + struct.pack("<I", zlib.crc32(r)) for r in (random_bytes(1996, s), FILE[:996]))
        for s in (1, 2)
    )
    assert zlib.crc32(old) == zlib.crc32(new)
    assert rx(packets_of(old)[:1] + packets_of(new)[1:]) == 1


def test_version_1_of_the_prefix_is_verified_by_its_crc(folder):
    def packet(crc):
        return b"Z\x01" + struct.pack(">I", crc) + bytes(4) + b"\x03" + bytes(5) + b"abc"

    assert rx([packet(zlib.crc32(b"abd"))]) == 1
    assert rx([packet(zlib.crc32(b"abc"))]) == 0 and (folder / "copy").read_bytes() == b"abc"


@pytest.mark.parametrize(("share", "status"), [(0, 1), (0.9, 1), (1, 0)])
def test_tx_fails_if_its_reader_leaves_before_the_end(folder, share, status):
    (folder / "file").write_bytes(FILE[:200])  # all of it fits into the pipe
    size = 8 * command_json("tx", "file", "--to", "a.cf32")["samples"]
    with start_command("tx", "file", "--to", "-") as sender:
        left = round(share * size)
        while left:
            left -= len(os.read(sender.stdout.fileno(), left))
        sender.stdout.close()
        assert ("left before" in sender.stderr.read(), sender.wait()) == (bool(status), status)


@pytest.mark.parametrize("changed", [FILE[:-1], FILE[:10], FILE + b"!", FILE[:-1] + b"!"])
def test_file_that_changes_while_it_is_sent_is_an_error(folder, changed):
    with open("file", "rb", buffering=0) as file:
        next(packets := transfer.packets(file, 1500))
        (folder / "file").write_bytes(changed)
        with pytest.raises(OSError, match="changed while"):
            list(packets)


@pytest.mark.parametrize("name", ["/dev/zero", "/dev/null", "/proc/version"])
def test_file_with_no_true_size_is_refused(name):
    assert_refused(command("tx", name, "--to", "a.cf32"), "regular file")


def test_lossy_copy_goes_beside_an_earlier_file(folder, capsys):
    (folder / "copy").write_bytes(b"precious")
    for name in "copy.partial", "copy.partial2":
        assert rx(packets_of(FILE)[:1]) == 1 and name in capsys.readouterr().err
        assert (folder / name).read_bytes() == FILE[:1484].ljust(5000, b"\0")
    assert (folder / "copy").read_bytes() == b"precious"
    assert rx(packets_of(FILE)) == 0 and (folder / "copy").read_bytes() == FILE


def test_lossy_copy_is_kept_behind_a_link_or_a_long_name_and_so_are_the_signs(folder):
    (folder / "far").mkdir()
    (earlier := folder / "far" / ("x" * 250)).write_bytes(b"precious")
    (folder / "copy").symlink_to(earlier)
    (folder / "a.signs").write_bytes(b"precious")
    assert rx(packets_of(FILE)[:1], "--signs", "a.signs") == 1
    assert earlier.read_bytes() == (folder / "a.signs").read_bytes() == b"precious"
    assert len(visible(folder / "far")) == 2 and "a.signs.partial" in visible(folder)


def test_tx_fails_if_its_reader_takes_nothing(folder):
    (folder / "file").write_bytes(FILE[:20])
    os.mkfifo("a.wav")
    reader = os.open("a.wav", os.O_RDONLY | os.O_NONBLOCK)
    assert main(["tx", "file", "--to", "a.wav", "--timeout", "0.1"]) == 1
    os.close(reader)


def listening(*options):
    words = "rx", "--from", "-", "--sps", 4, "--out", "copy", *options
    reading, writing = os.pipe()
    process = start_command(*words, stdin=reading)
    os.close(reading)
    return process, open(writing, "wb", buffering=0)


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGTERM])
def test_closed_terminal_keeps_what_has_arrived(folder, number):
    usual = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # which nohup would hand down
    process, pipe = listening()
    signal.signal(signal.SIGHUP, usual)
    with process, pipe:
        pipe.write(samples_of(packets_of(FILE)[:2]) + bytes(1 << 21))
        for _ in range(20):  # a terminal sends more than one
            process.send_signal(number)
            time.sleep(0.0002)
        process.communicate()
    assert process.returncode in (130, -number) and visible(folder) == {"file", "copy"}
    assert (folder / "copy").read_bytes().startswith(FILE[:2968])


def test_packets_of_another_file_do_not_keep_rx_waiting():
    process, pipe = listening("--timeout", 1)
    other = samples_of(packets_of(FILE[::-1]))
    with process, pipe, pytest.raises(BrokenPipeError):
        pipe.write(samples_of(packets_of(FILE)[:1]) + other)
        try:
            while pipe.write(other):
                pass
        finally:
            messages = process.communicate()[1]
    assert process.returncode == 1 and "not of the file that came first" in messages


def test_full_disk_under_the_signs_does_not_cost_the_file(folder, capsys):
    (folder / "a.signs").symlink_to("/dev/full")
    assert rx(packets_of(FILE), "--signs", "a.signs") == 1
    assert "not all the signs" in capsys.readouterr().err
    assert (folder / "copy").read_bytes() == FILE


def test_output_that_cannot_be_written_is_named_before_the_work():
    done = command("ber", "--esn0", 30, "--max-frames", 10**9, "--out", "/proc/result.json")
    assert_refused(done, "/proc/result.json: ")
    assert ".part" not in done.stderr and not done.stdout


def test_downlink_keeps_its_files_on_ctrl_c(folder):
    (folder / "long").write_bytes(FILE * 2000)
    with start_command("downlink", "file", "long", "--antennas", 4, "--out", "out") as process:
        while not any(part.stat().st_blocks > 100 for part in folder.glob("out/.long*")):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        process.communicate()
    assert process.returncode == 130 and visible(folder / "out") == {"file", "long"}
    assert (folder / "out/file").read_bytes() == (folder / "out/long").read_bytes()[:5000] == FILE


def test_downlink_names_a_full_disk_and_leaves_nothing_hidden(folder):
    (folder / "long").write_bytes(FILE * 10)
    words = "downlink", "file", "long", "--antennas", 4, "--out", "out"
    done = command(*words, **limit(resource.RLIMIT_FSIZE, 20_000))
    assert done.returncode == 1 and "out: File too large" in done.stderr
    assert visible(folder / "out") <= {"file"}


def test_downlink_shows_odd_names_safely(folder):
    names = "a\x1b[2J\nb", os.fsdecode(b"caf\xe9")
    for name in names:
        (folder / name).write_bytes(FILE[:100])
    done = command("downlink", *names, "--antennas", 4, "--out", "out")
    assert done.returncode == 0 and "a\\x1b[2J\\nb" in done.stdout and "\x1b" not in done.stdout
    assert visible(folder / "out") == set(names)
    result = json.loads(
        command("downlink", *names, "--antennas", 2, "--out", "out", "--json").stdout
    )
    assert tuple(user["file"] for user in result["users"]) == names


@pytest.mark.parametrize("stack_bytes", [1 << 47, 1 << 31])
def test_refused_thread_is_one_line(folder, stack_bytes):
    """The address space holds no such stack, or only a few."""

    def restrict():
        resource.setrlimit(resource.RLIMIT_STACK, (stack_bytes, resource.RLIM_INFINITY))
        resource.setrlimit(resource.RLIMIT_AS, (1 << 35, resource.RLIM_INFINITY))

    few_threads = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = command("loopback", "file", "--out", "copy", preexec_fn=restrict, env=few_threads)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1), done.stderr
    assert "ulimit" in done.stderr and visible(folder) == {"file"}
