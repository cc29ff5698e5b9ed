"""`rx` names the cause of a loss, and its advice works."""

import functools
import json
import os
import pty
import re

import numpy as np
import pytest
import scipy.signal
from gnuradio import analog
from gnuradio.filter import dc_blocker_cc

from flowgraphs import run
from support import ROOT, bursts_of, command_json, payloads, random_bytes, start_command, waveform
from zerocross import Air
from zerocross.cli import main
from zerocross.diagnosis.evidence import notch
from zerocross.diagnosis.search import bursts_in
from zerocross.diagnosis.settings import Settings
from zerocross.diagnosis.verdicts import Diagnosis
from zerocross.formats.iq import SampleFormat
from zerocross.modem.noise import complex_normal
from zerocross.modes import MODES
from zerocross.packet.transmitter import RMS

FILE = random_bytes(7000)
pytestmark = pytest.mark.usefixtures("folder")


def recorded(esn0_db=30, sps=4, offset=0.0, options=(), **air):
    """At 1 MS/s, `offset` Hz from the centre, with a pause after each burst."""
    assert main(["tx", "file", "--to", "sent.sigmf-meta", "--sps", str(sps), *options]) == 0
    with open("sent.sigmf-meta") as meta:
        starts = [note["core:sample_start"] for note in json.load(meta)["annotations"]]
    bursts = np.split(np.fromfile("sent.sigmf-data", np.complex64) / RMS, starts)
    samples, rng = (
        np.concatenate([np.pad(b, (0, 20_000)) for b in bursts]),
        np.random.default_rng(0),
    )
    samples = Air(**air).propagate(samples, sps, rng)
    samples = samples * np.exp(2j * np.pi * offset / 1e6 * np.arange(len(samples)))
    return RMS * (
        samples + complex_normal(rng, samples.shape) * np.sqrt(sps / 10 ** (esn0_db / 10))
    )


def diagnosed(capsys, samples, *options):
    samples.astype(np.complex64).tofile("x.cf32")
    capsys.readouterr()
    assert main(["rx", "--from", "x.cf32", "--out", "copy", "--json", *map(str, options)]) == 1
    printed = capsys.readouterr()
    verdict = json.loads(printed.out)["diagnosis"]
    assert f"likely cause: {verdict['text']}" in printed.err
    return verdict


def clipped(level, gain=1):
    return np.clip(gain * recorded().view(float), -level, level).view(complex)


def foreign(centre=-0.3, width=0.1):
    spectrum = np.fft.fft(recorded(-60)) / 300
    return np.fft.ifft(
        spectrum * (1 + 30 * (abs(np.fft.fftfreq(len(spectrum)) - centre) < width / 2))
    )


def high_pass(samples, pole=0.98):
    return scipy.signal.lfilter([1, -1], [1, -pole], samples)


def late_q(samples, by=1):
    return samples.real + 1j * np.roll(samples.imag, by)


