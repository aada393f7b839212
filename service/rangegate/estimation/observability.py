"""Which directions of an orbit's state a set of measurements can see, and how well."""

import math
from dataclasses import dataclass

import numpy as np

from rangegate.astro.dynamics import OrbitError, Trajectory
from rangegate.astro.uncertainty import onto_rac
from rangegate.estimation.biases import separated
from rangegate.estimation.measurements import Measurements
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M

COMPONENTS = tuple(
    f"{axis} {quantity}" for quantity in ("position", "velocity") for axis in ("radial", "along-track", "across-track")
)

_UNSEEN = 1e-10
"""A direction seen this much less well than the best one is lost in the partials' rounding."""
_LOOSE_M = 1000.0
"""Below this σ the test of linearity, which costs two integrations, is spared. A judgement."""
_LOST_SHARE = 0.05
"""Of the orbit's radius: beyond this σ an orbit is not fixed, whatever that test says. A judgement."""


@dataclass(frozen=True, eq=False)
class Observability:
    """The singular values of the weighted observability matrix, as uncertainties of the state at the orbit's epoch.

    Velocities are divided by the orbit's angular rate, so that all six components are in metres.
    """

    sigmas_m: Floats
    """From the weakest direction to the strongest; infinite for one that is not seen at all."""
    directions: Floats
    """A unit row of `COMPONENTS` for each."""
    fixes_orbit: bool

    @property
    def rank(self) -> int:
        return int(np.isfinite(self.sigmas_m).sum())

    def in_words(self, direction: int) -> str:
        shares = self.directions[direction] ** 2
        return ", ".join(f"{shares[k]:.0%} {COMPONENTS[k]}" for k in np.argsort(-shares) if shares[k] >= 0.1)

    def shortfall(self) -> str:
        """Why the orbit is not fixed."""
        if self.rank < 6:
            return f"they see only {self.rank} of its 6 dimensions"
        if self.sigmas_m[0] > EARTH_RADIUS_M:
            return f"they say next to nothing of its weakest direction ({self.in_words(0)})"
        return f"it could be {self.sigmas_m[0] / 1e3:,.1f} km off in its weakest direction ({self.in_words(0)})"


def observability(trajectory: Trajectory, measurements: Measurements, force_sigmas: Floats) -> Observability:
    """What the measurements alone say of the state, with the biases and forces as uncertain as their priors.

    Full rank does not fix an orbit, since the Earth's turn lets even one station's ranges see a little of everything.
    It counts as fixed if its weakest direction is known to a kilometre, or failing that if the measurements are still
    linear at that direction's σ. Where they are not, other orbits far outside the covariance fit them as well.

    With the whitened partials H_f of the forces, times their prior σ, and H_x of the scaled state:
        [[H_f, H_x], [I, 0]] = Q [[·, ·], [0, R]],   R = U Σ Vᵀ
    The directions are the rows of Vᵀ, and their σ are 1/Σ. The measurements h are linear along the weakest 1σ step δ if
    the second difference (h(x + δ) + h(x − δ)) / 2 − h(x) has an rms below their σ.
    """
    orbit = trajectory.orbit
    radius_m = float(np.linalg.norm(orbit.values[:3]))
    to_state = onto_rac(orbit.values[:6]).T * np.repeat([1.0, math.sqrt(EARTH_GM_M3_S2 / radius_m**3)], 3)
    residuals, partials = measurements.linearise(trajectory)
    design = separated(measurements, partials).whitened

    # With the forces' columns first, the triangle's last block is the information that is left for the state.
    forces = len(force_sigmas)
    rows = np.hstack([design[:, 6:] * force_sigmas, design[:, :6] @ to_state])
    rows = np.vstack([rows, np.eye(forces, forces + 6), np.zeros((6, forces + 6))])
    triangle = np.asarray(np.linalg.qr(rows, mode="r"))
    _, singular, directions = np.linalg.svd(triangle[forces:, forces:])
    sigmas_m = np.divide(1.0, singular, out=np.full(6, np.inf), where=singular > _UNSEEN * singular[0])

    def stays_linear() -> bool:
        change = np.pad(to_state @ directions[-1] * sigmas_m[-1], (0, forces))
        try:
            ahead, behind = (measurements.linearise(measurements.follow(orbit.plus(s * change)))[0] for s in (1, -1))
        except OrbitError:
            return False
        return bool(np.mean(((0.5 * (ahead + behind) - residuals) / measurements.sigmas) ** 2) < 1.0)

    fixed = sigmas_m[-1] < _LOOSE_M or (sigmas_m[-1] < _LOST_SHARE * radius_m and stays_linear())
    return Observability(sigmas_m[::-1], directions[::-1], bool(fixed))
