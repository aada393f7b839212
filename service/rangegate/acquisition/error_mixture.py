"""How wrong a search's estimate may be: its covariance, and heavy tails beside it, as a mixture of Gaussians.

Stated uncertainties fail in known ways: a manoeuvre or a storm moves the target along its track by kilometres, a
profile flatters its mount, or a system delay is stale. Both the search and the detector draw on this one model.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from rangegate.filters.estimator import Estimate
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.dynamics.arc import Arc
from rangegate_kernel.measurements.sky import along_track_partials


class Component(NamedTuple):
    """The estimate's own errors times `scale`, and further ones with these σ."""

    weight: float
    particles: int
    scale: float
    along_track_m: float = 0.0
    beam_arcsec: float = 0.0
    range_m: float = 0.0


Tails = tuple[Component, ...]

UNSEEN: Tails = (
    Component(0.52, 384, 1.0),
    Component(0.10, 192, 2.5, 30.0, 3.0, 5.0),
    Component(0.06, 192, 1.5, 300.0, 3.0, 50.0),
    Component(0.17, 512, 1.0, 2000.0, 2.0, 10.0),
    Component(0.12, 512, 1.0, 0.0, 22.0),
    Component(0.03, 256, 5.0, 6000.0, 50.0, 1000.0),
)
"""Before the first lock. More weight in the tails finds a target that is astray sooner, and a faint one later. The
weights are a judgement, checked on the rough stations of docs/tracking.md."""
SEEN: Tails = (
    Component(0.85, 256, 1.0, 0.0, 0.5, 0.1),
    Component(0.12, 256, 4.0, 10.0, 6.0, 10.0),
    Component(0.03, 256, 10.0, 100.0, 25.0, 100.0),
)
"""After one: the orbit is known, but the mount may have drifted, or the lock been false."""

_STEP_S = 2.0
_STEPS = np.arange(-2.0, 3.0)
_DERIVATIVES = np.linalg.inv(np.vander(_STEP_S * _STEPS, increasing=True))[:4] * np.array([[1.0], [1.0], [2.0], [6.0]])
"""From five values to the value and its first three derivatives in their middle."""
_FURTHER = np.diag([ARCSEC_RAD, ARCSEC_RAD, 1.0])
_RANGE_TIMES_S = np.array([1.0, 300.0, 300.0**2 / 2, 300.0**3 / 6])
"""A further error in range comes with errors in its derivatives, as if it changed by its own size in five minutes."""


@dataclass(frozen=True, eq=False)
class ErrorMixture:
    estimate: Estimate
    """Frozen. All of a search's places are from it."""
    observer: int
    tails: Tails
    arc: Arc
    horizon_axes: Floats

    def places(self, t_s: float) -> Floats:
        """3×n: where each particle lies at a time, along and across (rad) and in range (m)."""
        own, along_track = self._roots(np.array([t_s]))
        root = np.concatenate([own[0], along_track.T, _FURTHER], axis=1)
        return np.asarray(root @ _particles(self.tails, own.shape[2]))

    def weights(self) -> Floats:
        return np.concatenate([np.full(one.particles, one.weight / one.particles) for one in self.tails])

    def range_covariances(self, t_s: float) -> Floats:
        """For each component, the 4×4 covariance of the range's error and its first three derivatives."""
        own, along_track = self._roots(t_s + _STEP_S * _STEPS)
        own, along_track = _DERIVATIVES @ own[:, 2], _DERIVATIVES @ along_track[:, 2]
        return self._mixed(np.array([own @ own.T, np.outer(along_track, along_track), np.diag(_RANGE_TIMES_S**-2)]))

    def log_density(self, t_s: Floats, residual_m: Floats, sigma_m: float) -> float:
        """Of range residuals with the scatter σ that lie on one orbit: ln Σ wₖ N(r; Cₖ + σ² I)."""
        own, along_track = (root[:, 2] for root in self._roots(t_s))
        parts = np.array([own @ own.T, np.outer(along_track, along_track), np.ones((len(t_s), len(t_s)))])
        covariances = self._mixed(parts) + sigma_m**2 * np.eye(len(t_s))
        twice = np.linalg.solve(covariances, residual_m) @ residual_m + np.linalg.slogdet(2.0 * np.pi * covariances)[1]
        return float(np.logaddexp.reduce(np.log([one.weight for one in self.tails]) - 0.5 * twice))

    def _mixed(self, parts: Floats) -> Floats:
        """Each component's covariance, from the estimate's own and those of a metre along the track and in range."""
        sizes = np.array([(one.scale, one.along_track_m, one.range_m + 0.02) for one in self.tails])
        return np.asarray(np.tensordot(sizes**2, parts, 1))

    def _roots(self, t_s: Floats) -> tuple[Floats, Floats]:
        """The view's covariance root, and n×3: what a metre along the inertial velocity does to the same three."""
        transmit, along, _, root = self.estimate.view(t_s, self.observer)
        range_m = -self.estimate.residuals_m(t_s, np.zeros(len(t_s)), self.observer)
        return root, along_track_partials(self.arc, t_s, self.horizon_axes, transmit, along, range_m)


@cache
def _particles(tails: Tails, columns: int) -> Floats:
    """A fixed sample of the mixture, in mirrored pairs so that it has no bias. A column is a particle."""
    rng, parts = np.random.default_rng(0), []
    for one in tails:
        sizes = [one.scale] * columns + [one.along_track_m, one.beam_arcsec, one.beam_arcsec, one.range_m]
        half = np.array(sizes)[:, None] * rng.standard_normal((columns + 4, one.particles // 2))
        parts += [half, -half]
    return np.concatenate(parts, axis=1)
