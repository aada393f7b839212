"""Mann's two reduced filters, as linear models for a covariance analysis and as extended Kalman filters."""

from dataclasses import dataclass

import numpy as np

from rangegate.estimation.covariance_analysis import LinearModel, discretise
from rangegate.studies.aircraft.motion import gravity_m_s2, jacobian, sight_rates
from rangegate.studies.aircraft.profile import RANGE, STEP_S, Profile
from rangegate.studies.aircraft.truth import FIRST_SIGMAS
from rangegate_kernel.arrays import Floats

MEASUREMENT_SIGMAS = np.array([5e-6, 5e-6, 2.5e-6, 2.5e-6, 22.0])
PROCESS_SIGMAS = np.array([0.0, 0.0, 0.0, 2e-6, 2e-6, 2e-6, 1e-11, 1e-11, 0.0, 0.0, 0.0, 1e-13])
"""Of each state's rate, anew every second. Both sets are the paper's before a tuning that it does not print."""


@dataclass(frozen=True)
class Filter:
    size: int
    """12 for Filter I, which carries the orbit. 6 for Filter II, which places the satellite along the boresight."""
    j2: float = 0.0

    def rates(self, states: Floats, now: Profile) -> Floats:
        if self.size == 6:
            position_m = now.site_m + states[..., RANGE, None] * now.axes[..., 0, :]
            return sight_rates(states, gravity_m_s2(position_m, self.j2), now)
        acceleration_m_s2 = gravity_m_s2(states[..., :3], self.j2)
        sight = sight_rates(states[..., 6:], acceleration_m_s2, now)
        return np.concatenate([states[..., 3:6], acceleration_m_s2, sight], axis=-1)

    @property
    def noise_density(self) -> Floats:
        return np.diag(PROCESS_SIGMAS[-self.size :] ** 2)

    def linear_model(self, profile: Profile) -> LinearModel:
        midway, steps = profile.midway, len(profile.midway.t_s)
        return LinearModel(
            np.diag(FIRST_SIGMAS[-self.size :] ** 2),
            *discretise(jacobian(self.rates, midway.states[:, -self.size :], midway), self.noise_density, STEP_S),
            np.tile(np.eye(5, self.size, self.size - 6), (steps, 1, 1)),
            np.tile(MEASUREMENT_SIGMAS, (steps, 1)),
        )

    def errors(self, profile: Profile, first_errors: Floats, readings: Floats) -> Floats:
        """(steps, runs, size): the extended filter's errors, each run linearised about its own estimate."""
        identity, truth = np.eye(self.size), profile.states[:, -self.size :]
        states = truth[0] + first_errors[:, -self.size :]
        covariance = np.tile(np.diag(FIRST_SIGMAS[-self.size :] ** 2), (len(states), 1, 1))
        errors = np.empty((len(readings), *states.shape))
        for k, reading in enumerate(readings):
            before, midway, after = (profile.at(2 * k + half) for half in range(3))
            first = self.rates(states, before)
            second = self.rates(states + STEP_S / 2 * first, midway)
            change = STEP_S * jacobian(self.rates, states + STEP_S / 2 * second, midway)
            third = self.rates(states + STEP_S / 2 * second, midway)
            states = states + STEP_S / 6 * (first + 2 * second + 2 * third + self.rates(states + STEP_S * third, after))

            half_noise = STEP_S / 2 * self.noise_density
            transition = identity + change @ (identity + change @ (identity + change / 3) / 2)
            covariance = transition @ (covariance + half_noise) @ transition.mT + half_noise
            for column, sigma in enumerate(MEASUREMENT_SIGMAS):
                state = self.size - 6 + column
                gain = covariance[:, :, state] / (covariance[:, state, state, None] + sigma**2)
                states = states + gain * (reading[:, column] - states[:, state])[:, None]
                kept = identity - gain[:, :, None] * identity[state]
                covariance = kept @ covariance @ kept.mT + sigma**2 * gain[:, :, None] * gain[:, None, :]
            errors[k] = states - truth[2 * k + 2]
        return errors
