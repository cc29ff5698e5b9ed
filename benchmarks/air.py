"""The packet link in rooms and on radios, for docs/reference/results.md."""

import argparse
import concurrent.futures
from collections.abc import Iterator
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from zerocross import Air, Waveform, ber_sweep, receive
from zerocross.modem.filters import receive_pulse
from zerocross.modem.noise import complex_normal
from zerocross.modem.oscillator import tone

# What the row says, Es/N0 in dB, M_rx, and the channel.
ROWS: list[tuple[str, float, int, dict[str, Any]]] = [
    ("Noise alone", 26, 2, {}),
    ("An echo of -6 dB, 0 to 2 T late", 26, 2, {"echo_db": -6, "echo_delay": (0, 2)}),
    ("An echo of -6 dB, 0 to 2 T early", 26, 2, {"echo_db": -6, "echo_delay": (-2, 0)}),
    ("An echo of -6 dB, 2 to 6 T late", 26, 2, {"echo_db": -6, "echo_delay": (2, 6)}),
    ("An echo of -3 dB, 0 to 2 T late", 26, 2, {"echo_db": -3, "echo_delay": (0, 2)}),
    ("An echo of -15 dB, 10 T late", 26, 2, {"echo_db": -15, "echo_delay": 10}),
    ("TDL-A, spread 0.1 T", 26, 2, {"tdl": "a"}),
    ("TDL-A, spread 0.25 T", 26, 2, {"tdl": "a", "delay_spread": 0.25}),
    ("TDL-A, spread 0.5 T", 26, 2, {"tdl": "a", "delay_spread": 0.5}),
    ("TDL-A, spread 0.1 T, at (3,3)", 35, 3, {"tdl": "a"}),
    ("TDL-C, spread 0.25 T", 26, 2, {"tdl": "c", "delay_spread": 0.25}),
    ("TDL-D, spread 0.25 T", 26, 2, {"tdl": "d", "delay_spread": 0.25}),
    ("TDL-A, spread 0.1 T, Doppler 1e-5", 26, 2, {"tdl": "a", "doppler": 1e-5}),
    ("TDL-A, spread 0.1 T, Doppler 1e-4", 26, 2, {"tdl": "a", "doppler": 1e-4}),
    ("A carrier offset of 25%", 26, 2, {"carrier_offset": 0.25}),
    ("Phase noise of 3 degrees", 26, 2, {"phase_noise_deg": 3}),
    ("Images of -20 dB, carrier offset 1%", 26, 2, {"image_db": -20, "carrier_offset": 0.01}),
    ("Leakage of -10 dB, carrier offset 1%", 26, 2, {"leakage_db": -10, "carrier_offset": 0.01}),
    ("A tone of -10 dB in the band", 26, 2, {"tone_db": -10}),
    ("A tone of +10 dB in the band", 26, 2, {"tone_db": 10}),
    ("An amplifier backed off by 9 dB", 26, 2, {"backoff_db": 9}),
    ("An amplifier backed off by 6 dB", 26, 2, {"backoff_db": 6}),
    ("Two Plutos at 915 MHz and 250 kBd", 26, 2, {"radio": "pluto"}),
    (
        "Two B210s, carrier offset 24%, an echo of -10 dB within 2 T",
        *(27, 2, {"radio": "b210", "carrier_offset": 0.24, "echo_db": -10, "echo_delay": (0, 2)}),
    ),
]
_PIECE = 1 << 20


def row(index: int, packets: int, seed: int) -> str:
    text, esn0_db, rx, air = ROWS[index]
    (point,) = ber_sweep(
        Waveform(rx_oversampling=rx, tx_oversampling=rx),
        channel=Air(**air),
        bursts=True,
        esn0_db=esn0_db,
        max_frames=packets,
        frame_errors=packets,
        seed=seed,
        workers=1,
    ).points
    share, low, high = (100 * (1 - point[name]) for name in ("per", "per_high", "per_low"))
    return f"| {text} | {esn0_db} dB | {share:.1f}% | {low:.1f} to {high:.1f} |"


def foreign(kind: str, count: int, seed: int) -> Iterator[np.ndarray]:
    """Samples that hold no burst of ours. Each piece has other levels, frequencies and rates."""
    rng = np.random.default_rng(seed)
    for _ in range(-(-count // _PIECE)):
        samples = complex_normal(rng, (_PIECE,))
        for _ in range(rng.integers(1, 5) if kind == "tones" else 0):
            samples += 10 ** rng.uniform(-0.5, 2) * tone(rng.uniform(-1, 1), _PIECE)
        if kind == "QPSK":
            sps = rng.choice([4, 4, 3.7, 8])
            symbols = np.sign(complex_normal(rng, (_PIECE // 3,)).view(np.float32))
            shaped = receive_pulse(Waveform(), 4).at(
                np.kron(symbols.view(np.complex64), np.eye(4, dtype=np.complex64)[0]),
                np.arange(_PIECE) * 4 / sps,
            )
            samples += 10 ** rng.uniform(0.5, 2) * shaped * tone(rng.uniform(-0.3, 0.3), _PIECE)
        yield samples


def false_alarms(kind: str, count: int, seed: int) -> str:
    with threadpool_limits(1):
        found = [packet.payload for packet in receive(foreign(kind, count, seed), Waveform())]
    return f"| {kind} | {sum(payload is not None for payload in found)} | {found.count(None)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=1000, help="for each row")
    parser.add_argument("--samples", type=float, default=1e8, help="of each foreign signal")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with concurrent.futures.ProcessPoolExecutor() as pool:
        rows = [pool.submit(row, index, args.packets, args.seed) for index in range(len(ROWS))]
        kinds = "noise", "tones", "QPSK"
        alarms = [pool.submit(false_alarms, kind, int(args.samples), args.seed) for kind in kinds]
        for heading, lines in [
            ("| Channel | Es/N0 | Packets that arrive | 95% interval |\n|---|---|---|---|", rows),
            ("\n| Samples of | Packets | Failed bursts |\n|---|---|---|", alarms),
        ]:
            print(heading)
            for line in lines:
                print(line.result(), flush=True)


if __name__ == "__main__":
    main()
