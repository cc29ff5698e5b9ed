import io
import json
import signal
import tarfile
import time
import zipfile

import numpy as np
import pytest
import scipy.signal
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from support import (
    DATA,
    assert_refused,
    bursts_of,
    command,
    command_json,
    peak_megabytes,
    random_bytes,
    start_command,
)
from zerocross._files import Output
from zerocross.cli import main
from zerocross.packet import transfer

FILE = random_bytes(5000)
pytestmark = pytest.mark.usefixtures("folder")


def send(target, *options):
    assert main(["tx", "file", "--to", target, *map(str, options)]) == 0


def received(source, *options):
    assert main(["rx", "--from", str(source), "--out", "copy", *map(str, options)]) == 0
    with open("copy", "rb") as copy:
        return copy.read()


# In the test's folder. A free TCP port could be taken by another test before `tx` binds it.
LOCAL_ADDRESS = "zmq:ipc://socket"


def test_recording_is_valid_sigmf_with_an_annotation_per_burst():
    send("a.sigmf-meta", "--rate", 2e6, "--sps", 5, "--frequency", 915e6)
    recording = sigmf.sigmffile.fromfile("a.sigmf-meta")
    recording.validate()
    notes = recording.get_annotations()
    assert len(notes) == 4
    assert notes[-1]["core:sample_start"] + notes[-1]["core:sample_count"] == recording.sample_count
    recording.archive("theirs.sigmf")
    assert received("a.sigmf-meta") == received("a.sigmf-data") == received("theirs.sigmf") == FILE


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf.gz", "a.cu8", "a.cs16", "a.dat"])
@pytest.mark.parametrize("size", [0, 1485])
def test_other_targets(folder, name, size):
    (folder / "file").write_bytes(FILE[:size])
    send(name, "--mode", "zc-shaped", "--rx-oversampling", 3)
    assert received(name) == FILE[:size]


@pytest.mark.parametrize(
    ("datatype", "dtype", "scale", "zero"),
    [
        ("cf32_be", ">f4", 1e4, 0),
        ("ci16_le", "<i2", 2000, 0),
        ("ci16_be", ">i2", 32767, 0),
        ("ci8", "i1", 127, 0),
        ("cu8", "u1", 127, 127.4),
    ],
)
def test_what_other_tools_write(folder, datatype, dtype, scale, zero):
    send("a.sigmf-meta")
    samples = scipy.signal.resample_poly(np.fromfile("a.sigmf-data", np.complex64), 128, 125)
    data = np.rint(samples.astype(complex).view(float) * scale + zero).astype(dtype).tobytes()
    meta = json.loads((folder / "a.sigmf-meta").read_text())
    meta["global"] |= {
        "core:datatype": datatype,
        "core:sample_rate": 1.024e6,
        "core:dataset": "b.iq",
    }
    meta["captures"] += [{"core:sample_start": 7000, "core:header_bytes": 5}]
    cut = 7000 * 2 * np.dtype(dtype).itemsize
    (folder / "b.iq").write_bytes(data[:cut] + b"12345" + data[cut:])
    (folder / "b.sigmf-meta").write_text(json.dumps(meta), "utf-8-sig")
    (folder / "raw").write_bytes(data + b"x")
    assert received("b.sigmf-meta") == received("raw", "--format", datatype, "--sps", 4.096) == FILE


