"""Phase, timing and DC along a burst, from the symbols that the receiver knows."""

import functools
import math

import numpy as np

from ..modem.filters import PulseFilter

_NUDGE = np.array([0, -0.1, 0.1])[:, None, None]  # symbols, for the slope of the waveform
_MOST_STEP = 0.25
# A fit reaches out in stages, as a clock offset soon takes timing out of the range of one step.
_STAGES = (2500, 10_000)
_WANDER = np.append(0, np.logspace(-4.5, 0, 12))[:, None]


class Synchroniser:
    """The samples of a burst, with a fit of all that has happened to them on the way.

    Times are in symbols from the first preamble symbol. Known symbols come in groups, each of
    which yields one phase and one delay, and the fit is a smooth curve through those.
    """

    def __init__(
        self, samples: np.ndarray, origin: float, frequency: float, pulse: PulseFilter, sps: float
    ) -> None:
        """`origin`, in samples, and `frequency`, in radians per symbol, are first guesses."""
        centred = samples - samples.mean()
        centred /= max(np.abs(centred.view(np.float32)).max(), np.float32(1e-30))
        self._samples = centred * _ramp(-frequency / sps, len(samples))
        self._origin, self._guess, self._pulse, self._sps = origin, frequency, pulse, sps
        self._times = self._delay = self._phase = np.zeros(1)
        self._dc = 0j
        self._phase_slope = self.clock_offset = self.snr = 0.0

    @property
    def frequency(self) -> float:
        return self._guess + self._phase_slope

    @property
    def origin(self) -> float:
        return self._origin + float(self._delay[0]) * self._sps

    def fit(self, times: np.ndarray, known: np.ndarray, passes: int) -> None:
        """`times` and the complex `known` signs have shape (groups, symbols)."""
        for end in _STAGES:
            near = times[:, 0] < end
            if times[-1, 0] > 2 * end:
                self._improve(times[near], known[near])
        for _ in range(passes):
            self._improve(times, known)

    def corrected(self, times: np.ndarray) -> np.ndarray:
        """The receive filter's output at these times, with the fit taken out."""
        delay = self._along(times, self._delay, self.clock_offset)
        y = self._pulse.at(self._samples, self._origin + (times + delay) * self._sps)
        y -= self._dc * _turn(-self._guess * times)
        return y * _turn(-self._along(times, self._phase, self._phase_slope))

    def _along(self, times: np.ndarray, values: np.ndarray, slope: float) -> np.ndarray:
        """Between the groups and, by the trend, beyond them."""
        return np.interp(times, self._times, values - slope * self._times) + slope * times

    def _improve(self, times: np.ndarray, known: np.ndarray) -> None:
        centres = times.mean(axis=1)
        delay = self._along(centres, self._delay, self.clock_offset)
        positions = self._origin + (times + delay[:, None] + _NUDGE) * self._sps
        y, early, late = self._pulse.at(self._samples, positions.ravel()).reshape(positions.shape)
        dc_shape = _turn(-self._guess * times)
        y = y - self._dc * dc_shape
        slope = (late - early) / (2 * _NUDGE[2])

        sums = np.sum(y * known.conj(), axis=1)
        gain = float(np.abs(sums).mean()) / (2 * times.shape[1]) + 1e-20
        expected = known * (gain * sums / (np.abs(sums) + 1e-30))[:, None]
        error = y - expected
        noise = float(np.vdot(error, error).real) / error.size * (1 + 0.5 / times.shape[1]) + 1e-12
        steepness = float(np.vdot(slope, slope).real) / len(times) + 1e-20
        step = np.sum(error * slope.conj(), axis=1).real / steepness

        smooth = _smoother(centres.tobytes())
        phase = np.unwrap(np.angle(sums))
        self._phase, self._phase_slope = smooth(phase, noise / (4 * times.shape[1] * gain**2))
        measured = delay - np.clip(step, -_MOST_STEP, _MOST_STEP)
        self._delay, self.clock_offset = smooth(measured, noise / (2 * steepness))
        self._times = centres
        self._dc += complex(np.vdot(dc_shape, error)) / error.size
        self.snr = 2 * gain**2 / noise


class _Smoother:
    """A straight line plus a random walk, whose size is the likeliest for the values at hand.

    Steady oscillators so get the full averaging of a line, and wandering ones are followed.
    """

    def __init__(self, times: np.ndarray) -> None:
        self._line = np.linalg.pinv(np.stack([np.ones_like(times), times], axis=1))
        rest = np.eye(len(times)) - self._line[0] - np.outer(times, self._line[1])
        spread, modes = np.linalg.eigh(rest @ np.minimum.outer(times, times) @ rest)
        self._modes, self._variance = modes[:, 2:], 1 + _WANDER * spread[2:]
        # A slight preference for the plain line keeps noise from passing as wander.
        self._penalty = np.log(self._variance).sum(axis=1) + 2.0 * (_WANDER[:, 0] > 0)

    def __call__(self, values: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
        """The smoothed values and their overall slope."""
        parts = values @ self._modes
        best = np.argmin(self._penalty + (parts**2 / self._variance).sum(axis=1) / noise)
        return values - self._modes @ (parts / self._variance[best]), float(self._line[1] @ values)


@functools.lru_cache(maxsize=32)
def _smoother(times: bytes) -> _Smoother:
    return _Smoother(np.frombuffer(times))


def _turn(angles: np.ndarray) -> np.ndarray:
    """exp(j angles), in the precision where NumPy vectorises it."""
    single, turned = angles.astype(np.float32), np.empty(angles.shape, np.complex64)
    turned.real, turned.imag = np.cos(single), np.sin(single)
    return turned


def _ramp(step: float, count: int) -> np.ndarray:
    """exp(j step n), as the product of a coarse and a fine ramp."""
    width = math.isqrt(count) + 1
    fine = step * np.arange(width)
    return np.outer(_turn(width * fine % math.tau), _turn(fine)).ravel()[:count]
