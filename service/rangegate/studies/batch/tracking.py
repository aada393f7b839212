"""The paper's satellite, air and three stations, and the 481 sets of measurements that they make."""

from dataclasses import replace

import numpy as np

from rangegate.astro.dynamics import ForceModel, Orbit, Trajectory, propagate
from rangegate.astro.frames import EarthFrame
from rangegate.estimation.dynamics import fine_step_s
from rangegate.estimation.measurements import Measurements
from rangegate.estimation.schedule import schedule
from rangegate.timescales import Instant
from rangegate.track.setup import Observer
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_RADIUS_M
from rangegate_kernel.dynamics.forces import Atmosphere
from rangegate_kernel.measurements.measurement_rows import Observable
from rangegate_stations.schema import Horizon, Site, Station

EPOCH = Instant.from_iso("1990-01-01T11:45:00")
NOMINAL_OF_DATE = np.array([[-5_701_600.0, 2_892_300.0, -2_061_500.0], [-3590.0, -4024.0, 5771.0]])
SITES_ITRF_M = (
    (481_819.913, -5_507_226.811, 3_170_377.915),
    (-4_440_926.694, 784_483.444, -4_487_417.923),
    (-1_353_749.543, -5_052_262.074, 3_637_908.977),
)
SETS = 481
DRAG_M2_KG = 0.02
"""B in our drag −½ B ρ |v| v. The paper's is −β ρ |v| v (equation 2) with β = 0.01, so B = 2β."""
_LOG_DENSITY = np.log(4.36e-11) - 5.381e-6 * np.array([0.0, 100e3])
AIR = Atmosphere(7_278_000.0 - EARTH_RADIUS_M, 100e3, _LOG_DENSITY, _LOG_DENSITY)
"""ρ = ρ₀ exp(−k (r − r₀)) (equation 5), by day and by night."""

INTERVAL_S = 20.0
NOMINAL_SIGMAS = np.repeat([100.0, 0.1], 3)
"""Of the truth about the nominal state. A judgement, which sets case I's error; the fits remove it."""
TRUE_FORCES = ForceModel(degree=120, atmosphere=AIR)


def nominal_state() -> Floats:
    """In the GCRS. The paper's sidereal time shows that its own axes are those of the date."""
    frame = EarthFrame(EPOCH, 0.0, 0.0)
    return np.ravel(NOMINAL_OF_DATE @ (frame.to_gcrs(0.0)[0] @ frame.teme_to_itrf(0.0)[0]).T)


def true_trajectory(rng: np.random.Generator) -> Trajectory:
    state = nominal_state() + rng.normal(0.0, NOMINAL_SIGMAS)
    orbit = Orbit.of(EPOCH, state, TRUE_FORCES, DRAG_M2_KG)
    return propagate(orbit, 0.0, DAY_S, fine_step_s(orbit))


def observe_sets(truth: Trajectory, range_sigma_m: float, angle_sigma_rad: float) -> Measurements:
    """Exact range, azimuth and elevation, the first `SETS` times that a station has the satellite in view."""
    stations = (
        Station(name=f"station {number}", site=Site(position_itrf_m=site_m), horizon=Horizon(min_elevation_deg=0.0))
        for number, site_m in enumerate(SITES_ITRF_M, 1)
    )
    observers = [Observer(station, troposphere_removed=True) for station in stations]
    sigmas = {
        Observable.RANGE: range_sigma_m,
        Observable.AZIMUTH: angle_sigma_rad,
        Observable.ELEVATION: angle_sigma_rad,
    }
    sets = schedule(truth, observers, sigmas, np.arange(0.0, DAY_S, INTERVAL_S)).take(slice(SETS * len(sigmas)))
    return replace(sets, sigmas=np.where(sets.views.kind == Observable.RANGE, range_sigma_m, angle_sigma_rad))
