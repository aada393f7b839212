"""Element sets smoothed by a numerical orbit, over the span that they were fitted to.

SGP4 lacks terms of up to a month's period, from the Moon, the tesseral harmonics and resonances. A set was fitted to an
orbit by least squares, so over the span of that fit, and no other, those terms cancel. A set does not state its span.
But successive sets tell of one orbit, and agree best when each is smoothed over the right one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import ForceModel, Orbit, Parameter, Trajectory, gravity_degree, table_step_s
from rangegate.astro.frames import EarthFrame
from rangegate.astro.geodesy import rac_axes
from rangegate.astro.least_squares import fit_orbit, solve
from rangegate.astro.observations import Positions
from rangegate.astro.unknown_forces import force_priors
from rangegate.formats.elements import ElementSet
from rangegate.priors.element_sets import (
    day_about_epoch_s,
    drag_sigma_m,
    error_scale,
    is_centred,
    sgp4_decay_rate,
    sgp4_positions,
    sgp4_states_gcrs,
)
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Flags, Floats
from rangegate_kernel.constants import DAY_S
from rangegate_stations.schema import Target

_HALF_SPAN_S, _DEEP_SPACE_HALF_SPAN_S = 7 * DAY_S, 12 * DAY_S
"""The public catalogue's. They are not published: over these, the sets of seven satellites of 2019 and 2026, at heights
from 440 to 19,100 km, agree best with their precise orbits."""
_DEEP_SPACE_REV_DAY = 6.4
"""A period of 225 minutes, beyond which SGP4 adds its deep-space terms."""
_SPAN_DRAG_M = 20e3
"""A span is shortened, towards a day, until wrong drag is worth less than this over it, so that fits stay linear."""
_SHARES = ((0.5, 0.5), (0.25, 0.25), (0.125, 0.125), (1.0, 0.0), (0.4, 0.0), (0.0, 1.0), (0.0, 0.4))
"""The other spans tried, as shares of the catalogue's before and after the epoch. Each costs a linear fit a set."""
_FEWEST_TO_CHOOSE = 3
_CLEARLY_BETTER = 1.25
"""Another span must make the sets agree so many times better. Lower follows chance, which reached 1.2 on real
sets of eight satellites, and higher misses a true span."""
_FINEST_RAC_M = np.array([5.0, 20.0, 7.0])
"""What is left between a low sphere's sets on the right span, much of it their rounding. Less says nothing."""
_STEPS_A_SAMPLE = 20
"""A radian of the orbit. The samples must be even, and several to a revolution: sparser ones alias SGP4's daily errors
of hundreds of metres into the eccentricity, for whichever periods happen to beat with them."""
_WEIGHT_SAMPLES = 300
"""However many its samples, a set weighs as this many against the forces' priors, since their errors are correlated."""
_DEGREE = 30
"""Of the gravity field over such spans: it trades accuracy for the time to open a track."""
_LINEAR_SIGMAS = 0.3
"""The fit stops at a step that moves the positions by an rms of this many σ. More exact costs an integration."""
_BENDING_M_S2 = 1e-7
"""The prior σ of the along-track acceleration that takes up a set's drag term. A judgement."""


class FitSpan(NamedTuple):
    """In seconds since a set's epoch."""

    first_s: float
    last_s: float

    def holds(self, t_s: Floats) -> Flags:
        return (t_s >= self.first_s) & (t_s <= self.last_s)


class SmoothedSets(NamedTuple):
    trajectory: Trajectory
    """Near all the sets. Its gravity field is cut short."""
    changes: list[Floats]
    """For each set, the change of that orbit's values that fits it over the span."""
    span: FitSpan


def catalogue_span(element_set: ElementSet) -> FitSpan:
    """The span to which the public catalogue fits such a set, as far as its drag can be followed."""
    half_s = _DEEP_SPACE_HALF_SPAN_S if element_set.mean_motion_rev_day < _DEEP_SPACE_REV_DAY else _HALF_SPAN_S
    while half_s > DAY_S and drag_sigma_m(element_set, half_s) > _SPAN_DRAG_M:
        half_s *= 0.8
    return FitSpan(-half_s, half_s) if is_centred(element_set) else FitSpan(-max(0.7 * half_s, DAY_S), 0.0)


def smooth_sets(sets: Sequence[ElementSet], target: Target, forces: ForceModel, epoch: Instant) -> SmoothedSets:
    """Smooths the sets (oldest first) over the catalogue's span, or a shorter one on which they agree clearly better.

    All spans share one integration, since each set's fit is linear about an orbit through them all.
    """
    usual = catalogue_span(sets[-1])
    fits = _linearise(sets, target, forces, epoch, usual)
    spans = [usual]
    if len(sets) >= _FEWEST_TO_CHOOSE:
        others = dict.fromkeys(FitSpan(before * usual.first_s, after * usual.last_s) for before, after in _SHARES)
        shortest_s = np.ptp(day_about_epoch_s(sets[-1]))
        spans += [span for span in others if span != usual and span.last_s - span.first_s >= shortest_s]
    changes = [fits.changes(span) for span in spans]
    scatters = _scatters(sets, fits, changes)
    scatters[0] /= _CLEARLY_BETTER
    best = int(np.argmin(scatters))
    return SmoothedSets(fits.trajectory, changes[best], spans[best])


