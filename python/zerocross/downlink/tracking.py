"""Tracking and prediction of one user's channel, carrier phase and clock, from its soundings."""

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
_PROCESS_NOISE_DECAY = 0.85
_GROWTH_ONSET_NIS, _MAX_PROCESS_NOISE_GROWTH = 2, 30

# Before any measurement, the clock offset is 0 +- 100 ppm, which covers ordinary crystals.
_CLOCK_OFFSET_PRIOR = Estimate(0, 100e-6**2)
# The predicted phase must be this good for unwrapping: a cycle slip (pi) is then 5 deviations away.
_MAX_UNWRAP_STD_RAD = 0.6
# Soundings in the average of the channel row. More lower its noise, but lag a changing channel.
_AVERAGED_SOUNDINGS = 16
# The channel has jumped if the mismatch of directions is this many standard deviations over its
# mean. It sums over the antennas, so its deviation is about mean / sqrt(antennas).
_JUMP_SIGMAS = 8
# A mismatch of -35 dB is allowed on top, so that at high SNR a small model error is no jump.
_JUMP_FLOOR = 3e-4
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


class UserTrack:
    """One user's channel, carrier phase and clock. At our time t, in symbols,

        channel = row * exp(j phase.at(t)),    the user's time = t + clock.at(t).

    So phase.rate is the carrier frequency offset in radians per symbol, and clock.rate the clock
    offset. The (antennas,) row changes slowly, and is a running average of the soundings with
    their common phase removed. `time_offset` is a measurement of clock.at(time).
    """

    def __init__(self, time: float, sounding: Sounding, time_offset: float) -> None:
        self.row, self._count = sounding.row, 1
        self._direction_variance = sounding.direction_variance
        phase = Estimate(0, sounding.phase_variance)
        clock = Estimate(time_offset, sounding.timing_offset.variance)
        self.phase = KalmanFilter(time, phase, sounding.frequency_offset)
        self.clock = KalmanFilter(time, clock, _CLOCK_OFFSET_PRIOR)

    def update(self, time: float, sounding: Sounding, time_offset: float) -> bool:
        """Takes in a later sounding, and returns whether the channel has jumped.

        With c the normalised inner product of the row and the sounding's, arg(c) measures the
        phase, and 1 - |c|^2 the mismatch of their directions.
        """
        variance = sounding.timing_offset.variance
        if not self.clock.observe(time, time_offset - self.clock.at(time), variance):
            self.clock.restart(time, Estimate(time_offset, variance), _CLOCK_OFFSET_PRIOR)

        old_gain, new_gain = np.linalg.norm(self.row), np.linalg.norm(sounding.row)
        correlation = np.vdot(self.row, sounding.row) / (old_gain * new_gain)
        phase, variance = float(np.angle(correlation)), sounding.phase_variance
        expected = sounding.direction_variance + self._direction_variance / self._count
        limit = expected * (1 + _JUMP_SIGMAS / math.sqrt(len(self.row))) + _JUMP_FLOOR
        if 1 - abs(correlation) ** 2 > limit:
            self.row, self._count = sounding.row, 1
            self._direction_variance = sounding.direction_variance
            self.phase.restart(time, Estimate(0, variance))
            return True

        innovation = math.remainder(phase - self.phase.at(time), math.tau)
        may_have_slipped = self.phase.variance_at(time) > _MAX_UNWRAP_STD_RAD**2
        if may_have_slipped or not self.phase.observe(time, innovation, variance):
            self.phase.restart(time, Estimate(phase, variance), sounding.frequency_offset)
        self._count = min(self._count + 1, _AVERAGED_SOUNDINGS)
        weight = 1 / self._count
        # Direction and gain are averaged apart, so that a noisy gain does not weight the direction.
        old_part = (1 - weight) * self.row / old_gain
        new_part = weight * sounding.row / new_gain * np.exp(-1j * phase)
        direction = (old_part + new_part) / np.linalg.norm(old_part + new_part)
        self.row = direction * old_gain ** (1 - weight) * new_gain**weight
        variance_change = sounding.direction_variance - self._direction_variance
        self._direction_variance += weight * variance_change
        return False

    def ready(self, time: float, rms_in_margins: float) -> bool:
        """Whether a burst that ends at this time would arrive well enough aligned.

        To first order, a received sample's RMS error is the waveform's RMS times
        sqrt(phase variance + slope^2 timing variance).
        """
        timing_term = _RMS_SLOPE_PER_SYMBOL**2 * self.clock.variance_at(time)
        relative_error = math.sqrt(self.phase.variance_at(time) + timing_term)
        return self._count > 1 and relative_error * rms_in_margins < _MAX_ALIGNMENT_ERROR