@pytest.mark.parametrize(
    ("make", "cause", "words"),
    [
        (lambda: np.zeros(50_000), "no_signal", "every sample is zero"),
        (lambda: recorded(-20) / 100 + 0.3, "no_signal", "no signal stands out"),
        (lambda: recorded(-20, tone_db=40) / 1000, "no_signal", "no signal stands out"),
        (foreign, "other_signal", "-300 kHz from the centre, 100 kHz wide"),
        (lambda: foreign(0, 0.75), "no_signal", "no signal stands out"),
        (
            lambda: 0.05 * np.exp(0.2j * np.cumsum(recorded(10).real / RMS)) + recorded(-20) / 3e3,
            "other_signal",
            "holds no burst",
        ),
        (lambda: np.delete(recorded(), np.s_[26_000:27_001]), "truncated", "dropped inside"),
        (lambda: np.full(200_000, 0.0123 + 0.004j), "quantisation", "only 2 values"),
        (lambda: recorded(15), "noise", "Es/N0 is 15."),
        (lambda: recorded(7.5), "noise", "Es/N0 is 7."),
        (lambda: recorded(15) + 2, "noise", "Es/N0 is 15."),
        (lambda: clipped(0.08), "clipping", "Lower the gain"),
        (lambda: np.round(recorded() * 8), "quantisation", "Raise the receiver's gain"),
        (lambda: run(recorded(40), analog.agc2_cc(1, 1, 1, 1)), "agc", "the noise sinks"),
        (lambda: run(recorded(40), analog.feedforward_agc_cc(16, 1)), "agc", "the noise sinks"),
        (lambda: run(recorded(15), analog.agc_cc(1e-4, RMS, 1)), "noise", "Es/N0"),
        (lambda: recorded(tdl="a", doppler=1e-3), "agc", "fast fading"),
        (lambda: recorded(tone_db=30), "tone", "+75"),
        (lambda: recorded(24, response=[1, 0.95]), "echoes", "across the band"),
        (lambda: recorded(echo_db=-12, echo_delay=20), "long_echo", "20 symbols from"),
        (lambda: recorded(40, backoff_db=0), "distortion", "sender's gain"),
        (lambda: recorded(50, phase_noise_deg=6), "distortion", "steady oscillators"),
        (lambda: np.delete(recorded(), np.s_[50_000:125_000]), "dropout", "2 bursts left no trace"),
        (lambda: high_pass(recorded()), "high_pass", "DC blocker"),
        (lambda: high_pass(recorded(offset=40e3), 0.9) + 0.01, "high_pass", "DC blocker"),
        (lambda: run(recorded(), dc_blocker_cc(32, True)), "high_pass", "DC blocker"),
        (lambda: high_pass(recorded(15), 0.9999), "noise", "Es/N0 is 15."),
        (lambda: high_pass(recorded(-20)) / 100, "no_signal", "no signal stands out"),
        (lambda: late_q(recorded(), -1), "format", "earlier than I"),
        (lambda: recorded(35, image_db=-6), "unknown", "5 headers and 0 payloads"),
        (lambda: (x := recorded(35)) + np.roll(x, 1234) / 4, "unknown", "the noise alone allows 3"),
        (lambda: recorded(40, options=["--rolloff", "0.9"]), "unknown", "same --rolloff"),
        (lambda: recorded()[25_000:], "truncated", "begin after the first burst"),
        (lambda: recorded().real, "format", "Record both I and Q"),
        (lambda: recorded().real * (1 + 1j), "format", "Record both I and Q"),
        (lambda: np.round(recorded() * 2.5) / 128, "quantisation", "take only 3 values"),
        (lambda: recorded()[:-25_000], "truncated", "cut short"),
    ],
)
def test_cause_is_named(capsys, make, cause, words):
    verdict = diagnosed(capsys, make())
    assert verdict["cause"] == cause and words in verdict["text"], verdict


@pytest.mark.parametrize(
    ("air", "cause", "advice"),
    [
        ({"offset": 300e3}, "frequency", "--offset 300k"),
        ({"offset": -90e3, "echo_db": -10}, "frequency", "--offset -90k"),
        ({"sps": 8}, "symbol_rate", "--symbol-rate 125k"),
        ({"sps": 4.096}, "symbol_rate", "--symbol-rate 244.1"),
        ({"sps": 4.01}, "symbol_rate", "--symbol-rate 249."),
        ({"sps": 2.5}, "symbol_rate", "--symbol-rate 400k"),
        ({"sps": 20, "offset": -350e3}, "symbol_rate", "--offset -350k --symbol-rate 50k"),
    ],
)
def test_bursts_elsewhere_are_found_and_the_advice_decodes_them(capsys, folder, air, cause, advice):
    verdict = diagnosed(capsys, recorded(**air))
    assert verdict["cause"] == cause and advice in verdict["text"], verdict
    options = verdict["text"].partition("Use ")[2].split()
    assert main(["rx", "--from", "x.cf32", "--out", "copy", *options]) == 0
    assert (folder / "copy").read_bytes() == FILE


def in_mode(mode, *arguments, **air):
    return recorded(*arguments, options=["--mode", mode], **air)


