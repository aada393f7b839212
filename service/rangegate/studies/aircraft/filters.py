"""Mann's two reduced filters, as linear models for a covariance analysis and as extended Kalman filters (EKF)."""

from dataclasses import dataclass

import numpy as np

from rangegate.estimation.covariance_analysis import LinearModel, discretise
from rangegate.studies.aircraft.motion import gravity_m_s2, jacobian, sight_rates
from rangegate.studies.aircraft.profile import RANGE, STEP_S, FlightProfile
from rangegate.studies.aircraft.truth import FIRST_SIGMAS
from rangegate_kernel.arrays import Floats

MEASUREMENT_SIGMAS = np.array([5e-6, 5e-6, 2.5e-6, 2.5e-6, 22.0])
PROCESS_SIGMAS = np.array([0.0, 0.0, 0.0, 2e-6, 2e-6, 2e-6, 1e-11, 1e-11, 0.0, 0.0, 0.0, 1e-13])
"""Of each state's rate, anew every second. Both sets are the paper's before a tuning that it does not print."""


@dataclass(frozen=True)
class ReducedFilter:
    size: int
    """12 for Filter I, which carries the orbit. 6 for Filter II, which places the satellite along the boresight."""
    j2: float = 0.0

    def rates(self, states: Floats, now: FlightProfile) -> Floats:
        """f(x): Mann 5-7 to 5-12 for Filter I's orbit, and 5-31 for Filter II's satellite, with J2 as an option."""
        if self.size == 6:
            position_m = now.site_m + states[..., RANGE, None] * now.axes[..., 0, :]
            return sight_rates(states, gravity_m_s2(position_m, self.j2), now)
        acceleration_m_s2 = gravity_m_s2(states[..., :3], self.j2)
        sight = sight_rates(states[..., 6:], acceleration_m_s2, now)
        return np.concatenate([states[..., 3:6], acceleration_m_s2, sight], axis=-1)

    @property
    def noise_density(self) -> Floats:
        return np.diag(PROCESS_SIGMAS[-self.size :] ** 2)

    def linear_model(self, profile: FlightProfile) -> LinearModel:
        midway, steps = profile.midway, len(profile.midway.t_s)
        return LinearModel(
            np.diag(FIRST_SIGMAS[-self.size :] ** 2),
            *discretise(jacobian(self.rates, midway.states[:, -self.size :], midway), self.noise_density, STEP_S),
            np.tile(np.eye(5, self.size, self.size - 6), (steps, 1, 1)),
            np.tile(MEASUREMENT_SIGMAS, (steps, 1)),
        )

    def errors(self, profile: FlightProfile, first_errors: Floats, readings: Floats) -> Floats:
        """(steps, runs, size): the EKF's errors, each run linearised about its own estimate.

        The state moves by RK4 (Mann 3-26). The covariance (3-31) moves by the STM to third order, with F at mid-step:
            Φ = I + F Δt + (F Δt)² / 2 + (F Δt)³ / 6,    P ← Φ (P + Q Δt / 2) Φᵀ + Q Δt / 2
        Each measurement reads one state, so H is a row of I. Its update is 3-30, with Joseph's form in place of 3-32:
            K = P Hᵀ / (H P Hᵀ + σ²),    x ← x + K (z − H x),    P ← (I − K H) P (I − K H)ᵀ + σ² K Kᵀ
        """
        identity, truth = np.eye(self.size), profile.states[:, -self.size :]
        states = truth[0] + first_errors[:, -self.size :]
        covariance = np.tile(np.diag(FIRST_SIGMAS[-self.size :] ** 2), (len(states), 1, 1))
        errors = np.empty((len(readings), *states.shape))
        for k, reading in enumerate(readings):
            before, midway, after = (profile.at(2 * k + half) for half in range(3))
            k1 = self.rates(states, before)
            k2 = self.rates(states + STEP_S / 2 * k1, midway)
            f_dt = STEP_S * jacobian(self.rates, states + STEP_S / 2 * k2, midway)
            k3 = self.rates(states + STEP_S / 2 * k2, midway)
            states = states + STEP_S / 6 * (k1 + 2 * k2 + 2 * k3 + self.rates(states + STEP_S * k3, after))

            half_noise = STEP_S / 2 * self.noise_density
            stm = identity + f_dt @ (identity + f_dt @ (identity + f_dt / 3) / 2)
            covariance = stm @ (covariance + half_noise) @ stm.mT + half_noise
            for column, sigma in enumerate(MEASUREMENT_SIGMAS):
                state = self.size - 6 + column
                gain = covariance[:, :, state] / (covariance[:, state, state, None] + sigma**2)
                states = states + gain * (reading[:, column] - states[:, state])[:, None]
                i_minus_kh = identity - gain[:, :, None] * identity[state]
                covariance = i_minus_kh @ covariance @ i_minus_kh.mT + sigma**2 * gain[:, :, None] * gain[:, None, :]
            errors[k] = states - truth[2 * k + 2]
        return errors
