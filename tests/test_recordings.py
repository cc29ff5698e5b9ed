"""`rx` reads what other programs save and stream. GNU Radio, SciPy and sigmf write the inputs."""

import bz2
import gzip
import json
import lzma
import os
import re
import shutil
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pmt
import pytest
import scipy.io.wavfile
import sigmf
import soundfile
from gnuradio import blocks, gr, zeromq

from support import ROOT, assert_refused, command, peak_megabytes, random_bytes, start_command
from zerocross.cli import main

FILE = random_bytes(5000)
RATE, CARRIER = 2_000_000, 915_000_000
CENTRE = CARRIER - RATE // 4
TUNED = "--symbol-rate", "250k", "--frequency", "915M"  # right only with the file's rate and centre
pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def centred():
    assert main(["tx", "file", "--to", "sent.cf32", "--sps", "8"]) == 0
    return np.fromfile("sent.cf32", np.complex64)


@pytest.fixture
def samples(centred):
    """At RATE, as a receiver at CENTRE records them."""
    return (centred * 1j ** (np.arange(len(centred)) % 4)).astype(np.complex64)


def decodes(source, *options):
    status = main(["rx", "--from", str(source), "--out", "copy", *map(str, options)])
    return status == 0 and Path("copy").read_bytes() == FILE


def pairs(samples):
    return samples.view(np.float32).reshape(len(samples), -1)


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.intern("s")))


def play(samples, tags, *sinks):
    top = gr.top_block()
    top.connect(blocks.vector_source_c(samples.tolist(), False, 1, tags), *sinks)
    top.run()


def write_sigmf(samples, captures, **fields):
    samples.tofile("x.sigmf-data")
    fields = {f"core:{name}": value for name, value in fields.items()}
    fields |= {"core:datatype": "cf32_le", "core:version": "1.0.0", "core:sample_rate": RATE}
    captures = [{f"core:{name}": value for name, value in c.items()} for c in captures]
    document = {"global": fields, "captures": captures, "annotations": []}
    Path("x.sigmf-meta").write_text(json.dumps(document))


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64"])
def test_wav_of_any_depth_under_any_name(samples, subtype, kind):
    soundfile.write("capture.bin", pairs(samples), RATE, subtype, format=kind)
    assert decodes("capture.bin", "--symbol-rate", "250k", "--offset", "500k")


BINARY_AUXI = chunk(b"auxi", bytes(32) + struct.pack("<I", CENTRE) + bytes(128))
XML = f'<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="{CENTRE}"/></SDR-XML-Root>'