# For each cause: a fault, the words of its advice, and the samples and options once it is followed.
FOLLOWED = [
    ("no_signal", lambda: recorded(-20) / 100, "gains", lambda: [recorded(25)]),
    ("format", lambda: recorded().real, "both I and Q", lambda: [recorded()]),
    ("format", lambda: late_q(recorded()), "shift Q", lambda: [late_q(late_q(recorded()), -1)]),
    ("clipping", lambda: clipped(0.08), "Lower the gain", lambda: [clipped(0.08, gain=0.1)]),
    (
        "quantisation",
        lambda: np.round(recorded() * 8),
        "Raise the receiver's gain",
        lambda: [np.round(recorded() * 80)],
    ),
    ("agc", lambda: run(recorded(40), analog.agc2_cc(1, 1, 1, 1)), "off", lambda: [recorded(40)]),
    (
        "tone",
        lambda: recorded(tone_db=30),
        "another frequency",
        lambda: [recorded(tone_db=30, tone_frequency=1.5)],
    ),
    (
        "echoes",
        lambda: recorded(24, response=[1, 0.95]),
        "lower --symbol-rate",
        lambda: [recorded(30, 16, response=[1, 0.95], response_sps=4), "--sps", "16"],
    ),
    (
        "echoes",
        lambda: recorded(24, response=[1, 0.95]),
        "--mode zc-ldpc-2",
        lambda: [in_mode("zc-ldpc-2", 24, response=[1, 0.95])],
    ),
    (
        "long_echo",
        lambda: recorded(echo_db=-12, echo_delay=20),
        "Lower --symbol-rate",
        lambda: [recorded(sps=20, echo_db=-12, echo_delay=4), "--sps", "20"],
    ),
    ("high_pass", lambda: high_pass(recorded()), "Turn it off", lambda: [recorded()]),
    (
        "high_pass",
        lambda: high_pass(recorded()),
        "by the symbol rate",
        lambda: [high_pass(recorded(offset=250e3)), "--offset", "250k"],
    ),
    (
        "distortion",
        lambda: recorded(40, backoff_db=0),
        "Lower the sender's gain",
        lambda: [recorded(34, backoff_db=6)],
    ),
    (
        "distortion",
        lambda: recorded(50, phase_noise_deg=6),
        "a lower --frequency",
        lambda: [recorded(50, phase_noise_deg=3)],
    ),
    (
        "distortion",
        lambda: recorded(42, phase_walk_deg=60),
        "a higher --symbol-rate",
        lambda: [recorded(30, phase_walk_deg=15)],  # at 16 times the rate
    ),
    ("noise", lambda: recorded(15), "Raise the gain", lambda: [recorded(25)]),
    ("noise", lambda: recorded(12), "--mode zc-ldpc-2", lambda: [in_mode("zc-ldpc-2", 12)]),
    (
        "dropout",
        lambda: np.delete(recorded(), np.s_[50_000:125_000]),
        "--repeat",
        lambda: [np.delete(recorded(options=["--repeat", "2"]), np.s_[50_000:125_000])],
    ),
    (
        "truncated",
        lambda: recorded()[25_000:],
        "--repeat",
        lambda: [recorded(options=["--repeat", "2"])[25_000:]],
    ),
    (
        "unknown",
        lambda: recorded(40, options=["--rolloff", "0.9"]),
        "the same --rolloff",
        lambda: [recorded(40, options=["--rolloff", "0.9"]), "--rolloff", "0.9"],
    ),
]


@pytest.mark.parametrize(("cause", "faulty", "advice", "followed"), FOLLOWED)
def test_advice_works_when_followed(capsys, folder, cause, faulty, advice, followed):
    verdict = diagnosed(capsys, faulty())
    assert verdict["cause"] == cause and advice in verdict["text"], verdict
    samples, *options = followed()
    samples.astype(np.complex64).tofile("x.cf32")
    assert main(["rx", "--from", "x.cf32", "--out", "copy", *options]) == 0
    assert (folder / "copy").read_bytes() == FILE


