"""A frequency-selective channel from many antennas to many users."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.interpolate
from numpy.typing import ArrayLike

from .. import _checks
from ..modem.filters import MAX_SPS, check_sps
from ..modem.noise import MAX_DB, complex_normal
from ..modem.space_time import Band, gram_of, precoder_of
from ..modem.spatial import MAX_ANTENNAS, channel_matrix, check_array_size
from ..modem.waveform import Waveform, band
from .multipath import TDL, path_kernels, path_taps

MAX_DELAY = 128  # symbols to either side of the strongest path. It bounds the filters' length.
_MAX_TDL_SPREAD = 10
_MAX_PATHS = 4096
_NEGLIGIBLE = 1e-6  # the share of a user's power in paths that need no longer filters
# A measured response is turned into taps over this many symbols, for at most this bandwidth.
_RESPONSE_SYMBOLS, _MOST_RESPONSE_BAND = 64, 4
# Users whose channels agree this closely all over the band (-50 dB) cannot be told apart.
_LEAST_INDEPENDENCE = 1e-5


class SelectiveChannel:
    """A channel with echoes: H(f) = sum_p gains[:, :, p] exp(-j 2 pi f delays[p]).

    Time is counted from its strongest path, so as a whole it delays nothing.

    Args:
        gains: (users, antennas, paths), complex.
        delays: (paths,) in symbols. For taps at `n` per symbol, that is `np.arange(paths) / n`.

    Attributes:
        shape: (users, antennas).
    """

    def __init__(self, gains: ArrayLike, delays: ArrayLike) -> None:
        self.gains, times = _along_last_axis("gains", gains, "delays", delays)
        power = np.sum(np.abs(self.gains / (np.abs(self.gains).max() or 1)) ** 2, axis=1)
        self.shape, self.delays = self.gains.shape[:2], times - times[np.argmax(power.sum(axis=0))]
        if np.abs(self.delays).max() > MAX_DELAY:
            raise ValueError(
                f"a path lies {np.abs(self.delays).max():.3g} symbols from the strongest, and "
                f"{MAX_DELAY} is the limit"
            )
        matters = (power > _NEGLIGIBLE * power.sum(axis=1, keepdims=True)).any(axis=0)
        self._reach = float(np.abs(self.delays[matters]).max(initial=0))
        self._known_band = math.inf

    @classmethod
    def from_response(cls, response: ArrayLike, frequencies: ArrayLike) -> "SelectiveChannel":
        """From a measured frequency response, which a cubic spline interpolates.

        Args:
            response: (users, antennas, tones), complex.
            frequencies: (tones,) from the carrier, in symbol rates. They must cover the signal.
        """
        values, tones = _along_last_axis("response", response, "frequencies", frequencies)
        order = np.argsort(tones)
        values, tones = values[..., order], tones[order]
        if not (tones[0] < 0 < tones[-1] and np.diff(tones).all()):
            raise ValueError("frequencies must all differ, and lie on both sides of the carrier, 0")
        # A delay common to all would turn the phase too fast for the spline, so it is taken out.
        steps = np.diff(tones)
        usual = steps < 1.5 * steps.min()
        turn = np.sum((values[..., 1:] * values[..., :-1].conj())[..., usual])
        values = values * np.exp(-1j * np.angle(turn) / steps[usual].mean() * tones)
        edge = min(-tones[0], tones[-1], _MOST_RESPONSE_BAND / 2)
        rate = math.ceil(4 * edge)
        grid = np.fft.fftfreq(_RESPONSE_SYMBOLS * rate, 1 / rate)
        spline = scipy.interpolate.CubicSpline(tones, values, axis=2)
        # Beyond the edge it goes on along its tangent and fades, which keeps the taps short.
        inside = np.clip(grid, -edge, edge)
        fade = np.cos(np.pi / 2 * np.abs(grid - inside) / (rate / 2 - edge)) ** 2
        gains = np.fft.ifft((spline(inside) + spline(inside, 1) * (grid - inside)) * fade)
        channel = cls(gains, np.fft.fftfreq(len(grid), 1 / _RESPONSE_SYMBOLS))
        channel._known_band = 2 * edge
        return channel

    @classmethod
    def draw(
        cls, users: int, antennas: int, delay_spread: float, *, model: str = "a", seed: int = 0
    ) -> "SelectiveChannel":
        """From a tapped delay line of 3GPP TR 38.901, with unit mean power on every link.

        Args:
            users: the number of rows.
            antennas: the number of columns.
            delay_spread: its RMS, in symbols.
            model: "a", "c" or "d".
            seed: fixes the draw.
        """
        tdl = Tdl.checked(model, delay_spread)
        shape = [
            _checks.integer(n, v, 1, MAX_ANTENNAS)
            for n, v in (("users", users), ("antennas", antennas))
        ]
        rng = np.random.default_rng(_checks.integer("seed", seed, 0))
        return cls(tdl.gains(rng, tuple(shape)), tdl.delays)

    def response(self, frequencies: ArrayLike) -> np.ndarray:
        """H, as (frequencies, users, antennas).

        Args:
            frequencies: in symbol rates.
        """
        return responses_of(self.gains, self.delays, np.ravel(frequencies))

    def taps(self, sps: float) -> np.ndarray:
        """The channel as (users, antennas, taps) filters, whose middle tap has no delay.

        Args:
            sps: their taps per symbol.
        """
        return path_taps(
            self.gains, path_kernels(self.delays, _checks.real("sps", sps, 1, MAX_SPS))
        )

    def precoder(self, wf: Waveform, sps: float, esn0_db: float = 30) -> tuple[np.ndarray, float]:
        """Regularised zero forcing across antennas and time, so that users need no equaliser.

            P(f) = beta H^H (H H^H + alpha I)^-1 D,    alpha = beta^2 / (Es/N0).

        The diagonal D gives each user a mean gain of beta, and beta keeps the energy unchanged.

        Args:
            wf: gives the band.
            sps: the samples per symbol of the streams that it will filter.
            esn0_db: the Es/N0 that users are expected to have. At a lower one, less power goes
                into notches, and more interference is left.

        Returns:
            (antennas, users, taps) filters, whose middle tap has no delay, and beta.
        """
        sps, design = check_sps(wf, sps), invertible_band(self, wf)
        esn0 = 10 ** (_checks.real("esn0_db", esn0_db, -MAX_DB, MAX_DB) / 10)
        responses = self.response(design.frequencies)
        inverse = design.invert_for(gram_of(responses), esn0)
        beta = float(inverse.beta)
        return design.taps(precoder_of(responses, beta * inverse.mixing), sps), beta


class Tdl(NamedTuple):
    """Fading by a tapped delay line, independent from link to link."""

    model: str
    delay_spread: float

    @classmethod
    def checked(cls, model: Any, delay_spread: Any) -> "Tdl":
        spread = _checks.real("delay_spread", delay_spread, 0, _MAX_TDL_SPREAD)
        return cls(_checks.choice("model", str(model).lower(), TDL), spread)

    @property
    def delays(self) -> np.ndarray:
        return np.array(TDL[self.model][0]) * self.delay_spread

    def gains(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """(*shape, paths)."""
        powers = 10 ** (np.array(TDL[self.model][1]) / 10)
        gains = complex_normal(rng, (*shape, len(powers))).astype(complex)
        if self.model == "d":  # its first path is the line of sight
            gains[..., 0] /= np.abs(gains[..., 0])
        return gains * np.sqrt(powers / powers.sum())


def responses_of(gains: np.ndarray, delays: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """From (..., users, antennas, paths) to (..., frequencies, users, antennas)."""
    turns = np.exp(-2j * np.pi * np.outer(delays, frequencies))
    return np.ascontiguousarray(np.moveaxis(np.tensordot(gains, turns, 1), -1, -3))


def any_channel(channel: Any) -> np.ndarray | SelectiveChannel:
    """A checked channel of either kind."""
    return channel if isinstance(channel, SelectiveChannel) else channel_matrix(channel)


def check_band(channel: SelectiveChannel, wf: Waveform) -> None:
    if band(wf) > channel._known_band:
        raise ValueError(
            f"the channel's response covers {channel._known_band:.3g} symbol rates around the "
            f"carrier, and the signal takes {band(wf):.3g}: lower the symbol rate"
        )


def invertible_band(channel: SelectiveChannel, wf: Waveform) -> Band:
    """The band for its precoder, if there can be one."""
    check_array_size(*channel.shape)
    check_band(channel, wf)
    design = Band(wf, channel._reach)
    rows = channel.response(design.frequencies)
    norms = np.linalg.norm(rows, axis=(0, 2), keepdims=True) / math.sqrt(len(rows))
    if (
        not norms.all()
        or np.linalg.eigvalsh(gram_of(rows / norms))[:, 0].max() < _LEAST_INDEPENDENCE
    ):
        raise ValueError(
            "the channel is singular all over the band: a user's row is zero, or a combination "
            "of other rows"
        )
    return design


def _along_last_axis(
    name: str, values: ArrayLike, axis_name: str, axis: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    array, points = np.asarray(values), np.ravel(axis)
    if array.dtype.kind not in "iufc" or array.ndim != 3 or not array.size:
        raise ValueError(
            f"{name} must be numbers of shape (users, antennas, {axis_name}), not {array.dtype} "
            f"of shape {array.shape}"
        )
    if points.dtype.kind not in "iuf" or len(points) != array.shape[2]:
        raise ValueError(
            f"{name} of shape {array.shape} needs {array.shape[2]} real {axis_name}, not "
            f"{len(points)} of {points.dtype}"
        )
    _checks.integer(f"the number of {axis_name}", len(points), 1, _MAX_PATHS)
    array, points = np.array(array, complex, order="C"), points.astype(float)
    _checks.finite(f"of the {name}, entry", array)
    _checks.finite(f"of the {axis_name}, entry", points)
    channel_matrix(array[..., 0])
    return array, points