@pytest.mark.parametrize(
    ("name", "before", "size", "after"),
    [
        ("a.wav", BINARY_AUXI, None, b""),
        ("a.wav", chunk(b"odd ", b"x"), None, BINARY_AUXI),
        ("a.wav", chunk(b"auxi", XML.encode("utf-16-le")), None, b""),
        ("a.wav", BINARY_AUXI, 0, b""),  # the recorder was stopped
        ("a.wav", BINARY_AUXI, 4000, b""),  # the size wrapped around
        ("a.wav", BINARY_AUXI, 2**32 - 1, b"x"),
        (f"SDRSharp_20260102_030405Z_{CENTRE}Hz_IQ.wav", b"", None, b""),
        ("HDSDR_20260102_030405Z_914500kHz_RF.wav", b"", None, b""),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_wav_as_sdr_programs_leave_it(samples, name, before, size, after):
    scipy.io.wavfile.write(name, RATE, np.rint(pairs(samples) * 32767).astype(np.int16))
    head, _, rest = Path(name).read_bytes().partition(b"data")
    claimed = rest[:4] if size is None else struct.pack("<I", size)
    Path(name).write_bytes(head + before + b"data" + claimed + rest[4:] + after)
    assert decodes(name, *TUNED)


@pytest.mark.parametrize(
    ("options", "dtype"), [(["--format", "cf32"], "float32"), (["--format", "cu16_be"], "int16")]
)
@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")  # of the PEAK chunk
def test_tx_writes_a_true_wav(centred, options, dtype):
    assert main(["tx", "file", "--to", "a.WAV", "--rate", "2M", "--sps", "8", *options]) == 0
    values, rate = soundfile.read("a.WAV")
    assert rate == RATE and np.abs(values - pairs(centred)).max() < 1e-4
    assert scipy.io.wavfile.read("a.WAV")[1].dtype == dtype
    assert decodes("a.WAV", "--symbol-rate", "250k") and decodes("a.WAV", "--sps", 8, *options)


def test_zip_archives_go_both_ways():
    assert main(["tx", "file", "--to", "a.sigmf.zip", "--sps", "8"]) == 0
    with zipfile.ZipFile("a.sigmf.zip") as archive:
        archive.extractall()
    theirs = sigmf.sigmffile.fromfile("a/a.sigmf-meta")
    assert len(theirs.get_annotations()) == 4
    assert sigmf.sigmffile.fromfile("a.sigmf.zip").sample_count == theirs.sample_count
    assert decodes("a.sigmf.zip") and decodes(shutil.make_archive("download", "zip", ".", "a"))


@pytest.mark.parametrize("name", ["a.wav", "a.sigmf.zip"])
def test_raw_samples_that_the_first_release_wrote_under_these_names(centred, name):
    centred.tofile(name)
    assert decodes(name, "--sps", 8)


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("short", [False, True])
@pytest.mark.parametrize("killed", [False, True])
def test_file_meta_sink(samples, detached, short, killed):
    """The radio's tags overrule the sink's rate, and it is retuned after the first two bursts."""
    half = 40_000 + int(np.median(np.flatnonzero(abs(samples[40_000:90_000]) < 1e-4)))
    kind = blocks.GR_FILE_SHORT if short else blocks.GR_FILE_FLOAT
    samples[half:] *= (-1) ** np.arange(len(samples) - half)
    tags = [tag(0, "rx_rate", float(RATE)), tag(0, "rx_freq", float(CENTRE))]
    tags += [
        tag(5000, "note", {"a": np.zeros(3, np.float32)}),
        tag(half, "rx_freq", CARRIER + 500e3),
    ]
    sink = blocks.file_meta_sink(
        4 if short else 8, "a", 1, 1, kind, True, 20_000, pmt.make_dict(), detached
    )
    to_short = [blocks.complex_to_interleaved_short(True, 30_000)] * short
    play(samples, tags, *to_short, sink)
    sink.close()
    if killed:  # the last header still says 0 bytes
        path = Path("a.hdr" if detached else "a")
        head, key, rest = path.read_bytes().rpartition(b"bytes\x0b")
        path.write_bytes(head + key + bytes(8) + rest[8:])
    assert decodes("a", *TUNED) and (not detached or decodes("a.hdr", *TUNED))


@pytest.mark.parametrize("ending", [".raw", "_cut.raw"])
def test_gqrx_name(samples, ending):
    samples.tofile(name := f"gqrx_20260102_030405_{CENTRE}_{RATE}_fc{ending}")
    assert decodes(name, *TUNED)


@pytest.mark.parametrize(("ending", "library"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_raw_samples_are_read(centred, ending, library):
    Path(name := f"a.cf32.{ending}").write_bytes(library.compress(centred.tobytes()))
    assert decodes(name, "--sps", 8)


def test_one_channel_of_several(samples, capsys):
    both = np.stack([np.zeros_like(samples), samples], axis=1)
    write_sigmf(both, [{"sample_start": 0, "frequency": CENTRE}], num_channels=2)
    soundfile.write(f"a_{CENTRE}Hz.wav", pairs(both), RATE)
    both.tofile("raw")
    for name in "x.sigmf-meta", f"a_{CENTRE}Hz.wav":
        assert decodes(name, *TUNED, "--channel", 1) and not decodes(name, *TUNED)
        assert "reading channel 0 of 2" in capsys.readouterr().err
    assert decodes("raw", "--sps", 8, "--offset", "250k", "--channels", 2, "--channel", 1)


@pytest.mark.parametrize("first", [10**6, 0])
def test_sigmf_offset_with_header_bytes(samples, first):
    data = b"abc" + samples[:9000].tobytes() + b"12345" + samples[9000:].tobytes()
    captures = [(first, 3), (first + 9000, 5)]
    captures = [{"sample_start": s, "header_bytes": n, "frequency": CENTRE} for s, n in captures]
    captures[0]["global_index"] = 12_345  # which is no gap, though the next has none
    write_sigmf(np.frombuffer(data, np.uint8), captures, offset=10**6)
    assert decodes("x.sigmf-meta", *TUNED)


def test_sigmf_that_scans_is_read_where_it_holds_the_carrier(samples):
    captures = [{"sample_start": 0, "frequency": 433e6}, {"sample_start": 999, "frequency": CENTRE}]
    write_sigmf(np.pad(samples, (999, 0)), captures)
    assert decodes("x.sigmf-meta", *TUNED)


def test_extension_document_defines_the_fields_that_we_write():
    assert main(["tx", "file", "--to", "a.sigmf-meta"]) == 0
    fields = json.loads(Path("a.sigmf-meta").read_text())["global"]
    document = (ROOT / "docs/reference/zerocross.sigmf-ext.md").read_text()
    names = [name.removeprefix("zerocross:") for name in fields if name.startswith("zerocross:")]
    assert not [n for n in [*names, *fields["zerocross:waveform"]] if f"| `{n}` |" not in document]
    assert f"v{fields['core:extensions'][0]['version']}" in document


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ([], "assuming 4 samples per symbol (1 MS/s and 250 kBd)"),
        (["--symbol-rate", "125k"], "assuming 1 MS/s and 125 kBd"),
        (["--sps", 8, "--frequency", "1G"], "--frequency is unused"),
    ],
)
def test_assumptions_are_stated(centred, capsys, options, note):
    decodes("sent.cf32", *options)
    assert note in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("rx --from mono.wav --out x", "need two channels"),
        ("rx --from law.wav --out x", "compressed"),
        ("rx --from cut.wav --out x", "no format, or no data"),
        ("rx --from x.sigmf-meta --out x", "requires the extension 'antenna'"),
        ("rx --from real --out x", "samples are real"),
        ("rx --from file --out x --channel 1", "only channel 0"),
        ("rx --from file --out x --offset 400k", "span only 1 MHz"),
        ("rx --from file --out x --plot x.gif", ".png"),
        ("rx --from low.sigmf-meta --out x --frequency 1G", "span only 1 MHz"),
        ("tx file --to x.wav --rate 1000.5", "cannot hold a rate"),
    ],
)
def test_bad_input(capsys, words, cause):
    soundfile.write("mono.wav", np.zeros(9), RATE)
    soundfile.write("law.wav", np.zeros((9, 2)), RATE, "ULAW")
    Path("cut.wav").write_bytes(Path("mono.wav").read_bytes()[:30])
    write_sigmf(
        np.zeros(9), [], extensions=[{"name": "antenna", "version": "1", "optional": False}]
    )
    main(["tx", "file", "--to", "low.sigmf-meta", "--frequency", "433M"])
    blocks.file_meta_sink(4, "real", 1, 1, blocks.GR_FILE_FLOAT, False).close()
    assert main(words.split()) == 2
    assert cause in capsys.readouterr().err
    assert not list(Path().glob("*x.wav*"))


