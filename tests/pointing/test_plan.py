import pickle

import erfa
import numpy as np
import pytest

from rangegate.astro.weather import Weather
from rangegate.errors import InputError
from rangegate.pointing.horizon import horizon_deg
from rangegate.pointing.model import model_offsets_deg
from rangegate.pointing.mount import MountPlan
from rangegate.pointing.refraction import Refraction
from rangegate.pointing.sun import sun_direction_deg
from rangegate.timescales import Instant
from rangegate_kernel.pointing.axes import TERMS
from rangegate_stations.schema import MODEL_TERMS, Horizon, Mount, Target
from support.sky_passes import SkyPass, almanac_sun, angles, apart_deg, station_at, vector

NIGHT, NOON = Instant.from_iso("2026-12-21T00:00:00Z"), Instant.from_iso("2026-04-21T12:00:00Z")
AIR = Weather(pressure_hpa=1010, temperature_k=283.15, humidity_pct=50)
FREE = Target(name="test")
T = np.arange(0, 1000, 0.1)


def plan_for(orbit, start=NIGHT, target=FREE, weather=AIR, **mount):
    return MountPlan(station_at(50, mount=Mount(**mount)), target, start, weather, 1000, orbit)


def test_refraction_agrees_with_erfa_and_at_the_horizon_with_the_almanac():
    apparent = np.array([15.0, 20, 45, 80])
    for weather, wavelength in ((AIR, 532), (Weather(pressure_hpa=700, temperature_k=260, humidity_pct=10), 1064)):
        a, b = erfa.refco(
            weather.pressure_hpa, weather.temperature_k - 273.15, weather.humidity_pct / 100, wavelength / 1000
        )
        tan_z = 1 / np.tan(np.radians(apparent))
        expected = np.degrees(a * tan_z + b * tan_z**3)
        assert 3600 * Refraction(weather, wavelength).bending_deg(apparent - expected) == pytest.approx(
            3600 * expected, abs=0.4
        )
    # Bennett's formula gives 34.5′ and 9.9′ at apparent elevations of 0° and 5°.
    lift = 60 * Refraction(AIR, 574).bending_deg(np.array([-34.5 / 60, 5 - 9.9 / 60]))
    assert lift == pytest.approx([34.5, 9.9], rel=0.025)


def test_a_near_target_needs_less_refraction_than_a_star():
    """Over flat ground the ray is displaced by the zenith delay times sin z / cos² z."""
    refraction, elevation = Refraction(AIR, 532), np.array([45.0])
    less_rad = np.radians(refraction.bending_deg(elevation) - refraction.bending_deg(elevation, np.array([1e6])))
    assert less_rad * 1e6 == pytest.approx(2.34 * np.sqrt(2), rel=0.02)


def test_the_models_geometric_terms_are_those_of_a_real_misaligned_mount():
    assert tuple(TERMS) == MODEL_TERMS
    model = {"IA": 30, "IE": -20, "CA": 25, "NPAE": -15, "AN": 10, "AW": 35}
    rad = {term: np.radians(size / 3600) for term, size in model.items()}
    for azimuth, elevation in ((10.0, 20.0), (130.0, 45.0), (250.0, 70.0)):
        a, e = np.radians(
            [azimuth, elevation] + model_offsets_deg(model, np.array([azimuth]), np.array([elevation]))[:, 0]
        )
        # From the tube out to the ground, on axes of east, north and up. ERFA's rotations turn the frame.
        tube = erfa.rx(-(e - rad["IE"]), erfa.rz(-rad["CA"], np.eye(3)))
        base = erfa.rz(a - rad["IA"], erfa.ry(rad["NPAE"], tube))
        beam = erfa.ry(rad["AW"], erfa.rx(rad["AN"], base)) @ [0, 1, 0]
        assert 3600 * apart_deg(angles(beam), (azimuth, elevation)) < 0.05


def test_the_sun_is_where_the_almanac_has_it():
    t = np.arange(0, 46_800, 3600.0)
    assert apart_deg(sun_direction_deg(station_at(-29, 115), NOON, t), almanac_sun(-29, 115, NOON, t)).max() < 0.02


def test_the_mask_closes_through_north_and_can_draw_a_wall():
    station = station_at(50, horizon=Horizon(mask_deg=((350, 20), (10, 30), (90, 0), (90, 40), (120, 40), (120, 0))))
    assert horizon_deg(station, [0, -5, 365, 89, 91, 119, 121]) == pytest.approx([25, 22.5, 27.5, 10, 40, 40, 10])


def test_while_following_a_command_is_the_direction_given_with_refraction_and_model():
    orbit = SkyPass(180, 50, 90)
    azimuth, elevation = orbit(T + 0.3)
    command = plan_for(orbit, model_arcsec={"IA": 36, "IE": -72}).command(T, azimuth, elevation)
    up = elevation >= 10
    assert (command.fire_allowed == up).all()
    assert command.azimuth_deg[up] % 360 == pytest.approx(azimuth[up] + 0.01, abs=1e-9)
    lifted = elevation + Refraction(AIR, 532).bending_deg(elevation) - 0.02
    assert command.elevation_deg[up] == pytest.approx(lifted[up], abs=1e-9)
    bare = plan_for(orbit, refraction=False).command(T, azimuth, elevation)
    assert bare.elevation_deg[up] == pytest.approx(elevation[up], abs=1e-9)


def test_rates_are_the_slopes_of_the_angles():
    orbit = SkyPass(180, 87, 90)
    plan = plan_for(orbit)
    early, command, late = (plan.command(t, *orbit(t)) for t in (T - 1e-4, T, T + 1e-4))
    for axis in (0, 1):
        assert command[axis + 2][1:] == pytest.approx((late[axis] - early[axis])[1:] / 2e-4, abs=3e-3)


