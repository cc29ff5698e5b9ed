"""From a payload to the precoded samples of a burst."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from .._native import WarmStart
from ..modem.seamless import EDGE, Solved, Targets
from ..modem.waveform import reach
from ..modes.base import Mode
from . import burst

# The payloads from which the warm start is learnt. The short ones add examples of headers.
_LESSON_BYTES = [1500] * 6 + [20] * 6


class Precoding:
    """Precodes preamble, header, payload and pilots together.

    Known symbols are equality constraints, +-sqrt(Es / 2) on each rail, so that the receiver can
    synchronise to them. The payload's samples need only lie beyond their margins.

    With `ahead`, the solver starts at once on a spare core. `quick` holds only for the first seed,
    so it never makes a packet fail.
    """

    def __init__(
        self,
        mode: Mode,
        payload: bytes,
        sequence: int,
        address: int,
        ahead: bool = False,
        quick: bool = False,
    ) -> None:
        self._mode, self._payload = mode, burst.check_payload(payload)
        self._sequence, self._address = sequence % 2**32, address
        self._solved = self._prepare(0, quick, ahead)

    def samples(self) -> np.ndarray:
        """Complex samples at M_tx per symbol, in margins, from EDGE symbols before the preamble."""
        return next(self.choices()).samples

    def choices(self) -> Iterator[Solved]:
        """The solution for each scrambler seed that is fit to send. There is at least one."""
        mode, found = self._mode, False
        # A payload can scramble to a costly or infeasible pattern. Another seed gives another.
        for seed in range(burst.SEEDS):
            solved = (self._prepare(seed) if seed else self._solved)()
            if mode.is_fit(solved, seed) and self._readable(solved.received):
                found = True
                yield solved
        if not found:
            raise ValueError(mode.unmakeable)

    def _prepare(self, seed: int, quick: bool = False, ahead: bool = False) -> Callable[[], Solved]:
        mode, length = self._mode, len(self._payload)
        self._header = burst.Header(
            mode.name, mode.wf.rx_oversampling, length, self._sequence, self._address, seed
        )
        self._bits = burst.payload_bits(self._header, self._payload)
        targets = _targets(mode, self._header, self._bits)
        unsure = not mode.surely_readable(len(self._bits))
        tails = 2 * (EDGE + reach(mode.wf)) * mode.wf.rx_oversampling
        return mode.precoder_for(targets.length / (targets.length + tails)).begin(
            targets, *mode.softening(), warm_start(mode), unsure, quick, ahead
        )

    def _readable(self, received: np.ndarray) -> bool:
        mode, header, bits = self._mode, self._header, self._bits
        if mode.surely_readable(len(bits)):
            return True
        layout = burst.layout_of(header, mode.wf)
        payload = burst.without_pilots(received, layout, header.rx_oversampling)
        return mode.reads_back(payload, bits, header.scrambler_offset)


@functools.lru_cache(maxsize=32)
def warm_start(mode: Mode) -> WarmStart:
    """The solver's first guess for this mode's bursts. It is learnt once, from seeded ones."""
    rng = np.random.default_rng(0)

    def example(length: int) -> Targets:
        header = burst.Header(mode.name, mode.wf.rx_oversampling, length, int(rng.integers(2**32)))
        return _targets(mode, header, rng.integers(2, size=header.bits, dtype=np.uint8))

    return mode.precoder.warm_start(map(example, _LESSON_BYTES), *mode.softening())


def _targets(mode: Mode, header: burst.Header, bits: np.ndarray) -> Targets:
    layout, amplitude = burst.layout_of(header, mode.wf), math.sqrt(mode.symbol_energy / 2)
    known = np.float32(amplitude) * burst.known_signs(header, layout)
    pattern = mode.encode(bits, header.scrambler_offset)
    return Targets(
        pattern, layout.payload, known, layout.known * header.rx_oversampling, layout.signs
    )
