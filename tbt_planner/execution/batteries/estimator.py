"""One robot's level, drains and charging rate, learnt from its readings by a Kalman filter.

The state is the level, the drain for a metre, the drain for a second, and the share of a charger's stated
rate that the robot gains. The level is linear in the other three. The mission gives their first guess.
"""

from __future__ import annotations

import math

import numpy as np

from tbt_planner.model.energy import Energy

_DOUBT = 0.35
"""The standard deviation of each of the mission's rates, as a share of it."""

_DRIFT, _SLIP = 4e-4, 0.05
"""The same for a rate's change in the root of a second, and for one step's change of the level."""

_FIRST_NOISE, _LEAST_NOISE, _NOISE_MEMORY = 0.01, 0.002, 200
"""The readings' standard deviation at first and at least, and how many readings it is learnt from."""

_JUMP, _LEAST_JUMP = 6.0, 0.03
"""A reading this many standard deviations off, and at least so far, is a new battery and teaches nothing."""

_FULL, _LEAST_INTAKE = 0.985, 0.05


class DrainEstimator:
    """Follows one battery. ``speed`` is the robot's usual one, by which the two drains compare.

    Attributes:
        noise: the readings' standard deviation.
    """

    def __init__(self, energy: Energy, speed: float) -> None:
        self._speed = speed
        driving = energy.drain(speed, 1.0)
        self._scales = np.array(
            [0.0, energy.per_metre + 0.1 * driving / speed, energy.per_second + 0.02 * driving, 1.0]
        )
        self._state = np.array([math.nan, energy.per_metre, energy.per_second, 1.0])
        self._covariance = np.diag(np.square(_DOUBT * self._scales))
        self._readings, self._surprise = 0, math.nan
        self.noise = _FIRST_NOISE

    @property
    def level(self) -> float:
        """The level, which is reckoned on while there is no reading. It is NaN before the first."""
        return float(self._state[0].clip(0.0, 1.0))

    @property
    def error(self) -> float:
        """The standard deviation of ``level``."""
        return math.sqrt(self._covariance[0, 0])

    @property
    def rates(self) -> tuple[float, float, float]:
        """The drain for a metre and for a second, and the intake."""
        _, per_metre, per_second, intake = self._state.tolist()
        return max(per_metre, 0.0), max(per_second, 0.0), max(intake, _LEAST_INTAKE)

    @property
    def stretch(self) -> float:
        """The factor on the drain of driving that covers two standard deviations."""
        way = np.array([self._speed, 1.0])
        mean, deviation = way @ self.rates[:2], math.sqrt(way @ self._covariance[1:3, 1:3] @ way)
        return min(1 + 2 * deviation / mean, 2.0) if mean > 0 else 1.0

    def update(self, reading: float, metres: float, seconds: float, charge: float) -> None:
        """Take the reading or NaN after a step of that length, duration and stated gain from a charger."""
        if not math.isnan(self._state[0]):
            self._predict(metres, seconds, charge)
        if math.isnan(reading):
            return
        surprise, spread = reading - self._state[0], self._covariance[0, 0] + self.noise**2
        if not abs(surprise) <= max(_JUMP * math.sqrt(spread), _LEAST_JUMP):
            self._restart(reading, self.noise)
            return
        gain = self._covariance[:, 0] / spread
        self._state += gain * surprise
        self._covariance -= np.outer(gain, self._covariance[0])
        self._learn_noise(surprise)

    def _predict(self, metres: float, seconds: float, charge: float) -> None:
        step = np.eye(4)
        step[0, 1:] = -metres, -seconds, charge
        change = float(step[0, 1:] @ self._state[1:])
        if charge and self._state[0] + change > _FULL:  # a full battery says nothing of the rates
            self._restart(min(self._state[0] + change, 1.0), max(self.error, _LEAST_NOISE))
            return
        self._state[0] += change
        drift = np.square(_DRIFT * self._scales) * seconds
        drift[0] = (_SLIP * change) ** 2
        self._covariance = step @ self._covariance @ step.T + np.diag(drift)

    def _restart(self, level: float, error: float) -> None:
        self._covariance[0, :] = self._covariance[:, 0] = 0.0
        self._state[0], self._covariance[0, 0], self._surprise = level, error**2, math.nan

    def _learn_noise(self, surprise: float) -> None:
        """Two surprises in a row differ by the noise alone, even while the rates are still wrong."""
        if not math.isnan(self._surprise):
            self._readings += 1
            share, variance = 1 / min(self._readings + 3, _NOISE_MEMORY), (surprise - self._surprise) ** 2 / 2
            self.noise = max(math.sqrt((1 - share) * self.noise**2 + share * variance), _LEAST_NOISE)
        self._surprise = surprise
