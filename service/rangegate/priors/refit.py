"""A reference orbit from element sets. Fitting their positions removes SGP4's own errors (Levit and Marshall, 2011).

Each set is smoothed by a numerical orbit over the span that it was fitted to. A day of that orbit is the set's
`Segment`, and the reference is fitted to all the segments. A constant that names no data is a judgement.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import (
    ForceModel,
    Orbit,
    Trajectory,
)
from rangegate.astro.frames import EarthFrame, rotated
from rangegate.astro.geodesy import rac_axes
from rangegate.astro.observations import Positions
from rangegate.astro.uncertainty import OrbitSigmas
from rangegate.errors import InputError
from rangegate.formats.elements import ElementSet
from rangegate.priors.element_sets import (
    day_about_epoch_s,
    decay_rate_m_s,
    drag_sigma_m,
    error_scale,
    is_centred,
    mean_motion_rad_s,
    semi_major_axis_m,
    sgp4_decay_rate,
    sgp4_positions,
    sgp4_sigmas,
    sgp4_states_gcrs,
)
from rangegate.priors.fit_spans import smooth_sets
from rangegate.priors.reference import Reference, Segment, fit_reference
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_RADIUS_M
from rangegate_stations.schema import Target

_OWN = OrbitSigmas(15.0, 65.0, 20.0, 1.5)
_SHARED = OrbitSigmas(15.0, 55.0, 30.0, 0.3)
"""A refitted set's own error, and that which its neighbours share: about three times what geodetic spheres show."""
_OWN_OF_DRAG = OrbitSigmas(0.02, 0.5, 0.0, 0.01)
_SHARED_OF_DRAG = OrbitSigmas(0.0, 1.0, 0.0, 0.01)
"""What drag adds to each, as shares of half a day's `drag_sigma_m`. A set's one drag term cannot follow the air's
changes over its span, and its neighbours err alike for days. Swarm's show about these sizes, and more in a storm."""

_RECENT_S = 4 * DAY_S
"""Older sets are left out: more would average their errors better, but hold more manoeuvres and wrong drag."""
_MOST_SETS = 16
_DISAGREEMENT_SIGMAS = 3.0
"""A set this far from the next is left out. Lower notices smaller manoeuvres, and loses sound sets."""
_OLD_CATALOGUE = 6.0
"""How many times worse a set is taken to be that is not centred."""
_DECAYING_M_S = 2000.0 / DAY_S
"""Past this rate, or under `_DECAYING_HEIGHT_M`, drag changes too fast for several sets to tell of one orbit."""
_DECAYING_HEIGHT_M = 170e3


class ChosenSets(NamedTuple):
    sets: tuple[ElementSet, ...]
    """Those to fit, oldest first. None, if the newest is to be taken as it is."""
    notes: tuple[str, ...]
    changed: Instant | None = None
    """The epoch of the first set to tell of the present orbit, if those before it tell of another."""


def _gap(older: ElementSet, newer: ElementSet) -> tuple[float, float]:
    """How far apart two sets are over the newer one's first revolution: in metres, and in σ.

    The second is the largest, over the RAC axes, of the rms difference over `sgp4_sigmas` for the time between their
    epochs. On an eccentric orbit, e times the along-track σ adds to the radial one.
    """
    t_s = np.arange(8) / 8 * math.tau / mean_motion_rad_s(newer)
    try:
        states, others = newer.states_teme(newer.epoch, t_s), older.states_teme(newer.epoch, t_s)
    except InputError:
        return math.inf, math.inf
    apart_m = rotated(rac_axes(states[:, :3], states[:, 3:]), (others - states)[:, :3])
    rms_m = np.sqrt(np.mean(apart_m**2, axis=0))
    sigmas = sgp4_sigmas(newer, newer.epoch.seconds_since(older.epoch))
    radial_m = math.hypot(sigmas.radial_m, sigmas.along_m * newer.eccentricity)
    return float(np.linalg.norm(rms_m)), float(np.max(rms_m / [radial_m, sigmas.along_m, sigmas.across_m]))


