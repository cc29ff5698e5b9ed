"""Writes the levels of a logic analyser's lines in each format, from its description."""

import struct
import zipfile

import numpy as np

from support import run


def words(lines):
    """`lines` maps each line's number, up to 7, to its booleans."""
    return sum(levels.astype(np.uint8) << line for line, levels in lines.items())


def by_sigrok(path, lines, rate, form):
    words(lines).tofile(raw := path.with_suffix(".logic"))
    run(
        "sigrok-cli",
        "-I",
        f"binary:numchannels=8:samplerate={rate:.0f}",
        "-i",
        raw,
        "-O",
        form,
        "-o",
        path,
    )


def sigrok_1(path, lines, rate):
    """As releases before 0.3 wrote it: one chunk of 16-bit words, and then the metadata."""
    probes = "".join(f"probe{line + 9} = D{line}\n" for line in lines)
    device = (
        f"capturefile = logic-1\nunitsize = 2\ntotal probes = 16\nsamplerate = {rate / 1e3:g} kHz\n"
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("version", "1")
        archive.writestr("logic-1", (words(lines).astype("<u2") << 8).tobytes())
        archive.writestr(
            "metadata", f"[global]\nsigrok version = 0.2.0\n[device 1]\n{device}{probes}"
        )


def changes(levels):
    return np.flatnonzero(np.diff(levels)) + 1


def saleae_binary(folder, lines, rate, version=0, start=-0.0123):
    folder.mkdir(exist_ok=True)
    for line, levels in lines.items():
        times = start + changes(levels) / rate
        span = start, start + len(levels) / rate, len(times)
        chunk = struct.pack("<IddQ", int(levels[0]), *span)
        if version:
            chunk = struct.pack("<QIdddQ", 1, int(levels[0]), rate, *span)
        head = struct.pack("<8sii", b"<SALEAE>", version, 0)
        (folder / f"digital_{line}.bin").write_bytes(head + chunk + times.tobytes())


def saleae_csv(path, lines, rate, heading="Time [s]", separator=","):
    """The last row only marks the end."""
    table = np.array(list(lines.values()), int)
    rows = [separator.join([heading, *(f"Channel {line}" for line in lines)])]
    for row in 0, *changes(words(lines)), table.shape[1]:
        stamp = str(row) if heading == "Sample" else f"{row / rate:.9f}"
        rows.append(separator.join([stamp, *map(str, table[:, min(row, table.shape[1] - 1)])]))
    path.write_text("\n".join(rows) + "\n")


def simulator_vcd(path, i, q, rate):
    """I and Q as a vector, in picoseconds, beside a reset and a real variable."""
    rows = [
        "$timescale\n  1ps\n$end\n$scope module top $end\n$var real 64 % gain $end",
        "$var reg 1 ! reset $end $var wire 2 #a iq [1:0] $end\n$upscope $end\n$enddefinitions $end",
        "$dumpvars bxx #a 1! r0.5 % $end",
    ]
    values = 2 * q.astype(int) + i
    for row in 0, *changes(values):
        rows.append(f"#{round(row * 1e12 / rate)}\nb{values[row]:b} #a" + "\n0!" * bool(row))
    path.write_text("\n".join([*rows, f"#{round(len(i) * 1e12 / rate)}\n"]))
