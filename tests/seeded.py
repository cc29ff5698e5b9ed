"""Seeded results, through public names alone. Run as a script, it prints them for tests/data/."""

import json

import numpy as np

import zerocross

FADING = {"users": 2, "antennas": 4, "max_frames": 600}
PACKETS = {"packet_bytes": 200, "max_frames": 70}
# Two maps of a long frame can tie within rounding, and the CPU then picks one. In these short
# frames the closest pair differs by 20 times the rounding.
UNTIED = {"wf": zerocross.Waveform(symbols=10), "max_frames": 100}
SWEEPS = {
    "zc": {"esn0_db": [10, 14], "max_frames": 1100},
    "qpsk": {"scheme": "qpsk", "esn0_db": 5, "max_frames": 500},
    "forward-mapping": {"scheme": "forward-mapping", "esn0_db": 6, **UNTIED},
    "rayleigh": {"channel": "rayleigh", "snr_db": [4, 8], **FADING},
    "paper": {"channel": "paper", "snr_db": 2, "max_frames": 500},
    "estimate": {"channel": "rayleigh", "esn0_db": 16, "estimate_error_db": -15, **FADING},
    "matrices": {"channel": [[[1, 1j]], [[0.3, 0.2]]], "snr_db": 8, "max_frames": 500},
    "zc packets": {"esn0_db": 12, **PACKETS},
    "zc-shaped": {"scheme": "zc-shaped", "esn0_db": 12, **PACKETS},
    "zc-coded": {"scheme": "zc-coded", "esn0_db": 11, **PACKETS},
    "target": {"target_ber": 2e-2, **PACKETS},
}


def sweep(name):
    """The parameters, and each point's frames and bit errors."""
    result = zerocross.ber_sweep(frame_errors=10**9, seed=7, **SWEEPS[name])
    return result.parameters, [[p["frames"], p["bit_errors"]] for p in result.points]


def packet(mode):
    """Some of the samples of a seeded packet, as real numbers."""
    bits = np.random.default_rng(7).integers(2, size=600)
    samples = zerocross.PacketModem(zerocross.Waveform(), mode).modulate(bits)
    return samples[::37].copy().view(np.float32).astype(float).round(5).tolist()


if __name__ == "__main__":
    results = {f"sweep {name}": sweep(name) for name in SWEEPS}
    results |= {f"packet {mode}": packet(mode) for mode in ("zc", "zc-shaped", "zc-coded")}
    print("{\n" + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in results.items()) + "\n}")
