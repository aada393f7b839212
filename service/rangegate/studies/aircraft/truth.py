"""Mann's 42-state truth model: the motion's 12 states, the ballistic coefficient and 29 errors of the instruments."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rangegate.estimation.covariance_analysis import LinearModel, discretise
from rangegate.studies.aircraft.motion import gravity_m_s2, jacobian, sight_rates
from rangegate.studies.aircraft.profile import DRAG_M2_KG, STEP_S, FlightProfile, onto
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import EARTH_J2

FIRST_SIGMAS = np.array([*[1000.0] * 3, *[1.0] * 3, 1e-5, 1e-5, 1e-5, 1e-5, 100.0, 1.0])
"""Of the motion's states, in metres, seconds and radians."""
WHITE_SIGMAS = np.array([1e-9, 1e-9, 1e-6, 1e-6, 5.0])
"""Of the five measurements: the y and z gyros, the two angles off the boresight, and the range."""
UNMODELLED_M_S2 = 3e-9
DRAG_SIGMA_M2_KG = 0.1 * DRAG_M2_KG
AIR_KG_M3 = 2.6e-10


class InstrumentError(NamedTuple):
    """A first-order Gauss–Markov state c, which adds `factor` · c to one measurement (Mann 2-43, 2-47, 2-48, 2-50).

    With τ = `correlation_s` and unit white noise u, dc/dt = −c / τ + σ √(2 / τ) u (2-44). An infinite τ gives a bias.
    """

    sigma: float
    correlation_s: float
    measurement: int | None
    """None for the x gyro, which is not read."""
    factor: Floats | float = 1.0


def instrument_errors(now: FlightProfile) -> list[InstrumentError]:
    errors = []
    own_m_s2 = onto(now.axes, now.site_acceleration_m_s2)
    for axis, gyro in enumerate((None, 0, 1)):
        errors.append(InstrumentError(1e-6, 3600.0, gyro))  # drift
        errors += [InstrumentError(3e-6, np.inf, gyro, own_m_s2[:, other]) for other in range(3)]  # mass unbalance
        errors += [  # scale factor, and misalignment towards the other two axes
            InstrumentError(5e-4 if other == axis else 1e-4, np.inf, gyro, now.turn_rad_s[:, other])
            for other in range(3)
        ]
    for angle in (2, 3):
        errors.append(InstrumentError(1e-6, 10.0, angle))  # scintillation
        errors.append(InstrumentError(1e-4, 300.0, angle, now.states[:, 6 + angle]))  # scale factor
        errors.append(InstrumentError(2e-6, np.inf, angle))  # bias
    return [*errors, InstrumentError(20.0, 10.0, 4), InstrumentError(5.0, np.inf, 4)]  # scintillation, and bias


def _motion_rates(states: Floats, now: FlightProfile, *, misaligned: bool) -> Floats:
    """f(x) with J2 and the drag −½ ρ B |v| v. Only F = ∂f/∂x is used, to which the other forces add a millionth."""
    velocity_m_s = states[..., 3:6]
    speed_m_s = np.sqrt(np.sum(velocity_m_s**2, axis=-1, keepdims=True))
    drag_m_s2 = -0.5 * AIR_KG_M3 * states[..., 12:] * speed_m_s * velocity_m_s
    acceleration_m_s2 = gravity_m_s2(states[..., :3], EARTH_J2) + drag_m_s2
    sight = sight_rates(states[..., 6:12], acceleration_m_s2, now, misaligned=misaligned)
    return np.concatenate([velocity_m_s, acceleration_m_s2, sight, 0.0 * states[..., 12:]], axis=-1)


def truth_model(profile: FlightProfile, *, steered: bool) -> LinearModel:
    """The truth, linearised about the profile: dx/dt = F x + w, z = H x + v (Mann 4-1, 4-3).

    Unless the tracker is steered, its misalignment grows and enters the line of sight's rates.
    """
    midway, errors = profile.midway, instrument_errors(profile.measured)
    steps, size = len(midway.t_s), 13 + len(errors)
    dynamics, density, h = np.zeros((steps, size, size)), np.zeros((size, size)), np.zeros((steps, 5, size))
    rates = partial(_motion_rates, misaligned=not steered)
    dynamics[:, :13, :13] = jacobian(rates, np.insert(midway.states, 12, DRAG_M2_KG, axis=1), midway)
    density[3:6, 3:6] = UNMODELLED_M_S2**2 * np.eye(3)
    h[:, :, 6:11] = np.eye(5)
    for state, error in enumerate(errors, 13):
        dynamics[:, state, state] = -1.0 / error.correlation_s
        density[state, state] = 2.0 * error.sigma**2 / error.correlation_s
        if error.measurement is not None:
            h[:, error.measurement, state] = error.factor
    sigmas = np.array([*FIRST_SIGMAS, DRAG_SIGMA_M2_KG, *(error.sigma for error in errors)])
    return LinearModel(np.diag(sigmas**2), *discretise(dynamics, density, STEP_S), h, np.tile(WHITE_SIGMAS, (steps, 1)))


def draw_measurements(profile: FlightProfile, runs: int, rng: np.random.Generator) -> Floats:
    """(steps, runs, 5): what the instruments read. Errors follow c ← d c + σ √(1 − d²) u, with d = exp(−Δt / τ)."""
    now = profile.measured
    readings: Floats = now.states[:, None, 6:11] + WHITE_SIGMAS * rng.standard_normal((len(now.t_s), runs, 5))
    for error in instrument_errors(now):
        if error.measurement is not None:
            decay = np.exp(-STEP_S / error.correlation_s)
            values = error.sigma * rng.standard_normal((len(now.t_s), runs))
            for k in range(1, len(values)):
                values[k] = decay * values[k - 1] + np.sqrt(1.0 - decay**2) * values[k]
            readings[:, :, error.measurement] += np.reshape(error.factor, (-1, 1)) * values
    return readings
