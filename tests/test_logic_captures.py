"""The readers of raw signs, against sigrok-cli and against each format's own description."""

import contextlib
import os
import threading
import zipfile

import numpy as np
import pytest

import captures
from support import run
from test_fuzz import fuzz_file
from zerocross._files import Output
from zerocross.formats import sign_file, sources
from zerocross.formats.iq import Channels
from zerocross.modem.waveform import Waveform

RATE = 16.368e6
_RUNS = np.random.default_rng(0).integers(3, 15, (2, 40_000))
I, Q = (np.repeat(np.arange(len(runs)) % 2 > 0, runs)[:300_000] for runs in _RUNS)  # noqa: E741
LINES = {0: np.zeros(len(I), bool), 2: I, 5: Q, 6: np.arange(len(I)) > 999}  # 6 is a trigger
BOTH, ONE = (2.0 * I - 1) + 1j * (2.0 * Q - 1), (2.0 * I - 1) + 1j


def read(path, lines=None, sample_format=None, rate=None, into=None):
    """The samples and the recording. `into` keeps the pieces that came before an error."""
    pieces = [] if into is None else into
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(sources.opened(str(path), lambda: False))
        found = sources.read(
            file, str(path), stack, sample_format, Channels(), sources.Choices(lines, rate)
        )
        pieces.extend(found.samples)
    return np.concatenate([[], *pieces]), found


WRITERS = {
    "x.sr": lambda path, lines: captures.by_sigrok(path, lines, RATE, "srzip"),
    "x.vcd": lambda path, lines: captures.by_sigrok(path, lines, RATE, "vcd"),
    "x.csv": lambda path, lines: captures.saleae_csv(path, lines, RATE),
    "logic_1.csv": lambda path, lines: captures.saleae_csv(path, lines, RATE, "Time[s]", ", "),
    "version_0": lambda path, lines: captures.saleae_binary(path, lines, RATE),
    "version_1": lambda path, lines: captures.saleae_binary(path, lines, RATE, 1),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_sample_and_the_rate_come_back(tmp_path, name):
    WRITERS[name](path := tmp_path / name, LINES)
    samples, found = read(path)
    assert found.sample_rate == RATE
    assert np.array_equal(samples, BOTH)
    assert np.array_equal(read(path, "2")[0], ONE)
    assert np.array_equal(read(path, "5, 2")[0], 1j * BOTH.conj())


def test_version_1_of_sigrok_is_read_as_sigrok_reads_it(tmp_path):
    captures.sigrok_1(tmp_path / "old.sr", LINES, RATE)
    run("sigrok-cli", "-i", tmp_path / "old.sr", "-O", "binary", "-o", tmp_path / "words")
    samples, found = read(tmp_path / "old.sr", "d2,13")
    assert np.array_equal(samples, read(tmp_path / "words", "10,13", "logic16")[0])
    assert np.array_equal(samples, BOTH)
    assert found.sample_rate == RATE


def test_chunks_are_read_in_the_order_of_their_numbers(tmp_path):
    with zipfile.ZipFile(tmp_path / "x.sr", "w") as archive:
        archive.writestr("version", "2")
        archive.writestr("metadata", "[device 1]\ncapturefile=logic-1\nprobe3=IF\nunitsize=1\n")
        for number, part in sorted(enumerate(np.split(captures.words(LINES), 12), 1), key=str):
            archive.writestr(f"logic-1-{number}", part.tobytes())
    assert np.array_equal(read(tmp_path / "x.sr")[0], ONE)


def test_vectors_of_a_simulator(tmp_path):
    captures.simulator_vcd(path := tmp_path / "dump", I, Q, RATE)
    samples, found = read(path)
    assert "iq[0] (1) as I and iq[1] (2) as Q" in found.notes[0]
    assert np.array_equal(samples, BOTH)


def test_one_file_of_a_saleae_export_and_its_siblings(tmp_path):
    captures.saleae_binary(tmp_path, LINES, RATE)
    assert np.array_equal(read(tmp_path / "digital_2.bin")[0], ONE)
    assert np.array_equal(read(tmp_path / "digital_2.bin", "Channel 2,5")[0], BOTH)


def test_words_of_logic_1_and_rows_by_sample(tmp_path):
    words = captures.words(LINES)
    rows = [0, *captures.changes(words), len(words) - 1]
    np.rec.fromarrays([rows, words[rows]], "<u8,<u2").tofile(tmp_path / "changes")
    assert np.array_equal(read(tmp_path / "changes", None, "logic16_changes")[0], BOTH[:-1])
    captures.saleae_csv(tmp_path / "x.csv", LINES, RATE, "Sample")
    assert np.array_equal(read(tmp_path / "x.csv")[0], BOTH)


def test_csv_as_a_spreadsheet_saves_it(tmp_path):
    captures.saleae_csv(path := tmp_path / "x.txt", LINES, RATE, separator=";")
    text = "My capture;;;;\n;;;;\n" + path.read_text().replace(".", ",") + ";;;;\n"
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert np.array_equal(read(path)[0], BOTH)


def test_changes_on_no_clock_are_sampled_finely_or_as_asked(tmp_path):
    times = np.cumsum(np.random.default_rng(0).uniform(1e-6, 3e-6, 5000))
    rows = "".join(f"{time:.12f},{k % 2}\n" for k, time in enumerate(times))
    (path := tmp_path / "x.csv").write_text(f"Time [s],IF\n{rows}")
    for rate, given in (17e6, None), (5e6, 5e6):
        samples, found = read(path, rate=given)
        assert found.sample_rate == rate
        edges = captures.changes(samples.real) / rate
        assert np.abs(edges - (times[1:-1] - times[0])).max() < 1 / rate


@pytest.mark.parametrize("name", ["ci1", "ri1", "ci1_lsb", "ri1_lsb"])
def test_packed_signs(tmp_path, name):
    bits = np.stack([I, Q], axis=1) if name[0] == "c" else I
    np.packbits(bits, bitorder="little" if "lsb" in name else "big").tofile(tmp_path / f"x.{name}")
    samples, found = read(tmp_path / f"x.{name}")
    assert np.array_equal(samples, BOTH if name[0] == "c" else ONE)
    assert found.length == len(I)


@pytest.mark.parametrize("name", ["x.sr", "x.vcd", "x.csv", "version_0"])
def test_from_a_pipe(tmp_path, name):
    WRITERS[name](path := tmp_path / name, LINES)
    data = (path / "digital_2.bin" if path.is_dir() else path).read_bytes()
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[data], daemon=True).start()
    assert np.array_equal(read(pipe)[0], ONE if path.is_dir() else BOTH)


