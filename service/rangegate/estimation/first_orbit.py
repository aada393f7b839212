"""Initial orbit determination: an orbit to start a fit from, out of a prior or the measurements alone.

The constants are judgements. More seeds, rows and sweeps give an orbit more chances to be found, and take longer.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rangegate.astro.dynamics import PAPER_FORCES, Orbit, OrbitError
from rangegate.astro.frames import EarthFrame
from rangegate.astro.least_squares import Fit, fit_orbit
from rangegate.astro.observations import Positions
from rangegate.errors import InputError
from rangegate.estimation.biases import Whitened
from rangegate.estimation.dynamics import Dynamics
from rangegate.estimation.measurements import Measurements
from rangegate.estimation.trial_orbits import ROUGH_SIGMAS, to_and_fro, trial_orbits
from rangegate.formats.cpf import Cpf
from rangegate.formats.prior_file import PriorSource
from rangegate.priors.element_sets import sgp4_states_gcrs
from rangegate_kernel.arrays import Flags, Floats
from rangegate_kernel.measurements.measurement_rows import Observable
from rangegate_stations.schema import Target

_PRIOR_STEP_S = 600.0
_PRIOR_MARGIN_S = 3600.0
_SEED_HALF_SPAN_S = 1500.0
"""A seed is the measurements within this of a pass's middle."""
_SEEDS = 3
_TRIAL_ROWS = 120
_TRIAL_SWEEPS = 6
_SAME_ORBIT_M = 100.0
"""Fits that stay this near each other are one solution."""
_WIDE_PRIOR_SIGMAS = np.repeat([1e6, 1e3], 3)
"""A prior so wide that it only keeps a direction that is not yet seen from wandering off."""


def from_prior(source: PriorSource, measurements: Measurements, dynamics: Dynamics) -> Orbit:
    """The orbit that best follows the prior during the measurements, or over the nearest stretch that it covers.

    A single state of an element set would drift by hundreds of kilometres a day under another force model.
    """
    start = measurements.start
    first_s, last_s = measurements.t_s[0] - _PRIOR_MARGIN_S, measurements.t_s[-1] + _PRIOR_MARGIN_S
    if isinstance(source, Cpf):
        from_s, to_s = source.span_s(start)
        length_s = last_s - first_s
        first_s = max(min(first_s, to_s - length_s), from_s) + 1.0
        last_s = min(first_s + length_s, to_s) - 1.0
    t_s = np.linspace(first_s, last_s, math.ceil((last_s - first_s) / _PRIOR_STEP_S) + 2)
    states = _prior_states(source, dynamics.target, EarthFrame(start, first_s, last_s), t_s)
    middle = len(t_s) // 2
    orbit = dynamics.orbit(start.plus(t_s[middle]), states[middle])
    positions = Positions(t_s - t_s[middle], states[:, :3], 1e3)
    return fit_orbit(orbit, [positions], dynamics.sigmas(orbit), edit_sigmas=5.0, tolerance_sigmas=0.5).orbit


def _prior_states(source: PriorSource, target: Target, frame: EarthFrame, t_s: Floats) -> Floats:
    if isinstance(source, Cpf):
        before_m, at_m, after_m = (source.positions_itrf_m(frame.epoch, t_s + lag_s) for lag_s in (-0.5, 0.0, 0.5))
        return frame.states_to_gcrs(t_s, np.hstack([at_m, after_m - before_m]))
    sets = source.of(target)
    if not sets:
        raise InputError(f"the prior holds no element set of {target.name[:40]!r}")
    epochs_s = np.array([one.epoch.seconds_since(frame.epoch) for one in sets])
    nearest = np.abs(t_s[:, None] - epochs_s).argmin(axis=1)
    return np.vstack([sgp4_states_gcrs(sets[k], frame, t_s[nearest == k]) for k in np.unique(nearest)])


def from_trials(measurements: Measurements, dynamics: Dynamics) -> Iterator[list[Fit]]:
    """For each of the best-seen stretches in turn: the different orbits that its trials lead to, the best first."""
    for seed in _seeds(measurements):
        rough = _rough(measurements.take(seed))
        tried = (to_and_fro(trial, rough, _TRIAL_SWEEPS) for trial in trial_orbits(rough, PAPER_FORCES))
        ends = [sweeps[-1].orbit for sweeps in tried if len(sweeps) == _TRIAL_SWEEPS]
        plain = Dynamics(dynamics.target, PAPER_FORCES, 0.0, small_forces=False)
        fits = _refitted(ends, rough, plain)
        if Observable.AZIMUTH not in rough.views.kind:
            fits = _refitted([one for fit in fits for one in (fit.orbit, _mirrored(fit.orbit, rough))], rough, plain)
        for rows in _widening(measurements.t_s, seed):
            fits = _refitted([fit.orbit for fit in fits], measurements.take(rows), dynamics)
        if fits:
            yield fits


