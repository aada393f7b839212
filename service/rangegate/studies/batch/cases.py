"""The paper's six cases, four more of our own, and how far each leaves the orbit from the truth."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import ForceModel, Trajectory
from rangegate.estimation.dynamics import KEPLER, Dynamics
from rangegate.estimation.error_probable import spherical_error_probable_m
from rangegate.estimation.refinement import FitOptions, Partials, refine
from rangegate.studies.batch.tracking import AIR, DRAG_M2_KG, EPOCH, nominal_state, observe_sets
from rangegate_kernel.arrays import Floats
from rangegate_kernel.measurements.measurement_rows import Observable
from rangegate_stations.schema import Target

ZONAL = replace(KEPLER, degree=4, order=0, atmosphere=AIR)
"""Model 1 (equation 3): J2, J3 and J4."""
TESSERAL = replace(KEPLER, degree=3, atmosphere=AIR)
"""Model 2 (equation 4): all of degrees 2 and 3. As printed, it has no J4."""


class BatchCase(NamedTuple):
    name: str
    published_m: float | None
    """The spherical error probable."""
    forces: ForceModel = TESSERAL
    partials: Partials | None = Partials.NUMERICAL
    """Without them there is no fit."""
    angle_sigma_rad: float | None = None
    """Without it, only the ranges are fitted."""
    range_sigma_m: float = 0.1
    drag_m2_kg: float = DRAG_M2_KG


NOMINAL = BatchCase("I, the nominal state", 12_394.0, partials=None)
ZONAL_ONLY = BatchCase("II, zonal", 6269.9, ZONAL, Partials.ANALYTIC)
ANALYTIC = BatchCase("III, tesseral, analytic partials", 6186.3, partials=Partials.ANALYTIC)
NUMERICAL = BatchCase("IV, tesseral, numerical partials", 6182.9)
COARSE_ANGLES = BatchCase("V, with angles of 0.005°", 6175.5, angle_sigma_rad=8.7e-5)
FINE_ANGLES = BatchCase("VI, with angles of 0.002°", 6136.9, angle_sigma_rad=3.5e-5)
NO_DRAG = BatchCase("IV without drag", None, drag_m2_kg=0.0)
LOOSE_RANGES = BatchCase("VI with ranges of 100 m", None, angle_sigma_rad=3.5e-5, range_sigma_m=100.0)
FOUR_BY_FOUR = BatchCase("IV with a 4 × 4 field", None, replace(TESSERAL, degree=4))
FULL = BatchCase("III with today's forces", None, ForceModel(atmosphere=AIR), Partials.ANALYTIC)
CASES = (
    NOMINAL,
    ZONAL_ONLY,
    ANALYTIC,
    NUMERICAL,
    COARSE_ANGLES,
    FINE_ANGLES,
    NO_DRAG,
    LOOSE_RANGES,
    FOUR_BY_FOUR,
    FULL,
)


class FitErrors(NamedTuple):
    t_s: Floats
    """Of each set of measurements, since the epoch."""
    errors_m: Floats
    """The orbit's position less the true one, at each set."""
    residuals: dict[Observable, Floats]
    """Of every kind, fitted or not."""

    @property
    def error_probable_m(self) -> float:
        return error_probable_m(self.errors_m.std(axis=0))


def error_probable_m(sigmas_m: Floats) -> float:
    """The spherical error probable (SEP): the radius about the mean error that holds half of a Gaussian.

    As in the paper the three axes are independent. We integrate the Gaussian, which its equations 17 to 19 approximate.
    """
    return spherical_error_probable_m(np.diag(np.square(sigmas_m)))


def fit_case(case: BatchCase, truth: Trajectory, noise: np.random.SeedSequence) -> FitErrors:
    """Batch least squares from the nominal state, iterating x ← x + (Hᵀ R⁻¹ H)⁻¹ Hᵀ R⁻¹ (z − h(x)) (equation 16).

    H is ∂h/∂x times the STM (equation 9). All cases scale the same draws of the noise to their own σ.
    """
    exact = observe_sets(truth, case.range_sigma_m, case.angle_sigma_rad or 0.0)
    true_states = truth.states(exact.t_s)
    measurements, ranges = (
        exact.simulated(true_states, np.random.default_rng(noise)),
        exact.views.kind == Observable.RANGE,
    )

    dynamics = Dynamics(Target(name="satellite"), case.forces, case.drag_m2_kg, small_forces=False)
    orbit = dynamics.orbit(EPOCH, nominal_state())
    if case.partials:
        used = measurements if case.angle_sigma_rad else measurements.take(ranges)
        orbit = refine(orbit, used, dynamics, FitOptions(partials=case.partials, edit_sigmas=None)).orbit

    states = measurements.follow(orbit).states(exact.t_s)
    residuals = measurements.against(states)[0]
    by_kind = {Observable(kind): residuals[exact.views.kind == kind] for kind in np.unique(exact.views.kind)}
    return FitErrors(exact.t_s[ranges], (states - true_states)[ranges, :3], by_kind)
