"""Send a file as bursts: into a recording, over ZeroMQ, or through a radio."""

import argparse
import itertools
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from .. import _checks, _files
from ..formats import recording, zeromq
from ..formats.iq import SampleFormat
from ..modem.waveform import Waveform
from ..packet import transfer
from ..packet.transmitter import Transmitter
from . import common, targets

_LEAST_STEPS = 8


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE")
    add("--to", required=True, metavar="TARGET", help=targets.HELP)
    targets.add_mode_options(parser)
    add("--noise-voltage", type=float, metavar="V", help="for --target-ber, against our full scale")
    add("--repeat", type=int, default=1, metavar="N", help="send the file N times")
    add("--timeout", type=float, default=60, metavar="S", help="for a ZeroMQ receiver (default 60)")
    targets.add_options(parser)


class _Bursts:
    """The file's bursts at a given rate, counted as they go."""

    def __init__(self, args: argparse.Namespace, wf: Waveform, file: BinaryIO, step: float) -> None:
        self._args, self._wf, self._file, self._step = args, wf, file, step
        repeat = _checks.integer("--repeat", args.repeat, 1)
        self.size = transfer.file_size(file)
        self.count = repeat * transfer.packet_count(self.size, args.packet_bytes)
        self.samples = 0

    def at(self, sps: float) -> Iterator[np.ndarray]:
        args = self._args
        transmitter = Transmitter(self._wf, sps, args.mode, args.target_ber, args.noise_voltage)
        if transmitter.rms < _LEAST_STEPS * self._step:
            raise ValueError("at this power the signal would vanish in the --format's steps")
        packets = transfer.packets(self._file, args.packet_bytes, args.repeat)

        def make(packet: bytes, sequence: int) -> np.ndarray:
            burst = transmitter.make(packet, sequence)
            self.samples += len(burst)
            return burst

        return map(make, packets, itertools.count())


def run(args: argparse.Namespace) -> int:
    wf, (kind, address) = common.waveform_from(args), targets.split(args.to)
    sample_rate, symbol_rate = targets.rates(args)
    sample_format = SampleFormat.of_file(address, args.format)
    with open(args.file, "rb") as file:
        bursts = _Bursts(args, wf, file, sample_format.step)
        samples = bursts.at(sample_rate / symbol_rate)  # bad options fail before a radio opens
        if kind in targets.RADIOS:
            settings = targets.radio_settings(args, args.to, sample_rate)
            flowgraph = common.blocks("radios").Sending(
                settings, lambda rate: bursts.at(rate / symbol_rate)
            )
            common.run_flowgraph(flowgraph)
            sample_rate = flowgraph.sample_rate
        elif kind == "zmq":
            timeout = _checks.real("--timeout", args.timeout, 0.001, 1e6)
            # A receiver leaves once it has the file, so the repeats need not be taken.
            zeromq.send(address, samples, sample_format, timeout, bursts.count // args.repeat)
        else:
            _files.check_outputs(recording.files_of(address), [args.file])
            if recording.is_sigmf(address):
                _checks.integer("the bursts in a recording", bursts.count, 1, recording.MAX_BURSTS)
                rates = sample_rate, symbol_rate
                recording.write(address, samples, sample_format, wf, rates, targets.frequency(args))
            else:
                with _files.replacing(address) as out:
                    out.writelines(map(sample_format.encode, samples))

    result = {
        "bytes": bursts.size,
        "packets": bursts.count,
        "samples": bursts.samples,
        "sps": sample_rate / symbol_rate,
        "sample_rate": sample_rate,
        "air_seconds": bursts.samples / sample_rate,
    }
    text = "sent {bytes} bytes in {packets} packets: {samples} samples at {sps:g} per symbol"
    common.show(args, result, text.format(**result))
    return common.DONE