def choose_sets(sets: Sequence[ElementSet]) -> ChosenSets:
    """The recent sets that tell of the same orbit as the newest."""
    newest = sets[-1]
    height_m = semi_major_axis_m(newest) * (1.0 - newest.eccentricity) - EARTH_RADIUS_M
    if height_m < _DECAYING_HEIGHT_M or decay_rate_m_s(newest) > _DECAYING_M_S:
        decay = f"perigee at {height_m / 1e3:.0f} km, sinking {decay_rate_m_s(newest) * DAY_S / 1e3:.1f} km a day"
        return ChosenSets((), (f"the orbit is decaying ({decay}): following the newest element set as it is",))

    kept, refused = [newest], []
    for one in reversed(sets[-_MOST_SETS:-1]):
        if newest.epoch.seconds_since(one.epoch) > _RECENT_S:
            break
        gap_m, gap_sigmas = _gap(one, kept[-1])
        if gap_sigmas < _DISAGREEMENT_SIGMAS:
            kept.append(one)
        else:
            refused.append((one, f"{gap_m / 1e3:,.1f} km" if math.isfinite(gap_m) else "far"))
    if refused and len(kept) == 1:
        note = f"the newest element set is {refused[0][1]} from the one before, so there was a manoeuvre or a bad set"
        return ChosenSets((), (f"{note}: following the newest as it is",), newest.epoch)
    notes = [
        f"left out the element set of {one.epoch.iso(0)}, {gap} from later ones: a bad set, or one before a manoeuvre"
        for one, gap in refused
    ]
    changed = kept[-1].epoch if refused and refused[-1][0].epoch < kept[-1].epoch else None
    return ChosenSets(tuple(reversed(kept)), tuple(notes), changed)


def _node_passage_s(element_set: ElementSet) -> float:
    """The seconds after a set's epoch at which it crosses the equator, or the equinox if it stays near the equator."""
    angle_deg = element_set.perigee_deg + element_set.mean_anomaly_deg
    angle_deg += element_set.node_deg if element_set.inclination_deg < 5.0 else 0.0
    period_s = math.tau / mean_motion_rad_s(element_set)
    return -math.remainder(angle_deg / 360.0 * period_s, period_s)


def _segment(element_set: ElementSet, trajectory: Trajectory, change: Floats) -> Segment:
    """A day of the set's smoothed orbit, with its σ."""
    epoch_s = element_set.epoch.seconds_since(trajectory.orbit.epoch)
    t_s = epoch_s + day_about_epoch_s(element_set)
    position_m = trajectory.states(t_s)[:, :3] + trajectory.partials(t_s)[:, :3] @ change
    scale = error_scale(element_set) * (1.0 if is_centred(element_set) else _OLD_CATALOGUE)
    drag_m = drag_sigma_m(element_set, 0.5 * DAY_S)
    own, shared = (
        OrbitSigmas(*(scale * np.array(usual) + drag_m * np.array(of_drag)))
        for usual, of_drag in ((_OWN, _OWN_OF_DRAG), (_SHARED, _SHARED_OF_DRAG))
    )
    return Segment(Positions(t_s, position_m, 10.0 * own.along_m), epoch_s + _node_passage_s(element_set), own, shared)


def refit(sets: tuple[ElementSet, ...], target: Target, forces: ForceModel, epoch: Instant, last_s: float) -> Reference:
    """The orbit through several sets. `epoch` is the newest one's."""
    trajectory, changes, _ = smooth_sets(sets, target, forces, epoch)
    segments = [_segment(one, trajectory, change) for one, change in zip(sets, changes, strict=True)]
    guess = replace(trajectory.orbit.plus(changes[-1]), forces=forces)
    return fit_reference(guess, target, segments, sgp4_decay_rate(sets[-1]), last_s)


def follow_set(element_set: ElementSet, target: Target, forces: ForceModel, epoch: Instant, last_s: float) -> Reference:
    """The orbit along a doubtful set over a day about `epoch`, with the full σ of SGP4 there."""
    t_s, sigmas = day_about_epoch_s(element_set), sgp4_sigmas(element_set, epoch.seconds_since(element_set.epoch))
    frame = EarthFrame(epoch, t_s[0], t_s[-1])
    guess = Orbit.of(epoch, sgp4_states_gcrs(element_set, frame, 0.0)[0], forces)
    segment = Segment(sgp4_positions(element_set, frame, t_s), 0.0, sigmas, OrbitSigmas(0.0, 0.0, 0.0, 0.0))
    return fit_reference(guess, target, [segment], sgp4_decay_rate(element_set), last_s)