class _LinearFits(NamedTuple):
    """The sets' positions on one grid of times, against one orbit. Rows are divided by their σ."""

    trajectory: Trajectory
    t_s: Floats
    epochs_s: Floats
    partials: Floats
    residuals: Floats
    """For each set, time and coordinate. NaN outside the set's longest span."""
    expected: Floats
    sigmas: Floats

    def changes(self, span: FitSpan) -> list[Floats]:
        """For each set, the least-squares change of the orbit's values over that span about its epoch."""
        changes, prior_change = [], self.expected - self.trajectory.orbit.values
        for epoch_s, residuals in zip(self.epochs_s, self.residuals, strict=True):
            within = span.holds(self.t_s - epoch_s)
            weight = math.sqrt(_WEIGHT_SAMPLES / within.sum())
            design = weight * np.concatenate(self.partials[within])
            changes.append(solve(design, weight * residuals[within].ravel(), self.sigmas, prior_change).change)
        return changes


def _linearise(
    sets: Sequence[ElementSet], target: Target, forces: ForceModel, epoch: Instant, longest: FitSpan
) -> _LinearFits:
    """Fits an orbit to the newest set near its epoch, and from there to the mean of all the sets over their spans."""
    newest, epochs_s = sets[-1], np.array([one.epoch.seconds_since(epoch) for one in sets])
    first_s, last_s = epochs_s[0] + longest.first_s, epochs_s[-1] + longest.last_s
    frame = EarthFrame(epoch, first_s - DAY_S, last_s + DAY_S)
    expected, sigmas = force_priors(target, sgp4_states_gcrs(newest, frame, 0.0)[0])
    # Each set's drag term bends its path along the track, and that must be free to differ from the drag's.
    sigmas[Parameter.ALONG_COS :], sigmas[Parameter.ALONG] = 0.0, _BENDING_M_S2 if newest.bstar else 0.0
    guess, step_s = Orbit(epoch, expected, forces), table_step_s(expected)
    guess = replace(guess, forces=replace(forces, degree=min(gravity_degree(guess), _DEGREE)))
    fit = partial(fit_orbit, prior_sigmas=sigmas, prior_values=expected, step_s=1.6 * step_s, max_iterations=8)
    nearby = sgp4_positions(newest, frame, 2.0 * day_about_epoch_s(newest))
    near = fit(guess, [nearby, sgp4_decay_rate(newest)], tolerance_sigmas=1.0)

    t_s = np.arange(first_s, last_s, _STEPS_A_SAMPLE * step_s)
    t_s = t_s[longest.holds(t_s - epochs_s[:, None]).any(axis=0)]
    position_m = np.full((len(sets), len(t_s), 3), np.nan)
    for one, own_m, within in zip(sets, position_m, longest.holds(t_s - epochs_s[:, None]), strict=True):
        own_m[within] = sgp4_states_gcrs(one, frame, t_s[within])[:, :3]
    mean = Positions(t_s, np.nanmean(position_m, axis=0), nearby.sigma_m)
    near_enough = _LINEAR_SIGMAS * math.sqrt(len(t_s))
    trajectory = fit(near.orbit, [mean], span_s=(first_s - DAY_S, DAY_S), tolerance_sigmas=near_enough).trajectory
    partials, residuals_m = trajectory.partials(t_s)[:, :3], position_m - trajectory.states(t_s)[:, :3]
    return _LinearFits(trajectory, t_s, epochs_s, partials / mean.sigma_m, residuals_m / mean.sigma_m, expected, sigmas)


def _scatters(sets: Sequence[ElementSet], fits: _LinearFits, changes: Sequence[Sequence[Floats]]) -> Floats:
    """For each span's changes, how far the smoothed sets are from any one orbit, each over the day about its epoch.

    With sₖ the rms of that fit's residuals on each of the RAC axes, and fₖ the finest that means anything, it is the
    geometric mean of √(sₖ² + fₖ²). That is least for the span of greatest likelihood, where each axis's σ is unknown.
    """
    t_s = (fits.epochs_s[:, None] + day_about_epoch_s(sets[-1])).ravel()
    states = fits.trajectory.states(t_s)
    partials = rac_axes(states[:, :3], states[:, 3:]) @ fits.trajectory.partials(t_s)[:, :3]
    partials /= error_scale(sets[-1]) * _FINEST_RAC_M[:, None]
    design, scatters = np.concatenate(partials), []
    for of_span in changes:
        apart = np.array(of_span) - np.mean(of_span, axis=0)
        offsets = (design.reshape(len(sets), -1, design.shape[1]) @ apart[:, :, None]).ravel()
        left = offsets - design @ solve(design, offsets, fits.sigmas, np.zeros(len(fits.sigmas))).change
        scatters.append(np.prod(1.0 + np.mean(left.reshape(-1, 3) ** 2, axis=0)) ** (1 / 6))
    return np.array(scatters)
