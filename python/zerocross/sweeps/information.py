"""The information that a receiver's signs carry: a lower bound, by simulation.

With c the signs that a scheme means to make and y those that arrive, I = H(c) - H(c | y). The first
term is known, and equivocation.py bounds the second. Codes exist at any rate under I.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.special
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from .. import _checks
from ..modem.detection import quantize
from ..modem.filters import transmit_pulse
from ..modem.noise import filtered_noise
from ..modem.waveform import Waveform, band, reach, require_waveform
from ..modes import MODES, get_mode, usual_waveform
from ..modes.base import UNMAKEABLE, Mode
from .catalogue import FRAME_SCHEMES
from .custom import CustomSimulator, Scheme
from .equivocation import equivocation
from .schemes import Simulator
from .sweep import check_levels, check_own_scheme

MIN_SYMBOLS, MAX_SYMBOLS = 1000, 10**7
_POWER_SHARE = 0.95
_PACKET_BITS = 8000  # of the independent pieces in which a mode is simulated
_LEAST_PIECES = 8  # for the interval
_SPECTRUM_SYMBOLS, _SPECTRUM_BINS = 40_000, 1 << 13


class _Batch(NamedTuple):
    """Independent pieces of a signal at Es = 1."""

    wf: Waveform
    samples: np.ndarray  # (pieces, n) complex, at M_tx per symbol
    received: np.ndarray  # (pieces, 2, signs), with no noise
    noise: np.ndarray  # like it, of unit variance
    sent: np.ndarray  # the signs c
    entropy: float  # of the data in a piece, in bits
    symbols: float  # in a piece
    # The bit error rate of each piece for given signs, if the data is not plainly a function of c.
    errors: Callable[[np.ndarray], np.ndarray] | None = None
    aimed_at: np.ndarray | None = None  # another choice of c, where the precoder may miss signs


def information_rate(
    wf: Waveform | None = None,
    *,
    scheme: str | Scheme = "zc",
    esn0_db: ArrayLike,
    symbols: int = 200_000,
    seed: int = 0,
) -> list[dict[str, Any]]:
    """Estimates the achievable rate of a scheme's signs on AWGN, from below.

    Args:
        wf: by default `Waveform()`, at the M_rx that a mode is made for.
        scheme: a mode, "forward-mapping", "qpsk", or a `Scheme` of your own. Of a coded mode, it
            is the modulation inside the code that is measured.
        esn0_db: the points.
        symbols: how many are simulated. More tighten the bound, most of all at a high M_rx.
        seed: fixes the data and the noise.

    Returns:
        For each point: `esn0_db`; `bits_per_symbol` (complex), with the 95% interval `bits_low` and
        `bits_high` of that bound; the `bandwidth` that holds 95% of the power, in symbol rates; and
        in that band, `bits_per_hz` and `snr_db`.
    """
    check_own_scheme(scheme)
    if not isinstance(scheme, Scheme):
        _checks.choice("scheme", scheme, scheme_names())
    wf = require_waveform(Waveform(**usual_waveform(scheme)) if wf is None else wf)
    levels, seed = check_levels("esn0_db", esn0_db), _checks.integer("seed", seed, 0)
    symbols = _checks.integer("symbols", symbols, MIN_SYMBOLS, MAX_SYMBOLS)
    with threadpool_limits(1):
        batches = _batches(wf, scheme, levels, symbols, seed)
        return [_point(level, *batch) for level, batch in zip(levels, batches, strict=True)]


def occupied_bandwidth(wf: Waveform, samples: np.ndarray) -> float:
    """The two-sided band that holds 95% of the power of (pieces, n) samples, in symbol rates."""
    sps, tx = math.ceil(2 * band(wf)), wf.tx_oversampling
    instants = np.arange(-reach(wf) * tx, samples.shape[1] + reach(wf) * tx, tx / sps)
    size = _SPECTRUM_BINS * math.ceil(len(instants) / _SPECTRUM_BINS)
    pieces = samples[: math.ceil(_SPECTRUM_SYMBOLS * tx / samples.shape[1])]
    power = sum(
        np.abs(np.fft.fft(transmit_pulse(wf, sps).at(p, instants), size)) ** 2 for p in pieces
    )
    widths = 2 * np.abs(np.fft.fftfreq(size, 1 / sps))
    order = np.argsort(widths)
    within = np.cumsum(np.asarray(power)[order])
    return float(np.interp(_POWER_SHARE * within[-1], within, widths[order]))


def _batches(
    wf: Waveform, scheme: str | Scheme, levels: list[float], symbols: int, seed: int
) -> Iterator[tuple[_Batch, float]]:
    """A batch for each level, and its bandwidth. Most schemes need only one for all."""
    rng = np.random.default_rng(seed)
    if isinstance(scheme, str) and scheme not in FRAME_SCHEMES:
        batch = _packets(get_mode(wf, scheme), symbols, rng)
        yield from [(batch, occupied_bandwidth(wf, batch.samples))] * len(levels)
        return
    simulator = (
        CustomSimulator(wf, scheme, [seed])
        if isinstance(scheme, Scheme)
        else FRAME_SCHEMES[scheme](wf, "native")
    )
    adapts = simulator.adapts_to_noise
    for level in levels if adapts else [None]:
        batch = _frames(simulator, symbols, level, rng)
        yield from [(batch, occupied_bandwidth(batch.wf, batch.samples))] * (
            1 if adapts else len(levels)
        )


def _packets(mode: Mode, symbols: int, rng: np.random.Generator) -> _Batch:
    first, entropy = mode.source(rng, min(_PACKET_BITS, symbols // 2))
    length = (first.shape[1] - 1) / mode.wf.rx_oversampling
    count = max(math.ceil(symbols / length), _LEAST_PIECES)
    targets = np.array([mode.source(rng, min(_PACKET_BITS, symbols // 2))[0] for _ in range(count)])
    solved = list(map(mode.precode, targets))
    if not all(map(mode.achieves, solved)):
        raise ValueError(UNMAKEABLE)
    samples, received = (
        np.array([s.samples for s in solved]),
        np.array([s.received for s in solved]),
    )
    scale = math.sqrt(np.mean([mode.precoder.energy(piece) for piece in samples]) / length)
    noise = np.array([filtered_noise(mode.wf, rng, first.shape[1]) for _ in targets])
    return _Batch(mode.wf, samples, received / scale, noise, quantize(targets), entropy, length)


def _frames(
    simulator: Simulator, symbols: int, level_db: float | None, rng: np.random.Generator
) -> _Batch:
    count = max(math.ceil(symbols / simulator.symbols), _LEAST_PIECES)
    bits = rng.integers(2, size=(count, simulator.bits), dtype=np.uint8)
    sent = simulator.send(bits, None if level_db is None else np.full(count, level_db))
    return _Batch(
        *(simulator.wf, sent.samples, sent.received, simulator.noise(rng, count)),
        *(quantize(sent.received), simulator.bits, simulator.symbols),
        errors=lambda signs: np.mean(sent.receiver(signs) != bits, axis=1),
        aimed_at=sent.patterns,
    )


def _point(level_db: float, batch: _Batch, bandwidth: float) -> dict[str, Any]:
    sigma = np.float32(math.sqrt(0.5 / 10 ** (level_db / 10)))
    signs = quantize(batch.received + sigma * batch.noise)
    bounds = [_unknown_bits(batch, batch.sent, signs)]
    if batch.aimed_at is not None and not np.array_equal(batch.aimed_at, batch.sent):
        bounds.append(_unknown_bits(batch, batch.aimed_at, signs))
    if batch.errors:  # the better one, where a scheme does not care about some signs
        bounds.append(batch.entropy * _fano(batch.errors(signs)))
    lost = min(bounds, key=np.mean)
    rates = (batch.entropy - lost) / batch.symbols
    spread = (
        scipy.special.stdtrit(len(rates) - 1, 0.975) * rates.std(ddof=1) / math.sqrt(len(rates))
    )
    most = batch.entropy / batch.symbols
    low, rate, high = np.clip(rates.mean() + np.array([-spread, 0, spread]), 0, most).tolist()
    return {
        "esn0_db": level_db,
        "bits_per_symbol": rate,
        "bits_low": low,
        "bits_high": high,
        "bandwidth": bandwidth,
        "bits_per_hz": rate / bandwidth,
        "snr_db": level_db - 10 * math.log10(bandwidth),
    }


def _unknown_bits(batch: _Batch, sent: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """For each piece, H(data | y) <= H(c | y) + H(data | c), with `sent` as c."""
    rails: list[np.ndarray] = [s.reshape(-1, s.shape[-1]) for s in (sent, signs)]
    if batch.errors:  # a scheme's first sign may carry data too
        rails = [np.pad(s, [(0, 0), (1, 0)], constant_values=1) for s in rails]
    lost = equivocation(rails[0], rails[1], batch.wf.rx_oversampling).reshape(-1, 2).sum(axis=1)
    return lost + batch.entropy * _fano(batch.errors(sent)) if batch.errors else lost


def _fano(error_rates: np.ndarray) -> np.ndarray:
    """Fano's bound on a bit's equivocation: the binary entropy of the mean error rate.

    It is given for each piece, along its tangent, so that the pieces' spread shows its error.
    """
    mean = min(max(error_rates.mean(), 1e-12), 1 - 1e-12)
    return -error_rates * math.log2(mean) - (1 - error_rates) * math.log2(1 - mean)


def scheme_names() -> list[str]:
    """Those whose information rate can be measured."""
    return list(dict.fromkeys([*MODES, *FRAME_SCHEMES]))
