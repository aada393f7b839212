"""What the force model does not know of a target: a priori values and σ of its forces, and the process noise.

The sizes here are judgements. Larger ones widen the first gate and forget earlier passes sooner, and smaller
ones risk a gate that misses. docs/priors.md has the coverage that they give on geodetic spheres.
"""

import math
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import PARAMETERS, Orbit, Parameter, Trajectory, gravity_degree, perigee
from rangegate.astro.geodesy import rac_axes
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2, EARTH_RADIUS_M
from rangegate_kernel.dynamics.forces import FIRST_FORCE, SUNLIGHT_PA
from rangegate_stations.schema import Target

_DRAG_COEFFICIENT, _REFLECTIVITY = 2.2, 1.1
_USUAL_AREA_TO_MASS_M2_KG = 0.012
"""For a target that states none."""

_OCEAN_TIDES_M_S2 = 3e-8
"""The ocean tides' pull at a height of 1,000 km. It falls off as r⁻⁴."""


class _RelativeSigmas(NamedTuple):
    """1σ, as shares of the radiation pressure, or for those along the track, of all that is not modelled."""

    radiation: float
    radiation_a_day: float
    radiation_unmodelled: float
    """Earthshine, heat, and the turning of the body."""
    along: float
    along_a_day: float
    along_noise: float


_SPHERE = _RelativeSigmas(0.1, 0.02, 0.1, 0.003, 0.001, 0.01)
_ANY_BODY = _RelativeSigmas(2.0, 0.1, 0.4, 0.05, 0.01, 0.05)
_ONCE_A_REVOLUTION, _ONCE_A_REVOLUTION_A_DAY, _RADIAL = 0.2, 0.05, 0.3
"""As shares of all that is not modelled: the σ of a once-a-revolution term, its daily walk, and the radial's σ."""
_DRAG_NOISE, _DRAG_A_DAY = 0.3, 0.4
"""As shares of the drag: its short-lived changes, and its coefficient's random walk in a day."""
_LEAST_DRAG, _MASKED_DECAY_M_S = (0.03, 0.3), 1.0 / DAY_S
"""Other forces can mask so slight a decay, and a fit then finds no drag. So the noise allows for that much, within
these shares of the usual drag. A larger decay is believed: under a quiet Sun the air is a tenth of the model's."""


def is_sphere(target: Target) -> bool:
    """Only a sphere has one offset from its centre of mass, and one area, from every side."""
    return target.centre_of_mass_m != 0 and target.area_to_mass_m2_kg is not None


def _relative_sigmas(target: Target) -> _RelativeSigmas:
    return _SPHERE if is_sphere(target) else _ANY_BODY


def _unmodelled_m_s2(target: Target, state: Floats, radiation_m2_kg: float) -> float:
    """What the full force model lacks: the root sum square of the ocean tides and a share of the radiation pressure."""
    tides_m_s2 = _OCEAN_TIDES_M_S2 * (1.15 * EARTH_RADIUS_M / perigee(state)[0]) ** 4
    return math.hypot(tides_m_s2, _relative_sigmas(target).radiation_unmodelled * SUNLIGHT_PA * radiation_m2_kg)


def _omitted_m_s2(orbit: Orbit) -> float:
    """What an orbit's own force model leaves out of the full one, as a root sum square at perigee.

    the gravity field from degree n on, by Kaula's rule    3·10⁻⁵ / n · (R/r)ⁿ GM / r²
    the Sun and the Moon                                   1.5·10⁻¹³ s⁻² · r
    the solid tide                                         4·10⁻⁷ m/s² · (R/r)⁴
    """
    model, radius_m = orbit.forces, perigee(orbit.values)[0]
    ratio, degree = EARTH_RADIUS_M / radius_m, gravity_degree(orbit)
    lowest = max(min(degree, degree if model.order is None else model.order), 1 + model.with_j22) + 1
    return math.hypot(
        3e-5 / lowest * ratio**lowest * EARTH_GM_M3_S2 / radius_m**2,
        0.0 if model.sun_and_moon else 1.5e-13 * radius_m,
        0.0 if model.tides else 4e-7 * ratio**4,
    )