def test_dashes_make_a_pipeline():
    zerocross = f"{sys.executable} -m zerocross"
    line = f"cat file | {zerocross} tx - --to - --repeat 500 | {zerocross} rx --from - --out -"
    done = subprocess.run(["bash", "-o", "pipefail", "-c", line], capture_output=True)
    assert (done.returncode, done.stdout) == (0, FILE), done.stderr
    assert os.listdir() == ["file"]
    assert int(re.search(rb"sent \d+ bytes in (\d+) packets", done.stderr)[1]) < 500


@pytest.mark.parametrize("name", ["a.ci8", "a.wav"])
def test_pipe_that_stays_open_ends_with_the_file(name):
    assert main(["tx", "file", "--to", name]) == 0
    os.mkfifo(pipe := f"pipe{Path(name).suffix}")
    with start_command("rx", "--from", pipe, "--out", "copy") as rx, open(pipe, "wb", 0) as out:
        data = Path(name).read_bytes()
        for end in range(len(data) % 4093, len(data) + 1, 4093):  # which cuts samples in two
            out.write(data[max(end - 4093, 0) : end])
        assert rx.wait() == 0
    assert Path("copy").read_bytes() == FILE


def test_standard_input_is_not_overwritten():
    with open("file") as file:
        assert_refused(command("tx", "-", "--to", "file", stdin=file), "would overwrite")


def test_silent_pipe_times_out(capsys):
    os.mkfifo("pipe")
    assert not decodes("pipe", "--timeout", 0.2)
    assert re.search(r"(?s)gave up after 0.2 s.*there were no samples", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("kind", "tagged", "more"),
    [("push", True, []), ("pub", False, []), ("pub", True, [-1, "key"])],
)
def test_gnu_radio_zeromq_sinks(samples, kind, tagged, more):
    sink = getattr(zeromq, f"{kind}_sink")(8, 1, "tcp://127.0.0.1:0", 100, tagged, *more)
    tags = [tag(0, "rx_rate", float(RATE)), tag(0, "rx_freq", float(CENTRE)), tag(77, "n", [1, 2j])]
    top, source = (
        gr.top_block(),
        blocks.vector_source_c(np.pad(samples, 999).tolist(), True, 1, tags),
    )
    top.connect(source, blocks.throttle(8, 1e6), sink)
    top.start()
    try:
        options = TUNED if tagged else ("--sps", 8, "--offset", "250k")
        assert decodes(f"zmq:{sink.last_endpoint()}", *options, "--timeout", 60)
    finally:
        top.stop()
        top.wait()


