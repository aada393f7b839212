"""Which forces a fit models, and which of them it estimates."""

from dataclasses import dataclass, replace

import numpy as np

from rangegate.astro.dynamics import PARAMETERS, ForceModel, Orbit, Parameter, propagate, table_step_s
from rangegate.astro.unknown_forces import force_priors, process_noise_covariances, process_noise_of
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S
from rangegate_stations.schema import Target

FULL = ForceModel()
KEPLER = ForceModel(degree=0, sun_and_moon=False, tides=False, relativity=False)


@dataclass(frozen=True)
class Dynamics:
    target: Target
    forces: ForceModel = FULL
    drag_m2_kg: float | None = None
    """The drag coefficient times area over mass, held at this. Without it, drag is estimated."""
    small_forces: bool = True
    """Whether to estimate radiation pressure and the empirical accelerations, or to leave them out."""
    approximate: bool = False
    """Whether forces that are left out act all the same, as they do outside a simulation."""

    def orbit(self, epoch: Instant, state: Floats) -> Orbit:
        """With each force at its expected size."""
        return Orbit(epoch, self._priors(state)[0], self.forces)

    def sigmas(self, orbit: Orbit) -> Floats:
        """The prior σ of each of the orbit's values: infinite for the state, and zero for a force that is held."""
        return self._priors(orbit.values[:6])[1]

    def process_noise(self, orbit: Orbit, t_s: Floats, now_s: float) -> Floats:
        """The covariance by which the values at each earlier time differ from those now, by process noise."""
        if not (self.small_forces or self.approximate):
            return np.zeros((len(t_s), PARAMETERS, PARAMETERS))
        trajectory = propagate(orbit, min(float(t_s.min()), -DAY_S), now_s)  # the drag is judged over the last day
        return process_noise_covariances(trajectory, process_noise_of(self.target, trajectory), t_s, now_s)

    def _priors(self, state: Floats) -> tuple[Floats, Floats]:
        values, sigmas = force_priors(self.target, state)
        if not self.small_forces:
            values[Parameter.RADIATION :] = sigmas[Parameter.RADIATION :] = 0.0
        if self.drag_m2_kg is not None:
            values[Parameter.DRAG], sigmas[Parameter.DRAG] = self.drag_m2_kg, 0.0
        return values, sigmas


def fine_step_s(orbit: Orbit) -> float:
    """A step at which it does not matter where an integration starts. At the usual one that is worth a decimetre."""
    return table_step_s(orbit.values) / 2.0


def moved(orbit: Orbit, epoch: Instant) -> Orbit:
    """The same orbit, with another epoch."""
    t_s = epoch.seconds_since(orbit.epoch)
    state = propagate(orbit, t_s, t_s, fine_step_s(orbit)).states(t_s)[0]
    return replace(orbit, epoch=epoch, values=np.concatenate([state, orbit.values[6:]]))
