"""What must hold for every command, over seeded random passes, mounts and Suns."""

import numpy as np
import pytest

from rangegate.pointing.horizon import horizon_deg
from rangegate.pointing.mount import MountPlan
from rangegate.timescales import Instant
from rangegate_stations.schema import Horizon, Mount, Target
from support.sky_passes import SkyPass, almanac_sun, apart_deg, station_at


def random_case(seed):
    """A third of the passes cross the Sun's zone, and a third graze the zenith."""
    rng = np.random.default_rng(seed)
    latitude = rng.uniform(-70, 70)
    start = Instant.from_utc(int(rng.integers(58000, 61000)), rng.uniform(5, 17) * 3600)
    mount = Mount(
        azimuth_limits_deg=[(-270, 270), (0, 360), (-180, 180), (0, 450), (-360, 360), (20, 340)][rng.integers(6)],
        elevation_limits_deg=[(0, 90), (5, 88), (-2, 90), (15, 85)][rng.integers(4)],
        max_rate_deg_s=rng.choice([2, 5, 10, 30]),
        max_acceleration_deg_s2=rng.choice([0.5, 2, 10]),
        sun_avoidance_deg=rng.choice([5, 15, 15, 30]),
        model_arcsec={term: rng.normal(0, 60) for term in ("IA", "IE", "CA", "NPAE", "AN", "AW") if seed % 2},
    )
    mask = tuple((float(azimuth), rng.uniform(0, 25)) for azimuth in range(0, 360, 60))
    station = station_at(latitude, mount=mount, horizon=Horizon(mask_deg=mask))
    height = rng.choice([350e3, 800e3, 1500e3, 5900e3, 20_000e3])
    span = 1200 if height < 2e6 else 5000 if height < 1e7 else 30_000
    sun = np.ravel(almanac_sun(latitude, 0, start, [span / 2]))
    place = [
        (sun[0] + rng.normal(0, 8), np.clip(sun[1] + rng.normal(0, 8), 5, 89)),
        (rng.uniform(0, 360), 90 - rng.choice([0, 0.01, 0.3, 2, 6])),
        (rng.uniform(0, 360), rng.uniform(10, 80)),
    ][seed % 3]
    prior = SkyPass(*place, rng.uniform(0, 360), height, span / 2, latitude)
    truth = SkyPass(
        prior.azimuth_deg, prior.elevation_deg - rng.uniform(0, 0.02), prior.heading_deg, height,
        span / 2 + rng.normal(0, 0.1), latitude,
    )  # fmt: skip
    return station, start, span, prior, truth


def check_commands(station, start, span, prior, truth, samples=12_000):
    """Asserts the limits, and returns the share of the time clear of mask and Sun in which firing is allowed."""
    plan = MountPlan(station, Target(name="test"), start, None, span, prior)
    mount = station.mount
    t = np.linspace(0, span, samples)
    step = t[1]
    azimuth, elevation = truth(t)
    command = plan.command(t, azimuth, elevation)
    sun = almanac_sun(prior.latitude_deg, 0, start, t)

    assert apart_deg(command[:2], sun).min() >= mount.sun_avoidance_deg
    for angle, rate, (low, high) in zip(
        command[:2], command[2:4], (mount.azimuth_limits_deg, mount.elevation_limits_deg), strict=True
    ):
        assert low <= angle.min() and angle.max() <= high
        assert np.abs(rate).max() <= mount.max_rate_deg_s
        assert np.abs(np.diff(angle)).max() <= mount.max_rate_deg_s * step
        assert np.abs(np.diff(angle, 2)).max() <= mount.max_acceleration_deg_s2 * step**2

    clear = (elevation >= horizon_deg(station, azimuth)) & (
        apart_deg((azimuth, elevation), sun) > mount.sun_avoidance_deg
    )
    firing = command.fire_allowed
    assert not (firing & ~clear).any()
    refraction_and_model = 0.1 + sum(map(abs, mount.model_arcsec.values())) / 3600
    assert (apart_deg(command[:2], (azimuth, elevation))[firing] < refraction_and_model).all()
    return firing.sum() / clear.sum() if clear.any() else 1.0


@pytest.mark.parametrize("first_seed", range(0, 90, 30))
def test_no_command_enters_the_suns_zone_passes_a_limit_or_jumps(first_seed):
    shares = [check_commands(*random_case(seed)) for seed in range(first_seed, first_seed + 30)]
    assert np.median(shares) > 0.85  # a mount that stayed parked would keep every limit too


def test_the_limits_hold_through_thirteen_hours_of_passes():
    start = Instant.from_iso("2026-06-21T04:00:00Z")
    orbit = SkyPass(90, 40, 80, 1500e3)
    assert check_commands(station_at(50), start, 46_800, orbit, orbit, samples=100_000) > 0.95
