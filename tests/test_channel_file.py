import ast

import numpy as np
import pytest
import scipy.io
import yaml
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from companion import compile_flowgraph
from support import ROOT, assert_refused, command, command_json
from zerocross import read_channel, zero_forcing
from zerocross.formats.channel_file import read_responses
from zerocross.formats.matrix_text import parse_matrix

H = np.array([[1.5 + 2j, -0.25j, 3], [-1e-3 - 1j, 4 + 0.5j, 1j]])
CSV = "1.5+2i,-0.25i,3\n-1e-3-1i,4+0.5i,1i\n"
GERMAN = CSV.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "data",
    [
        *(CSV.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CSV.replace(",", "\t").replace("\n", "\r\n").encode(),
        CSV.replace("-", "\u2212").encode(),
        GERMAN.encode(),
        GERMAN.replace(";", "\t").encode(),
        f"sep=;\nKanäle, Messung 2;;\n;;\n{GERMAN};;\n".encode("cp1252"),
        f"Channel 2 x 3\n\n# at 2.4 GHz\nant1,ant2,ant3\n{CSV}\n\n".encode(),
        b'"1,5+2i","-0,25i",3,\n"-0,001-i","4+0,5i",i,\n',
        b" (1.5+2j)  (0+-0.25j)  (3+0j)\n (-0.001-1j)  (4+0.5j)  (0+1j)\n",
        b"H =\n\n  1.500 + 2.000i  0.000 - 0.250i  3.000 + 0.000i\n  -0.001 - 1i  4 + .5i 0 + 1i",
        b"H = [1.5+2i, -0.25i, 3; -1e-3-1i, 4+0.5i, 1i];",
        str(H.tolist()).encode(),
        b"[[ 1.5+2.j 0.-0.25j\n   3.+0.j]\n [-1.e-03-1.j 4.+0.5j\n   0.+1.j]]",
        b"[[1.5+2j, -0.25j,\n  3],\n [-1e-3-1j,\n  4+0.5j, 1j]]\n",
        f"# I, Q, and so on\n{CSV}".encode(),
    ],
)
def test_text_as_people_save_it(tmp_path, data):
    (tmp_path / "h.txt").write_bytes(data)
    assert np.array_equal(read_channel(tmp_path / "h.txt"), H)


@given(
    arrays(
        complex,
        array_shapes(min_dims=2, max_dims=2),
        elements=st.complex_numbers(allow_nan=False, allow_infinity=False),
    ),
    st.sampled_from([" ", ",", "\t", ";"]),
)
def test_any_matrix_survives_as_text(matrix, delimiter):
    text = "\n".join(delimiter.join(f"({v.real!s}{v.imag:+}j)" for v in row) for row in matrix)
    assert np.array_equal(parse_matrix(text), matrix)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no numbers"),
        ("1,2\n3\n", "line 2 has 1 values"),
        ("1,2,3\n4,5", "line 2 has 2 values"),
        ("1,,2\n3,4,5\n", "line 1, column 2 is empty"),
        ("1+2x,2\n3,4\n", "line 1, column 1"),
        ("N/A,2\n3,4\n", "line 1, column 1"),
        ("#DIV/0!,2\n3,4\n", "line 1, column 1"),
        ("1,(0.25)\n", "line 1, column 2"),
        ("N/A,N/A,1+2i\n1,2,3\n", "line 1, column 1"),
        ("H = 1+2i 3+4i\n5+1i 2+2i\n", "line 1, column 1"),
        ("user,h1\n1,1+2i\n2,5+1i\n", "number the rows"),
        ("re,im\n5,2\n3,4\n", "real and imaginary"),
        ("# real,imag\n5,2\n3,4\n", "line 1 is ambiguous: .* real and imaginary"),
        ("# lab\n# re1 im1 re2 im2\n5 2 1 1\n3 4 1 1\n", "line 2 is ambiguous"),
        ("[[1, 2],\n [3, 4\n", "closing bracket"),
        ("[[1 2]\n [3 4]]\n... ...", "line 3"),
        ("1,nan\n", "NaN"),
        ("1,5 2,5\n3,5 4,5\n", "decimal commas"),
        ("1,234\t5\n", "ambiguous"),
        ("1,5;2.5\n", "ambiguous"),
        ("1. +2.j 3. -4.j\n", "ambiguous"),
        ("0,1\n1+1j,0.5\n", "number the columns"),
    ],
)
def test_doubtful_text_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_matrix(text)


@pytest.mark.parametrize("length", [9, 12, 18, 50])
@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_printed_vector_is_not_taken_for_rows(length, part):
    values = np.exp(1j * np.random.default_rng(length).uniform(0, 6, length))
    vector = part(values.round(7) + 3e-8 + 3e-8j)  # a last digit of 0 would print as a space
    with pytest.raises(ValueError, match=r"line 2 .* NumPy wrapped"):
        parse_matrix(str(vector))
    lines = str(vector).splitlines()
    assert np.allclose(parse_matrix(" ".join(lines)), [vector])
    rows = parse_matrix(f"{lines[0]};\n{lines[0][1:]}]")
    assert rows.shape == (2, len(lines[0][1:].split()))


