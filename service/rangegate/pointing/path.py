"""The mount's path along the prior: where it can follow, on which turn of the cable wrap, and the slews between."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from rangegate.pointing.horizon import horizon_deg
from rangegate.pointing.motion import Motion, joined
from rangegate.pointing.slews import Slews
from rangegate.pointing.sun import SUN_RATE_DEG_S
from rangegate_kernel.arrays import Flags, Floats
from rangegate_stations.schema import Mount, Station

# The prior may use this much of the mount's rate and acceleration, and come this near a limit or the Sun's zone.
# The rest is kept for the corrections that tracking brings: keeping less would lose less of a high pass, and cut more
# corrections short. All three are judgements.
RATE_SHARE = 0.85
ACCELERATION_SHARE = 0.75
_MARGIN_DEG = 0.25

_COARSE_STEP_S = 32.0
_FINEST_STEP_S = 0.05
_KNOT_SPACING_DEG = 0.5
"""Closer knots would place the ends of a stretch more exactly, and take longer to plan."""
_RATE_STEP_S = 0.005
_SHORTEST_STRETCH_S = 1.0
"""A shorter stretch of tracking is not worth its two slews."""


class Path(NamedTuple):
    motion: Motion
    stretches_s: Floats
    """Rows of the first and last time at which the mount follows the target. The track's own ends are infinite."""

    def shifted(self, later_s: float) -> "Path":
        return Path(self.motion._replace(t_s=self.motion.t_s + later_s), self.stretches_s + later_s)


def plan_path(station: Station, slews: Slews, prior: Motion) -> Path:
    """The path of a track that has the mount to itself."""
    end_s = float(prior.t_s[-1])
    motions: list[Motion] = []
    kept: list[Motion] = []
    for stretch in _stretches(prior, station, slews):
        if not kept:
            if wait := slews.before(stretch.knot(0)):
                motions, kept = [wait], [stretch]
        elif link := _linked(kept[-1], stretch, slews):
            motions += link[:2]
            kept[-1:] = link[0], link[2]
    if not kept:
        return Path(slews.parked(end_s), np.empty((0, 2)))
    spans_s = np.array([stretch.t_s[[0, -1]] for stretch in kept])
    spans_s[spans_s <= 0.0], spans_s[spans_s >= end_s] = -np.inf, np.inf
    return Path(joined([*motions, kept[-1], slews.after(kept[-1].knot(-1), end_s)]), spans_s)


def wrapped_deg(angle_deg: Floats) -> Floats:
    return np.asarray((angle_deg + 180.0) % 360.0 - 180.0)


def sampled(axes_deg_at: Callable[[Floats], Floats], end_s: float, lowest_deg: float) -> Motion:
    """The prior with a continuous azimuth, at knots that are close wherever it is up and moves fast.

    `axes_deg_at` gives the axis angles that would point at the prior, whatever the limits.
    """
    t_s = np.linspace(0.0, end_s, math.ceil(end_s / _COARSE_STEP_S) + 2)
    axes_deg = axes_deg_at(t_s)
    while True:
        moved_deg = np.abs(wrapped_deg(np.diff(axes_deg, axis=0))).max(axis=1)
        up = np.maximum(axes_deg[1:, 1], axes_deg[:-1, 1]) > lowest_deg - 1.0
        split = np.flatnonzero(up & (moved_deg > _KNOT_SPACING_DEG) & (np.diff(t_s) > 2.0 * _FINEST_STEP_S))
        if not len(split):
            break
        middle_s = 0.5 * (t_s[split] + t_s[split + 1])
        t_s, axes_deg = np.insert(t_s, split + 1, middle_s), np.insert(axes_deg, split + 1, axes_deg_at(middle_s), 0)
    early_s, late_s = np.maximum(t_s - _RATE_STEP_S, 0.0), np.minimum(t_s + _RATE_STEP_S, end_s)
    rates_deg_s = wrapped_deg(axes_deg_at(late_s) - axes_deg_at(early_s)) / (late_s - early_s)[:, None]
    return Motion(t_s, np.unwrap(axes_deg, period=360.0, axis=0), rates_deg_s)


def unbroken(flags: Flags) -> list[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(first, last) for first, last in edges.reshape(-1, 2).tolist()]


def room_deg(motion: Motion, slews: Slews) -> tuple[Floats, Floats]:
    """At each knot, the lowest and highest angles from which the mount can still brake within its limits."""
    margin_deg = _braking(motion, slews)[1] + _MARGIN_DEG
    return slews.lowest_deg + margin_deg, slews.highest_deg - margin_deg


def _braking(motion: Motion, slews: Slews) -> tuple[Floats, Floats]:
    """Braking from a rate ω takes ω/a and covers ω²/2a, which must fit before a limit or the Sun's zone."""
    braking_s = np.abs(motion.rates_deg_s).max(axis=1) / slews.drive.acceleration_deg_s2
    return braking_s, 0.5 * braking_s[:, None] * np.abs(motion.rates_deg_s)


