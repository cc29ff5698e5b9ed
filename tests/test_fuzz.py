"""Seeded mutations of good input. A parser may accept one, or refuse it with ValueError."""

import binascii
import contextlib
import io
import os
import random
import zlib

import numpy as np
import pytest
import scipy.io

from support import DATA, downlink, waveform
from zerocross import Sweep, read_channel
from zerocross.downlink.report import Report
from zerocross.formats import sign_file
from zerocross.modem.rails import signs_from_bits
from zerocross.modem.scrambler import scramble
from zerocross.packet import burst, transfer
from zerocross.packet.receiver import reception_of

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


def test_sigmf_metadata(tmp_path):
    (tmp_path / "a.sigmf-data").write_bytes(bytes(800))

    def read(path):
        with recording.read(str(path)) as opened:
            assert sum(map(len, opened.samples)) <= 400

    fuzz_file(tmp_path / "a.sigmf-meta", (DATA / "bursts_v1.sigmf-meta").read_bytes(), read)


def test_sign_recordings(tmp_path):
    def read(path):
        with open(path, "rb") as file:
            sign_file.read_head(file)
            for signs, rx in sign_file.read_bursts(file):
                payload = reception_of(signs, rx, waveform(), {}).payload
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


def test_reports_with_a_sound_crc():
    link = downlink(np.array([[1, 1j]]), 26, [[b"data"] * 50])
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
        transfer.Assembler(out, 1000).add(data)
        assert len(out.getvalue()) <= 1000
