import numpy as np
import pytest
from gnuradio import gr, zerocross

from flowgraphs import source_of
from support import bursts_of, payloads, waveform
from zerocross.formats import sign_file
from zerocross.modem.rails import from_rails
from zerocross.packet.reader import Reader


def test_recorded_signs_decode_again(tmp_path):
    sent, top, wf = payloads(3, 300), gr.top_block(), waveform()
    samples = source_of(np.concatenate(bursts_of(sent)))
    top.connect(samples, zerocross.receiver(wf), zerocross.sign_sink(wf, tmp_path / "a.signs"))
    top.run(500)
    with open(tmp_path / "a.signs", "rb") as file:
        assert sign_file.read_head(file) == wf
        bursts = list(sign_file.read_bursts(file))
    assert [Reader(wf).packet(from_rails(signs), rx, {}).payload for signs, rx in bursts] == sent


def test_name_must_show_the_format(tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.signs"):
        zerocross.sign_sink(waveform(), tmp_path / "a.bin")
