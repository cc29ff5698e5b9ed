"""`rx` reads other tools' containers and names, and `tx` writes what a name promises."""

import gzip
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import soundfile

from support import DATA, random_bytes
from zerocross.cli import main
from zerocross.formats import names

FILE = random_bytes(2000)


@pytest.fixture
def samples(tmp_path, monkeypatch):
    """At 2 MS/s and 250 kBd."""
    monkeypatch.chdir(tmp_path)
    Path("file").write_bytes(FILE)
    assert main(["tx", "file", "--to", "sent.cf32", "--sps", "8"]) == 0
    return np.fromfile("sent.cf32", np.complex64)


def rx(source, *options):
    return main(["rx", "--from", source, "--out", "copy", *map(str, options)])


def decodes(source, *options):
    return rx(source, *options) == 0 and Path("copy").read_bytes() == FILE


def pairs(samples, scale=1, dtype="f4", zero=0):
    return (samples.view(np.float32).reshape(-1, 2) * scale + zero).astype(dtype)


@pytest.mark.parametrize(
    "arrange",
    [
        lambda x: x.astype(">c16"),
        lambda x: x[:, None],
        lambda x: pairs(x, 20_000, "i2"),
        lambda x: np.ascontiguousarray(pairs(x).T),
        lambda x: pairs(x).ravel(),
    ],
)
def test_arrays(samples, arrange):
    np.save("a.npy", arrange(samples))
    scipy.io.savemat("a.mat", {"iq": arrange(samples), "fs": 2e6}, do_compression=True)
    assert decodes("a.npy", "--sps", 8) and decodes("a.mat", "--sps", 8)


def test_matlab_file_of_several_arrays_needs_a_choice(samples, capsys):
    scipy.io.savemat("a.mat", {"iq": samples, "zeros": 0 * samples})
    assert rx("a.mat", "--sps", 8) == 2 and "--variable" in capsys.readouterr().err
    assert decodes("a.mat", "--sps", 8, "--variable", "iq")


@pytest.mark.parametrize(("bits", "dtype"), [(16, "<i2"), (24, "<i4")])
def test_sdrangel(samples, bits, dtype):
    head = struct.pack("<IQQII", 2_000_000, 915_000_000, 0, bits, 0)
    body = pairs(samples, 2 ** (bits - 1), dtype).tobytes()
    Path("a.sdriq").write_bytes(head + struct.pack("<I", zlib.crc32(head)) + body)
    assert decodes("a.sdriq", "--symbol-rate", "250k", "--frequency", "915M")


@pytest.mark.parametrize("ending", ["flac", "aiff", "au", "caf", "w64", "nist", "ircam"])
def test_audio_containers(samples, ending):
    soundfile.write(name := f"a.{ending}", pairs(samples), 192_000)
    assert decodes(name, "--symbol-rate", "24k")


@pytest.mark.parametrize(
    ("head", "words"),
    [(b"\x89HDF\r\n", ".npy"), (b"\x28\xb5\x2f\xfd", "zstd -dc"), (b"MATLAB 7.3", "-v7")],
)
def test_other_containers_are_named_with_a_way_out(samples, capsys, head, words):
    Path("a").write_bytes(head + samples.tobytes())
    assert rx("a") == 2 and words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("ending", "layout"),
    [
        ("C16", (2**15, "<i2")),
        ("C8", (128, "i1")),
        ("sc16q11", (2048, "<i2")),
        ("complex16u", (127.5, "u1", 127.5)),
        ("complex32s", (2**15, "<i2")),
    ],
)
def test_endings_of_other_tools_go_both_ways(samples, ending, layout):
    name = f"a.{ending}"
    assert main(["tx", "file", "--to", name, "--sps", "8"]) == 0
    theirs = pairs(samples, *layout)
    assert np.abs(np.fromfile(name, layout[1]) - theirs.ravel().astype(float)).max() <= 1
    theirs.tofile(name)
    assert decodes(name, "--sps", 8)
    samples.tofile(name)  # as release 0.2 wrote it
    assert decodes(name, "--sps", 8)


@pytest.mark.parametrize("words", ["a.npy", "a.cf32.gz", "a.C16 --format cu8", "a.rar"])
def test_tx_refuses_a_name_that_promises_something_else(samples, words):
    assert main(["tx", "file", "--to", *words.split()]) == 2
    assert not Path(words.split()[0]).exists()


@pytest.mark.parametrize(
    ("name", "stated"),
    [
        ("g001_433.92M_1024k.cu8", (1_024_000, 433.92e6)),
        ("name-f9.150000e+08-s2.000000e+06-t20260102030405.cfile", (2e6, 915e6)),
        ("HackRF-20260102_030405-433_92MHz-2MSps-2MHz.complex16s", (2e6, 433.92e6)),
        ("2026-01-02_03-04-05_2000000SPS_915000000Hz.s16", (2e6, 915e6)),
        ("bw_200kHz.cf32", (None, None)),
        ("tone_1kHz_915MHz.cf32", (None, 915e6)),
        ("run_12_3k.cf32", (None, None)),
    ],
)
def test_rate_and_centre_in_a_name(name, stated):
    assert names.in_name(name) == stated


def test_tx_warns_of_a_name_that_release_02_took(samples, capsys):
    for words in "g1_433.92M_1024k.cu8 --rate 2M", "a.cu8 --format cf32":
        assert main(["tx", "file", "--to", *words.split()]) == 0
        assert "warning" in capsys.readouterr().err


def test_portapack_states_its_rate_beside_the_samples(samples):
    pairs(samples, 2**15, "<i2").tofile("A.C16")
    Path("A.TXT").write_bytes(b"center_frequency=915000000\r\nsample_rate=2000000\r\n")
    assert decodes("A.C16", "--symbol-rate", "250k", "--frequency", "915M")


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content


def write_wav(body, bits=16, frame_bytes=None):
    form = struct.pack("<HHIIHH", 1, 2, 2_000_000, 0, frame_bytes or bits // 4, bits)
    Path("a.wav").write_bytes(chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", form) + body))


def test_wav_files_as_recorders_write_them(samples):
    data = pairs(samples, 2**15, "<i2").tobytes()
    blocks = (data[start : start + 2048] for start in range(0, len(data), 2048))
    for body, frame_bytes in [
        (b"".join(chunk(b"kiwi", bytes(10)) + chunk(b"data", block) for block in blocks), 4),
        (chunk(b"LIST", b"odd") + chunk(b"data", data), 4),
        (chunk(b"data", data), 2),
    ]:
        write_wav(body, 16, frame_bytes)
        assert decodes("a.wav", "--symbol-rate", "250k")


def test_format_overrides_a_wav_header(samples):
    write_wav(chunk(b"data", pairs(samples, 127, "i1").tobytes()), 8)
    assert rx("a.wav", "--sps", 8) == 1 and decodes("a.wav", "--sps", 8, "--format", "ci8")
    assert main(["tx", "file", "--to", "a.wav", "--format", "ci8"]) == 0  # as unsigned bytes
    assert decodes("a.wav", "--sps", 4, "--format", "ci8")


@pytest.mark.parametrize(
    ("name", "sent"),
    [("bursts_v1.signs", bytes(range(256)) * 3), ("raw_v2.signs", random_bytes(300))],
    ids=["bursts", "raw"],
)
def test_compressed_sign_recording(folder, name, sent):
    Path("a.signs.gz").write_bytes(gzip.compress((DATA / name).read_bytes()))
    assert rx("a.signs.gz") == 0 and Path("copy").read_bytes() == sent
