"""Prediction of a passive user's carrier phase and clock, from its soundings."""

import math

import numpy as np

from .sounding import Estimate, Sounding

# The gate on the normalised innovation squared (NIS): 5 standard deviations. Noise alone hardly
# ever exceeds it, so a measurement beyond it is taken for a jump.
_NIS_GATE = 25
# The range of the process noise q, in (the value's unit)^2 per symbol^3. A low q averages for
# longer, and a high one follows drift. Each filter starts at the lowest.
_MIN_PROCESS_NOISE, _MAX_PROCESS_NOISE = 1e-18, 1e-11
# With the right q, the mean NIS is 1. Under 1, q decays slowly. Over the onset, it grows by
# (NIS / onset)^2, quickly enough to keep lock, but capped so that one outlier does little harm.
# With an onset under 3, noise alone would raise q faster than it decays.
_PROCESS_NOISE_DECAY = 0.85
_GROWTH_ONSET_NIS, _MAX_PROCESS_NOISE_GROWTH = 4, 30

# Before any measurement, the clock offset is 0 +- 100 ppm, which covers ordinary crystals.
_CLOCK_OFFSET_PRIOR = Estimate(0, 100e-6**2)
# The predicted phase must be this good for unwrapping: a cycle slip (pi) is then 5 deviations away.
_MAX_UNWRAP_STD_RAD = 0.6
# The RMS error, in margins, that mispredicted phase and timing may add to a received sample.
# A lower limit gives cleaner bursts, but keeps a user waiting for more reports.
_MAX_ALIGNMENT_ERROR = 0.13
# A timing error of one symbol acts like a phase error of this many radians: the signal's RMS slope
# over its RMS, which is 1.8 to 2.0 per symbol at (2,2) and (3,3).
_RMS_SLOPE_PER_SYMBOL = 2


class KalmanFilter:
    """A two-state Kalman filter (constant-velocity model) with adaptive process noise.

    The state is x = (value, rate), and the value alone is measured. Over t symbols,

        x <- F x,    P <- F P F^T + Q,
        F = [[1, t], [0, 1]],    Q = q [[t^3 / 3, t^2 / 2], [t^2 / 2, t]].

    For an innovation v (measurement minus prediction) of measurement variance R,

        S = P[0, 0] + R,    NIS = v^2 / S,    K = P[:, 0] / S,    x <- x + K v,    P <- P - K P[0].

    The oscillators' stability is not known beforehand, so q is adapted to the NIS.
    """

    def __init__(self, time: float, value: Estimate, rate: Estimate) -> None:
        self._process_noise = _MIN_PROCESS_NOISE
        self.restart(time, value, rate)

    @property
    def rate(self) -> float:
        return float(self._state[1])

    def at(self, time: float) -> float:
        return float(self._state[0] + self._state[1] * (time - self._time))

    def variance_at(self, time: float) -> float:
        return float(self._predicted_covariance(time)[0, 0])

    def restart(self, time: float, value: Estimate, rate: Estimate | None = None) -> None:
        """Forgets the value, and the rate too if a new one is given."""
        rate = rate or Estimate(self.rate, self._predicted_covariance(time)[1, 1])
        self._time = time
        self._state = np.array([value.value, rate.value])
        self._covariance = np.diag([value.variance, rate.variance])

    def observe(self, time: float, innovation: float, variance: float) -> bool:
        """The measurement update. Outside the gate it adapts only q, and returns False."""
        covariance = self._predicted_covariance(time)
        nis = innovation**2 / (covariance[0, 0] + variance)
        if nis < 1:
            factor = _PROCESS_NOISE_DECAY
        else:
            factor = min(max(nis / _GROWTH_ONSET_NIS, 1) ** 2, _MAX_PROCESS_NOISE_GROWTH)
        adapted = self._process_noise * factor
        self._process_noise = min(max(adapted, _MIN_PROCESS_NOISE), _MAX_PROCESS_NOISE)
        if nis > _NIS_GATE:
            return False
        covariance = self._predicted_covariance(time)  # again, with the new q
        gain = covariance[0] / (covariance[0, 0] + variance)
        self._state = np.array([self.at(time), self.rate]) + gain * innovation
        self._covariance, self._time = covariance - np.outer(gain, covariance[0]), time
        return True

    def _predicted_covariance(self, time: float) -> np.ndarray:
        t = abs(time - self._time)
        F = np.array([[1, t], [0, 1]])
        Q = self._process_noise * np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
        return F @ self._covariance @ F.T + Q


class Predictor:
    """At our time t, in symbols,

        the channel = that of the user's ChannelTrack * exp(j phase.at(t)),
        the user's time = t + clock.at(t).

    So phase.rate is the carrier frequency offset in radians per symbol, and clock.rate the clock
    offset. `time_offset` is a measurement of clock.at(time).
    """

    def __init__(self, time: float, sounding: Sounding, time_offset: float) -> None:
        clock = Estimate(time_offset, sounding.timing_offset.variance)
        self.phase = KalmanFilter(time, sounding.phase, sounding.frequency_offset)
        self.clock = KalmanFilter(time, clock, _CLOCK_OFFSET_PRIOR)
        self._confirmed = False

    def update(self, time: float, sounding: Sounding, time_offset: float, jumped: bool) -> None:
        """Takes in a later sounding. After a jump of the channel, the phase has a new origin."""
        variance = sounding.timing_offset.variance
        if not self.clock.observe(time, time_offset - self.clock.at(time), variance):
            self.clock.restart(time, Estimate(time_offset, variance), _CLOCK_OFFSET_PRIOR)
        self._confirmed = not jumped
        if jumped:
            self.phase.restart(time, sounding.phase)
            return
        innovation = math.remainder(sounding.phase.value - self.phase.at(time), math.tau)
        may_have_slipped = self.phase.variance_at(time) > _MAX_UNWRAP_STD_RAD**2
        if may_have_slipped or not self.phase.observe(time, innovation, sounding.phase.variance):
            self.phase.restart(time, sounding.phase, sounding.frequency_offset)

    def ready(self, time: float, rms_in_margins: float) -> bool:
        """Whether a burst that ends at this time would arrive well enough aligned.

        To first order, a received sample's RMS error is the waveform's RMS times
        sqrt(phase variance + slope^2 timing variance).
        """
        timing_term = _RMS_SLOPE_PER_SYMBOL**2 * self.clock.variance_at(time)
        relative_error = math.sqrt(self.phase.variance_at(time) + timing_term)
        return self._confirmed and relative_error * rms_in_margins < _MAX_ALIGNMENT_ERROR