@pytest.mark.parametrize("azimuth", range(0, 360, 30))
def test_the_wrap_is_chosen_so_that_no_pass_is_interrupted(azimuth):
    orbit = SkyPass(azimuth, 60, azimuth + 90)
    command = plan_for(orbit).command(T, *orbit(T))
    assert (command.fire_allowed == (orbit(T)[1] >= 10)).all()
    assert np.abs(command.azimuth_rate_deg_s[:100]).max() == 0  # waiting where the target will rise


def test_a_mount_with_one_turn_unwinds_once_with_the_laser_off():
    orbit = SkyPass(0, 40, 90)
    command = plan_for(orbit, azimuth_limits_deg=(0, 360)).command(T, *orbit(T))
    lost = T[(orbit(T)[1] >= 10) & ~command.fire_allowed]
    assert lost[0] < 500 < lost[-1]
    assert 36 < lost[-1] - lost[0] < 42  # a turn at 10°/s


def test_a_pass_through_the_zenith_loses_little_more_than_half_a_turn():
    orbit = SkyPass(0, 90, 45)
    command = plan_for(orbit).command(T, *orbit(T))
    assert 18 < 0.1 * ((orbit(T)[1] >= 10) & ~command.fire_allowed).sum() < 24


def test_the_mount_goes_round_the_sun_and_takes_the_target_up_beyond_it():
    sun = almanac_sun(50, 0, NOON, T)
    orbit = SkyPass(sun[0][5000], sun[1][5000], 90)
    command = plan_for(orbit, NOON).command(T, *orbit(T))
    apart = apart_deg(orbit(T), sun)
    assert apart.min() < 0.1
    assert apart_deg(command[:2], sun).min() >= 15
    assert command.fire_allowed[(apart > 16) & (orbit(T)[1] >= 10)].all()


def test_no_offset_pushes_the_mount_into_the_suns_zone():
    sun = almanac_sun(50, 0, NOON, T)
    orbit = SkyPass(sun[0][5000], sun[1][5000] - 17, 90)
    plan = plan_for(orbit, NOON)
    for share in (0.1, 0.3, 1.0):
        wanted = angles((1 - share) * vector(*orbit(T)) + share * vector(*sun))
        command = plan.command(T, *wanted)
        assert apart_deg(command[:2], sun).min() >= 15
        assert not command.fire_allowed[apart_deg(wanted, sun) < 15].any()


def test_the_mount_steps_aside_while_the_sun_passes_over_a_stationary_target():
    start, t = NOON.plus(-4 * 3600), np.arange(0, 8 * 3600, 1.0)

    def fixed(times):
        return np.full(len(times), 180.0), np.full(len(times), 50.0)

    command = MountPlan(station_at(50), FREE, start, None, t[-1], fixed).command(t, *fixed(t))
    sun = almanac_sun(50, 0, start, t)
    assert apart_deg(command[:2], sun).min() >= 15
    assert command.fire_allowed[apart_deg(fixed(t), sun) > 16].all()


def test_where_the_sun_cannot_be_avoided_no_command_is_given():
    orbit = SkyPass(180, 50, 90)
    plan = plan_for(orbit, NOON, azimuth_limits_deg=(170, 190), elevation_limits_deg=(45, 60))
    with pytest.raises(InputError, match="keeps 15° from the Sun"):
        plan.command(T, *orbit(T))


def test_a_restricted_target_is_followed_but_not_fired_at():
    orbit = SkyPass(180, 75, 90)
    azimuth, elevation = orbit(T)
    limited = plan_for(orbit, target=Target(name="x", max_elevation_deg=70)).command(T, azimuth, elevation)
    forbidden = plan_for(orbit, target=Target(name="x", no_go=True)).command(T, azimuth, elevation)
    assert (limited.fire_allowed == ((elevation >= 10) & (elevation <= 70))).all()
    assert not forbidden.fire_allowed.any()
    assert (forbidden.azimuth_deg == limited.azimuth_deg).all()


def test_a_command_depends_on_neither_its_neighbours_nor_history_nor_pickling():
    orbit = SkyPass(180, 88, 90)
    plan = plan_for(orbit)
    unused = pickle.dumps(plan)
    direction = np.array(orbit(T + 0.2))
    whole = np.array(plan.command(T, *direction))
    assert (np.array(pickle.loads(pickle.dumps(plan)).command(T, *direction)) == whole).all()
    restored = pickle.loads(unused)
    for k in range(len(T) - 1, 0, -97):
        assert np.ravel(restored.command(T[k : k + 1], *direction[:, k : k + 1])) == pytest.approx(
            whole[:, k], abs=1e-12
        )
    assert len(plan.command(T[:0], *direction[:, :0]).fire_allowed) == 0

    thin = Weather(pressure_hpa=900, temperature_k=300, humidity_pct=0)
    changed = np.array(plan.with_weather(thin).command(T, *direction))
    assert (changed == np.array(plan_for(orbit, weather=thin).command(T, *direction))).all()
    assert (changed[1] != whole[1]).any()


def test_a_direction_or_a_range_that_is_not_a_number_allows_no_shot():
    orbit, t_s = SkyPass(180, 50, 90), np.full(4, 500.0)
    (azimuth, elevation), range_m = orbit(t_s), np.full(4, 1e6)
    azimuth[1] = elevation[2] = range_m[3] = np.nan
    assert plan_for(orbit).command(t_s, azimuth, elevation, range_m).fire_allowed.tolist() == [True, *3 * [False]]
