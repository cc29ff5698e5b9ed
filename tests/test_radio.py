"""`tx` and `rx` on the real gr-uhd, libuhd and gr-soapy, over the virtual radio."""

import json
import signal
import time

import numpy as np
import pytest

from support import command_json, random_bytes
from virtual_radio import RX, TX
from zerocross import Air, ber_sweep
from zerocross._units import parse_hertz
from zerocross.channel.oscillator import Offsets

FILE = random_bytes(20_000)
TUNED = "--frequency", "915e6", "--gain", 30
DRIVERS = pytest.mark.parametrize("kind", ["uhd", "soapy"])
PROFILES = pytest.mark.parametrize("profile", ["b210", "hackrf", "lime", "pluto"])
pytestmark = pytest.mark.usefixtures("folder")


def finish(process, status=0):
    """What a command printed: its result, if any, and its messages."""
    printed, messages = process.communicate()
    assert process.returncode == status, messages
    assert "Traceback" not in messages
    return json.loads(printed or "null"), messages


def start_tx(bench, kind, profile, *options, **limits):
    target = bench.target(kind, "a", profile)
    return bench.command("tx", "file", "--to", target, "--json", *TUNED, *options, **limits)


def start_rx(bench, kind, profile, *options):
    words = "rx", "--from", bench.target(kind, "b", profile), "--out", "copy", "--timeout", 500
    process = bench.start("-m", "zerocross", *words, "--json", *TUNED, *options)
    bench.wait_for_listener(process)
    return process


@DRIVERS
@PROFILES
def test_file_arrives_byte_for_byte(bench, folder, kind, profile):
    bench.air.offsets = Offsets(1, 0, frequency=1800, clock=2e-6)
    receiver = start_rx(bench, kind, profile)
    sent, _ = finish(start_tx(bench, kind, profile))
    received, _ = finish(receiver)
    assert (folder / "copy").read_bytes() == FILE
    assert sent["underflows"] == (0 if kind == "uhd" and profile != "pluto" else None)
    assert sent["unconfirmed"] == (0 if (kind, profile) == ("uhd", "b210") else None)
    assert received["overflows"] == (0 if profile in ("b210", "hackrf") else None)
    assert received["frequency_offset"] == pytest.approx(1800 / 250e3, rel=0.01)


def test_file_arrives_through_the_sweeps_impairments(bench, folder):
    bench.air.faults = Air(radio="b210", echo_db=-10, backoff_db=12, dc_db=-10)
    receiver = start_rx(bench, "uhd", "b210")
    finish(start_tx(bench, "uhd", "b210"))
    assert finish(receiver)[0]["snr_db"] < 35
    assert (folder / "copy").read_bytes() == FILE


@DRIVERS
def test_steered_receiver_works_on_a_radio(bench, folder, kind):
    bench.air.offsets = Offsets(1, 0, frequency=1800, clock=2e-6)
    receiver = start_rx(bench, kind, "b210", "--steering")
    finish(start_tx(bench, kind, "b210", "--steering", "--repeat", 2))
    assert finish(receiver)[0]["snr_db"] is None  # signs do not show it
    assert (folder / "copy").read_bytes() == FILE


@DRIVERS
@PROFILES
def test_small_file_has_left_when_tx_says_so(bench, folder, kind, profile):
    (folder / "file").write_bytes(FILE[:1000])
    slow = ["--rate", "125e3"] if profile == "b210" else []
    finish(start_tx(bench, kind, profile, *slow))
    bench.air.save("sent.cf32")
    assert command_json("rx", "--from", "sent.cf32", "--out", "copy")["complete"]


