"""What the force model does not know of a target: the size of its forces, and how they wander."""

import math
from typing import NamedTuple

import numpy as np

from rangegate.tracking.orbits.dynamics import PARAMETERS, Parameter, Trajectory, perigee
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2, EARTH_RADIUS_M
from rangegate_kernel.forces import FIRST_FORCE, SUNLIGHT_PA
from rangegate_stations.schema import Target

_DRAG_COEFFICIENT, _REFLECTIVITY = 2.2, 1.1
_USUAL_AREA_TO_MASS_M2_KG = 0.012

P = dict(
    tide=3e-8,
    tidepow=4,
    srp=0.1,
    tau=1000.0,
    along=0.01,
    dragwhite=0.3,
    dragwalk=0.25,
    radwalk=0.02,
    revwalk=0.05,
    rev=0.2,
    alongc=0.003,
    alongwalk=0.001,
    radial=0.3,
    inpass=1.0,
    across=1.0,
)


def is_sphere(target: Target) -> bool:
    """Only a sphere has one offset from its centre of mass, and one area, from every side."""
    return target.centre_of_mass_m > 0 and target.area_to_mass_m2_kg is not None


def _unmodelled_m_s2(target: Target, state: Floats, radiation_m2_kg: float) -> float:
    """Ocean tides and changes of the gravity field; earthshine, heat and, on all but a sphere, attitude."""
    tides_m_s2 = P["tide"] * (1.15 * EARTH_RADIUS_M / perigee(state)[0]) ** P["tidepow"]
    return math.hypot(tides_m_s2, (P["srp"] if is_sphere(target) else 0.4) * SUNLIGHT_PA * radiation_m2_kg)


def force_priors(target: Target, state: Floats) -> tuple[Floats, Floats]:
    """The expected value and σ of each `Parameter`, for a target in this state. The state itself is free."""
    area_m2_kg = target.area_to_mass_m2_kg or _USUAL_AREA_TO_MASS_M2_KG
    values, sigmas = np.zeros(PARAMETERS), np.full(PARAMETERS, np.inf)
    values[:6] = state
    values[Parameter.DRAG], values[Parameter.RADIATION] = _DRAG_COEFFICIENT * area_m2_kg, _REFLECTIVITY * area_m2_kg
    # The air's density is three times the model's when the Sun is active. Debris may be as light as foil.
    sigmas[Parameter.DRAG] = (1.5 if target.area_to_mass_m2_kg else 10.0) * values[Parameter.DRAG]
    sigmas[Parameter.RADIATION] = (0.1 if is_sphere(target) else 2.0) * values[Parameter.RADIATION]
    unmodelled_m_s2 = _unmodelled_m_s2(target, state, values[Parameter.RADIATION])
    sigmas[Parameter.ALONG] = (P["alongc"] if is_sphere(target) else 0.05) * unmodelled_m_s2
    sigmas[Parameter.ALONG_COS : Parameter.RADIAL] = P["rev"] * unmodelled_m_s2
    sigmas[Parameter.RADIAL] = P["radial"] * unmodelled_m_s2
    return values, sigmas


def sinking_per_drag(trajectory: Trajectory, first_s: float, last_s: float) -> float:
    """How fast (m/s) the semi-major axis shrinks for each m²/kg of `Parameter.DRAG`."""
    t_s = np.linspace(first_s, last_s, 97)
    states, change = trajectory.states(t_s), trajectory.partials(t_s)[:, :, Parameter.DRAG]
    radius_m = np.linalg.norm(states[:, :3], axis=1, keepdims=True)
    energy = np.sum(
        states[:, 3:] * change[:, 3:] + EARTH_GM_M3_S2 / radius_m**3 * states[:, :3] * change[:, :3], axis=1
    )
    axis_m = 1.0 / (2.0 / radius_m[0, 0] - states[0, 3:] @ states[0, 3:] / EARTH_GM_M3_S2)
    return max(float(-2.0 * axis_m**2 / EARTH_GM_M3_S2 * np.polyfit(t_s - first_s, energy, 1)[0]), 0.0)


