import numpy as np
import pmt
import pytest
from gnuradio import gr, zerocross

from flowgraphs import Mailbox, gaussian, source_of
from support import payloads, waveform
from zerocross.packet.transmitter import Transmitter


def watched(samples, sps=4, **options):
    top, monitor = gr.top_block(), zerocross.link_monitor(seconds=1000)
    receiver = zerocross.receiver(waveform(), sps, **options)
    top.connect(source_of((samples + 0.01 * gaussian(len(samples))).astype(np.complex64)), receiver)
    for port in "aligned", "status":
        top.msg_connect(receiver, port, monitor, port)
    status = Mailbox(top, receiver, "status")
    top.run()
    zerocross.raise_failure()
    return monitor, receiver, [pmt.to_python(message) for message in status.messages()]


def sent(sequences, sps=4):
    sender, (payload,) = Transmitter(waveform(), sps, "zc-shaped"), payloads(1)
    return np.concatenate([np.pad(sender.make(payload, number), 200) for number in sequences])


def test_it_shows_the_link_and_the_numbers_that_are_missing():
    x = sent([7, 8, 9, 12, 13, 14, 15, 16])
    x = (x + 0.5 * np.roll(x, 4)) * np.exp(2j * np.pi * 0.01 * np.arange(len(x)))
    monitor, receiver, status = watched(x)
    summary, eye, rate, response = monitor._shown()
    assert (summary["mode"], summary["loss"], summary["diagnosis"]) == ("zc-shaped", 0.2, None)
    assert summary["frequency_offset"] == pytest.approx(0.04, abs=1e-4)
    assert summary["bits_per_second"] == 8 * 8 * 1500 / 1000 and 24 < summary["snr_db"] < 32
    assert (receiver.counts()["missed"], status) == (2, [])
    assert np.abs(eye[: 64 * rate : rate].real) == pytest.approx(1, abs=0.2)
    assert np.abs(response).max() / np.abs(response).min() == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize(
    ("samples", "cause", "words"),
    [
        (lambda: sent(range(10), 5), "symbol_rate", "--sps 5"),
        (lambda: sent(range(10)) * 1j ** np.arange(len(sent(range(10)))), "frequency", "250k"),
        (lambda: np.zeros(300_000), "no_signal", "no signal"),
    ],
)
def test_bursts_that_do_not_decode_get_the_diagnosis_of_rx(samples, cause, words):
    monitor, _, (status,) = watched(samples(), sample_rate=1e6)
    assert (status["event"], status["cause"]) == ("diagnosis", cause)
    assert words in status["reason"] == monitor.summary()["diagnosis"]