@pytest.mark.parametrize("kind", ["wav", "sigmf.zip", "meta", "pipe"])
def test_memory_is_flat_on_a_recording_ten_times_as_long(centred, kind):
    peaks, name = [], f"long.{kind}"
    for pause in 10**6, 10**7:
        samples = np.pad(centred, (pause, 0))
        if kind == "wav":
            soundfile.write(name, pairs(samples), RATE, "FLOAT")
        elif kind == "sigmf.zip":
            write_sigmf(samples, [])
            with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.write("x.sigmf-meta"), archive.write("x.sigmf-data")
        else:
            samples.tofile("raw")
        if kind == "meta":
            top, sink = gr.top_block(), blocks.file_meta_sink(8, name, RATE)
            top.connect(blocks.file_source(8, "raw"), sink)
            top.run()
            sink.close()
        with subprocess.Popen(
            ["cat", "raw" if kind == "pipe" else "file"], stdout=subprocess.PIPE
        ) as cat:
            words = "--from", "-" if kind == "pipe" else name, "--out", "copy", "--sps", 8
            peaks.append(peak_megabytes("rx", *words, stdin=cat.stdout))
    assert peaks[1] - peaks[0] < 8


def sigmf_pair(samples, name="a", endings=(".sigmf-meta", ".sigmf-data"), captures=(), **fields):
    first = {"core:sample_start": 0, "core:frequency": CENTRE}
    head = {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:version": "1.0.0"}
    head |= {f"core:{key}": value for key, value in fields.items()}
    meta = {"global": head, "captures": [first, *captures], "annotations": []}
    Path(name + endings[0]).write_text(json.dumps(meta))
    samples.tofile(name + endings[1])
    return name + endings[0]


@pytest.mark.parametrize(
    "options",
    [
        {"captures": [{"core:sample_start": 10_000, "core:datetime": "2026-01-02T03:04:05Z"}]},
        {"datatype": "rf32_le", "num_channels": 2},
        {"extensions": {"antenna": "optional"}},
        {"endings": (".SIGMF-META", ".SIGMF-DATA")},
    ],
)
def test_sigmf_as_other_tools_write_it(samples, options):
    assert decodes(sigmf_pair(samples, **options), *TUNED)


@pytest.mark.parametrize("name", ["A.SIGMF", "A.ZIP", "A.SIGMF.GZ", "A.SIGMF-DATA"])
def test_tx_goes_by_an_ending_in_capitals(name):
    assert main(["tx", "file", "--to", name, "--sps", "5"]) == 0
    assert decodes(name)  # only metadata can give that rate


def test_file_meta_sink_of_interleaved_shorts(centred):
    kind, more = blocks.GR_FILE_SHORT, pmt.make_dict()
    sink = blocks.file_meta_sink(2, "a", RATE, 1, kind, True, 20_000, more, False)
    play(centred, [], blocks.complex_to_interleaved_short(False, 30_000), sink)
    sink.close()
    assert decodes("a", "--sps", 8)


@pytest.mark.parametrize(
    ("name", "carrier"), [("{}Hz (1)", CARRIER), (" {}HZ", CARRIER), ("{}Hz_IQ", 5_800_000_000)]
)
def test_wav_name_gives_the_centre_that_its_header_cannot(samples, name, carrier):
    centre = carrier - RATE // 4
    scipy.io.wavfile.write(path := Path(f"a_{name.format(centre)}.wav"), RATE, pairs(samples))
    if centre >= 2**32:
        auxi = chunk(b"auxi", bytes(32) + struct.pack("<I", centre % 2**32) + bytes(128))
        path.write_bytes(path.read_bytes()[:12] + auxi + path.read_bytes()[12:])
    assert decodes(path, "--symbol-rate", "250k", "--frequency", carrier)


@pytest.mark.parametrize("later", [CARRIER + 1, "915e6", "unknown"])
def test_a_capture_inside_a_burst_does_not_lose_it(centred, later):
    captures = [{"core:sample_start": 0, "core:frequency": CARRIER}]
    write_sigmf(centred, [*captures, {"core:sample_start": 9000, "core:frequency": later}])
    assert decodes("x.sigmf-meta", "--sps", 8)