@pytest.mark.parametrize(
    ("sent", "advice", "followed"),
    [
        ([], "a sender with --steering", []),
        (["--steering", "--mode", "zc-ldpc-3"], "--rx-oversampling", ["--rx-oversampling", "3"]),
    ],
)
def test_advice_on_steering_works(capsys, sent, advice, followed):
    assert advice in diagnosed(capsys, recorded(options=sent), "--steering")["text"]
    recorded(options=[*sent, "--steering"]).astype(np.complex64).tofile("x.cf32")
    assert main(["rx", "--from", "x.cf32", "--out", "copy", "--steering", *followed]) == 0


def test_every_cause_in_the_manual_has_its_advice_followed():
    table = (
        (ROOT / "docs/how-to/capture.md").read_text().partition("| Cause |")[2].partition("\n\n")[0]
    )
    causes = {c for row in table.splitlines()[2:] for c in re.findall("`(.+?)`", row.split("|")[1])}
    elsewhere = {"frequency", "symbol_rate", "steering", "one_bit"}  # here, and with raw signs
    no_advice = {"other_signal", "unsupported"}
    assert causes - elsewhere - no_advice == {cause for cause, *_ in FOLLOWED}


@pytest.mark.parametrize("mode", MODES)
def test_no_modes_own_spectrum_is_taken_for_a_notch(mode):
    assert notch(in_mode(mode, 40).astype(np.complex64), 4) == (0, 0)


@pytest.mark.parametrize(("sps", "size"), [(4.001, 4800), (3.9991, 4800), (4.001, 4460)])
def test_rate_that_lets_only_a_short_packet_through_is_named(capsys, folder, sps, size):
    (folder / "file").write_bytes(FILE[:size])
    verdict = diagnosed(capsys, recorded(sps=sps))
    assert verdict["cause"] == "symbol_rate", verdict
    options = verdict["text"].partition("Use ")[2].split()
    assert main(["rx", "--from", "x.cf32", "--out", "copy", *options]) == 0


def test_scatter_of_a_short_bursts_clock_is_not_taken_for_a_rate():
    wf, rng = waveform(), np.random.default_rng(0)
    sent = np.concatenate(bursts_of([*payloads(2), b"last"]))
    offsets_ppm = []
    for _ in range(25):
        samples = np.pad(sent, 500)
        samples = samples + 2 * RMS * 10 ** (-16.5 / 20) * complex_normal(rng, samples.shape)
        case = Diagnosis(Settings(wf, 1e6, 250e3, 0))
        case.survey.add(samples := samples.astype(np.complex64))
        for reception in bursts_in(samples, wf, 4, 0):
            case.add(reception)
        offsets_ppm.append(abs(reception.quality["clock_offset_ppm"]) * (not reception.failure))
        assert case.verdict(True).cause == "noise"
    assert max(offsets_ppm) > 150


def test_mode_that_the_receivers_pulses_could_not_make_is_diagnosed(capsys):
    samples = recorded(17, options=["--rx-oversampling", "3", "--tx-oversampling", "3"])
    assert diagnosed(capsys, samples, "--rolloff", 0.05)["cause"] == "noise"


def test_narrow_bursts_are_found_and_advice_uses_the_option_that_was_given(capsys, folder):
    (folder / "file").write_bytes(FILE[:300])
    verdict = diagnosed(capsys, recorded(40, sps=200, offset=100e3), "--sps", 160)
    assert verdict["text"].endswith("Use --offset 100k --sps 200")


@pytest.mark.parametrize(
    ("air", "cause", "words"),
    [
        ({"esn0_db": 18.5}, "noise", "Es/N0 is 18."),
        ({"esn0_db": 14}, "noise", "Es/N0 is 14."),
        ({"echo_db": -12}, "steering", "no echoes"),
        ({"options": []}, "steering", "a sender with --steering"),
        ({"options": [], "esn0_db": 21}, "steering", "a sender with --steering"),
        ({"options": ["--steering", "--mode", "zc-ldpc-5"]}, "steering", "--rx-oversampling"),
        ({"options": ["--steering", "--mode", "zc-ldpc-3"]}, "steering", "--rx-oversampling"),
    ],
)
def test_cause_is_named_for_a_steered_receiver(capsys, air, cause, words):
    verdict = diagnosed(capsys, recorded(**{"options": ["--steering"]} | air), "--steering")
    assert verdict["cause"] == cause and words in verdict["text"], verdict


