"""A reference orbit from element sets. Fitting their positions removes SGP4's own errors (Levit and Marshall, 2011)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.elements import ElementSet
from rangegate.timescales import Instant
from rangegate.tracking.geodesy import rac_axes
from rangegate.tracking.orbits.dynamics import ForceModel, Orbit
from rangegate.tracking.orbits.element_sets import (
    DRAG_DOUBT,
    drag_doubt_m,
    looseness,
    mean_motion_rad_s,
    semi_major_axis_m,
    sgp4_spread,
    sgp4_states_gcrs,
    sinking_m_s,
)
from rangegate.tracking.orbits.frames import EarthFrame
from rangegate.tracking.orbits.observations import Positions
from rangegate.tracking.orbits.reference import Reference, Sinking, Stretch, fit_reference
from rangegate.tracking.orbits.uncertainty import Spread
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_RADIUS_M
from rangegate_stations.schema import Target

P = dict(days=4.0, lo=-1.0, hi=0.0, own=(15.0, 100.0, 40.0, 1.0), shared=(15.0, 60.0, 50.0, 0.3), sinkfloor=0.3)

_MOST_SETS = 16
_SAMPLES = 97
_DISAGREEMENT_SIGMAS = 3.0
_DECAYING_M_S = 2000.0 / DAY_S
_DECAYING_HEIGHT_M = 170e3


class Choice(NamedTuple):
    sets: tuple[ElementSet, ...]
    """Those to fit, oldest first. None, if the newest is to be taken as it is."""
    notes: tuple[str, ...]


def _gap(older: ElementSet, newer: ElementSet) -> tuple[float, float]:
    """How far apart two sets are over the newer one's first revolution: in metres, and in σ."""
    t_s = np.arange(8) / 8 * math.tau / mean_motion_rad_s(newer)
    try:
        states, others = newer.states_teme(newer.epoch, t_s), older.states_teme(newer.epoch, t_s)
    except InputError:
        return math.inf, math.inf
    apart_m = np.array(
        [rac_axes(one[:3], one[3:]) @ (other - one)[:3] for one, other in zip(states, others, strict=True)]
    )
    rms_m = np.sqrt(np.mean(apart_m**2, axis=0))
    spread = sgp4_spread(newer, newer.epoch.seconds_since(older.epoch))
    radial_m = math.hypot(spread.radial_m, spread.along_m * newer.eccentricity)
    return float(np.linalg.norm(rms_m)), float(np.max(rms_m / [radial_m, spread.along_m, spread.across_m]))


def choose_sets(sets: Sequence[ElementSet]) -> Choice:
    """The recent sets that tell of the same orbit as the newest."""
    newest = sets[-1]
    height_m = semi_major_axis_m(newest) * (1.0 - newest.eccentricity) - EARTH_RADIUS_M
    if height_m < _DECAYING_HEIGHT_M or sinking_m_s(newest) > _DECAYING_M_S:
        decay = f"perigee at {height_m / 1e3:.0f} km, sinking {sinking_m_s(newest) * DAY_S / 1e3:.1f} km a day"
        return Choice((), (f"the orbit is decaying ({decay}): following the newest element set as it is",))

    kept, refused = [newest], []
    for one in reversed(sets[-_MOST_SETS:-1]):
        if newest.epoch.seconds_since(one.epoch) > P["days"] * DAY_S:
            break
        gap_m, gap_sigmas = _gap(one, kept[-1])
        if gap_sigmas < _DISAGREEMENT_SIGMAS:
            kept.append(one)
        else:
            refused.append((one, f"{gap_m / 1e3:,.1f} km" if math.isfinite(gap_m) else "far"))
    if refused and len(kept) == 1:
        note = f"the newest element set is {refused[0][1]} from the one before, so there was a manoeuvre or a bad set"
        return Choice((), (f"{note}: following the newest as it is",))
    notes = [
        f"left out the element set of {one.epoch.iso(0)}, {gap} from later ones: a bad set, or one before a manoeuvre"
        for one, gap in refused
    ]
    return Choice(tuple(reversed(kept)), tuple(notes))


def _node_passage_s(element_set: ElementSet, near_s: float) -> float:
    """The seconds after a set's epoch at which it crosses the equator, or the equinox if it stays near the equator."""
    angle_deg = element_set.perigee_deg + element_set.mean_anomaly_deg
    angle_deg += element_set.node_deg if element_set.inclination_deg < 5.0 else 0.0
    period_s = math.tau / mean_motion_rad_s(element_set)
    return near_s - math.remainder(near_s + angle_deg / 360.0 * period_s, period_s)


def _window_s(element_set: ElementSet) -> Floats:
    """The day before a set's epoch, which it was fitted to. Over a whole day the terms that SGP4 lacks cancel."""
    days = math.ceil(0.9 / element_set.mean_motion_rev_day)
    return np.linspace(P["lo"] * days * DAY_S, P["hi"] * DAY_S, _SAMPLES, endpoint=False)


def _stretch(element_set: ElementSet, frame: EarthFrame) -> Stretch:
    epoch_s, scale = element_set.epoch.seconds_since(frame.epoch), looseness(element_set)
    window_s = _window_s(element_set)
    position_m = sgp4_states_gcrs(element_set, frame, epoch_s + window_s)[:, :3].copy()
    drag_m = drag_doubt_m(element_set, 0.0)
    own = Spread(*(scale * np.array(P["own"]) + drag_m * np.array([0.02, 0.5, 0.0, 0.01])))
    return Stretch(
        Positions(epoch_s + window_s, position_m, 10.0 * own.along_m),
        epoch_s + _node_passage_s(element_set, float(window_s.mean())),
        own,
        Spread(*(scale * np.array(P["shared"]))),
    )


def _sinking(element_set: ElementSet) -> Sinking:
    rate_m_s = sinking_m_s(element_set)
    # Where drag is slight, a set's drag term mostly stands for other forces.
    sigma_m_s = math.hypot(DRAG_DOUBT * rate_m_s, P["sinkfloor"] * looseness(element_set) / DAY_S)
    return Sinking(np.array([-DAY_S, 0.0]), rate_m_s, sigma_m_s)


def refit(sets: tuple[ElementSet, ...], target: Target, forces: ForceModel, epoch: Instant, last_s: float) -> Reference:
    """The orbit through several sets. `epoch` is the newest one's."""
    newest = sets[-1]
    frame = EarthFrame(epoch, sets[0].epoch.seconds_since(epoch) + _window_s(sets[0])[0], 3 * DAY_S)
    guess = Orbit.of(epoch, sgp4_states_gcrs(newest, frame, 0.0)[0], forces)
    return fit_reference(guess, target, [_stretch(one, frame) for one in sets], _sinking(newest), last_s)


def follow_set(element_set: ElementSet, target: Target, forces: ForceModel, epoch: Instant, last_s: float) -> Reference:
    """The orbit along a doubtful set over the day before `epoch`, with all the doubt that SGP4 deserves there."""
    t_s, spread = _window_s(element_set), sgp4_spread(element_set, epoch.seconds_since(element_set.epoch))
    frame = EarthFrame(epoch, t_s[0], 0.0)
    positions = Positions(t_s, sgp4_states_gcrs(element_set, frame, t_s)[:, :3].copy(), 1e3 * looseness(element_set))
    guess = Orbit.of(epoch, sgp4_states_gcrs(element_set, frame, 0.0)[0], forces)
    stretch = Stretch(positions, float(t_s.mean()), spread, Spread(0.0, 0.0, 0.0, 0.0))
    return fit_reference(guess, target, [stretch], _sinking(element_set), last_s)
