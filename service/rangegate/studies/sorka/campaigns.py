"""The paper's two sets of passes over Kootwijk, simulated from the full force model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import ForceModel, Orbit, Trajectory, propagate
from rangegate.astro.frames import EarthFrame
from rangegate.astro.geodesy import geodetic
from rangegate.astro.visibility import find_passes, look_angles_deg
from rangegate.filters.sorka import fixed_station
from rangegate.simulation.truth import SPAN_S
from rangegate.timescales import Instant
from rangegate.track.setup import Observer
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import EARTH_GM_M3_S2
from rangegate_kernel.dynamics.arc import Arc, states_in_pass_frame, states_itrf
from rangegate_kernel.sorka.ekf import expected_range_m
from rangegate_kernel.sorka.shots import FixedStation, station_at
from rangegate_stations.profiles import resolve_profile
from rangegate_stations.schema import Station

HOUR_S = 3600.0
LOWEST_ELEVATION_DEG = 20.0
LOWEST_CULMINATION_DEG = 30.0
DRAG_COEFFICIENT, RADIATION_COEFFICIENT = 2.2, 1.3
AREA_M2 = 1.2


class CampaignPlan(NamedTuple):
    name: str
    norad: int
    mass_kg: float
    semi_major_axis_m: float
    eccentricity: float
    inclination_deg: float
    first_pass: str
    """When the satellite is at its northernmost, on Kootwijk's meridian."""
    windows: tuple[tuple[float, int], ...]
    """Each is an hour, counted from the first pass, and how many passes in a row are ranged from then on."""
    interval_s: float
    returns: int | None
    range_sigma_m: float
    first_sigmas: tuple[float, float]
    """Of each component of the position (m) and of the velocity (m/s)."""


GEOS_3 = CampaignPlan(
    "GEOS-3", 7734, 345.9, 7221e3, 0.0014, 115.0, "1977-11-27T00:30", ((-1, 2), (24, 2)), 12.0, None, 1.0, (1e3, 1.0)
)
GEOS_1 = CampaignPlan(
    "GEOS-1", 1726, 172.5, 8073e3, 0.0717, 59.4, "1978-07-11T01:00", ((-1, 3), (43, 5)), 4.0, 611, 0.25, (1.0, 0.03)
)


@dataclass(frozen=True, eq=False)
class Campaign:
    """Times count from `start`, which is the first return's. States are in that moment's pass frame."""

    plan: CampaignPlan
    station: Station
    fixed: FixedStation
    start: Instant
    trajectory: Trajectory
    truth: Arc
    passes: list[Floats]
    """The firing times of each pass."""

    def states(self, t_s: Floats) -> Floats:
        return states_in_pass_frame(self.truth, t_s)

    def draw_ranges_m(self, rng: np.random.Generator) -> list[Floats]:
        return [
            np.array(
                [expected_range_m(x, station_at(self.fixed, t)) for t, x in zip(t_s, self.states(t_s), strict=True)]
            )
            + rng.normal(0.0, self.plan.range_sigma_m, len(t_s))
            for t_s in self.passes
        ]


def _northernmost(plan: CampaignPlan, longitude_rad: float, when: Instant) -> Floats:
    """The GCRS state a quarter of a turn after the ascending node, where the perigee is put."""
    inclination_rad = np.radians(plan.inclination_deg)
    meridian = np.array([np.cos(longitude_rad), np.sin(longitude_rad), 0.0])
    up = abs(np.cos(inclination_rad)) * meridian + [0.0, 0.0, np.sin(inclination_rad)]
    forward = np.sign(np.cos(inclination_rad)) * np.cross([0.0, 0.0, 1.0], meridian)
    semi_latus_rectum_m = plan.semi_major_axis_m * (1.0 - plan.eccentricity**2)
    velocity_m_s = np.sqrt(EARTH_GM_M3_S2 / semi_latus_rectum_m) * (forward + plan.eccentricity * up)
    to_gcrs = EarthFrame(when, 0.0, 0.0).to_gcrs(0.0)[0]
    return np.concatenate([to_gcrs @ (semi_latus_rectum_m * up), to_gcrs @ velocity_m_s])


def simulate(plan: CampaignPlan, rng: np.random.Generator) -> Campaign:
    station, epoch = resolve_profile("kootwijk"), Instant.from_iso(plan.first_pass)
    site_m = np.array(station.site.position_on(epoch.mjd))
    per_kg = AREA_M2 / plan.mass_kg
    state = _northernmost(plan, geodetic(site_m)[1], epoch)
    orbit = Orbit.of(epoch, state, ForceModel(degree=120), DRAG_COEFFICIENT * per_kg, RADIATION_COEFFICIENT * per_kg)
    last_s = (plan.windows[-1][0] + 15) * HOUR_S
    trajectory = propagate(orbit, *SPAN_S)

    t_s = np.arange(-HOUR_S, last_s, plan.interval_s)
    elevation_deg = look_angles_deg(site_m, states_itrf(trajectory.arc(epoch, t_s[0], last_s), t_s)[:, :3])[:, 1]
    stretches = find_passes(elevation_deg > LOWEST_ELEVATION_DEG)
    visible = [t_s[rows] for rows in stretches if elevation_deg[rows].max() > LOWEST_CULMINATION_DEG]
    passes = [p for hour, count in plan.windows for p in [p for p in visible if p[0] > hour * HOUR_S][:count]]
    if plan.returns:
        lucky_s = rng.choice(np.concatenate(passes), plan.returns, replace=False)
        passes = [np.intersect1d(shots_s, lucky_s) for shots_s in passes]

    first_s = passes[0][0]
    start = epoch.plus(first_s)
    truth = trajectory.arc(start, -HOUR_S, last_s - first_s)
    fixed = fixed_station(Site(Observer(station), start), last_s - first_s, 0.0)
    return Campaign(plan, station, fixed, start, trajectory, truth, [shots_s - first_s for shots_s in passes])
