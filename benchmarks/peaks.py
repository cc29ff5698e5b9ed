"""What the peak limit gains and costs. It prints a table of docs/reference/results.md."""

import argparse
import concurrent.futures
from typing import Any

from zerocross import Air, ber_sweep

_LOSS = 0.1
_STEP_DB = 0.1
_STARTS_DB = {"zc": 18.5, "zc-ldpc-2": 8.2, "zc-ldpc-3": 13.6}
_LINKS: list[dict[str, Any]] = [
    {},
    {"channel": Air(echo_db=-6, echo_delay=(0.5, 3))},
    {"steering": True},
]


def needed_db(start_db: float, packets: int, **options: Any) -> float:
    """The lowest Es/N0 at which at most 10% of the bursts are lost, by bisection."""
    allowed = round(_LOSS * packets)
    low, high = 0, 64
    while high - low > 1:
        middle = (low + high) // 2
        limits: Any = {"max_frames": packets, "frame_errors": allowed + 1, "workers": 1}
        (point,) = ber_sweep(esn0_db=start_db + _STEP_DB * middle, **limits, **options).points
        low, high = (low, middle) if point["frame_errors"] <= allowed else (middle, high)
    return start_db + _STEP_DB * high


def row(mode: str, papr_db: str | None, packets: int) -> str:
    options: Any = {"scheme": mode, "papr_db": papr_db, "bursts": True}
    noise, echo, steered = (needed_db(_STARTS_DB[mode], packets, **options, **x) for x in _LINKS)
    amplified = ber_sweep(esn0_db=30, channel=Air(backoff_db=6), max_frames=1, **options).parameters
    papr, aclr = amplified["measured_papr_db"], amplified["measured_aclr_db"]
    figures = " | ".join(f"{x:.1f}" for x in (papr, noise + papr, noise, echo, steered, aclr))
    return f"| `{mode}` | {papr_db or 'none'} | {figures} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=400, help="at each level")
    packets = parser.parse_args().packets
    print("| Mode | Limit | PAPR | Peak Es/N0 | Es/N0 | With an echo | Steered | ACLR |")
    print("|---" * 8 + "|")
    with concurrent.futures.ProcessPoolExecutor() as pool:
        cases = [(mode, papr_db) for mode in _STARTS_DB for papr_db in (None, "auto")]
        for line in [pool.submit(row, *case, packets) for case in cases]:
            print(line.result(), flush=True)


if __name__ == "__main__":
    main()
