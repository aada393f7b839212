"""An orbit from measurements, with its uncertainty; or the reason why they give none."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import Orbit, OrbitError, propagate
from rangegate.astro.least_squares import Fit, solve, with_numerical_partials
from rangegate.errors import InputError
from rangegate.estimation.biases import separated
from rangegate.estimation.dynamics import Dynamics, moved
from rangegate.estimation.error_probable import spherical_error_probable_m
from rangegate.estimation.first_orbit import apart_m, from_prior, from_trials
from rangegate.estimation.measurements import Measurements, Sensor
from rangegate.estimation.observability import Observability, observability
from rangegate.estimation.refinement import FitOptions, Refined, refine
from rangegate.estimation.trial_orbits import ROUGH_SIGMAS
from rangegate.formats.prior_file import PriorSource
from rangegate_kernel.arrays import Flags, Floats

_MISFIT_SIGMAS = 5.0
"""The rms, in a crude radar's σ, beyond which an orbit is wrong. A judgement: lower refuses plain force models."""
_NOISE_SLICES = 200
"""Of the fit's span, in the sum of `_process_noise_error`. A judgement: time against the sum's accuracy."""
_TOLD_APART = 25.0
"""The rise in χ² by which a second orbit is ruled out: 5σ. A judgement: higher refuses more fits as ambiguous."""
_CANNOT = "the measurements cannot fix the orbit"
_MORE = "add angles, another station or more passes"


class Undetermined(InputError):
    """The measurements do not give one orbit."""


class Unconverged(Undetermined):
    """From this start, that is. Another may do better."""


class FittedBias(NamedTuple):
    """At the sensor's last measurement."""

    sensor: Sensor
    value: float
    sigma: float


@dataclass(frozen=True, eq=False)
class FittedOrbit:
    orbit: Orbit
    """Its epoch is the last measurement."""
    dynamics: Dynamics
    covariance: Floats
    """Of the orbit's values."""
    measurements: Measurements
    residuals: Floats
    """Less the biases."""
    kept: Flags
    biases: list[FittedBias]
    noise_scale: float
    """The factor by which the measurements' σ were widened for the covariance."""
    observability: Observability
    rounds: int
    from_prior_m: float | None = None
    """How far from it the prior puts the target."""

    def error_probable_m(self, ahead_s: float = 0.0) -> float:
        """The spherical error probable, at the epoch or after it."""
        partials = propagate(self.orbit, 0.0, ahead_s).partials(ahead_s)[0, :3]
        covariance = self.covariance + self.dynamics.process_noise(self.orbit, np.zeros(1), ahead_s)[0]
        return spherical_error_probable_m(partials @ covariance @ partials.T)


def fit(measurements: Measurements, prior: PriorSource | None, dynamics: Dynamics, options: FitOptions) -> FittedOrbit:
    """A prior gives only the start, and trial orbits stand in for one that is absent or too far off.

    Raises `Undetermined` rather than return an orbit that the data do not fix.
    """
    if len(measurements) < 6:
        raise Undetermined(f"{_CANNOT}: its 6 unknowns need as many, and there are {len(measurements)}")
    if prior is None:
        return _fit_from_trials(measurements, dynamics, options)
    guess = from_prior(prior, measurements, dynamics)
    try:
        fitted = fit_from(guess, measurements, dynamics, options)
    except Unconverged as refusal:
        try:
            fitted = _fit_from_trials(measurements, dynamics, options)
        except Undetermined:
            raise Undetermined(f"{refusal}; check the prior, the stations and the force model") from None
    try:
        from_prior_m = math.dist(moved(guess, fitted.orbit.epoch).values[:3], fitted.orbit.values[:3])
    except OrbitError:
        from_prior_m = math.inf
    return replace(fitted, from_prior_m=from_prior_m)


def _fit_from_trials(measurements: Measurements, dynamics: Dynamics, options: FitOptions) -> FittedOrbit:
    refusals = []
    for best, *rivals in from_trials(measurements, dynamics):
        try:
            fitted = fit_from(best.orbit, measurements, dynamics, options)
        except Undetermined as refusal:
            refusals.append(refusal)
            continue
        _refuse_rivals(best, rivals, fitted)
        return fitted
    cause = refusals[0] if refusals else f"{_CANNOT}: no trial orbit settles on them"
    raise Undetermined(f"{cause}; with no prior, one pass must have angles or be shared by two stations")