@pytest.mark.parametrize("name", ["x.sr", "old.sr", "x.vcd", "x.csv", "version_1"])
def test_cut_capture_gives_what_it_holds_and_says_so(tmp_path, name):
    path, pieces = tmp_path / name, []
    WRITERS.get(name, lambda *given: captures.sigrok_1(*given, RATE))(path, LINES)
    cut = path / "digital_2.bin" if path.is_dir() else path
    data = cut.read_bytes()
    end = len(data) * 2 // 3
    cut.write_bytes(data[: data.index(b"\n", end) + 5 if name in ("x.vcd", "x.csv") else end])
    with pytest.raises(ValueError, match="cut short"):
        read(path, "D2" if name == "old.sr" and b"probe" in data[:end] else "2", into=pieces)
    if name != "old.sr":  # which has lost the size of its words
        assert np.array_equal(np.concatenate(pieces)[:190_000], ONE[:190_000])


@pytest.mark.parametrize(
    ("lines", "chosen", "cause"),
    [
        (LINES, "3", r"line 3 is missing.* Channel 0 \(0\), Channel 2 \(2\), Channel 5"),
        (LINES, "0", r"line Channel 0 is stuck.* change: Channel 2 \(2\), Channel 5"),
        (LINES, "2,Channel 2", "the same line"),
        (LINES, "0,2,5", "one line, or those of I and Q"),
        ({0: I & False, 1: I | True}, None, r"every line is stuck.*Channel 1"),
        (LINES | {1: ~I}, None, r"ambiguous.* change: Channel 2 \(2\), Channel 5 \(5\)"),
        ({1: np.arange(len(I)) % 2 > 0, 2: I}, None, "ambiguous"),  # beside its clock
    ],
)
def test_bad_lines_are_named_beside_those_that_there_are(tmp_path, lines, chosen, cause):
    captures.saleae_csv(tmp_path / "x.csv", {n: x[:50_000] for n, x in lines.items()}, RATE)
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / "x.csv", chosen)


def test_one_stuck_line_of_two_is_noted(tmp_path):
    captures.saleae_binary(tmp_path, LINES, RATE, 1)
    assert "line Channel 0 is stuck" in read(tmp_path, "2,0")[1].notes[-1]


def test_absurd_length_costs_nothing(tmp_path):
    head = "$timescale 1 ns $end $var wire 1 ! a $end $enddefinitions $end"
    (tmp_path / "x.vcd").write_text(f"{head} #0 0! #5 1! #10 0! #{10**25} 1! #{10**29}")
    assert 0 < len(read(tmp_path / "x.vcd", rate=1e9)[0]) < 50_000


@pytest.mark.parametrize("name", [*WRITERS, "old.sr", "dump.vcd"])
def test_fuzz(tmp_path, name):
    lines, path = {2: I[:300], 5: Q[:300]}, tmp_path / name
    writers = WRITERS | {
        "old.sr": lambda *given: captures.sigrok_1(*given, RATE),
        "dump.vcd": lambda path, lines: captures.simulator_vcd(path, *lines.values(), RATE),
    }
    writers[name](path, lines)
    mutated = path / "digital_2.bin" if path.is_dir() else path

    def check(_):
        samples, found = read(path)
        assert set(samples.real) | set(samples.imag) <= {-1, 1}
        assert found.sample_rate is None or 0 < found.sample_rate < np.inf

    fuzz_file(mutated, mutated.read_bytes(), check)


def test_fuzz_of_recorded_raw_signs(tmp_path):
    with open(path := tmp_path / "x.signs", "wb") as file:
        writer = sign_file.Writer(Output(file, ""), Waveform())
        for rate, signs in (1e6, BOTH[:99]), (2e6, ONE[:50]):
            writer.add_raw(
                signs.astype(np.complex64), sample_rate=rate, symbol_rate=3e4, offset=5e4
            )
            writer.add_gap()

    def pieces(path):
        with open(path, "rb") as file:
            return list(getattr(sign_file.read_head(file), "samples", []))

    first, retune, second = pieces(path)
    assert (retune.sample_rate, [*first, *second]) == (2e6, [*BOTH[:99], *ONE[:50]])
    fuzz_file(path, path.read_bytes(), pieces)
