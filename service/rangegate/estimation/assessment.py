"""How well a filter would do with planned measurements, when the world has more in it than the filter's model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rangegate.astro.dynamics import PARAMETERS, Orbit, Trajectory, propagate
from rangegate.astro.frames import EarthFrame
from rangegate.astro.geodesy import rac_axes
from rangegate.astro.uncertainty import onto_rac
from rangegate.errors import InputError
from rangegate.estimation.covariance_analysis import LinearModel, analyse, covariance_root
from rangegate.estimation.dynamics import Dynamics, fine_step_s, moved
from rangegate.estimation.linear_steps import bias_sigmas, linear_steps, with_pauses
from rangegate.estimation.measurements import Measurements
from rangegate.estimation.observability import Observability, observability
from rangegate.estimation.schedule import schedule
from rangegate.timescales import Instant
from rangegate.track.prior import Prior
from rangegate.track.setup import Observer
from rangegate_kernel.arrays import Floats, Ints
from rangegate_kernel.dynamics.arc import states_itrf
from rangegate_kernel.measurements.measurement_rows import Observable

_MOST_NUMBERS = 1.5e7
"""In one stack of matrices, which is then 120 MB."""
_ROWS_A_RESTART = 30
"""The filter's orbit restarts on the nominal one this often. A judgement: integrations against linearity."""


@dataclass(frozen=True)
class ReducedFilter:
    """It estimates the six states, and more only where asked."""

    dynamics: Dynamics
    process_noise_m2_s3: float
    estimates_forces: bool = False
    estimates_biases: bool = False


@dataclass(frozen=True, eq=False)
class Plan:
    """The truth is an orbit near the nominal one, with forces and sensors' biases drawn from their priors."""

    nominal: Orbit
    covariance: Floats
    """Of the state at the epoch, as the filter rightly believes."""
    truth: Dynamics
    filter: ReducedFilter
    measurements: Measurements
    """Their start is the orbit's epoch."""
    span_s: float

    @cached_property
    def rows(self) -> Measurements:
        """The measurements, and pauses through the whole span."""
        return with_pauses(self.measurements, 0.0, self.span_s)

    @cached_property
    def checkpoints(self) -> Ints:
        """The rows at which errors are reported: as each pass ends, and as the span does."""
        passes = self.measurements.pass_number
        ends_s = [self.measurements.t_s[passes == number][-1] for number in np.unique(passes)]
        return np.unique(np.searchsorted(self.rows.t_s, [*ends_s, self.span_s], "right") - 1)

    def follow(self, orbit: Orbit) -> Trajectory:
        return propagate(orbit, 0.0, self.span_s, fine_step_s(self.nominal))

    def true_root(self) -> Floats:
        """A square root of the covariance of the true orbit's values."""
        return self._root(self.truth.sigmas(self.nominal))

    def filter_root(self) -> Floats:
        """The same as the filter believes it, with zeros for the forces that it holds."""
        sigmas = self.filter.dynamics.sigmas(self.nominal)
        return self._root(sigmas if self.filter.estimates_forces else np.zeros(PARAMETERS))

    def _root(self, sigmas: Floats) -> Floats:
        whole = np.diag(sigmas)
        whole[:6, :6] = covariance_root(self.covariance)
        return whole


def plan_of(
    prior: Prior,
    start: Instant,
    reduced: ReducedFilter,
    observers: Sequence[Observer],
    sigmas: Mapping[Observable, float],
    t_s: Floats,
    span_s: float,
) -> Plan:
    """For a filter that starts from what a track would believe at `start`, against the full force model."""
    now_s, truth = np.zeros(1), Dynamics(reduced.dynamics.target)
    state = EarthFrame(start, 0.0, 0.0).states_to_gcrs(now_s, states_itrf(prior.arc, now_s))[0]
    nominal = truth.orbit(start, state)
    measurements = schedule(propagate(nominal, 0.0, span_s), observers, sigmas, t_s)
    return Plan(
        nominal, onto_rac(state).T @ prior.covariance_rac @ onto_rac(state), truth, reduced, measurements, span_s
    )


