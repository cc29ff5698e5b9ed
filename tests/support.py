"""Helpers for tests that need no GNU Radio."""

import contextlib
import functools
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np

import zerocross
from zerocross import _native
from zerocross.channel.comparators import Comparators
from zerocross.channel.oscillator import Offsets
from zerocross.downlink.base_station import BaseStation
from zerocross.packet.transmitter import RMS, Transmitter
from zerocross.simulator.downlink import Downlink

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
PAPER_CASES = [(2, 2), (2, 1), (3, 3), (3, 1)]


def waveform(rx=2, tx=None, **fields):
    return zerocross.Waveform(rx_oversampling=rx, tx_oversampling=tx or rx, **fields)


def random_bits(*shape, seed=0):
    return np.random.default_rng(seed).integers(2, size=shape, dtype=np.uint8)


def random_bytes(count, seed=0):
    return np.random.default_rng(seed).bytes(count)


def random_patterns(wf, frames, seed=0):
    return zerocross.map_bits(random_bits(frames, wf.bits_per_frame, seed=seed), wf)


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=550, **options)


def run(*words, **options):
    """Runs a program that must succeed, and returns what it printed."""
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def command(*arguments, **options):
    return python("-m", "zerocross", *arguments, **options)


def start_command(*arguments, **options):
    words = [sys.executable, "-m", "zerocross", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A test run started in the background hands an ignored SIGINT down to its children.
    hear_ctrl_c = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(words, text=True, preexec_fn=hear_ctrl_c, **pipes | options)


def command_json(*arguments, status=0, **options):
    done = command(*arguments, "--json", **options)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def peak_megabytes(*arguments, **options):
    """Runs a command that must succeed, and returns its peak memory."""
    words = ["time", "-f", "%M", sys.executable, "-m", "zerocross", *map(str, arguments)]
    done = subprocess.run(words, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return int(done.stderr.split()[-1]) / 1024


def assert_refused(done, cause):
    assert done.returncode == 2, done.stderr
    assert cause in done.stderr
    assert "Traceback" not in done.stderr


def payloads(count, size=1500, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.bytes(size) for _ in range(count)]


def bursts_of(packets, wf=None, sps=4, **options):
    transmitter = Transmitter(wf or waveform(), sps, **options)
    return [transmitter.make(packet, sequence) for sequence, packet in enumerate(packets)]


def downlink(channel, esn0_db, packets, seed=0, offsets=None, wf=None, air=None, **options):
    """A simulated downlink with each user's packets queued."""
    wf, rng = wf or waveform(), np.random.default_rng(seed)
    station = BaseStation(wf, *channel.shape, 4, **options)
    for user, own in enumerate(packets):
        for packet in own:
            station.send(user, packet)
    offsets = offsets or [Offsets.draw(rng, 1e-4, 20) for _ in station.links]
    return Downlink(wf, station, channel, offsets, esn0_db, rng, **air or {})


def measured_ber(link, sent, bursts):
    """Over all that the base station sends. A burst that a user misses counts as half wrong."""
    errors, count, found = 0, 0, 0
    while count < bursts:
        slot, arrived = link.step()
        count, found = count + len(slot.sent), found + len(arrived)
        for user, decoded in arrived:
            pair = decoded.payload, sent[user][decoded.header.sequence]
            errors += np.unpackbits(
                np.bitwise_xor(*(np.frombuffer(p, np.uint8) for p in pair))
            ).sum()
    return (errors / 8 / len(sent[0][0]) + (count - found) / 2) / count


@contextlib.contextmanager
def simd_path(name):
    usual = _native.simd_path()
    _native.use_simd_path(name)
    try:
        yield
    finally:
        _native.use_simd_path(usual)


def raw_signs(bursts, esn0_db=25, seed=0, pause=400, **comparators):
    """What comparators make of bursts at 4 samples per symbol, with a carrier offset."""
    rng, signal = np.random.default_rng(seed), np.concatenate([np.pad(b, pause) for b in bursts])
    carrier = np.exp(2j * np.pi * (rng.random() + 0.0025 * np.arange(len(signal))))
    return Comparators(**comparators).signs(signal * carrier / RMS, 4, esn0_db, rng)
