"""The measurements that a set of observers would make of an orbit."""

from collections.abc import Mapping, Sequence

import numpy as np

from rangegate.astro.directions import angles_deg
from rangegate.astro.dynamics import Trajectory
from rangegate.astro.visibility import find_passes
from rangegate.errors import InputError
from rangegate.estimation.measurements import Measurements, ObservedPass, Series
from rangegate.pointing.horizon import horizon_deg
from rangegate.track.setup import Observer
from rangegate.track.site import Site
from rangegate_kernel.arrays import Flags, Floats
from rangegate_kernel.constants import EARTH_RADIUS_M
from rangegate_kernel.measurements.measurement_rows import Observable

_TOP_OF_AIR_M = EARTH_RADIUS_M + 100e3


def schedule(
    trajectory: Trajectory, observers: Sequence[Observer], sigmas: Mapping[Observable, float], t_s: Floats
) -> Measurements:
    """Exact measurements of each kind, at those of the times when each observer has the target in view.

    The times, and those of the observers' paths, are since the orbit's epoch. An azimuth's σ is on the sky.
    """
    epoch = trajectory.orbit.epoch
    target_m = trajectory.frame.states_to_itrf(t_s, trajectory.states(t_s))[:, :3]
    passes = []
    for observer in observers:
        in_view, cos_elevation = _in_view(observer, Site(observer, epoch), t_s, target_m)
        for rows in find_passes(in_view):
            series = [
                Series(
                    kind, t_s[rows], np.zeros(len(rows)), sigma / cos_elevation[rows] ** (kind == Observable.AZIMUTH)
                )
                for kind, sigma in sigmas.items()
            ]
            passes.append(ObservedPass(epoch, observer, series))
    if not passes:
        raise InputError(f"no observer sees the target between {epoch.iso(0)} and {epoch.plus(t_s[-1]).iso(0)}")
    measurements = Measurements.of(passes)
    return measurements.simulated(trajectory.states(measurements.t_s))


def _in_view(observer: Observer, site: Site, t_s: Floats, target_itrf_m: Floats) -> tuple[Flags, Floats]:
    """Above the horizon mask or, from space, clear of the Earth's air. It also gives the elevation's cosine.

    The line ρ from an observer at s comes nearest the Earth's centre at s + k ρ, with k = −s·ρ / ρ·ρ held within 0 and
    1.
    """
    site_m, _, horizon = site.at(t_s)
    line_m = target_itrf_m - site_m
    azimuth_deg, elevation_deg = angles_deg(np.matvec(horizon, line_m)).T
    above_mask = elevation_deg > horizon_deg(observer.station, azimuth_deg)
    nearest = np.clip(-np.vecdot(site_m, line_m) / np.vecdot(line_m, line_m), 0.0, 1.0)
    clear = np.linalg.norm(site_m + nearest[:, None] * line_m, axis=1) > _TOP_OF_AIR_M
    in_view = np.where(np.linalg.norm(site_m, axis=1) > _TOP_OF_AIR_M, clear, above_mask)
    if observer.path is not None:
        in_view &= (t_s >= observer.path.t_s[0]) & (t_s <= observer.path.t_s[-1])
    return in_view, np.cos(np.radians(elevation_deg))
