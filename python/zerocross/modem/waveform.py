"""The one value that configures both ends of a link."""

from dataclasses import dataclass, field, fields
from typing import Any

from .. import _checks
from .alphabet import alphabet
from .own_pulses import table_of

# These bound the set-up: the tables of a symbol pair grow as 4^M_rx, the SVDs of a frame as the
# cube of its samples, and every filter with the span.
MAX_OVERSAMPLING = 8
MAX_FRAME_SAMPLES = 2048
MAX_SPAN = 128
# The carrier frequency offset that receivers search, in symbol rates: a little over a quarter.
MAX_OFFSET = 0.27


@dataclass(frozen=True)
class Waveform:
    """A zero-crossing waveform. Times are in symbols (T = 1).

    Args:
        symbols: symbols in a frame, N.
        rx_oversampling: signs that the receiver takes per symbol, M_rx; 1 to 8.
        tx_oversampling: precoded samples per symbol, M_tx; it divides M_rx.
        rolloff: of the raised-cosine transmit pulse and the root-raised-cosine receive filter;
            0 to 1.
        bandwidth: two-sided bandwidth W*T. None means 1 + rolloff; less is faster than Nyquist.
        span: half the pulses' length. None is the paper's model: full-length pulses, no ridge.
    """

    symbols: int = 50
    rx_oversampling: int = 2
    tx_oversampling: int = 2
    rolloff: float = 0.22
    bandwidth: float | None = None
    span: int | None = 8

    def __post_init__(self) -> None:
        rx = _checks.integer("rx_oversampling", self.rx_oversampling, 1, MAX_OVERSAMPLING)
        tx = _checks.integer("tx_oversampling", self.tx_oversampling, 1, MAX_OVERSAMPLING)
        if rx % tx:
            raise ValueError(f"tx_oversampling ({tx}) must divide rx_oversampling ({rx})")
        plain: dict[str, float] = {
            "symbols": _checks.integer("symbols", self.symbols, 1, MAX_FRAME_SAMPLES // rx),
            "rx_oversampling": rx,
            "tx_oversampling": tx,
            "rolloff": _checks.real("rolloff", self.rolloff, 0, 1),
        }
        if self.bandwidth is not None:
            plain["bandwidth"] = _checks.real("bandwidth", self.bandwidth, 0.1, 32)
        if self.span is not None:
            plain["span"] = _checks.integer("span", self.span, 1, MAX_SPAN)
        for name, value in plain.items():
            object.__setattr__(self, name, value)

    @property
    def bits_per_frame(self) -> int:
        """Bits in one frame of one rail. A complex frame carries twice as many."""
        return alphabet(self.rx_oversampling).bits_in(self.symbols)

    def with_pulses(
        self, transmit: Any = None, receive: Any = None, sps: float | None = None
    ) -> "Waveform":
        """A copy with pulses of your own, for the frame model, the precoder and sweeps.

        Each is real and symmetric, is cut to the `span`, and is scaled to unit energy. `bandwidth`
        then only states their width, which sets the rates at which they are simulated.

        Args:
            transmit: the pulse, as taps or as a function of an array of times in symbols. None
                keeps the raised cosine.
            receive: likewise the receive filter. None keeps the root-raised cosine.
            sps: the number of taps per symbol.
        """
        if self.span is None:
            raise ValueError("pulses of your own need a span")
        tables = (
            table_of(name, pulse, sps, self.span)
            for name, pulse in (("transmit", transmit), ("receive", receive))
        )
        return PulsedWaveform(**fields_of(self), pulses=tuple(tables))


@dataclass(frozen=True)
class PulsedWaveform(Waveform):
    pulses: tuple[bytes | None, ...] = field(default=(None, None), repr=False)  # from `table_of`


def fields_of(wf: Waveform) -> dict[str, Any]:
    """All but a user's pulses."""
    return {own.name: getattr(wf, own.name) for own in fields(Waveform)}


def require_waveform(value: object) -> Waveform:
    if not isinstance(value, Waveform):
        raise TypeError(f"expected a zerocross.Waveform, not {value!r}")
    return value


def band(wf: Waveform) -> float:
    """W*T, with the default filled in."""
    return 1 + wf.rolloff if wf.bandwidth is None else wf.bandwidth


def pattern_length(wf: Waveform) -> int:
    """Signs in a frame, N_tot: the pilot, then M_rx for each symbol."""
    return wf.symbols * wf.rx_oversampling + 1


def sample_count(wf: Waveform) -> int:
    """Precoded samples in a frame, N_q."""
    return wf.symbols * wf.tx_oversampling + 1


def reach(wf: Waveform) -> int:
    """The pulses' half length, in whole symbols: beyond it both are zero."""
    return wf.symbols + 1 if wf.span is None else wf.span


def frame_period(wf: Waveform) -> int:
    """Symbols from one frame of a stream to the next.

    The guard holds both tails of the transmit pulse, so a frame never touches its neighbours
    and the last frame of a stream needs no flush.
    """
    return wf.symbols + 2 * reach(wf) + 1


def symbol_energy(wf: Waveform) -> float:
    """Es of a stream of frames, each rail of which has unit energy."""
    return 2 / wf.symbols