@DRIVERS
@pytest.mark.parametrize(
    ("profile", "options", "cause"),
    [
        ("b210", "--frequency 915", "write 915M"),
        ("hackrf", "--frequency 915", "write 915M"),
        ("b210", "--frequency 7e9", "--frequency 7 GHz is outside"),
        ("b210", "--gain 95", "0 dB to 89.75 dB"),
        ("hackrf", "--rate 250e3", "1 MHz to 20 MHz"),
        ("b210", "--rate 13M", "--rate is 13 MHz, but the device gave 16 MHz"),
        ("b210", "--antenna RX2", "the device has TX/RX"),
        ("b210", "--analogue-bandwidth 10k", "200 kHz to 56 MHz"),
        ("b210", "--lo-offset 20M", "--lo-offset"),
        ("hackrf", "--lo-offset 1M", "ffset"),
        ("hackrf", "--channel 1", "--channel 1 does not exist"),
        ("b210", "--channel 2", "--channel 2 does not exist"),
        ("hackrf", "--clock-source external", "offers no choice"),
        ("b210", "--clock-source external", "does not lock"),
    ],
)
def test_what_the_device_does_not_give_is_refused(bench, kind, profile, options, cause):
    bench.device("a", profile).reference_connected = False
    assert cause.lower() in finish(start_tx(bench, kind, profile, *options.split()), 2)[1].lower()
    assert not bench.air.sent


@DRIVERS
@pytest.mark.parametrize("words", ["tx file --to", "rx --out copy --from"])
def test_refused_channel_leaves_no_thread_on_freed_memory(bench, monkeypatch, kind, words):
    """glibc poisons what is freed, and the program stays until gr-uhd's thread has woken."""
    monkeypatch.setenv("MALLOC_PERTURB_", "90")
    program = "import time, zerocross.cli; status = zerocross.cli.main(); time.sleep(0.5)"
    words = *words.split(), bench.target(kind, "a", "hackrf"), *TUNED, "--channel", 1
    _, messages = finish(bench.start("-c", f"{program}; raise SystemExit(status)", *words), 2)
    assert "--channel 1 does not exist" in messages


@DRIVERS
def test_every_setting_reaches_the_device(bench, folder, kind):
    options = "--frequency 2.4G --lo-offset -1M --analog-bandwidth 3M --channel 1 --rate 1.003M"
    options = [*options.split(), "--clock-source", "external", "--time-source", "gpsdo"]
    bench.air.channel = np.array([[0, 0], [0, 1]])
    receiver = start_rx(bench, kind, "b210", "--antenna", "TX/RX", *options)
    sent, messages = finish(start_tx(bench, kind, "b210", *options))
    finish(receiver)
    assert (folder / "copy").read_bytes() == FILE
    assert "rounds the rate to 1 MHz" in messages
    assert sent["sps"] == pytest.approx(4 / 1.003)
    for serial, direction in ("a", TX), ("b", RX):
        device = bench.device(serial)
        settings = [
            device.get(name, direction, 1) for name in ("RF", "bandwidth", "gain", "antenna")
        ]
        assert settings == [2.399e9, 3e6, 30, "TX/RX"]
        assert [device.get(f"{name}_source", 0, 0) for name in ("clock", "time")] == options[-3::2]


def test_lime_moves_its_oscillator_and_says_what_it_cannot_check(bench, folder):
    options = "--lo-offset", "1M", "--clock-source", "external"
    words = "rx", "--from", bench.target("soapy", "b", "lime"), "--out", "copy", "--timeout", 500
    bench.wait_for_listener(receiver := bench.command(*words, *TUNED, *options))
    assert "cannot tell whether its clock" in finish(start_tx(bench, "soapy", "lime", *options))[1]
    assert "overflows: unknown" in receiver.communicate()[0]
    assert (folder / "copy").read_bytes() == FILE
    assert bench.device("a").get("RF", TX, 0) == bench.device("b").get("RF", RX, 0) == 916e6


@DRIVERS
def test_underflow_is_counted_and_fails_the_command(bench, kind):
    bench.air.write_reports_underflow = kind == "soapy"
    bench.air.stall(TX, 40_000, 0.2)
    result, messages = finish(start_tx(bench, kind, "b210"), 1)
    assert result["underflows"] == bench.air.counts["underflow"] == 1
    assert "1 underflow: " in messages and "Lower --rate" in messages