def test_recording_that_starts_and_ends_mid_burst_keeps_the_rest(folder):
    send("a.cf32")
    np.fromfile("a.cf32", np.complex64)[3000:-3000].tofile("cut.cf32")
    done = command("rx", "--from", "cut.cf32", "--out", "copy", "--json")
    assert (done.returncode, json.loads(done.stdout)["missing"]) == (1, [[0, 1484], [4452, 5000]])
    assert "0-1483, 4452-4999" in done.stderr
    assert (folder / "copy").read_bytes() == bytes(1484) + FILE[1484:4452] + bytes(548)


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf.gz", "a.sigmf.xz"])
def test_archive_that_was_cut_short_keeps_what_it_has(folder, name):
    """The cut is in the third of four bursts."""
    send(name)
    whole = (folder / name).read_bytes()
    (folder / name).write_bytes(whole[: len(whole) * 7 // 10])
    assert_refused(command("rx", "--from", name, "--out", "copy"), "cut short")
    assert (folder / "copy").read_bytes()[:2900] == FILE[:2900]


def test_repeats_fill_in_for_bad_samples(capsys):
    send("a.cf32", "--repeat", 2)
    samples = np.fromfile("a.cf32", np.complex64)
    samples[5000:5100] = np.nan
    samples.tofile("a.cf32")
    assert received("a.cf32") == FILE
    assert "NaN" in capsys.readouterr().err


def test_signs_decode_again(folder):
    send("a.cf32", "--mode", "zc-coded")
    assert received("a.cf32", "--signs", "a.signs") == received("a.signs") == FILE
    assert (folder / "a.signs").stat().st_size < 2.2 * len(FILE)


@pytest.mark.parametrize("name", ["bursts_v1.sigmf-meta", "bursts_v1.signs"])
def test_version_1_recordings_decode(name):
    """Every mode at (2,2) and (3,3), each with its own part of the file. Never remake these."""
    assert received(DATA / name) == bytes(range(256)) * 3


def test_nothing_received_leaves_the_output_alone(folder):
    (folder / "copy").write_text("earlier")
    assert not command_json("rx", "--from", "file", "--format", "ci8", "--out", "copy", status=1)[
        "packets"
    ]
    assert (folder / "copy").read_text() == "earlier"


def test_forged_size_is_refused(folder):
    packet = b"Z\x01" + bytes(4) + (2**39).to_bytes(5, "big") + (2**38).to_bytes(5, "big") + b"x"
    bursts_of([packet])[0].tofile("a.cf32")
    done = command("rx", "--from", "a.cf32", "--out", "copy")
    assert (done.returncode, (folder / "copy").exists()) == (1, False)
    assert "--max-bytes" in done.stderr


@given(st.integers(0, 60), st.lists(st.integers(0, 19)))
def test_assembler_knows_just_what_is_missing(size, order):
    packets = list(transfer.packets(io.BytesIO(FILE[:size]), 19))
    chosen = [index for index in order if index < len(packets)]
    assembler = transfer.Assembler(Output(io.BytesIO(), ""), 100)
    for index in chosen:
        assembler.add(packets[index])
    missing = {byte for start, end in assembler.missing() for byte in range(start, end)}
    assert missing == {byte for byte in range(size) if chosen and byte // 3 not in chosen}
    assert assembler.verify() == (len(set(chosen)) == len(packets))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("tx file --to file", "would overwrite"),
        ("rx --from a.sigmf-meta --out a.sigmf-data", "would overwrite"),
        ("tx file --to x --packet-bytes 9000", "8192"),
        ("tx file --to x --format ri16", "complex formats"),
        ("tx file --to x.sigmf-meta --frequency nan", "--frequency"),
        ("tx file --to x.ci8 --target-ber 1e-2 --noise-voltage 1e-4", "would vanish"),
        ("tx file --to zmq:nonsense", "cannot use nonsense"),
        ("rx --from a.sigmf-meta --out x", "'global' is missing"),
        ("rx --from empty.sigmf --out x", "no .sigmf-meta file"),
        ("rx --from file --out x --sps 1e9", "sps"),
    ],
)
def test_bad_input(folder, capsys, words, cause):
    (folder / "a.sigmf-meta").write_text("{}")
    tarfile.open("empty.sigmf", "w").close()
    assert main(words.split()) == 2
    assert cause in capsys.readouterr().err
    assert (folder / "file").read_bytes() == FILE


def test_data_on_standard_output_is_not_mixed_with_the_summary(folder):
    (folder / "file").write_text("plain text")
    send("a.cf32")
    assert command("rx", "--from", "a.cf32", "--out", "/dev/stdout").stdout == "plain text"


def test_sender_without_a_receiver_gives_up(capsys):
    assert main(["tx", "file", "--to", "zmq:tcp://127.0.0.1:*", "--timeout", "0.1"]) == 1
    assert "no receiver" in capsys.readouterr().err


def test_two_processes_move_a_megabyte_over_zeromq(folder):
    (folder / "file").write_bytes(random_bytes(10**6))
    sender = start_command("tx", "file", "--to", LOCAL_ADDRESS)
    assert command_json("rx", "--from", LOCAL_ADDRESS, "--out", "copy")["failed"] == 0
    sender.communicate()
    assert sender.returncode == 0
    assert (folder / "copy").read_bytes() == (folder / "file").read_bytes()


def test_ctrl_c_keeps_what_has_arrived(folder):
    (folder / "file").write_bytes(FILE * 20_000)
    with start_command("tx", "file", "--to", LOCAL_ADDRESS) as sender:
        listener = start_command("rx", "--from", LOCAL_ADDRESS, "--out", "copy", "--json")
        while not any(path.stat().st_blocks > 40 for path in folder.glob(".copy*")):
            assert sender.poll() is None and listener.poll() is None
            time.sleep(0.05)
        for process in listener, sender:
            process.send_signal(signal.SIGINT)
        first_missing = json.loads(listener.communicate()[0])["missing"][0][0]
        sender.communicate()
    assert listener.returncode == sender.returncode == 130
    assert first_missing > len(FILE)
    assert (folder / "copy").read_bytes()[:first_missing] == (FILE * 20_000)[:first_missing]


def test_recordings_stream(folder):
    peaks = []
    for repeats in 10, 100:  # the larger recording is 46 MB
        (folder / "file").write_bytes(FILE * repeats)
        sending = peak_megabytes("tx", "file", "--to", "a.sigmf-meta")
        peaks.append([sending, peak_megabytes("rx", "--from", "a.sigmf-meta", "--out", "copy")])
    assert np.diff(peaks, axis=0).max() < 8


def test_steered_receiver_takes_its_rate_of_signs_from_the_recording():
    send("a.sigmf-meta", "--mode", "zc-ldpc-3", "--steering")
    assert received("a.sigmf-meta", "--steering") == FILE


def test_a_name_is_never_given_to_another_format(folder, capsys):
    send("a.zip")
    assert sorted(zipfile.ZipFile("a.zip").namelist()) == ["a/a.sigmf-data", "a/a.sigmf-meta"]
    assert received("a.zip") == FILE
    assert main(["tx", "file", "--to", "a.signs"]) == 2
    assert "rx --signs" in capsys.readouterr().err and not (folder / "a.signs").exists()


def test_run_without_a_burst_keeps_an_earlier_sign_recording(folder):
    send("a.cf32")
    received("a.cf32", "--signs", "a.signs")
    np.zeros(9999, np.complex64).tofile("silence.cf32")
    assert main(["rx", "--from", "silence.cf32", "--out", "copy", "--signs", "a.signs"]) == 1
    assert received("a.signs") == FILE
