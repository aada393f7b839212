"""Angles, range rates, biases, several stations, and observers that move."""

from dataclasses import replace

import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.track.inputs import Angles, PathReport, RangeRates
from rangegate.track.setup import Bias, Biases, Observer, ObserverPath
from rangegate_kernel.dynamics.arc import states_itrf
from support import world
from support.sky_passes import angles, apart_deg
from support.world import World, fed, marked

T_S = np.arange(20.0, 200.0, 1.0)


def camera(here, t_s=T_S, offset_arcsec=0.0):
    seen = here.truth.estimator.sites[0].to_platform(here.truth.estimator.estimate.view(t_s, 0).receive, t_s)
    azimuth_deg, elevation_deg = angles(seen)
    errors_deg = here.rng.normal(offset_arcsec, 2.0, (2, len(t_s))) / 3600
    return Angles(
        t_s, azimuth_deg + errors_deg[0] / np.cos(np.radians(elevation_deg)), elevation_deg + errors_deg[1], 2
    )


def test_a_camera_alone_brings_the_aim():
    here = World()
    assert here.aim_error_arcsec(here.tracker(), 205) > 10
    assert here.aim_error_arcsec(fed(here.tracker(), camera(here)), 205) < 1


def test_resent_and_wild_angles_are_not_used():
    here = World()
    seen = camera(here)
    once = fed(here.tracker(), seen)
    wild = replace(camera(here, np.array([200.0])), elevation_deg=np.array([5.0]))
    assert np.array_equal(world.outlook(fed(here.tracker(), seen, seen, wild))[2:], world.outlook(once)[2:])


@pytest.mark.parametrize("correlation_s", [None, 1000.0], ids=["constant", "Gauss-Markov"])
def test_a_bias_state_keeps_a_biased_camera_honest(correlation_s):
    def error_in_sigmas(biases):
        here = World(observers=(world.observer(biases=biases),))
        tracker = fed(here.tracker(), camera(here, offset_arcsec=8.0))
        return here.aim_error_arcsec(tracker, 199) / tracker.status().aim_ellipse_arcsec[0]

    assert error_in_sigmas(Biases(angle_arcsec=Bias(sigma=10, correlation_s=correlation_s))) < 3
    assert error_in_sigmas(Biases()) > 10


def test_range_rates_narrow_the_gate_and_their_bias_is_estimated():
    here = World(observers=(world.observer(biases=Biases(range_rate_m_s=Bias(sigma=0.1))),))
    t_s = np.arange(20.0, 450.0, 2.0)
    tracker = fed(here.tracker(), RangeRates(t_s, here.range_rates_m_s(t_s) + 0.05, 0.001))
    before_ns, after_ns = (each.predict(np.array([450.0])).half_width_ns[0] for each in (here.tracker(), tracker))
    assert abs(here.gate_error_ns(tracker, 450)) < after_ns < 0.3 * before_ns


def test_a_range_bias_state_takes_up_a_station_s_offset():
    observers = (world.observer(), world.observer(47.0, 10.001, biases=Biases(range_m=Bias(sigma=10))))
    here = World(observers=observers)
    tracker = here.tracker()
    for first_s in range(20, 100, 5):
        good, biased = (marked(here.echoes(first_s, first_s + 5, 5, observer)) for observer in (0, 1))
        fed(tracker, good, replace(biased, tof_s=biased.tof_s + 20e-9))
    assert [here.gate_error_ns(tracker, 101, k) for k in (0, 1)] == pytest.approx([0, 20], abs=0.3)
    assert tracker.status(1).divergences == 0


def test_three_stations_fix_the_aim_that_one_cannot_and_each_is_pointed():
    here = World(observers=(world.observer(), world.observer(51.0, 0.0), world.observer(40.0, -4.0)))
    alone, together = fed(here.tracker(), here.echoes(20, 80, 10)), here.tracker()
    for first_s in range(20, 80):
        fed(together, *(here.echoes(first_s, first_s + 1, 10, observer) for observer in range(3)))
    assert here.aim_error_arcsec(together, 85) < 0.1 < 2 < here.aim_error_arcsec(alone, 85)
    for observer in range(3):
        told, true = together.pointing(np.array([85.0]), observer), here.truth.predict(np.array([85.0]), observer)
        assert 3600 * apart_deg((told.azimuth_deg, told.elevation_deg), true[2:])[0] < 0.1
        assert together.counts(observer).accepted > 590


def flight(t_s):
    position_m = 1.001 * np.array(world.station().site.position_itrf_m) + np.outer(t_s, [-30.0, 200.0, 0.0])
    position_m[:, 2] += 500 * np.sin(t_s / 40)
    return ObserverPath(t_s, position_m, np.column_stack([0 * t_s + 90, 0 * t_s, 0 * t_s]))


def test_an_aircraft_streams_its_path_and_is_pointed_in_its_own_axes():
    whole = Observer(world.station(), world.WEATHER, path=flight(np.arange(-20.0, 200.0)))
    here = World(observers=(whole,))
    tracker = World(observers=(replace(whole, path=flight(np.arange(-20.0, 25.0))),)).tracker()
    for first_s in range(20, 80, 5):
        fed(tracker, PathReport(flight(np.arange(first_s + 5.0, first_s + 15.0))))
        fed(tracker, here.echoes(first_s, first_s + 5, 10), camera(here, first_s + np.arange(5.0)))
    told = tracker.pointing(np.array([82.0]))
    assert abs(here.gate_error_ns(tracker, 82)) < 0.5
    assert here.aim_error_arcsec(tracker, 82) < 1.5
    assert (told.azimuth_deg - told.mount_azimuth_deg) % 360 == pytest.approx(90)


def test_another_satellite_ranges_the_target():
    t_s, state = np.arange(-20.0, 300.0, 5.0), world.expected_state()
    orbit = world.arc_of(np.concatenate([0.95 * state[:3], state[3:] / np.sqrt(0.95)]))
    here = World(observers=(Observer(world.station(), path=ObserverPath(t_s, states_itrf(orbit, t_s)[:, :3].copy())),))
    apart_m = np.linalg.norm((states_itrf(here.arc, t_s) - states_itrf(orbit, t_s))[:, :3], axis=1)
    assert 0.5 * 299_792_458 * here.tof_s(t_s[4:]) == pytest.approx(apart_m[4:], abs=3.0)
    assert abs(here.gate_error_ns(fed(here.tracker(), here.echoes(20, 100, 5)), 105)) < 0.5


@pytest.mark.parametrize(
    ("item", "cause"),
    [
        (Angles(T_S, T_S, T_S[1:], 2.0), "finite values"),
        (RangeRates(T_S, T_S * np.nan, 0.1), "finite values"),
        (RangeRates(T_S, T_S, 0.0), "sigma must be positive"),
        (RangeRates(T_S, T_S, 0.1, observer=1), "no observer 1"),
        (PathReport(flight(T_S)), "stands still"),
    ],
)
def test_bad_observations_are_refused(item, cause):
    with pytest.raises(InputError, match=cause):
        World().tracker().apply(item)
