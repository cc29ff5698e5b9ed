"""Writes what one comparator makes of a file's bursts, packed as ri1: FILE SIGNS.ri1.

It takes 32 signs per symbol, 2.2 symbol rates off centre, behind a narrow filter.
"""

import sys

import numpy as np

from zerocross import Waveform
from zerocross.channel.comparators import Comparators
from zerocross.formats.iq import PackedSigns
from zerocross.modes import usual_waveform
from zerocross.packet import transfer
from zerocross.packet.transmitter import Transmitter

MODE, SPS, PAUSE_SAMPLES, ESN0_DB = "zc-ldpc-3", 4, 400, 20

transmitter = Transmitter(Waveform(**usual_waveform(MODE)), SPS, MODE)
comparator = Comparators(sps=32, offset=2.2, comparators=1, analogue_bandwidth=1.5)
rng = np.random.default_rng(0)
with open(sys.argv[1], "rb") as file, open(sys.argv[2], "wb") as out:
    for burst in transmitter.stream(transfer.packets(file, 1500)):
        signal = np.pad(burst / transmitter.rms, PAUSE_SAMPLES)
        out.write(PackedSigns("ri1").encode(comparator.signs(signal, SPS, ESN0_DB, rng)))