def force_priors(target: Target, state: Floats) -> tuple[Floats, Floats]:
    """The expected value and σ of each `Parameter`, for a target in this state. The state itself is free."""
    area_m2_kg = target.area_to_mass_m2_kg or _USUAL_AREA_TO_MASS_M2_KG
    values, sigmas = np.zeros(PARAMETERS), np.full(PARAMETERS, np.inf)
    values[:6] = state
    values[Parameter.DRAG], values[Parameter.RADIATION] = _DRAG_COEFFICIENT * area_m2_kg, _REFLECTIVITY * area_m2_kg
    # The air's density is three times the model's when the Sun is active. Debris may be as light as foil.
    sigmas[Parameter.DRAG] = (1.5 if target.area_to_mass_m2_kg else 10.0) * values[Parameter.DRAG]
    sigmas[Parameter.RADIATION] = _relative_sigmas(target).radiation * values[Parameter.RADIATION]
    unmodelled_m_s2 = _unmodelled_m_s2(target, state, values[Parameter.RADIATION])
    sigmas[Parameter.ALONG] = _relative_sigmas(target).along * unmodelled_m_s2
    sigmas[Parameter.ALONG_COS : Parameter.RADIAL] = _ONCE_A_REVOLUTION * unmodelled_m_s2
    sigmas[Parameter.RADIAL] = _RADIAL * unmodelled_m_s2
    return values, sigmas


def decay_rate_per_drag(trajectory: Trajectory, first_s: float, last_s: float) -> float:
    """How fast (m/s) the semi-major axis shrinks for each m²/kg of `Parameter.DRAG`.

    The energy E = v²/2 − GM/r has the partial ∂E = v·∂v + GM r·∂r / r³. With the slope of a line fitted to that:
        −da/dt = −(2 a² / GM) d(∂E)/dt
    """
    t_s = np.linspace(first_s, last_s, 97)
    states, change = trajectory.states(t_s), trajectory.partials(t_s)[:, :, Parameter.DRAG]
    radius_m = np.linalg.norm(states[:, :3], axis=1, keepdims=True)
    energy = np.sum(
        states[:, 3:] * change[:, 3:] + EARTH_GM_M3_S2 / radius_m**3 * states[:, :3] * change[:, :3], axis=1
    )
    semi_major_axis_m = 1.0 / (2.0 / radius_m[0, 0] - states[0, 3:] @ states[0, 3:] / EARTH_GM_M3_S2)
    return max(float(-2.0 * semi_major_axis_m**2 / EARTH_GM_M3_S2 * np.polyfit(t_s - first_s, energy, 1)[0]), 0.0)


class ProcessNoise(NamedTuple):
    """The power spectral densities of the white noises that drive an orbit from its model."""

    acceleration_rac_m2_s3: Floats
    forces: Floats
    """Of each force `Parameter`'s random walk: its variance after a second."""
    in_pass_m2_s3: float
    """The one white acceleration that does for all of them over some minutes."""


