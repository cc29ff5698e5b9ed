"""Seeded mutations of good input. A parser may accept one, or refuse it with ValueError."""

import binascii
import bz2
import contextlib
import io
import os
import random
import struct
import zlib

import numpy as np
import pmt
import pytest
import scipy.io
import soundfile
from gnuradio import blocks, gr

from support import DATA, downlink, waveform
from zerocross import Sweep, read_channel
from zerocross._files import Output
from zerocross.downlink.report import Report
from zerocross.formats import sigmf_file, sign_file, sources
from zerocross.formats.iq import Channels, SampleFormat
from zerocross.formats.zeromq import Unpacker
from zerocross.modem.rails import from_rails, signs_from_bits
from zerocross.modem.scrambler import scramble
from zerocross.packet import burst, transfer
from zerocross.packet.reader import Reader

ROUNDS = 300 * int(os.getenv("ZEROCROSS_FUZZ", "1"))
TOKENS = [
    *b'- . e999 null [] {} "x" ; , \0 \xff\xfe NaN true 99999999999999999999999 [ " 0'.split(),
    b"\n",
]


def mutations(original, rounds=ROUNDS):
    rng = random.Random(0)
    for _ in range(rounds):
        data = bytearray(original)
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(data) + 1)
            new = rng.choice([rng.choice(TOKENS), rng.randbytes(1), rng.randbytes(4), b""])
            data[start : start + rng.choice([0, len(new), len(new), 9])] = new
        yield bytes(data[: rng.choice([None] * 9 + [rng.randrange(len(data) + 1)])])


def fuzz_file(path, original, read):
    refused = 0
    for data in mutations(original):
        path.write_bytes(data)
        try:
            read(path)
        except ValueError:
            refused += 1
    assert 0 < refused < ROUNDS


def saved(save):
    file = io.BytesIO()
    save(file, np.arange(6).reshape(2, 3) * (1 + 0.5j))
    return file.getvalue()


@pytest.mark.parametrize(
    "original",
    [
        saved(np.save),
        saved(np.savetxt),
        "Title\n1,5+2i;3\n-4i;0,25\n".encode("utf-16"),
    ],
    ids=["npy", "text", "utf-16"],
)
def test_channel_files(tmp_path, original):
    def read(path):
        assert np.isfinite(read_channel(path)).all()

    fuzz_file(tmp_path / "channel", original, read)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_files_of_taps(tmp_path, save):
    def read(path):
        channel = read_channel(path)
        assert np.isfinite(getattr(channel, "gains", channel)).all()

    fuzz_file(tmp_path / "h", saved(lambda file, H: save(file, taps=H[None], sps=2)), read)


