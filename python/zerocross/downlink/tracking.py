"""What the base station has learnt of one user, and predicts from it."""

import math

import numpy as np

from .sounding import Estimate, Sounding

_SURPRISE = 25  # squared standard deviations: beyond it, something jumped
_MEMORY = 16  # soundings in the average of the channel's direction
_MOST_ERROR = 0.13  # of the margin, RMS, from predicted phase and timing
_UNKNOWN_CLOCK = Estimate(0, 100e-6**2)
_LEAST_WANDER, _MOST_WANDER = 1e-18, 1e-11


class Ramp:
    """A Kalman filter for a value whose rate of change wanders. It learns how fast that is."""

    def __init__(self, time: float, value: Estimate, rate: Estimate) -> None:
        self._wander = _LEAST_WANDER
        self.restart(time, value, rate)

    @property
    def rate(self) -> float:
        return float(self._state[1])

    def at(self, time: float) -> float:
        return float(self._state[0] + self._state[1] * (time - self._time))

    def variance_at(self, time: float) -> float:
        return float(self._ahead(time)[0, 0])

    def restart(self, time: float, value: Estimate, rate: Estimate | None = None) -> None:
        """Forgets the value, and the rate too if a new one is given."""
        rate = rate or Estimate(self.rate, self._ahead(time)[1, 1])
        self._time = time
        self._state = np.array([value.value, rate.value])
        self._covariance = np.diag([value.variance, rate.variance])

    def observe(self, time: float, error: float, variance: float) -> bool:
        """Takes in a measurement that is `error` from the prediction, unless it is a surprise."""
        covariance = self._ahead(time)
        score = error**2 / (covariance[0, 0] + variance)
        growth = 0.85 if score < 1 else min(max(score / 2, 1) ** 2, 30)
        self._wander = min(max(self._wander * growth, _LEAST_WANDER), _MOST_WANDER)
        if score > _SURPRISE:
            return False
        covariance = self._ahead(time)
        gain = covariance[0] / (covariance[0, 0] + variance)
        self._state = np.array([self.at(time), self.rate]) + gain * error
        self._covariance, self._time = covariance - np.outer(gain, covariance[0]), time
        return True

    def _ahead(self, time: float) -> np.ndarray:
        t = abs(time - self._time)
        move = np.array([[1, t], [0, 1]])
        drift = self._wander * np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
        return move @ self._covariance @ move.T + drift


class UserTrack:
    """At time t the channel is row * exp(j phase.at(t)), and the user's time t + clock.at(t)."""

    def __init__(self, time: float, sounding: Sounding, clock_ahead: float) -> None:
        self.row, self._count, self._row_error = sounding.row, 1, sounding.row_error
        self.phase = Ramp(time, Estimate(0, sounding.phase_variance), sounding.frequency)
        self.clock = Ramp(time, Estimate(clock_ahead, sounding.lateness.variance), _UNKNOWN_CLOCK)

    def update(self, time: float, sounding: Sounding, clock_ahead: float) -> bool:
        """Takes in a later sounding. Returns whether the channel has jumped."""
        variance = sounding.lateness.variance
        if not self.clock.observe(time, clock_ahead - self.clock.at(time), variance):
            self.clock.restart(time, Estimate(clock_ahead, variance), _UNKNOWN_CLOCK)

        old, new = np.linalg.norm(self.row), np.linalg.norm(sounding.row)
        overlap = np.vdot(self.row, sounding.row) / (old * new)
        phase, variance = float(np.angle(overlap)), sounding.phase_variance
        expected = sounding.row_error + self._row_error / self._count
        jumped = 1 - abs(overlap) ** 2 > expected * (1 + 8 / math.sqrt(len(self.row))) + 3e-4
        if jumped:
            self.row, self._count, self._row_error = sounding.row, 1, sounding.row_error
            self.phase.restart(time, Estimate(0, variance))
            return True

        error = math.remainder(phase - self.phase.at(time), math.tau)
        # If the prediction is vague, the number of whole turns since the last sounding is too.
        if self.phase.variance_at(time) > 0.6**2 or not self.phase.observe(time, error, variance):
            self.phase.restart(time, Estimate(phase, variance), sounding.frequency)
        self._count = min(self._count + 1, _MEMORY)
        share = 1 / self._count
        direction = (1 - share) * self.row / old + share * sounding.row / new * np.exp(-1j * phase)
        self.row = direction / np.linalg.norm(direction) * old ** (1 - share) * new**share
        self._row_error += share * (sounding.row_error - self._row_error)
        return False

    def ready(self, time: float, sensitivity: float) -> bool:
        """Whether a burst that ends at this time would arrive well enough aligned.

        `sensitivity` is the waveform's RMS in margins: so much of an error reaches the threshold.
        """
        error = math.sqrt(self.phase.variance_at(time) + 4 * self.clock.variance_at(time))
        return self._count > 1 and error * sensitivity < _MOST_ERROR