def followable(prior: Motion, mount: Mount, slews: Slews) -> Flags:
    """The knots that the mount can follow and safely break off from, given the right turn of the cable wrap."""
    step_s = np.diff(prior.t_s)[:, None]
    first, last, mean = prior.rates_deg_s[:-1], prior.rates_deg_s[1:], np.diff(prior.axes_deg, axis=0) / step_s
    # Between knots h apart, with rates ω₀, ω₁ and mean rate m, and with b = |ω₀ + ω₁ − 2m|, a cubic's acceleration
    # is at most (|ω₁ − ω₀| + 3b)/h and its rate at most max(|ω₀|, |ω₁|) + 3b/4.
    acceleration_deg_s2 = (np.abs(last - first) + 3.0 * np.abs(first + last - 2.0 * mean)) / step_s
    rate_deg_s = np.maximum(np.abs(first), np.abs(last)) + 0.75 * np.abs(first + last - 2.0 * mean)
    too_quick = rate_deg_s > RATE_SHARE * mount.max_rate_deg_s
    too_fast = (too_quick | (acceleration_deg_s2 > ACCELERATION_SHARE * mount.max_acceleration_deg_s2)).any(axis=1)

    (braking_s, braking_deg), (lowest_deg, highest_deg) = _braking(prior, slews), room_deg(prior, slews)
    elevation_deg = prior.axes_deg[:, 1]
    level = np.cos(np.radians(np.maximum(elevation_deg - braking_deg[:, 1], 0.0)))
    sun_margin_deg = _MARGIN_DEG + np.hypot(level * braking_deg[:, 0], braking_deg[:, 1]) + SUN_RATE_DEG_S * braking_s
    followed = (lowest_deg[:, 1] <= elevation_deg) & (elevation_deg <= highest_deg[:, 1])
    followed &= slews.sun.clearance_deg(prior.t_s, prior.axes_deg) >= sun_margin_deg
    return np.asarray(followed & ~(np.append(too_fast, False) | np.insert(too_fast, 0, False)))


def _stretches(prior: Motion, station: Station, slews: Slews) -> Iterator[Motion]:
    """The parts of the prior that the mount can follow, each on its turn of the cable wrap."""
    followed, (lowest_deg, highest_deg) = followable(prior, station.mount, slews), room_deg(prior, slews)
    azimuth_deg, elevation_deg = prior.axes_deg.T
    worth_s = np.gradient(prior.t_s) * (elevation_deg > horizon_deg(station, azimuth_deg) - 2.0 * _MARGIN_DEG)

    turns_deg = 360.0 * np.arange(-4, 5)[:, None]
    middle_deg = 0.5 * (slews.lowest_deg[0] + slews.highest_deg[0])

    def best_turn(rows: slice, wish_deg: float) -> tuple[float, Flags]:
        """The turn that allows the most time above the mask; of equals, the nearest to the wish."""
        options_deg = turns_deg + 360.0 * round(wish_deg / 360.0)
        turned_deg = azimuth_deg[rows] + options_deg
        fits = (lowest_deg[rows, 0] <= turned_deg) & (turned_deg <= highest_deg[rows, 0]) & followed[rows]
        best = np.lexsort([np.abs(options_deg[:, 0] - wish_deg), -np.round(fits @ worth_s[rows], 6)])[0]
        return float(options_deg[best, 0]), fits[best]

    def on_turns(rows: slice, wish_deg: float) -> Iterator[Motion]:
        """Where one turn cannot hold a stretch, the rest of it goes on another, and the mount unwinds between them."""
        turn_deg, fits = best_turn(rows, wish_deg)
        if not fits @ worth_s[rows]:
            return
        for run in sorted(unbroken(fits) + unbroken(~fits), key=lambda run: run.start):
            part = slice(rows.start + run.start, rows.start + run.stop)
            if not fits[run.start]:
                yield from on_turns(part, turn_deg)
            elif worth_s[part].any() and np.ptp(prior.t_s[part]) >= min(_SHORTEST_STRETCH_S, prior.t_s[-1]):
                yield prior.part(part).shifted(turn_deg=turn_deg)

    for sky_pass in unbroken(elevation_deg >= slews.lowest_deg[1]):
        centre_deg = 0.5 * (azimuth_deg[sky_pass].min() + azimuth_deg[sky_pass].max())
        pass_turn_deg, _ = best_turn(sky_pass, middle_deg - centre_deg)
        for run in unbroken(followed[sky_pass]):
            yield from on_turns(slice(sky_pass.start + run.start, sky_pass.start + run.stop), pass_turn_deg)


def _linked(early: Motion, late: Motion, slews: Slews) -> tuple[Motion, Motion, Motion] | None:
    """Both stretches, cut back until a slew fits between them, and that slew; None if the later one is out of reach."""

    def ends(cut_s: float) -> tuple[int, int]:
        leave = int(np.searchsorted(early.t_s, early.t_s[-1] - cut_s, side="right")) - 1
        return max(leave, 1), int(np.searchsorted(late.t_s, late.t_s[0] + cut_s))

    @cache
    def link(leave: int, join: int) -> tuple[Motion, Motion, Motion] | None:
        slew = slews.between(early.knot(leave), late.knot(join))
        return slew and (early.part(slice(leave + 1)), slew, late.part(slice(join, None)))

    most_s = float(late.t_s[-2] - late.t_s[0]) - 1e-6
    short_s = enough_s = 0.0
    while not link(*ends(enough_s)):
        if enough_s >= most_s:
            return None
        short_s, enough_s = enough_s, min(2.0 * enough_s + 0.5, most_s)
    while enough_s - short_s > 0.25:
        middle_s = 0.5 * (short_s + enough_s)
        short_s, enough_s = (short_s, middle_s) if link(*ends(middle_s)) else (middle_s, enough_s)
    return link(*ends(enough_s))
