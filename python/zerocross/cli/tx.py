"""Send a file as bursts: into a recording, over ZeroMQ, or through a radio."""

import argparse
import itertools
import sys
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from .. import _checks, _files
from ..formats import recording, zeromq
from ..formats.iq import SampleFormat
from ..modem.waveform import Waveform
from ..packet import transfer
from ..packet.transmitter import Transmitter
from . import common, radios, targets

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
    on_air: dict[str, Any] = {}
    with open(args.file, "rb") as file:
        bursts = _Bursts(args, wf, file, sample_format.step)
        samples = bursts.at(sample_rate / symbol_rate)  # bad options fail before a radio opens
        if kind in targets.RADIOS:
            radio = radios.open_radio(args, (kind, address), sample_rate, sending=True)
            sample_rate = radio.sample_rate
            on_air = _send(radio, bursts.at(sample_rate / symbol_rate))
        elif kind == "zmq":
            timeout = _checks.real("--timeout", args.timeout, 0.001, 1e6)
            # A receiver leaves once it has the file, so the repeats need not be taken.
            zeromq.send(address, samples, sample_format, timeout, bursts.count // args.repeat)
        else:
            _files.check_outputs(recording.files_of(address), [args.file])
            if recording.is_sigmf(address):
                _checks.integer("the bursts in a recording", bursts.count, 1, recording.MAX_BURSTS)
                rates = sample_rate, symbol_rate
                recording.write(address, samples, sample_format, wf, rates, radios.carrier(args))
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
    common.show(args, result | on_air, text.format(**result))
    faults = list(radios.faults(on_air))
    if on_air.get("unconfirmed"):
        faults.append(f"the radio did not confirm {on_air['unconfirmed']} bursts; is it connected?")
    for fault in faults:
        print(f"zerocross: {fault}", file=sys.stderr)
    return common.LOST if faults else common.DONE


def _send(radio: Any, bursts: Iterator[np.ndarray]) -> dict[str, Any]:
    """Returns, once all has left the radio, its settings and its counts of faults."""
    flowgraph = common.blocks("sending").Sending(radio, bursts)
    flowgraph.send(common.run_flowgraph)
    if flowgraph.too_slow and not radio.has_clock:
        warning = "samples were made more slowly than the radio sends them, which cuts bursts"
        print(f"zerocross: warning: {warning}. Lower --symbol-rate", file=sys.stderr)
    return {"radio": radio.given, **flowgraph.counts, "unconfirmed": flowgraph.unconfirmed}