class Wander(NamedTuple):
    """The densities of the white noises that drive an orbit from its model."""

    acceleration_rac_m2_s3: Floats
    forces: Floats
    """Of each force `Parameter`'s random walk: its variance after a second."""
    in_pass_m2_s3: float
    """The one white acceleration that does for all of them over some minutes."""


def wander_of(target: Target, trajectory: Trajectory) -> Wander:
    values = trajectory.orbit.values
    usual = force_priors(target, values[:6])[0]
    drag_m2_kg = max(abs(values[Parameter.DRAG]), 0.3 * usual[Parameter.DRAG])
    radiation_m2_kg = max(abs(values[Parameter.RADIATION]), 0.5 * usual[Parameter.RADIATION])
    drag_m_s2 = 0.5 * perigee(values)[1] * drag_m2_kg * sinking_per_drag(trajectory, -DAY_S, 0.0)
    unmodelled_m_s2 = _unmodelled_m_s2(target, values[:6], radiation_m2_kg)
    sphere = is_sphere(target)

    # These forces hold their direction for about a radian of the orbit. Tides do no lasting work, so that the period,
    # which a push along the track changes, is far steadier than the rest.
    held_s = P["tau"] * 1e-3 / perigee(values)[1]
    along_m_s2 = math.hypot((P["along"] if sphere else 0.05) * unmodelled_m_s2, P["dragwhite"] * drag_m_s2)
    daily = np.zeros(PARAMETERS)
    daily[Parameter.DRAG] = P["dragwalk"] * drag_m2_kg
    daily[Parameter.RADIATION] = (P["radwalk"] if sphere else 0.1) * radiation_m2_kg
    daily[Parameter.ALONG] = (P["alongwalk"] if sphere else 0.01) * unmodelled_m_s2
    daily[Parameter.ALONG_COS : Parameter.RADIAL] = P["revwalk"] * unmodelled_m_s2
    return Wander(
        held_s * np.array([unmodelled_m_s2, along_m_s2, P["across"] * unmodelled_m_s2]) ** 2,
        daily[FIRST_FORCE:] ** 2 / DAY_S,
        P["inpass"] * held_s * (unmodelled_m_s2**2 + drag_m_s2**2),
    )


def drift_covariances(trajectory: Trajectory, wander: Wander, t_s: Floats, now_s: float) -> Floats:
    """For each earlier time, the covariance of the values that fitted the orbit then, about those that fit it now."""
    first_s = min(float(t_s.min()), now_s - 1.0)
    slices = math.ceil((now_s - first_s) / (15.0 * trajectory.step_s))
    slice_s = (now_s - first_s) / slices
    middles_s = now_s - slice_s * (np.arange(slices) + 0.5)
    states, partials = trajectory.states(middles_s), trajectory.partials(middles_s)
    radial, across = states[:, :3], np.cross(states[:, :3], states[:, 3:])
    axes = np.stack([radial, np.cross(across, radial), across], axis=2)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)

    # A kick of the velocity, or a step of a force, as the change of the epoch's values that has the same future.
    back = np.linalg.inv(partials[:, :, :6])
    kicks = np.zeros((slices, PARAMETERS, 3 + len(wander.forces)))
    kicks[:, :6, :3] = back[:, :, 3:] @ axes
    kicks[:, :6, 3:] = -back @ partials[:, :, FIRST_FORCE:]
    kicks[:, FIRST_FORCE:, 3:] = np.eye(len(wander.forces))
    kicks *= np.sqrt(slice_s * np.concatenate([wander.acceleration_rac_m2_s3, wander.forces]))
    each = kicks @ kicks.transpose(0, 2, 1)

    ago = np.clip((now_s - t_s) / slice_s, 0.0, slices)
    within = np.minimum(ago.astype(int), slices - 1)
    return np.asarray(np.cumsum(each, axis=0)[within] - (within + 1 - ago)[:, None, None] * each[within])