def test_steering_is_not_blamed_for_one_burst_among_good_ones(capsys):
    samples = np.delete(recorded(options=["--steering"]), np.s_[26_000:27_001])
    assert diagnosed(capsys, samples, "--steering")["cause"] == "truncated"


def test_steering_is_named_though_no_whole_burst_fits_the_excerpt(capsys, folder):
    (folder / "file").write_bytes(FILE * 3)
    samples = recorded(sps=16, options=["--packet-bytes", "8192"])
    assert diagnosed(capsys, samples[:250_000], "--steering", "--sps", 16)["cause"] == "steering"


@pytest.mark.parametrize(("mode", "esn0_db"), [("zc-ldpc-4", 16), ("zc-ldpc-5", 20)])
def test_long_runs_are_not_taken_for_an_echo(capsys, mode, esn0_db):
    assert diagnosed(capsys, recorded(esn0_db, options=["--mode", mode]))["cause"] == "noise"


@pytest.mark.parametrize("offset", [20e3, -200e3])
def test_steered_receiver_follows_the_advice_to_an_offset(capsys, folder, offset):
    verdict = diagnosed(capsys, recorded(offset=offset, options=["--steering"]), "--steering")
    options = verdict["text"].partition("Use ")[2].split()
    assert main(["rx", "--from", "x.cf32", "--out", "copy", "--steering", *options]) == 0
    assert (folder / "copy").read_bytes() == FILE


@pytest.mark.parametrize(("mode", "advised"), [("zc-ldpc-2.5", True), ("zc-ldpc-2", False)])
def test_the_mode_in_use_is_not_advised(capsys, mode, advised):
    verdict = diagnosed(capsys, recorded(8, options=["--mode", mode]))
    assert (verdict["cause"], "--mode zc-ldpc-2" in verdict["text"]) == ("noise", advised)


@pytest.mark.parametrize(("written", "read"), [("ci8", "cu8"), ("cu8", "ci8"), ("ci16", "cu16")])
def test_wrong_signedness_is_named(capsys, written, read):
    data = SampleFormat(written).encode(recorded().astype(np.complex64))
    verdict = diagnosed(capsys, SampleFormat(read).decode(data))
    assert verdict["cause"] == "format" and "unsigned" in verdict["text"]


def test_wrong_format_is_named(capsys):
    main(["tx", "file", "--to", "x.ci16"])
    assert diagnosed(capsys, np.fromfile("x.ci16", np.complex64))["cause"] == "format"


@pytest.mark.parametrize(
    ("make", "status", "texts"),
    [
        (functools.partial(recorded, echo_db=-6), 0, ["5 packets arrived", "equalised"]),
        (functools.partial(recorded, 15), 1, ["likely cause: noise", "failed"]),
        (lambda: np.zeros(10), 1, ["no burst"]),
    ],
)
def test_plot_is_drawn_whatever_arrives(folder, make, status, texts):
    make().astype(np.complex64).tofile("x.cf32")
    result = command_json(
        "rx", "--from", "x.cf32", "--out", "copy", "--plot", "a.svg", status=status
    )
    assert (result["diagnosis"] is None) == (status == 0)
    picture = (folder / "a.svg").read_text()
    assert not [text for text in [*texts, "Channel response"] if text not in picture]


def test_long_run_shows_progress():
    ours, terminal = pty.openpty()
    with start_command("rx", "--from", "/dev/zero", "--out", "copy", stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"million samples read: 0 packets", shown):
            shown += os.read(ours, 999)
        process.terminate()
        process.communicate()
    os.close(ours)
    assert process.returncode == 130


def test_subnormal_samples_are_diagnosed(capsys):
    assert diagnosed(capsys, recorded(-20) * 1e-42)["cause"] == "no_signal"