def test_matlab_files(tmp_path):
    """Fewer rounds, as each starts a process. The bad data type crashes SciPy's reader."""
    original = saved(lambda file, H: scipy.io.savemat(file, {"H": H}))
    bad_type = original[128:177] + b"\x7f" + original[178:]
    refused = []
    for data in bad_type, *mutations(original[128:], ROUNDS // 40):
        (tmp_path / "h.mat").write_bytes(original[:128] + data)
        try:
            assert np.isfinite(read_channel(tmp_path / "h.mat")).all()
        except ValueError:
            refused.append(data)
    assert bad_type in refused


@pytest.mark.parametrize("name", ["sweep_v1.json", "sweep_v1.csv"])
def test_result_files(tmp_path, name):
    def read(path):
        assert all(0 <= p["ber_low"] <= p["ber_high"] <= 1 for p in Sweep.load(path).points)

    fuzz_file(tmp_path / name, (DATA / name).read_bytes(), read)


def read_samples(path):
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(sources.opened(str(path), lambda: True))
        pieces = list(sources.read(file, str(path), stack, None, Channels()).samples)
    assert sum(len(piece) for piece in pieces if isinstance(piece, np.ndarray)) <= 10**4


def test_sigmf_metadata(tmp_path):
    (tmp_path / "a.sigmf-data").write_bytes(bytes(800))
    fuzz_file(tmp_path / "a.sigmf-meta", (DATA / "bursts_v1.sigmf-meta").read_bytes(), read_samples)


@pytest.mark.parametrize("kind", ["zip", "gz"])
def test_sigmf_archives(tmp_path, kind):
    path, samples = tmp_path / f"a.sigmf.{kind}", [np.ones(9, np.complex64)]
    sigmf_file.write(str(path), samples, SampleFormat("cf32"), waveform(), (4, 1), 9.0)
    fuzz_file(path, path.read_bytes(), read_samples)


@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64"])
def test_wav_files(tmp_path, kind):
    soundfile.write(file := io.BytesIO(), np.zeros((9, 2)), 10**6, format=kind)
    original = file.getvalue().replace(b"data", b"auxi\x24\0\0\0" + bytes(range(36)) + b"data")
    fuzz_file(tmp_path / "a.wav", original, read_samples)


@pytest.mark.parametrize("ending", ["npy", "sdriq", "flac", "aiff", "cf32.bz2"])
def test_other_containers(tmp_path, ending):
    path, samples = tmp_path / f"a.{ending}", np.arange(9) * (1 + 0.5j)
    head = struct.pack("<IQQII", 10**6, 10**9, 0, 16, 0)
    {
        "npy": lambda: np.save(path, samples),
        "sdriq": lambda: path.write_bytes(head + struct.pack("<I", zlib.crc32(head)) + bytes(40)),
        "cf32.bz2": lambda: path.write_bytes(bz2.compress(samples.tobytes())),
    }.get(ending, lambda: soundfile.write(path, np.zeros((9, 2)), 48_000))()
    fuzz_file(path, path.read_bytes(), read_samples)


def test_file_meta_recordings(tmp_path):
    extra = pmt.to_pmt({"rx_freq": 9e8, "list": [1, 2j], "bytes": np.zeros(2, np.float32)})
    top, path = gr.top_block(), tmp_path / "a.dat"
    sink = blocks.file_meta_sink(8, str(path), 1e6, 1, blocks.GR_FILE_FLOAT, True, 3, extra)
    top.connect(blocks.vector_source_c([1j] * 5), sink)
    top.run()
    sink.close()
    fuzz_file(path, path.read_bytes(), read_samples)


def test_tagged_zeromq_messages():
    original, refused = b"\xf0\x5f\x01" + struct.pack("<QQ", 7, 2), 0
    for key, value in ("rx_freq", 9e8), ("rx_time", (1, [0.5, {"a": np.zeros(2, np.float32)}])):
        values = pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F
        original += struct.pack("<Q", 8) + b"".join(map(pmt.serialize_str, values))
    for message in mutations(original + bytes(32)):
        try:
            pieces = list(Unpacker(SampleFormat("cf32"), Channels()).unpack(message))
            assert sum(p.nbytes for p in pieces if isinstance(p, np.ndarray)) <= len(message)
        except ValueError:
            refused += 1
    assert 0 < refused < ROUNDS


def test_sign_recordings(tmp_path):
    def read(path):
        with open(path, "rb") as file:
            sign_file.read_head(file)
            for signs, rx in sign_file.read_bursts(file):
                payload = Reader(waveform()).packet(from_rails(signs), rx, {}).payload
                assert payload is None or payload[16:] in bytes(range(256))

    fuzz_file(tmp_path / "a.signs", (DATA / "bursts_v1.signs").read_bytes()[:1200], read)


def test_burst_headers_with_a_sound_crc():
    accepted = 0
    for data in mutations(burst.Header("zc", 2, 1500, 7).fields()):
        fields = data.ljust(10, b"\0")[:10]
        sealed = np.frombuffer(
            fields + binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big"), np.uint8
        )
        signs = np.hstack(
            [np.ones((2, 64), np.int8), signs_from_bits(scramble(np.unpackbits(sealed)))]
        )
        with contextlib.suppress(burst.Unsupported):
            header = burst.read_header(signs)
            assert header.fields() == fields
            assert burst.layout_of(header, waveform()).signs < 200_000
            accepted += 1
    assert 0 < accepted < ROUNDS


@pytest.mark.parametrize("steering", [False, True])
def test_reports_with_a_sound_crc(steering):
    link = downlink(np.array([[1, 1j]]), 26, [[b"data"] * 50], steering=steering)
    (report,) = (found.pack() for _, found in link.carry(link.station.next_slot()))
    assert Report.unpack(report).pack() == report
    for data in mutations(report[:-4]):
        link.station.hear(data + zlib.crc32(data).to_bytes(4, "big"))
    assert 0 < len(link.station.events) < ROUNDS
    for _ in range(30):
        link.step()
    assert link.station.outboxes[0].delivered > 5


def test_file_packets():
    for data in mutations(next(transfer.packets(io.BytesIO(bytes(99)), 30))):
        out = io.BytesIO()
        transfer.Assembler(Output(out, ""), 1000).add(data)
        assert len(out.getvalue()) <= 1000