@DRIVERS
@pytest.mark.parametrize(("profile", "seconds"), [("b210", 0.1), ("hackrf", 2.1)])
def test_overflow_is_counted_and_repeats_make_up_for_it(bench, folder, kind, profile, seconds):
    command_json("tx", "file", "--to", "sent.cf32", "--repeat", 3)
    bench.air.stall(RX, 1, seconds)  # its buffer runs over, and the file's first round is cut
    receiver = start_rx(bench, kind, profile)
    with bench.lock:
        bench.air.replay("sent.cf32", 1e6, 915e6, gain_db=30)
    result, messages = finish(receiver)
    assert result["overflows"] == bench.air.counts["overflow"] == 1
    assert "1 overflow: " in messages
    assert (folder / "copy").read_bytes() == FILE


@DRIVERS
def test_device_that_takes_nothing_ends_tx(bench, kind):
    bench.device("a").unplugged = True
    assert "stopped taking samples" in finish(start_tx(bench, kind, "b210", stall_seconds=2), 1)[1]


def test_usrp_that_acknowledges_nothing_fails_tx(bench):
    bench.device("a").acknowledges = False
    process = start_tx(bench, "uhd", "b210", patience_seconds=2)
    assert "14 unconfirmed" in process.communicate()[1] and process.returncode == 1


@DRIVERS
def test_ctrl_c_stops_both_ends(bench, folder, kind):
    (folder / "file").write_bytes(FILE * 500)
    processes = start_rx(bench, kind, "b210"), start_tx(bench, kind, "b210")
    while processes[1].poll() is None and not any(
        FILE[-1000:] in part.read_bytes() for part in folder.glob(".copy.*.part")
    ):
        time.sleep(0.01)
    for process in processes:
        process.send_signal(signal.SIGINT)
        finish(process, 130)
    assert FILE[-1000:] in (folder / "copy").read_bytes()


PAPER_CHAIN = """
import json, sys, time, numpy as np
from gnuradio import blocks, gr, uhd, zerocross as zc

def radio(kind, arguments):
    block = kind(arguments, uhd.stream_args(cpu_format="fc32", channels=[0]))
    block.set_samp_rate(1e6), block.set_center_freq(915e6, 0), block.set_gain(30, 0)
    return block

wf, bits = zc.Waveform(), np.random.default_rng(0).integers(2, size=60 * 9600)
listener, sink = gr.top_block(), blocks.vector_sink_b()
source, synchroniser = radio(uhd.usrp_source, sys.argv[2]), zc.synchroniser(wf, 4)
listener.connect(source, synchroniser, zc.quantizer(), zc.detector(wf), sink)
listener.start()
sender, chain = gr.top_block(), [zc.mapper(wf), zc.temporal_precoder(wf), zc.framer(wf)]
usrp = radio(uhd.usrp_sink, sys.argv[1])
sender.connect(blocks.vector_source_b(bits.tolist()), *chain, zc.pulse_shaper(wf, 4), usrp)
sender.run()
while sink.nitems_read(0) < len(bits):
    time.sleep(0.02)
listener.stop(), listener.wait(), zc.raise_failure()
print(json.dumps({"ber": np.mean(sink.data() != bits)} | synchroniser.counts()))
"""


def test_papers_chain_is_within_1_db_of_its_simulation(bench):
    """At 1% carrier and 20 ppm clock offset. Es counts all that is sent, known symbols too."""
    assert ber_sweep(esn0_db=16.9, frame_errors=3000).points[0]["ber_low"] > 1e-3
    bench.air.offsets = Offsets(1, 0, frequency=2500, clock=20e-6)
    bench.air.noise_voltage = 0.0397
    radios = (bench.arguments("uhd", serial) for serial in "ab")
    result, _ = finish(bench.start("-c", PAPER_CHAIN, *radios))
    es = sum(np.vdot(e.samples, e.samples).real for e in bench.air.sent) / (60 * 64 * 50)
    assert 10 * np.log10(es / bench.air.noise_voltage**2) <= 17.9
    assert (result["bursts"], result["lost_frames"]) == (60, 0)
    assert 1e-4 < result["ber"] < 1e-3


def test_frequencies_as_people_write_them():
    texts = "915M", "915 MHz", "0.915G", "915000k", "915e6", "915000000Hz"
    assert {parse_hertz(text) for text in texts} == {915e6}
    assert parse_hertz("433.92M") == 433.92e6
    for text in "915m", "M", "9l5M", "":
        with pytest.raises(ValueError):
            parse_hertz(text)
