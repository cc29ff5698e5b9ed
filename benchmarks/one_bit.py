"""The Es/N0 that raw signs need, in each mode and with faults, for docs/reference/results.md."""

import argparse
from typing import Any

from zerocross import Air, ber_sweep
from zerocross.modes import MODES

PACKETS, MOST_LOST = 100, 10
HIGHEST_DB, STEP_DB = 38.0, 0.5
NARROW = {"analogue_bandwidth": 1.5}
FRONT_ENDS: dict[str, Any] = {
    "Ordinary receiver": False,
    **{
        f"I, Q; {sps}; {offset}": {"sps": sps, "offset": offset, **NARROW}
        for sps, offset in [(8, 1.3), (16, 1.3), (32, 1.3), (64, 2.2)]
    },
    **{
        f"One; {sps}; {offset}": {"sps": sps, "offset": offset, "comparators": 1, **NARROW}
        for sps, offset in [(16, 1.7), (32, 2.2), (64, 2.2)]
    },
    **{
        f"I, Q; {sps}; {offset}; no filter": {"sps": sps, "offset": offset}
        for sps, offset in [(32, 1.3), (64, 2.2)]
    },
}
# What is changed in the comparators, and in the air.
FAULTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "None": ({}, {}),
    "Thresholds off by 10%": ({"threshold_offset": 0.1}, {}),
    "Thresholds off by 40%": ({"threshold_offset": 0.4}, {}),
    "Hysteresis of 10%": ({"hysteresis": 0.1}, {}),
    "Hysteresis of 40%": ({"hysteresis": 0.4}, {}),
    "Jitter of 0.3 samples": ({"jitter": 0.3}, {}),
    "A carrier offset of 10%": ({}, {"carrier_offset": 0.1}),
    "A carrier offset of 25%": ({}, {"carrier_offset": 0.25}),
    "A clock offset of 100 ppm": ({}, {"clock_ppm": 100}),
    "An echo of -6 dB, 0 to 2 T late": ({}, {"echo_db": -6, "echo_delay": (0, 2)}),
    "An echo of -6 dB, 2 to 6 T late": ({}, {"echo_db": -6, "echo_delay": (2, 6)}),
    "TDL-A, spread 0.1 T": ({}, {"tdl": "a"}),
    "Two B210s": ({}, {"radio": "b210"}),
    "A tone of -10 dB in the band": ({}, {"tone_db": -10}),
    "A tone of -10 dB, 0.9 symbol rates off": ({}, {"tone_db": -10, "tone_frequency": 0.9}),
}


def needed_db(mode: str, one_bit: Any, air: dict[str, Any]) -> str:
    """The least Es/N0 at which no more than 10% of 1,500-byte packets are lost, by bisection."""

    def passes(level_db: float) -> bool:
        (point,) = ber_sweep(
            scheme=mode,
            channel=Air(**dict[str, Any](carrier_offset=0.01) | air),
            esn0_db=level_db,
            bursts=True,
            one_bit=one_bit,
            frame_errors=MOST_LOST + 1,
            max_frames=PACKETS,
        ).points
        return point["frame_errors"] <= MOST_LOST

    low, high = HIGHEST_DB - 64 * STEP_DB, HIGHEST_DB
    if not passes(high):
        return "-"
    while high - low > STEP_DB:
        middle = (low + high) / 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return f"{high:g}"


def show(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["modes", "faults"])
    if parser.parse_args().table == "modes":
        show("Comparators; signs per symbol; offset", *MODES)
        for name, one_bit in FRONT_ENDS.items():
            show(name, *(needed_db(mode, one_bit, {}) for mode in MODES))
        return
    show("Fault", "Ordinary receiver", "Narrow filter", "No filter")
    for name, (own, air) in FAULTS.items():
        front_ends = [{"sps": 32, "offset": 1.3} | own | more for more in (NARROW, {})]
        ordinary = "" if own else needed_db("zc-ldpc-3", False, air)
        show(name, ordinary, *(needed_db("zc-ldpc-3", one_bit, air) for one_bit in front_ends))


if __name__ == "__main__":
    main()