def fit_from(guess: Orbit, measurements: Measurements, dynamics: Dynamics, options: FitOptions) -> FittedOrbit:
    """Refines a guess, and gives it a covariance at the last measurement.

    With H whitened for the biases and for σ times `_noise_scale`, and P₀ the forces' prior:
        P = (Hᵀ H + P₀⁻¹)⁻¹ + `_process_noise_error`
    A bias's variance is the smoother's, plus g P gᵀ, where g is the smoothed bias of H's columns.
    """
    prior_sigmas = dynamics.sigmas(guess)
    try:
        guess = moved(guess, measurements.start.plus(measurements.t_s[-1]))
        _require_fixed(observability(measurements.follow(guess), measurements, prior_sigmas[6:]))
        refined = refine(guess, measurements, dynamics, options)
        _require_fitting(refined, measurements)
        trajectory = measurements.follow(moved(refined.orbit, guess.epoch))
    except (OrbitError, np.linalg.LinAlgError) as error:
        raise Unconverged(f"the fit does not converge: {error}") from None
    if options.numerical_partials:
        trajectory = with_numerical_partials(trajectory, prior_sigmas > 0)

    used = measurements.take(refined.kept)
    scale = _noise_scale(refined.residuals[refined.kept] / used.sigmas, used)
    widened = replace(used, sigmas=used.sigmas * scale)
    seen = observability(trajectory, widened, prior_sigmas[6:])
    _require_fixed(seen)
    if not refined.converged:
        raise Unconverged(f"the fit has not converged after {refined.rounds} rounds")

    whitened, bias, bias_variance = separated(widened, np.column_stack(used.linearise(trajectory)))
    covariance = solve(whitened[:, 1:], whitened[:, 0], prior_sigmas, np.zeros(len(prior_sigmas))).covariance
    covariance += _process_noise_error(covariance, whitened[:, 1:], used.since(guess.epoch), trajectory.orbit, dynamics)
    biases = [
        FittedBias(sensor, bias[k, 0], math.sqrt(bias_variance[k] + bias[k, 1:] @ covariance @ bias[k, 1:]))
        for sensor, rows in used.biased()
        for k in rows[-1:]
    ]
    residuals, kept = refined.residuals, refined.kept
    return FittedOrbit(
        trajectory.orbit, dynamics, covariance, measurements, residuals, kept, biases, scale, seen, refined.rounds
    )


def _noise_scale(normalised: Floats, measurements: Measurements) -> float:
    """How far the residuals exceed their σ, singly or as passes' means, since what a pass shares is not noise.

    For N residuals z in units of σ, in groups of n by pass and sensor:
        scale² = max(1, Σ z² / (N − 6), the groups' mean of (Σ z)² / n)
    """
    _, group = np.unique(
        measurements.pass_number * len(measurements.sensors) + measurements.sensor, return_inverse=True
    )
    shared = np.mean(np.bincount(group, normalised) ** 2 / np.bincount(group))
    return math.sqrt(max(1.0, float(normalised @ normalised) / max(len(normalised) - 6, 1), float(shared)))


def _process_noise_error(covariance: Floats, design: Floats, t_s: Floats, orbit: Orbit, dynamics: Dynamics) -> Floats:
    """What process noise, which the fit ignores, adds to its covariance P: it misleads through all earlier rows.

    With ΔQₖ the noise of time slice k, and Hₖ the whitened rows before that slice's middle:
        Σₖ Eₖ ΔQₖ Eₖᵀ,   Eₖ = P Hₖᵀ Hₖ
    """
    edges_s = np.linspace(t_s[0], 0.0, _NOISE_SLICES + 1)
    increments = -np.diff(dynamics.process_noise(orbit, edges_s, 0.0), axis=0)
    earlier = [design[t_s < middle_s] for middle_s in 0.5 * (edges_s[:-1] + edges_s[1:])]
    effects = np.array([covariance @ rows.T @ rows for rows in earlier])
    return np.asarray(np.sum(effects @ increments @ effects.mT, axis=0))


def _require_fixed(seen: Observability) -> None:
    if not seen.fixes_orbit:
        raise Undetermined(f"{_CANNOT}: {seen.shortfall()}; {_MORE}")


def _require_fitting(refined: Refined, measurements: Measurements) -> None:
    """A plain force model may miss by far more than the noise. Beyond a crude radar's, the orbit is a wrong one."""
    misfit = refined.residuals / np.maximum(measurements.sigmas, ROUGH_SIGMAS[measurements.views.kind])
    if not np.mean(misfit[refined.kept] ** 2) < _MISFIT_SIGMAS**2:
        raise Unconverged("no orbit was found that fits the measurements")


def _refuse_rivals(best: Fit, rivals: list[Fit], fitted: FittedOrbit) -> None:
    """A likelihood-ratio test of each distant rival: Δχ² = N (its rms² − the best's rms²) / noise scale²."""
    for rival in rivals:
        rise = len(fitted.measurements) * (rival.rms**2 - best.rms**2) / fitted.noise_scale**2
        distance_m = apart_m(best, rival)
        if rise < _TOLD_APART and distance_m > 10.0 * fitted.observability.sigmas_m[0]:
            raise Undetermined(
                f"{_CANNOT}: two that lie {distance_m / 1e3:,.1f} km apart fit them "
                f"equally well; give a prior, or {_MORE}"
            )
