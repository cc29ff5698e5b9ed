"""The Es/N0 that the LDPC modes need. It prints the table of docs/reference/results.md."""

import argparse
import concurrent.futures
import math
from typing import Any

import numpy as np

from zerocross import Air, ber_sweep
from zerocross.figures.modes import entries as all_entries
from zerocross.modem.waveform import Waveform
from zerocross.modes import usual_waveform
from zerocross.packet.transfer import PREFIX_BYTES
from zerocross.packet.transmitter import Transmitter

_PACKET_ERRORS = 0.01
_OFFSETS = Air(carrier_offset=0.1, clock_ppm=30)


def needed_db(scheme: str, start: float, step: float, packets: int, **options: Any) -> float:
    """The first level, from `start` up in steps, at which 1% of packets or fewer are lost."""
    allowed = math.floor(_PACKET_ERRORS * packets)
    for level in np.arange(start, start + 6, step):
        limits: Any = {"max_frames": packets, "frame_errors": allowed + 1, "workers": 1}
        (point,) = ber_sweep(scheme=scheme, esn0_db=level, **limits, **options).points
        if point["frame_errors"] <= allowed:
            return float(level)
    return math.nan


def row(scheme: str, start: float, packets: int, floor_packets: int) -> str:
    ideal = needed_db(scheme, start, 0.1, packets)
    bursts = needed_db(scheme, ideal, 0.1, packets, bursts=True, channel=_OFFSETS)
    short = needed_db(scheme, ideal - 0.5, 0.2, packets, packet_bytes=100)
    (above,) = ber_sweep(
        scheme=scheme, esn0_db=ideal + 2, max_frames=floor_packets, workers=1, seed=1
    ).points
    wf, nominal = Waveform(**usual_waveform(scheme)), float(scheme.rpartition("-")[2])
    kept = 8 * (1500 - PREFIX_BYTES) / (len(Transmitter(wf, 4, scheme).make(bytes(1500), 0)) / 4)
    return (
        f"| `{scheme}` | {wf.rx_oversampling} | {ideal:.1f} | {bursts:.1f} | {short:.1f} | "
        f"{above['frame_errors']} | {kept / nominal:.1%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=1000, help="at each level")
    parser.add_argument("--floor-packets", type=int, default=10_000, help="at 2 dB higher")
    args = parser.parse_args()
    entries = [entry for entry in all_entries() if entry.family == "zc-ldpc" and not entry.limited]
    print("| Mode | M_rx | Ideal | Bursts | 100 bytes | Lost 2 dB higher | Rate kept |")
    print("|---" * 7 + "|")
    with concurrent.futures.ProcessPoolExecutor() as pool:
        sizes = args.packets, args.floor_packets
        # The slowest first, so that the cores end together.
        rows = [pool.submit(row, e.scheme, e.levels[0], *sizes) for e in reversed(entries)]
        for line in reversed(rows):
            print(line.result(), flush=True)


if __name__ == "__main__":
    main()
