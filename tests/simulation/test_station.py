"""The simulator itself, against what can be worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rangegate.astro.directions import unit_vectors
from rangegate.pointing.sun import sun_direction_deg
from rangegate.simulation.hardware import LaggingMount, firing_times_s, first_photons
from rangegate.simulation.links import BlindLink
from rangegate.simulation.loop import observe
from rangegate.simulation.results import all_detections, yield_pct
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import make_sky
from rangegate_kernel.constants import ARCSEC_RAD, LIGHT_M_S
from replay.replaying import sky


def under(**changes):
    scenario = Scenario(**{"seconds": 4, "rate_hz": 20_000, "return_share": 0.5, "noise_hz": 0, **changes})
    exact = scenario.station.mount.model_copy(update={"pointing_error_arcsec": 0.0})
    return replace(sky(), scenario=scenario, station=scenario.station.model_copy(update={"mount": exact}))


class Misaimed(BlindLink):
    def orders(self, *when):
        orders = super().orders(*when)
        return orders._replace(elevation_deg=orders.elevation_deg + 7.5 / 3600)


def test_noise_before_the_echo_blinds_the_detector():
    t_s = np.arange(200_000.0)
    gate_s = np.full(len(t_s), 0.01 - 2e-6), np.full(len(t_s), 0.01 + 1e-6)
    seen = first_photons(Scenario(noise_hz=5e5), t_s, np.full(len(t_s), 0.01), 0.2, gate_s, np.random.default_rng(1))
    assert seen.true.sum() / len(t_s) == pytest.approx(0.2 * math.exp(-1.0), rel=0.03)
    assert len(seen.t_s) / len(t_s) == pytest.approx(1 - 0.8 * math.exp(-1.5), rel=0.01)


def test_the_beam_is_gaussian_with_its_half_angle_at_one_over_e_squared():
    here = under(beam_half_angle_arcsec=15)
    assert yield_pct(list(observe(here, BlindLink(here, here.truth, 50)))) == pytest.approx(100, abs=1.5)
    assert yield_pct(list(observe(here, Misaimed(here, here.truth, 50)))) == pytest.approx(
        100 * math.exp(-0.5), abs=1.5
    )


def test_jitter_and_the_targets_depth_add_up_and_a_cloud_hides_all():
    here = under(jitter_ps=3000, target_depth_m=0.6, clouds=[(1, 2)])
    steps = list(observe(here, BlindLink(here, here.truth, 50)))
    t_s, tof_s, _ = all_detections(steps)
    assert np.std(tof_s - here.truth.tof_s(t_s)) == pytest.approx(math.hypot(3e-9, 1.2 / LIGHT_M_S), rel=0.02)
    assert not ((t_s > 1) & (t_s < 2)).any()
    assert yield_pct(steps) == pytest.approx(100, abs=2)


def test_the_mount_follows_a_step_with_its_lag():
    mount = LaggingMount(under(mount_lag_s=0.2), np.random.default_rng(1))
    mount.follow(np.zeros((11, 2)), 0.01)
    reached = [mount.follow(np.full((11, 2), 10.0), 0.01)[-1, 0] for _ in range(2)]
    assert reached == pytest.approx([10 * (1 - math.exp(-0.5)), 10 * (1 - math.exp(-1))])


@pytest.mark.parametrize("rate_hz", [0.7, 10, 333, 1000])
def test_each_shot_is_fired_once_whatever_the_steps(rate_hz):
    rng = np.random.default_rng(1)
    t_s = np.concatenate([firing_times_s(k / 5, (k + 1) / 5, rate_hz, rng) for k in range(50)])
    assert np.array_equal(np.floor(t_s * rate_hz + 1e-3), np.arange(round(10 * rate_hz)))


@pytest.mark.parametrize(("seed", "height_km"), [(2, 900), (3, 5900)])
def test_the_pass_is_by_day_away_from_the_sun_and_the_prior_is_plausibly_wrong(seed, height_km):
    here, t_s = make_sky(Scenario(seed=seed, height_km=height_km)), np.arange(120.0)
    true, predicted = here.truth.at(t_s), here.uncorrected.at(t_s)
    sun = unit_vectors(np.column_stack(sun_direction_deg(here.station, here.start, t_s)))
    assert sun[:, 2].min() > 0.3
    assert true.transmit[:, 2].min() > math.sin(math.radians(19))
    assert (sun * true.transmit).sum(axis=1).max() < math.cos(math.radians(30))
    range_m = 0.5 * LIGHT_M_S * true.tof_s
    assert 20 < np.median(np.linalg.norm(true.transmit - predicted.transmit, axis=1) * range_m) < 2000
    assert 3 < np.median(np.linalg.norm(true.transmit - true.receive, axis=1)) / ARCSEC_RAD < 11, "the point-ahead"
