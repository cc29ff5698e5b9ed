"""The closed-loop downlink in simulation, for docs/reference/results.md."""

import argparse
import dataclasses
import io
import json
import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from zerocross import Air, SelectiveChannel, Waveform, ber_sweep, cli
from zerocross.channel.oscillator import Offsets
from zerocross.downlink.base_station import BaseStation
from zerocross.simulator.downlink import SPS, Downlink
from zerocross.sweeps.columns import column, level_at

PAYLOAD = np.random.default_rng(0).bytes(1500)
BITS = 8 * len(PAYLOAD)


class Totals(NamedTuple):
    rates: np.ndarray  # each user's packets per million samples
    ber: float  # a burst that is missed counts as half wrong
    energy_db: float  # all that is sent, over what the payloads' own symbols take
    sounding_share: float  # of the time, with the lead-in


def serve(
    seed: int,
    size: tuple[int, int] = (2, 4),
    *,
    esn0_db: float = 26,
    slots: int = 120,
    skip: int = 0,
    spread: float = 0,
    sound_for: float = 0.3,
    steering: bool = True,
    mode: str = "zc",
    admit_all: bool = False,
    idle: Sequence[int] = (),
    faults: dict[str, Any] | None = None,
    **air: Any,
) -> Totals:
    """The first `skip` slots are not counted."""
    wf, rng = Waveform(), np.random.default_rng(seed)
    station = BaseStation(wf, *size, SPS, mode, steering=steering, delay_spread=sound_for)
    station.scheduler.admits_all = admit_all
    for user in [user for user in range(size[0]) if user not in idle] * slots:
        station.send(user, PAYLOAD)
    faults = dict(faults or {})
    own = {name: faults.pop(name) for name in ("frequency", "clock", "drift") if name in faults}
    offsets = [dataclasses.replace(Offsets.draw(rng, 1e-4, 20), **own) for _ in range(size[0])]
    channel = SelectiveChannel.draw(*size, spread, seed=seed)
    link = Downlink(wf, station, channel, offsets, esn0_db, rng, faults=Air(**faults), **air)
    for _ in range(skip):
        link.step()
    packets, errors, sent, samples, energy = np.zeros(size[0]), 0, 0, 0, 0.0
    overhead = 0
    payload_samples, payload_energy = BITS * SPS * wf.symbols // (2 * wf.bits_per_frame), 0.0
    for _ in range(slots - skip):
        slot, bursts = link.step()
        for user, found in bursts:
            packets[user] += found.intact
            wrong = int.from_bytes(found.payload, "big") ^ int.from_bytes(PAYLOAD, "big")
            errors += wrong.bit_count() - BITS // 2
        errors, sent = errors + BITS // 2 * len(slot.sent), sent + len(slot.sent)
        samples, overhead = samples + slot.samples.shape[1], overhead + slot.overhead
        power = np.sum(np.abs(slot.samples) ** 2, axis=0)
        energy += power.sum()
        payload_energy += (
            power[-payload_samples:][: -payload_samples // 10].mean() * payload_samples
        )
    return Totals(
        1e6 * packets / samples,
        errors / (BITS * max(sent, 1)),
        10 * math.log10(energy / payload_energy),
        overhead * SPS / samples,
    )


def losses() -> Iterator[str]:
    levels = np.array([16.5, 18.0])
    known = ber_sweep(esn0_db=levels, packet_bytes=1500, max_frames=500, frame_errors=500)
    needed = level_at(levels, column(known, "ber"), 1e-3)
    yield f"A known channel needs {needed:.2f} dB.\n"
    yield "| Users | Antennas | Kind | Delay spread | Channels | Loss | Sounding time | Energy |"
    yield "|---|---|---|---|---|---|---|---|"
    for size, steering, spread, draws in [
        *(((2, 4), True, 0.3, 10), ((5, 50), True, 0.1, 3)),
        *(((2, 2), False, 0, 10), ((2, 4), False, 0, 10), ((5, 50), False, 0, 3)),
    ]:
        options: Any = {
            "steering": steering,
            "spread": spread,
            "sound_for": spread,
            "admit_all": True,
        }
        runs = [
            [serve(seed, size, esn0_db=db, slots=50, skip=20, **options) for seed in range(draws)]
            for db in levels
        ]
        loss = (
            level_at(levels, np.array([np.mean([r.ber for r in row]) for row in runs]), 1e-3)
            - needed
        )
        share, energy_db = np.mean([(r.sounding_share, r.energy_db) for r in runs[-1]], axis=0)
        kind = "Steered" if steering else "Passive"
        yield (
            f"| {size[0]} | {size[1]} | {kind} | {spread} | {draws} | {loss:.2f} dB | "
            f"{share:.0%} | {energy_db:.2f} dB |"
        )


def impairments() -> Iterator[str]:
    """Each user's share of what clean air delivers, as the range over four channels."""
    four = {"phase_walk_deg": 10, "drift": 1e-8, "dc_db": -10}
    cases: list[tuple[str, dict[str, Any]]] = [
        ("Phase walk of 10 degrees", {"faults": {"phase_walk_deg": 10}}),
        ("Carrier drift of 1e-8", {"faults": {"drift": 1e-8}}),
        ("DC at -10 dB", {"faults": {"dc_db": -10}}),
        ("TDL-A at 0.3 T", {"spread": 0.3}),
        ("All four", {"spread": 0.3, "faults": four}),
        ("Carrier offset of 2%", {"faults": {"frequency": 0.02}}),
        ("Clock offset of 500 ppm", {"faults": {"clock": 5e-4}}),
        ("Reports 16 slots late", {"late_slots": 16}),
        ("Comparator offset of -10 dB", {"threshold_offset": 0.316}),
        ("Leakage at -15 dB, 1% off", {"faults": {"leakage_db": -15, "frequency": 0.01}}),
    ]
    yield "| Impairment | Steered | Passive |\n|---|---|---|"

    def total(seed: int, steering: bool, **case: Any) -> float:
        return float(serve(seed, steering=steering, skip=30, **case).rates.sum())

    clean = {steering: [total(seed, steering) for seed in range(4)] for steering in (True, False)}
    yield (
        "| None: packets per million samples | "
        + " | ".join(f"{np.mean(r):.0f}" for r in clean.values())
        + " |"
    )
    for name, case in cases:
        shares = [
            [total(seed, s, **case) / rate for seed, rate in enumerate(own)]
            for s, own in clean.items()
        ]
        yield f"| {name} | " + " | ".join(map(_span, shares)) + " |"


def motion() -> Iterator[str]:
    yield "| System | Doppler | Bits per symbol | Of the still room's | Sounding | Reports |"
    yield "|---|---|---|---|---|---|"
    still = 1.0
    for users, antennas, dopplers, options in [
        (2, 4, (0, 3e-6, 1e-5, 3e-5), ""),
        (2, 4, (0, 1e-5), "--no-steering --phase-walk-deg 0"),
        (2, 4, (0, 1e-5), "--late-reports 2"),
        (2, 4, (0, 1e-5), "--one-bit"),
        (5, 50, (0, 1e-5), ""),
        (1, 50, (0, 1e-5), ""),
    ]:
        for doppler in dopplers:
            words = f"--antennas {antennas} --delay-spread 0.1 --phase-walk-deg 3 {options}"
            runs = [_command(users, f"{words} --doppler {doppler} --seed {s}") for s in range(5)]
            rates, sounding, returned = np.array(runs).T
            still = still if doppler else rates.mean()
            yield (
                f"| {users} x {antennas} {options} | {doppler:g} | {rates.mean():.2f} "
                f"({rates.min():.2f} to {rates.max():.2f}) | {rates.mean() / still:.0%} | "
                f"{sounding.mean():.0%} | {returned.mean():.1%} |"
            )


def _command(users: int, options: str, size: int = 108_000) -> tuple[float, float, float]:
    """The sum rate, the sounding's share of the time, and the reports' bytes over the files'."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, str(user)) for user in range(users)]
        for user, file in enumerate(files):
            file.write_bytes(np.random.default_rng(user).bytes(size))
        words = ["downlink", *map(str, files), "--out", f"{folder}/out", "--json", *options.split()]
        with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()):
            cli.main(words)
    result, total = json.loads(printed.getvalue()), users * size
    rate = 8 * total * result["complete"] / result["symbols"]
    return rate, result["sounding_share"], result["report_bytes"] / total


def distance() -> Iterator[str]:
    yield "| Weaker by | Mode | The strong user keeps | The weak user gets |\n|---|---|---|---|"
    alone = serve(0, idle=[1], slots=200).rates[0]
    for loss_db in 10, 20:
        for mode in "zc", "auto":
            options: Any = {"noise_voltage": 0.02, "path_loss_db": (0, loss_db), "spread": 0.3}
            rates = np.array(
                [serve(seed, mode=mode, slots=200, **options).rates for seed in range(6)]
            )
            yield f"| {loss_db} dB | `{mode}` | " + " | ".join(map(_span, rates.T / alone)) + " |"


def _span(shares: Sequence[float]) -> str:
    low, high = (f"{100 * share:.0f}" for share in (min(shares), max(shares)))
    return f"{low}%" if low == high else f"{low} to {high}%"


def main() -> None:
    tables = {"losses": losses, "impairments": impairments, "motion": motion, "distance": distance}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    with threadpool_limits(1):
        for line in tables[parser.parse_args().table]():
            print(line, flush=True)


if __name__ == "__main__":
    main()