def observability_of(plan: Plan) -> Observability:
    """Of the state at the last measurement, as a fit would report it."""
    rows = plan.measurements
    orbit = moved(plan.nominal, rows.start.plus(rows.t_s[-1]))
    return observability(rows.follow(orbit), rows, plan.truth.sigmas(orbit)[6:])


def analyse_plan(plan: Plan) -> tuple[Floats, Floats]:
    """The position's covariance at each checkpoint on the RAC axes: as the filter believes it, and as it really is.

    The truth's states are the orbit's values, the sensors' biases, and a constant that carries `_unmodelled_motion`.
    Its only process noise is the biases'. The filter has those of them that it estimates, and its white acceleration.
    """
    rows, sensor_sigmas = plan.rows, bias_sigmas(plan.measurements)
    size = PARAMETERS + len(sensor_sigmas)
    if len(rows) * size**2 > _MOST_NUMBERS:
        raise InputError(f"{len(rows):,} steps of {size} states are too many: shorten the span or measure less often")
    trajectory = plan.follow(plan.nominal)
    steps = linear_steps(trajectory, rows, plan.filter.process_noise_m2_s3)
    sensitivity, noise_sigma = steps.sensitivity[:, None], steps.sigma[:, None]

    def covariance(orbit_root: Floats) -> Floats:
        whole = np.diag(np.pad(sensor_sigmas**2, (PARAMETERS, 0)))
        whole[:PARAMETERS, :PARAMETERS] = orbit_root @ orbit_root.T
        return whole

    # The forces that the filter lacks push the same way in every run: a last state, whose mean square is one.
    truth = LinearModel(
        np.pad(covariance(plan.true_root()), (0, 1)),
        np.pad(steps.transition, ((0, 0), (0, 1), (0, 1))),
        np.pad(steps.noise_root[:, :, 6:] @ steps.noise_root[:, :, 6:].mT, ((0, 0), (0, 1), (0, 1))),
        np.pad(sensitivity, ((0, 0), (0, 0), (0, 1))),
        noise_sigma,
    )
    truth.covariance[size, size] = truth.transition[:, size, size] = 1.0
    truth.transition[:, :6, size] = _unmodelled_motion(plan, trajectory, steps.transition[:, :6, :6])

    own = np.flatnonzero(np.append(plan.filter_root().any(axis=1), [plan.filter.estimates_biases] * len(sensor_sigmas)))
    reduced = LinearModel(
        covariance(plan.filter_root())[np.ix_(own, own)],
        steps.transition[:, own][:, :, own],
        steps.noise_root[:, own] @ steps.noise_root[:, own].mT,
        sensitivity[:, :, own],
        noise_sigma,
    )
    analysis = analyse(truth, reduced, np.eye(size + 1)[own])
    states = trajectory.states(rows.t_s[plan.checkpoints])
    axes = rac_axes(states[:, :3], states[:, 3:])
    believed, actual = (axes @ one[plan.checkpoints, :3, :3] @ axes.mT for one in (analysis.believed, analysis.actual))
    return believed, actual


def _unmodelled_motion(plan: Plan, trajectory: Trajectory, transitions: Floats) -> Floats:
    """For each step, how far the nominal orbit moves beyond what the filter's forces would make it.

    With d the nominal state less the one under the filter's forces, and Φ the step's STM: dₖ − Φₖ dₖ₋₁.
    """
    t_s = np.append(0.0, plan.rows.t_s)
    states, motion = trajectory.states(t_s), np.empty((len(transitions), 6))
    for first in range(0, len(transitions), _ROWS_A_RESTART):
        steps, nodes = slice(first, first + _ROWS_A_RESTART), slice(first, first + _ROWS_A_RESTART + 1)
        orbit = plan.filter.dynamics.orbit(plan.nominal.epoch.plus(t_s[first]), states[first])
        since_s = t_s[nodes] - t_s[first]
        ahead = states[nodes] - propagate(orbit, 0.0, since_s[-1], trajectory.step_s).states(since_s)
        motion[steps] = ahead[1:] - np.matvec(transitions[steps], ahead[:-1])
    return motion