def _mirrored(orbit: Orbit, measurements: Measurements) -> Orbit:
    """Its image in the plane through the Earth's centre and the observers, which their ranges hardly tell from it.

    The plane's normal n is the eigenvector of Σ s sᵀ with the least eigenvalue, for the observers' positions s.
    Position and velocity are each multiplied by I − 2 n nᵀ.
    """
    sites_m = measurements.views.motion[:, 0]
    normal = np.linalg.eigh(sites_m.T @ sites_m).eigenvectors[:, 0]
    state = orbit.values[:6].reshape(2, 3) @ (np.eye(3) - 2.0 * np.outer(normal, normal))
    return Orbit.of(orbit.epoch, state.ravel(), orbit.forces)


def _seeds(measurements: Measurements) -> Iterator[Flags]:
    """Stretches about the middle of a pass, those with angles or with most observers first."""
    t_s = measurements.t_s

    def merit(rows: Flags) -> tuple[int, int]:
        kinds = [measurements.sensors[k].kind for k in np.unique(measurements.sensor[rows])]
        return 2 * kinds.count(Observable.RANGE) + len(kinds), int(rows.sum())

    passes = [t_s[measurements.pass_number == number] for number in np.unique(measurements.pass_number)]
    stretches = [np.abs(t_s - one[len(one) // 2]) <= _SEED_HALF_SPAN_S for one in passes]
    for _ in range(_SEEDS):
        if stretches:
            best = max(stretches, key=merit)
            stretches = [rows for rows in stretches if not (rows & best).any()]
            yield best


def _rough(measurements: Measurements) -> Measurements:
    """Few rows, with wide σ: a filter that is thousands of kilometres off must not trust its own linearisation."""
    stride = math.ceil(len(measurements) / _TRIAL_ROWS)
    rows = [np.flatnonzero(measurements.sensor == k)[::stride] for k in range(len(measurements.sensors))]
    few = measurements.take(np.sort(np.concatenate(rows)))
    return replace(few, sigmas=np.maximum(few.sigmas, ROUGH_SIGMAS[few.views.kind]))


def _widening(t_s: Floats, seed: Flags) -> Iterator[Flags]:
    """The seed's rows, and then those within three times the reach, until all are in."""
    away_s = np.abs(t_s - t_s[seed].mean())
    rows = seed
    yield rows
    while not rows.all():
        rows = away_s <= max(3.0 * away_s[rows].max(), away_s[~rows].min() + 600.0)
        yield rows


def _refitted(orbits: list[Orbit], measurements: Measurements, dynamics: Dynamics) -> list[Fit]:
    """The best first, without repeats and without those that fit far worse."""
    fits: list[Fit] = []
    for orbit in orbits:
        guess = dynamics.orbit(orbit.epoch, orbit.values[:6])
        sigmas = np.concatenate([_WIDE_PRIOR_SIGMAS, dynamics.sigmas(guess)[6:]])
        try:
            fits.append(fit_orbit(guess, [Whitened(measurements, guess.epoch)], sigmas, edit_sigmas=5.0))
        except OrbitError:
            continue
    fits.sort(key=lambda fit: fit.rms)
    distinct: list[Fit] = []
    for fit in fits:
        if fit.rms < 3.0 * max(fits[0].rms, 1.0) and all(apart_m(fit, other) > _SAME_ORBIT_M for other in distinct):
            distinct.append(fit)
    return distinct


def apart_m(one: Fit, other: Fit) -> float:
    """The greatest distance between two fits of the same measurements."""
    shift_s = one.orbit.epoch.seconds_since(other.orbit.epoch)
    a, b = one.trajectory, other.trajectory
    t_s = np.linspace(max(a.first_s, b.first_s - shift_s), min(a.last_s, b.last_s - shift_s), 50)
    return float(np.linalg.norm((a.states(t_s) - b.states(t_s + shift_s))[:, :3], axis=1).max())