def process_noise_of(target: Target, trajectory: Trajectory) -> ProcessNoise:
    """State noise compensation, and a random walk of each force parameter.

    An acceleration of size σ that holds for τ = 1/n, a radian of the orbit, stands as white noise of density q = σ² τ.
    The drag's size is n |da/dt| / 2, over the day before the epoch. A parameter that walks by σ in a day has q = σ² /
    day.
    """
    values = trajectory.orbit.values
    usual = force_priors(target, values[:6])[0]
    decay_per_drag = decay_rate_per_drag(trajectory, -DAY_S, 0.0)
    masked_m2_kg = _MASKED_DECAY_M_S / decay_per_drag if decay_per_drag else math.inf
    least_m2_kg = float(np.clip(masked_m2_kg, *np.multiply(_LEAST_DRAG, usual[Parameter.DRAG])))
    drag_m2_kg = max(abs(values[Parameter.DRAG]), least_m2_kg)
    radiation_m2_kg = max(abs(values[Parameter.RADIATION]), 0.5 * usual[Parameter.RADIATION])
    drag_m_s2 = 0.5 * perigee(values)[1] * drag_m2_kg * decay_per_drag
    unmodelled_m_s2 = _unmodelled_m_s2(target, values[:6], radiation_m2_kg)
    noise_m_s2, relative = math.hypot(unmodelled_m_s2, _omitted_m_s2(trajectory.orbit)), _relative_sigmas(target)

    # These forces hold their direction for about a radian of the orbit. Gravity does no lasting work, so that the
    # period, which a push along the track changes, is far steadier than the rest.
    correlation_s = 1.0 / perigee(values)[1]
    along_m_s2 = math.hypot(relative.along_noise * noise_m_s2, _DRAG_NOISE * drag_m_s2)
    daily = np.zeros(PARAMETERS)
    daily[Parameter.DRAG] = _DRAG_A_DAY * drag_m2_kg
    daily[Parameter.RADIATION] = relative.radiation_a_day * radiation_m2_kg
    daily[Parameter.ALONG] = relative.along_a_day * unmodelled_m_s2
    daily[Parameter.ALONG_COS : Parameter.RADIAL] = _ONCE_A_REVOLUTION_A_DAY * unmodelled_m_s2
    return ProcessNoise(
        correlation_s * np.array([noise_m_s2, along_m_s2, noise_m_s2]) ** 2,
        daily[FIRST_FORCE:] ** 2 / DAY_S,
        correlation_s * (noise_m_s2**2 + drag_m_s2**2),
    )


def process_noise_covariances(trajectory: Trajectory, noise: ProcessNoise, t_s: Floats, now_s: float) -> Floats:
    """For each earlier time t, the process noise Q(t) from then until now, as a covariance of the epoch's values.

    So it is how the values that fitted the orbit then differ from those that fit it now. With the STM Φ, the forces'
    sensitivities Ψ, the RAC axes A and the densities q, by the midpoint rule over slices of at most 15 steps:
        Q(t) = ∫ Γ diag(q) Γᵀ dt,   Γ = [[Φ⁻¹ [0; Aᵀ], −Φ⁻¹ Ψ], [0, I]]
    """
    first_s = min(float(t_s.min()), now_s - 1.0)
    slices = math.ceil((now_s - first_s) / (15.0 * trajectory.step_s))
    slice_s = (now_s - first_s) / slices
    middles_s = now_s - slice_s * (np.arange(slices) + 0.5)
    states, partials = trajectory.states(middles_s), trajectory.partials(middles_s)

    # A kick of the velocity, or a step of a force, as the change of the epoch's values that has the same future.
    inverse_stm = np.linalg.inv(partials[:, :, :6])
    noise_roots = np.zeros((slices, PARAMETERS, 3 + len(noise.forces)))
    noise_roots[:, :6, :3] = inverse_stm[:, :, 3:] @ rac_axes(states[:, :3], states[:, 3:]).mT
    noise_roots[:, :6, 3:] = -inverse_stm @ partials[:, :, FIRST_FORCE:]
    noise_roots[:, FIRST_FORCE:, 3:] = np.eye(len(noise.forces))
    noise_roots *= np.sqrt(slice_s * np.concatenate([noise.acceleration_rac_m2_s3, noise.forces]))
    each = noise_roots @ noise_roots.transpose(0, 2, 1)

    ago = np.clip((now_s - t_s) / slice_s, 0.0, slices)
    within = np.minimum(ago.astype(int), slices - 1)
    return np.asarray(np.cumsum(each, axis=0)[within] - (within + 1 - ago)[:, None, None] * each[within])