def test_binary_files(tmp_path):
    np.save(tmp_path / "h.npy", np.asfortranarray(H.astype(">c16")))
    scipy.io.savemat(tmp_path / "h.mat", {"H": H, "fc": 2.4e9, "note": "lab"}, do_compression=True)
    scipy.io.savemat(tmp_path / "old.mat", {"H": H}, format="4")
    for name in "h.npy", "h.mat", "old.mat":
        assert np.array_equal(read_channel(tmp_path / name), H)


def test_ambiguous_mat_files(tmp_path):
    stack = np.arange(24).reshape(2, 3, 4)
    scipy.io.savemat(tmp_path / "h.mat", {"H": H, "G": stack})
    with pytest.raises(ValueError, match="which of H, G"):
        read_channel(tmp_path / "h.mat")
    with pytest.raises(ValueError, match="first axis or the last"):
        read_channel(tmp_path / "h.mat", variable="G")
    assert np.array_equal(read_channel(tmp_path / "h.mat", variable="G", users=2)[1], stack[..., 1])


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"taps": np.ones((2, 4, 3)), "symbol_rate": 1e6}, "`taps` with one of sps"),
        ({"taps": np.ones((1, 11)), "sps": 4}, "users, antennas"),
    ],
)
def test_matlab_taps_that_lack_a_part_are_refused(tmp_path, arrays, cause):
    scipy.io.savemat(tmp_path / "h.mat", arrays)
    with pytest.raises(ValueError, match=cause):
        read_channel(tmp_path / "h.mat")
    assert read_responses(tmp_path / "h.mat", None).shape == arrays["taps"].shape


def test_flat_mat_files_may_use_the_names_for_echoes(tmp_path, capsys):
    scipy.io.savemat(tmp_path / "h.mat", {"H": H, "taps": 8, "sps": 4})
    assert np.array_equal(read_channel(tmp_path / "h.mat"), H)
    scipy.io.savemat(tmp_path / "h.mat", {"response": H, "frequency_hz": 2.4e9})
    assert np.array_equal(read_channel(tmp_path / "h.mat"), H)
    assert not capsys.readouterr().err
    scipy.io.savemat(tmp_path / "h.mat", {"response": np.stack([H] * 5)})
    assert read_channel(tmp_path / "h.mat", users=2, antennas=3).shape == (5, 2, 3)
    assert "`response` in" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        "% rows: users i, columns: antennas q\n1,2\n3,-4",
        "# Re(H), Im(H) = 0\n1,2\n3,-4",
        "[[1 2\n 3 -4]]",
    ],
)
def test_prose_is_no_heading_and_a_line_is_a_row(text):
    assert np.array_equal(parse_matrix(text), [[1, 2], [3, -4]])


def test_pickles_are_not_loaded(tmp_path):
    np.save(tmp_path / "h.npy", np.array([[{}]], object))
    with pytest.raises(ValueError, match="not a readable NumPy file"):
        read_channel(tmp_path / "h.npy")


def test_commands_use_the_reader(tmp_path):
    channel = tmp_path / "h.csv"
    channel.write_text(GERMAN, "utf-16")
    loopback = "loopback", channel, "--out", tmp_path / "copy", "--channel-file", channel
    assert command_json(*loopback)["beta"] == pytest.approx(zero_forcing(H)[1])
    assert_refused(command(*loopback, "--users", 3), "(users, antennas)")
    assert command_json("ber", "--snr", 0, "--channel", channel)["parameters"]["antennas"] == 3


def test_companion_passes_a_file_name_as_text(tmp_path):
    name = str(tmp_path / 'it\'s "h" ${x}.csv')
    flowgraph = yaml.safe_load((ROOT / "examples/multi_user.grc").read_text())
    mixer = next(block for block in flowgraph["blocks"] if block["name"] == "mixer")
    mixer["parameters"] |= {"source": "file", "file": name}
    (tmp_path / "multi_user.grc").write_text(yaml.safe_dump(flowgraph))
    script = compile_flowgraph(tmp_path / "multi_user.grc", tmp_path).read_text()
    calls = [node for node in ast.walk(ast.parse(script)) if isinstance(node, ast.Call)]
    read = {call.args[0].value for call in calls if ast.unparse(call.func).endswith("read_channel")}
    assert read == {name}


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1,2\n" * 3000, "1024 rows"), ("1," * 3000, "1024 values"), ("1 " * 300_000, "1024 values")],
    ids=["rows", "columns", "long line"],
)
def test_text_far_past_the_limit_is_refused_before_its_numbers_are_read(tmp_path, text, cause):
    (tmp_path / "h.csv").write_text(text.replace("1", "1x", 1))
    with pytest.raises(ValueError, match=f"far more than {cause}"):
        read_channel(tmp_path / "h.csv")
